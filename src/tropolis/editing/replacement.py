"""Put a block in the place of a named part."""

from tropolis.blocks.block import Block
from tropolis.blocks.parts import Part, first_step, with_operands
from tropolis.compose.board import check_blocks, sides_of
from tropolis.compose.rename import rewrapped
from tropolis.editing.bench import check_conserves
from tropolis.editing.town_roads import TownRoads
from tropolis.errors import TropolisError, listing


def with_block(whole: Block, path: str, block: Block, check: bool) -> Block:
    check_blocks("with_block", [block])
    step = first_step(whole, _as_path(whole, path))
    if step.rest:
        block = with_block(step.part, step.rest, block, check=False)
    block = _with_sides_of(step.part, block, step.label)
    if check:
        check_conserves(block, step.label)

    def is_it(part: Part) -> bool:
        return part.block.core is step.found.block and part.first_signal == step.found.first_signal

    def replaced(part: Part) -> Block:
        if step.holder and part.first_signal == step.holder.first_signal:
            return part.block._with_part(step.label, block)
        if not step.holder and is_it(part):
            _check_ports(step.part, block, step.label)
            return rewrapped(part.block, block, name=part.block.name or part.block.label)
        return part.block

    return with_operands(whole, replaced, stop_at=None if step.holder else is_it)


def _as_path(whole: Block, name: str) -> str:
    """A road of a town also goes by its id, and by its street if that has no other road."""
    try:
        first_step(whole, name)
    except TropolisError:
        index = TownRoads(whole)
        if name not in index.known:
            raise
        if len(found := index.find(name)) > 1:
            paths = listing(own.path for own in found)
            raise TropolisError(f"{name!r} names several roads ({paths}). Name one.") from None
        return found[0].path
    return name


def _with_sides_of(old: Block, new: Block, name: str) -> Block:
    """The new block with the old one's names for its ways, so that `in` may stand for `in0`."""
    changes: dict[str, str] = {}
    for direction in ("in", "out"):
        wanted = sides_of(old, direction)
        given = sides_of(new, direction)
        if wanted and len(given) != len(wanted):
            raise TropolisError(
                f"{name!r} has the ways {direction} ({listing(wanted)}), but {new.label!r} has "
                f"({listing(given)}). Give it as many, each with the ports offer and count."
            )
        changes |= {own: side for own, side in zip(given, wanted, strict=False) if own != side}
    return new.rename(changes) if changes else new


def _check_ports(old: Block, new: Block, name: str) -> None:
    for what, wanted, given in zip(("input", "output"), old.ports, new.ports, strict=True):
        for port, kind in wanted.items():
            if given.get(port) != kind:
                raise TropolisError(
                    f"{new.label!r} needs the {kind} {what} {port!r} to take the place of "
                    f"{name!r}. It has ({listing(given)}). Add any sensor or meter afterwards."
                )
