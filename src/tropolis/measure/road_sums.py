"""Results for each road, as sums over a town's observed signals and over its places."""

from functools import cached_property

import numpy as np

from tropolis.arrays import Floats, Groups, Ints, Sparse, ints, mask, matrix, positions
from tropolis.measure.geography import Geography
from tropolis.measure.layout import Layout


class RoadSums:
    """Matrices here have a row for each road and a column for each of `Layout.observed`."""

    def __init__(self, geography: Geography) -> None:
        self.geography = geography
        self.layout = geography.layout
        self.count = len(self.layout.road_start)
        self._road = self.layout.place_road[self.layout.sections]

    def totals(self, by_place: Floats) -> Floats:
        """A value for each place, summed over each road's sections."""
        return self.by_road(self._road, by_place[self.layout.sections])

    def by_road(self, roads: Ints, values: Floats) -> Floats:
        """The sum of each road's values. Those of road -1 are left out."""
        return np.asarray(np.bincount(roads + 1, values, self.count + 1)[1:], np.float64)

    @cached_property
    def gain(self) -> Sparse:
        """The vehicles on each road, less its marking."""
        gain = self._sum(self.layout.entered) - self._sum(self.layout.left)
        gain.eliminate_zeros()
        return gain

    @cached_property
    def ends(self) -> Ints:
        """The columns that count vehicles into and out of each road, of shape (2, roads).

        A ring has one column for both.
        """
        layout = self.layout
        entered = layout.entered[layout.sections]
        left = layout.left[layout.sections]
        # A ring is entered at its first section, and any other road where no section feeds it.
        inlet = np.empty(self.count, dtype=np.int64)
        inlet[self._road[::-1]] = entered[::-1]
        first = ~np.isin(entered, left)
        inlet[self._road[first]] = entered[first]
        outlet = np.where(layout.road_outlet < 0, inlet, layout.road_outlet)
        return layout.columns(np.array([inlet, outlet]))

    @cached_property
    def inflow_roads(self) -> Ints:
        """The road that each of `Layout.inflows` comes from, if it enters a junction from one."""
        layout = self.layout
        road_of = positions(layout.road_outlet, int(layout.observed.max()) + 2)
        return np.where(layout.inflow_origin < 0, -1, road_of[layout.inflow_origin])

    @cached_property
    def bays(self) -> tuple[Sparse, Sparse]:
        """The vehicles in the bays at the end of each road, and then the same by place."""
        layout = self.layout
        has_bay = np.flatnonzero((layout.inflow_passed >= 0) & (self.inflow_roads >= 0))
        place, entering, _ = layout.inflows[:, has_bay]

        def held(rows: Ints, count: int) -> Sparse:
            shape = (count, len(layout.observed))
            gone = matrix(1, rows, layout.columns(layout.inflow_passed[has_bay]), shape)
            return matrix(1, rows, layout.columns(entering), shape) - gone

        return held(self.inflow_roads[has_bay], self.count), held(place, len(layout.left))

    @cached_property
    def source_roads(self) -> Ints:
        """The road that each source feeds, directly or through a junction."""
        layout = self.layout
        fed = np.full(int(layout.observed.max()) + 2, -1)
        # Where a source's vehicles divide, the last of their roads stands for them.
        fed[layout.inflow_origin] = layout.place_road[layout.inflows[0]]
        fed[layout.entered[layout.sections]] = self._road
        return fed[layout.admitted]

    def sections_of(self, roads: Ints | None) -> Ints:
        """The places that are sections of these roads, or of any road."""
        sections = self.layout.sections
        return sections if roads is None else sections[mask(roads, self.count)[self._road]]

    def section_flows(self, growth: Floats) -> Floats:
        """The flow into each place that is a section, given each observed signal's growth a tick.

        It is in vehicles an hour a lane if the town has units, and else in vehicles a tick.
        """
        layout = self.layout
        flow = np.zeros(len(layout.marking))
        flow[layout.sections] = growth[layout.columns(layout.entered[layout.sections])]
        if units := self.geography.units:
            flow *= 3600 / units.tick / units.lanes[layout.place_road]
        return flow

    def standing(self, occupancy: Floats, next_moves: Floats) -> Floats:
        """The vehicles in each place beyond those that leave it in the next tick."""
        return np.asarray(occupancy - next_moves[self.layout.columns(self.layout.left)])

    def _sum(self, signal_of_place: Ints) -> Sparse:
        columns = self.layout.columns(signal_of_place[self.layout.sections])
        return matrix(1, self._road, columns, (self.count, len(self.layout.observed)))


def sections_by_road(layout: Layout) -> list[Ints]:
    """Each road's sections in the order of travel, which hand wiring need not declare them in."""
    entered = layout.entered.tolist()
    left = layout.left.tolist()
    roads = Groups(layout.place_road[layout.sections], len(layout.road_start))
    chains = []
    for own in np.split(layout.sections[roads.order], roads.starts[1:]):
        entered_by = {entered[place]: place for place in own.tolist()}
        inlets = entered_by.keys() - {left[place] for place in own}
        chain = [entered_by[inlets.pop()] if inlets else own[0]]  # a ring has no inlet
        while len(chain) < len(own):
            chain.append(entered_by[left[chain[-1]]])
        chains.append(ints(chain))
    return chains
