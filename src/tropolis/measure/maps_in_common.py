"""Bring the places that several maps declare onto the map of the whole, which is the first."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tropolis.blocks.block import Block
from tropolis.blocks.facts import Context, Point
from tropolis.blocks.parts import Part, find_parts


def on_one_map(whole: Block, declaring: list[Part]) -> list[Part]:
    """The parts that declare footprints, with those in the coordinates of `whole.context`."""
    if not whole.context.crs or _maps(whole) == 1:
        return declaring
    moved = list(declaring)
    for town in find_parts(whole, lambda part: _maps(part) == 1):
        move = _mover(town.block.context, whole.context)
        for number, (block, first_signal) in enumerate(declaring):
            if town.first_signal <= first_signal < town.end and (footprint := block.footprint):
                places: dict[str, Any] = {
                    "path": footprint.path and move(footprint.path),
                    "position": footprint.position and move([footprint.position])[0],
                    "links": footprint.links and [move(link) for link in footprint.links],
                }
                moved[number] = Part(block.declare(**places), first_signal)
    return moved


def _maps(block: Block) -> int:
    return len({(context.crs, context.origin) for context in block.contexts if context.crs})


def _mover(old: Context, new: Context) -> Callable[[Sequence[Point]], list[Point]]:
    import pyproj

    transformer = pyproj.Transformer.from_crs(old.crs, new.crs, always_xy=True)

    def move(points: Sequence[Point]) -> list[Point]:
        x, y = (np.reshape(points, (-1, 2)) + old.origin).T
        return list(map(tuple, np.column_stack(transformer.transform(x, y)) - new.origin))

    return move
