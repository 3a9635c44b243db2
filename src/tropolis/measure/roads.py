"""Results for each road, as sums over a town's observed signals and over its places."""

from functools import cached_property

import numpy as np

from tropolis.arrays import Floats, Ints, Sparse, mask, matrix
from tropolis.measure.atlas import Atlas


class RoadMeter:
    """Matrices here have a row for each road and a column for each of `Layout.observed`."""

    def __init__(self, atlas: Atlas) -> None:
        self.atlas, self.layout = atlas, atlas.layout
        self.count = len(self.layout.road_start)
        self._road = self.layout.place_road[self.layout.sections]

    def totals(self, by_place: Floats) -> Floats:
        """A value for each place, summed over each road's sections."""
        on_roads = by_place[self.layout.sections]
        return np.asarray(np.bincount(self._road, on_roads, self.count), np.float64)

    @cached_property
    def gain(self) -> Sparse:
        """The vehicles on each road, less its marking."""
        gain = self._sum(self.layout.entered) - self._sum(self.layout.left)
        gain.eliminate_zeros()
        return gain

    def ends(self, road: int) -> Ints:
        """The columns that count vehicles into and out of a road. A ring has one for both."""
        layout, own = self.layout, self.layout.sections[self._road == road]
        entered, left = layout.entered[own], layout.left[own]
        inlet = entered[np.argmin(np.isin(entered, left))]
        outlet = layout.road_outlet[road]
        return layout.columns(np.array([inlet, inlet if outlet < 0 else outlet]))

    def sections_of(self, roads: Ints | None) -> Ints:
        """The places that are sections of these roads, or of any road."""
        sections = self.layout.sections
        return sections if roads is None else sections[mask(roads, self.count)[self._road]]

    def section_flows(self, growth: Floats) -> Floats:
        """The flow into each place that is a section, given each observed signal's growth a tick.

        It is in vehicles an hour a lane if the town has units, and else in vehicles a tick.
        """
        layout, flow = self.layout, np.zeros(len(self.layout.marking))
        flow[layout.sections] = growth[layout.columns(layout.entered[layout.sections])]
        if units := self.atlas.units:
            flow *= 3600 / units.tick / units.lanes[layout.place_road]
        return flow

    def standing(self, occupancy: Floats, growth: Floats) -> Floats:
        """The vehicles in each place beyond those that leave it in a tick."""
        return np.asarray(occupancy - growth[self.layout.columns(self.layout.left)])

    def _sum(self, signal_of_place: Ints) -> Sparse:
        columns = self.layout.columns(signal_of_place[self.layout.sections])
        return matrix(1, self._road, columns, (self.count, len(self.layout.observed)))
