"""The trips that shares and demand imply.

A vehicle that follows the shares is a Markov chain, which is absorbed where its trip ends.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from tropolis.arrays import Bools, Floats, Ints, matrix
from tropolis.towns.trips.graph import RoadGraph

_ENTRIES = 2**22  # of a dense matrix
_UNUSED = 1e-7  # the share of a turn that drivers take only if they must


class Flows(NamedTuple):
    """Vehicles between pairs of roads."""

    origins: Ints
    destinations: Ints
    vehicles: Floats


class Chain:
    def __init__(self, graph: RoadGraph, shares: Floats) -> None:
        count = len(graph.roads)
        self.ending = shares[graph.turns :]
        taken = np.flatnonzero(shares[: graph.turns])
        backwards = matrix(1, graph.exit[taken], graph.approach[taken], (count, count))
        ends = np.flatnonzero(self.ending)
        # Vehicles on any other road circle for ever, and would make the equations singular.
        leads_out = np.isfinite(csgraph.dijkstra(backwards, indices=ends, min_only=True))
        self.turning = shares[: graph.turns] * leads_out[graph.exit]
        onward = matrix(self.turning, graph.approach[: graph.turns], graph.exit, (count, count))
        # Without pivoting no terms cancel, so even the least chance keeps its digits.
        self._factors: Any = splu((sparse.eye_array(count) - onward).tocsc(), diag_pivot_thresh=0)

    def some_ends(self) -> Iterator[Ints]:
        """The roads on which trips end, so few at a time that `chances` stays small."""
        ends = np.flatnonzero(self.ending)
        at_once = max(1, _ENTRIES // len(self.ending))
        return (ends[first : first + at_once] for first in range(0, len(ends), at_once))

    def chances(self, ends: Ints) -> Floats:
        """That a vehicle on each road ends on each of these, of shape (roads, ends)."""
        last_step = np.zeros((len(self.ending), len(ends)))
        last_step[ends, np.arange(len(ends))] = self.ending[ends]
        return np.asarray(self._factors.solve(last_step).clip(min=0))

    def visits(self, starting: Floats) -> Floats:
        """How often the vehicles that start on each road pass each road."""
        return np.asarray(self._factors.solve(starting, "T").clip(min=0))


def implied_flows(graph: RoadGraph, shares: Floats, starting: Floats) -> Flows:
    chain = Chain(graph, shares)
    return _joined([_flows(starting[:, None] * chain.chances(x), x) for x in chain.some_ends()])


def diverted(
    graph: RoadGraph, shares: Floats, starting: Floats, usable: Bools
) -> tuple[Floats, Flows]:
    """The vehicles on each move if only some are usable, and those who are then cut off.

    Each keeps its destination. The routes that are left keep their odds against each other.
    """
    before = Chain(graph, shares)
    is_turn = np.arange(graph.moves) < graph.turns
    weights = np.where(is_turn, np.maximum(shares, _UNUSED), shares)
    after = Chain(graph, weights / np.bincount(graph.approach, weights)[graph.approach] * usable)
    moving = np.zeros(graph.moves)
    cut_off = []
    for ends in before.some_ends():
        trips = starting[:, None] * before.chances(ends)
        chances = after.chances(ends)
        has_route = chances > 1e-280
        cut_off.append(_flows(trips * ~has_route, ends))
        # Doob's transform: the chain, given that it ends on a certain road.
        visits = after.visits(trips * has_route / np.where(has_route, chances, 1))
        onward = np.einsum("te,te->t", visits[graph.approach[is_turn]], chances[graph.exit])
        moving[is_turn] += after.turning * onward
        moving[graph.turns + ends] = (trips * has_route).sum(axis=0)
    return moving, _joined(cut_off)


def _flows(trips: Floats, ends: Ints) -> Flows:
    origins, columns = np.nonzero(trips > 1e-9)
    return Flows(origins, ends[columns], trips[origins, columns])


def _joined(parts: list[Flows]) -> Flows:
    nobody = Flows(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    return Flows(*map(np.concatenate, zip(nobody, *parts, strict=True)))
