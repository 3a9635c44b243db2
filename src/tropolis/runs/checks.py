"""Checks that every entry point makes of the system it is given."""

import os

import numpy as np

from tropolis.blocks.block import Block
from tropolis.compose.board import sides_of
from tropolis.errors import TropolisError, listing, sort_of
from tropolis.measure.find_layout import layout_of
from tropolis.towns.description import Junction, Road


def check_block(block: object) -> None:
    if not isinstance(block, Block):
        raise TropolisError(
            f"Expected a town or another block, not {sort_of(block)}. {_way_to_a_block(block)}"
        )


def _way_to_a_block(given: object) -> str:
    if isinstance(given, str | os.PathLike):
        return "To load one from a file, use read_town."
    if isinstance(given, Road | Junction):
        return "Put it in a Town."
    if callable(given):
        return "Call it, with its arguments, to make one."
    if isinstance(given, np.ndarray):
        return "For a matrix, use System.from_matrices or tropolis.minplus."
    return "Make one with Town, grid or the operators, or load one with read_town."


def way_to_close(block: Block) -> str:
    """The cure for a block with unconnected inputs, or nothing if it carries no traffic."""
    if cure := block.core._way_to_close:
        return cure
    if sides_of(block, "in") or sides_of(block, "out"):
        return "Put a Source before it and a Sink after it, or close it with loop(block)."
    return ""


def check_closed(block: Block, purpose: str) -> None:
    check_block(block)
    if block.ports.inputs:
        raise TropolisError(
            f"{block.label!r} has unconnected inputs ({listing(block.ports.inputs)}), and "
            f"{purpose} needs a closed system. {way_to_close(block) or 'Connect them.'}"
        )
    if not len(layout_of(block).counters):
        raise TropolisError(f"{block.label!r} has no counters. Name the rows that it counts.")
