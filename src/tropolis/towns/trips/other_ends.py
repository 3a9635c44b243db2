"""Other roads on which a trip may start or end, once its own are cut off."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tropolis.arrays import Bools, Floats
from tropolis.towns.trips.graph import RoadGraph
from tropolis.towns.trips.records import Zone
from tropolis.towns.trips.routes import TripTable
from tropolis.towns.trips.spreading import cells_of, spread_out

_NEAREST = 7  # roads that may stand in for one
_RELUCTANCE = 1e-4  # the weight of such a road, so that an end moves only if it must


class OtherEnds(NamedTuple):
    """See the fields of `Trips` that have these names."""

    places: Sequence[Zone] = ()
    reach: float = 0.0

    def taken_by(
        self, table: TripTable, graph: RoadGraph, shut: Bools
    ) -> tuple[TripTable, TripTable]:
        """Those of some trips that find other ends, on their new routes, and those that do not."""
        if not len(table) or not (self.places or self.reach):
            return table[table.route[:0]], table
        leaving = {road: place.origins for place in self.places for road in place.origins}
        coming = {road: place.destinations for place in self.places for road in place.destinations}
        starts = _Neighbours(graph, shut, self.reach, side=0)
        ends = _Neighbours(graph, shut, self.reach, side=-1)
        zones = {}
        for road in np.union1d(table.origins, table.destinations).tolist():
            name = graph.names[road]
            zones[name] = Zone(
                origins=leaving.get(name) or starts.around(road),
                destinations=coming.get(name) or ends.around(road),
            )
        moved, is_lost = spread_out(graph, cells_of(table, graph.names), zones, shut)
        return moved, table[is_lost]


class _Neighbours:
    """The open roads that start near a road's start, or that end near its end."""

    def __init__(self, graph: RoadGraph, shut: Bools, reach: float, side: int) -> None:
        """`side` is 0 for their starts, and -1 for their ends."""
        self._graph = graph
        self._reach = reach
        nowhere = np.inf, np.inf
        self._points: Floats = np.array([x.path[side] if x.path else nowhere for x in graph.roads])
        ends = ((road.start, road.end)[side] for road in graph.roads)
        self._is_at_edge = np.array([not isinstance(end, str) for end in ends])
        self._is_open = ~shut[graph.turns :]

    def around(self, road: int) -> dict[str, float]:
        """Traffic from beyond the map still comes by its edge. Large and near roads take most."""
        weights = {}
        if self._reach and self._graph.roads[road].path:
            metres = np.hypot(*(self._points - self._points[road]).T)
            is_alike = self._is_open & (self._is_at_edge == self._is_at_edge[road])
            near = np.flatnonzero(is_alike & (metres < self._reach))
            for other in near[np.argsort(metres[near], kind="stable")[:_NEAREST]]:
                own = self._graph.roads[other]
                weights[own.name] = _RELUCTANCE * own.most_flow * (1 - metres[other] / self._reach)
        return weights | {self._graph.names[road]: 1.0}
