"""Facts about a block that its equations do not hold."""

from typing import Any

from tropolis.blocks.block import Block
from tropolis.blocks.facts import Context, Footprint
from tropolis.compose.board import check_blocks, check_ticks
from tropolis.compose.rename import wrapped
from tropolis.errors import TropolisError, suggestion


def declare(block: Block, **facts: Any) -> Block:
    """Say what a block is beyond its equations. A `Town` does so for itself and for each part.

    Composition and renaming keep these facts, and a later declaration replaces an earlier one. No
    equation changes. These hold for any composition that the block is in, as its `context`:

    - `tick`: the seconds that a tick lasts. Settings and results then have physical units, and the
      block cannot be composed with one of another tick. `made_for_tick` does only the latter.
    - `begin`, `steps`: the time of tick 0 in seconds, and the ticks that its scenario lasts.
    - `crs`, `origin`, `period`, `driving_side`, `credit`, `dropped`, `assumed`, `from_map` and
      `detour`: as a `Town` has them, for pictures, files and messages.

    These hold for the roads and junctions within the block:

    - `length`: in metres, which its sections share equally.
    - `lanes`, `path`, `street` and `ids`: as for a `Road`.
    - `position`, `links` and `nodes`: as for a `Junction`.

    Args:
        block: Any block.
        **facts: Some of the above.

    Returns:
        The same equations, with those facts. It is a composite, so edit a `Town` first.

    Example:
        Each section is 10 m long and takes a second to cross, which is 36 km/h.

        >>> circuit = tp.declare(tp.ring(20), tick=1, length=200)
        >>> tp.sweep(circuit, [0.25], steps=40)["speed_km_h"]
        array([36.])
    """
    check_blocks("declare", [block])
    known = ["tick", *Footprint.model_fields, *Context.model_fields]
    for name in facts:
        if name in ("traffic", "units"):
            raise TropolisError(f"{name!r} belongs to a System, as in from_equations({name}=...).")
        if name not in known:
            raise TropolisError(f"A block cannot declare {name!r}. {suggestion(name, known)}")
    if facts.get("crs") and facts.get("origin") is None:
        facts["origin"] = block.context.origin or (0, 0)
    of_whole = {name: value for name, value in facts.items() if name in Context.model_fields}
    of_part = {name: value for name, value in facts.items() if name not in of_whole}
    context = Context(**of_whole) if of_whole else None
    if context:
        check_ticks([(repr(block.label), block.core.contexts), ("the declaration", [context])])
    return wrapped(block, context=context, footprint=Footprint(**of_part) if of_part else None)
