"""Counts that cannot all be right, because vehicles would have to appear or vanish."""

from collections.abc import Iterator

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from tropolis.arrays import Bools, Ints, Sparse, matrix
from tropolis.studies.what_if.counts import Counts
from tropolis.towns.trips.graph import RoadGraph

# Each count may be off by this GEH, so that two disagree from about 5 on.
_ALLOWED_GEH = 2.5
_NOTHING = 1e-7


def contradictions(graph: RoadGraph, counts: Counts, begins: Bools, ends: Bools) -> Iterator[Ints]:
    """Yield the rows of each set of counts of one period that no flow satisfies.

    Trips begin only on the roads of `begins`, and end only on those of `ends`.
    """
    periods = np.column_stack([counts.begin, counts.end])
    for period in np.unique(periods, axis=0):
        is_in = (periods == period).all(axis=1)
        if is_in.sum() > 1:
            for rows in _of_one_period(graph, counts[is_in], begins, ends):
                yield np.flatnonzero(is_in)[rows]


def _of_one_period(graph: RoadGraph, counts: Counts, begins: Bools, ends: Bools) -> list[Ints]:
    """Find the flow that misses the counts least. Its shadow prices say which are to blame."""
    roads = len(begins)
    size = len(counts)
    balance = _balance(graph, roads)
    one = sparse.identity(size)
    # The unknowns: flows by move, trips that begin, and each count's error within its
    # allowance, above it and below it.
    equations = sparse.bmat(
        [[balance, -sparse.identity(roads), None, None, None], [counts.moves, None, one, one, -one]]
    )
    # A short period sees few vehicles, so its hourly rate is less sure.
    noise = np.sqrt((counts.rate + 1) / np.minimum(counts.hours, 1))
    allowed = _ALLOWED_GEH * noise
    is_free = np.concatenate([np.ones(graph.turns, bool), ends, begins])
    nothing = np.zeros(len(is_free))
    lowest = np.concatenate([nothing, -allowed, np.zeros(2 * size)])
    highest = np.concatenate([np.where(is_free, np.inf, 0), allowed, np.full(2 * size, np.inf)])
    found = optimize.linprog(
        np.concatenate([nothing, np.zeros(size), 1 / noise, 1 / noise]),
        A_eq=equations,
        b_eq=np.concatenate([np.zeros(roads), counts.rate]),
        bounds=np.column_stack([lowest, highest]),
    )
    if not found.success or found.fun < _NOTHING:
        return []
    is_priced = np.abs(found.eqlin.marginals) > _NOTHING
    # Blamed counts and roads that share a move belong to one contradiction.
    touched = abs(sparse.vstack([balance, counts.moves]).tocsr()[is_priced])
    _, group = csgraph.connected_components(touched @ touched.T, directed=False)
    rows = np.flatnonzero(is_priced) - roads
    sets = [rows[(group == label) & (rows >= 0)] for label in np.unique(group)]
    return [own for own in sets if len(own)]


def _balance(graph: RoadGraph, roads: int) -> Sparse:
    """For each road, the moves out of it less the turns into it."""
    shape = (roads, graph.moves)
    leaving = matrix(np.ones(graph.moves), graph.approach, np.arange(graph.moves), shape)
    entering = matrix(np.ones(graph.turns), graph.exit, np.arange(graph.turns), shape)
    return (leaving - entering).tocsr()
