"""What a block declares beyond its equations. `Block.declare` describes each field.

A `Context` holds for a whole composition, so those of its parts are joined. A `Footprint` stays
with the part that declared it. In both, None stands for what was not declared. An empty `crs` or
`period` says that there is none, so that the block takes on no neighbour's.
"""

import itertools
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self, TypeAlias, final

from pydantic import Field

from tropolis.blocks.frozen import Count, Finite, Frozen, Name, Positive

Point: TypeAlias = tuple[Finite, Finite]
Share: TypeAlias = Annotated[float, Field(ge=0, le=1)]


class _Facts(Frozen):
    _known_as = "declare"

    def stated(self) -> dict[str, Any]:
        return {name: value for name, value in self if value is not None}

    def over(self, earlier: Self | None) -> Self:
        """These facts, with those of an earlier declaration that they do not replace."""
        return earlier.model_copy(update=self.stated()) if earlier else self


@final
class Context(_Facts):
    """A block's time, and the map that it lies on."""

    tick: Positive | None = None
    made_for_tick: Positive | None = None
    begin: Finite | None = None
    steps: Count | None = None
    from_map: bool | None = None
    detour: Share | None = None
    crs: str | None = None
    origin: Point | None = None
    period: tuple[Positive, Positive] | tuple[()] | None = None
    driving_side: Literal["right", "left"] | None = None
    credit: Name | None = None
    dropped: tuple[str, ...] | None = None
    assumed: tuple[str, ...] | None = None


@final
class Footprint(_Facts):
    """Where a road or a junction lies, and what a map calls it."""

    length: Positive | None = None
    lanes: Count | None = None
    path: tuple[Point, ...] | None = None
    street: str | None = None
    ids: tuple[str, ...] | None = None
    position: Point | None = None
    links: tuple[tuple[Point, ...], ...] | None = None
    nodes: tuple[Name, ...] | None = None


_JOINED: dict[str, Any] = {
    "steps": max,
    "from_map": any,
    "detour": min,
    "credit": "; ".join,
    "dropped": lambda notes: tuple(itertools.chain(*notes)),
    "assumed": lambda notes: tuple(itertools.chain(*notes)),
}


def joined(contexts: Sequence[Context]) -> Context:
    """What holds for some blocks together. They have no clock on which they disagree.

    If all their maps know where on Earth they are, that of the first stands for them all.
    """
    if len(contexts) == 1:
        return contexts[0]
    values: dict[str, dict[Any, None]] = {}
    for context in contexts:
        for name, value in context.stated().items():
            values.setdefault(name, {})[value] = None
    facts = {}
    for name, distinct in values.items():
        if name in _JOINED:
            facts[name] = _JOINED[name](distinct)
        elif len(distinct) == 1:
            (facts[name],) = distinct
    if all(values.get("crs", [""])):
        first = next(context for context in contexts if context.crs)
        facts |= {"crs": first.crs, "origin": first.origin}
    return Context(**facts)
