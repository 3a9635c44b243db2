"""The towns within any composition, for what has to read or change a town's description."""

from collections.abc import Callable

from tropolis.blocks.block import Block
from tropolis.blocks.parts import Part, find_parts, with_operands
from tropolis.towns.town import Town


def towns_in(block: Block) -> dict[int, Town]:
    """The towns that the block is or holds, by where the signals of each begin."""
    parts = find_parts(block, lambda part: isinstance(part, Town))
    return {first_signal: town for town, first_signal in parts if isinstance(town, Town)}


def only_town(block: Block) -> Town | None:
    """The one town that the block is or holds, or None if it has none or several."""
    towns = list(towns_in(block).values())
    return towns[0] if len(towns) == 1 else None


def with_towns(block: Block, edit: Callable[[Town], Town]) -> Block:
    """A copy with each of its towns edited. It is the same object if there is none."""

    def edited(part: Part) -> Block:
        return edit(part.block) if isinstance(part.block, Town) else part.block

    return with_operands(block, edited)
