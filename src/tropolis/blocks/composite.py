"""The result of an operator: a block that remembers its operands."""

from collections.abc import Sequence
from typing import Annotated, Any, TypeAlias

from pydantic import PlainSerializer, PlainValidator

from tropolis.blocks.assembly import Assembly
from tropolis.blocks.block import Block
from tropolis.errors import TropolisError, listing


def _dump_parts(parts: tuple[Block, ...]) -> dict[str, Any]:
    from tropolis.blocks.records import flatten

    records, roots = flatten(parts)
    return {"blocks": records, "roots": roots}


def _load_parts(parts: Any) -> tuple[Block, ...]:
    if isinstance(parts, dict):
        from tropolis.blocks.records import rebuild

        blocks = rebuild(parts["blocks"])
        parts = [blocks[number] for number in parts["roots"]]
    # isinstance on an abstract class is slow, and a town has a part for each road.
    if not all(Block in found.__mro__ for found in set(map(type, parts))):
        raise ValueError("should be blocks")
    return tuple(parts)


Parts: TypeAlias = Annotated[
    tuple[Block, ...], PlainValidator(_load_parts), PlainSerializer(_dump_parts)
]
"""The type of a field `parts`, in which any block keeps the other blocks that it holds."""


class Composite(Assembly):
    """Nothing here recurses into `parts`, which may nest thousands deep."""

    parts: Parts

    def _check(self) -> None:
        if not self.parts:
            raise TropolisError(f"{type(self).__name__}: parts should be one or more blocks.")

    @property
    def label(self) -> str:
        return self.name or "composite"

    @property
    def tick(self) -> float | None:
        """The seconds that a tick lasts, if a part declares it."""
        return self.context.tick

    @property
    def _size(self) -> str:
        """That of the towns or other assemblies in it, which say more than a count of rows."""
        from tropolis.blocks.parts import find_parts

        parts = [part.block for part in find_parts(self, is_described)]
        return "; ".join([super()._size, *(f"{part.label}: {part._size}" for part in parts)])

    def prepared_for(self, settings: Sequence[str]) -> Block:
        from tropolis.blocks.parts import Part, path_within, with_operands

        def prepared(part: Part) -> Block:
            if not isinstance(part.block, Assembly):
                return part.block
            paths = (path_within(self, path, part) for path in settings)
            return part.block.prepared_for([path for path in paths if path])

        # Only a town adds rows, and it always declares a context. So a long road is not searched.
        return with_operands(self, prepared) if settings and self.contexts else self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Composite) or type(other) is not type(self):
            return False
        return self is other or self.model_dump() == other.model_dump()

    def __hash__(self) -> int:
        return hash((type(self), self.name, self.interface.size))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} {self.label!r} of ({listing(p.label for p in self.parts)}): "
            f"inputs ({listing(self.ports.inputs)}), outputs ({listing(self.ports.outputs)}), "
            f"{self.interface.size:,} signals>"
        )

    __str__ = __repr__


def is_described(block: Block) -> bool:
    """Whether it builds its members from a description, as a town does, and not by an operator."""
    return isinstance(block, Assembly) and not isinstance(block, Composite)
