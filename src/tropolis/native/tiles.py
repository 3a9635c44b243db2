"""Divide a system into *tiles*, and visit them in an order that keeps their data in the cache.

Tiles that read each other only at lags of `block` or more can each advance so many ticks in turn.
A tile may also be a block ahead of its neighbours. So a wave can pass through the tiles that takes
each through several blocks, while it and its neighbours are still in the cache.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import Ints, matrix, ragged, starts
from tropolis.flatten.table import ELIMINATED, Table

_BLOCKS = (32, 16, 8)
# In signals. A tile that advances many ticks at once should fit into the first cache.
_SMALL_TILE = 32
_LARGE_TILE = 512
_BLOCKS_IN_A_WAVE = 8


class Tiling(NamedTuple):
    tile: Ints
    """That of each signal."""
    block: int
    visits: Ints
    """A row for each visit of a wave: the tile, and the ticks that it has gone in the wave."""

    @property
    def wave(self) -> int:
        """The ticks that a wave takes every tile on."""
        return int(self.visits[:, 1].max()) + self.block


def tiling_of(table: Table, is_batch: bool) -> Tiling:
    block = 1
    size = _LARGE_TILE
    if is_batch and np.sum(table.operation != ELIMINATED) > _LARGE_TILE:
        fitting = (own for own in _BLOCKS if _parts(table, own)[1].max() <= _SMALL_TILE)
        if (block := next(fitting, 1)) > 1:
            size = _SMALL_TILE
    part, sizes = _parts(table, block)

    # In this order, parts that read each other are close together.
    links = matrix(1, part[table.reader], part[table.source], (len(sizes), len(sizes)))
    order = csgraph.reverse_cuthill_mckee(links)
    order = order[sizes[order] > 0]
    tile_of_part = np.zeros(len(sizes), dtype=np.int64)
    tile_of_part[order] = np.unique(starts(sizes[order]) // size, return_inverse=True)[1]
    tile = tile_of_part[part]

    front = _fronts(tile[table.reader], tile[table.source], int(tile.max()) + 1)
    visited, blocks_gone = ragged(np.full(len(front), _BLOCKS_IN_A_WAVE if is_batch else 1))
    # A front takes its next block once the one after it has caught up.
    turn = np.lexsort((blocks_gone, front[visited] + blocks_gone))
    return Tiling(tile, block, np.column_stack([visited, blocks_gone * block])[turn])


def _parts(table: Table, block: int) -> tuple[Ints, Ints]:
    """The part of each signal that lags below `block` hold together, and the size of each."""
    near = table.lag < block
    graph = matrix(1, table.reader[near], table.source[near], (table.size, table.size))
    count, part = csgraph.connected_components(graph, directed=False)
    return part, np.bincount(part[table.operation != ELIMINATED], minlength=count)


def _fronts(reader: Ints, source: Ints, tiles: int) -> Ints:
    """A number for each tile. It rises along them, and neighbours differ by 1 at most."""
    reach = np.arange(tiles)
    np.maximum.at(reach, np.minimum(reader, source), np.maximum(reader, source))
    reach = np.maximum.accumulate(reach)
    front = np.zeros(tiles, dtype=np.int64)
    last = 0
    while last < tiles - 1:
        front[last + 1] = 1
        last = max(int(reach[last]), last + 1)
    return np.cumsum(front)
