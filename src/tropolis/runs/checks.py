"""Checks that every entry point makes of the system it is given."""

from tropolis.blocks.block import Block
from tropolis.errors import TropolisError, listing
from tropolis.measure.survey import layout_of


def check_block(block: object) -> None:
    if not isinstance(block, Block):
        raise TropolisError(
            f"Expected a town or another block, not a {type(block).__name__}. "
            "To load one from a file, use read_town."
        )


def check_closed(block: Block, purpose: str) -> None:
    check_block(block)
    if block.ports.inputs:
        raise TropolisError(
            f"{block.label!r} has unconnected inputs ({listing(block.ports.inputs)}), "
            f"and {purpose} "
            "needs a closed system. Connect them, for instance to a Source and a Sink."
        )
    if not len(layout_of(block).counters):
        raise TropolisError(f"{block.label!r} has no counters. Name the rows that it counts.")
