"""What happened at each turn over a stretch of a run.

A *turn* here is any flow from a road into a junction's place. Its exit is -1 if trips end there.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tropolis.arrays import Floats, Groups, Ints, Sparse, matrix, positions
from tropolis.measure.road_results import RunRecord, time_spent
from tropolis.measure.road_sums import RoadSums


class TurnTotals(NamedTuple):
    """One value for each turn, in vehicles and ticks."""

    vehicles: Floats
    in_lanes: Floats
    """Spent queueing in its lanes and its bay."""
    behind: Floats
    """Spent on its approach before reaching those lanes."""
    held: Floats
    """Spent inside the junction, waiting for room on its exit."""
    lane_capacity: Floats
    """The vehicles that one of its lanes could have passed, or NaN if that is not declared."""


class TurnSums:
    def __init__(self, sums: RoadSums, record: RunRecord, at_lines: Floats) -> None:
        """`at_lines` is the record of `StopLines.signals`."""
        self._at_lines = at_lines
        self.roads = sums
        self.record = record
        layout = sums.layout
        flows = np.flatnonzero(sums.inflow_roads >= 0)
        self._place, entering, share = layout.inflows[:, flows]
        self.approach = sums.inflow_roads[flows]
        self.exit = layout.place_road[self._place]
        self.junction = layout.place_junction[self._place]
        parameters = np.append(record.parameters, 1.0)
        self._share = parameters[share]
        self._entering = layout.columns(entering)
        passed = layout.inflow_passed[flows]
        self._passed = layout.columns(np.where(passed < 0, entering, passed))

        lines = layout.stop_lines
        line = positions(lines.crossed, int(layout.observed.max()) + 1)[entering]
        self.has_line = line >= 0
        line = line[self.has_line]
        self._queue = line
        self._open = len(lines.queue) + line
        self._rate = parameters[lines.rate[line]]
        self.lanes: list[frozenset[int]] = [frozenset()] * len(flows)
        lanes = np.split(lines.lanes, lines.widths.cumsum())
        for turn, own in zip(np.flatnonzero(self.has_line), line, strict=True):
            self.lanes[turn] = frozenset(lanes[own].tolist())

    @cached_property
    def sharing(self) -> Sparse:
        """For each pair of turns, 1 if they share a lane, or an approach that declares none."""
        turn, other = Groups(self.approach, self.roads.count).members(self.approach)
        pairs = zip(turn.tolist(), other.tolist(), strict=True)
        shares = [not self.lanes[a] or bool(self.lanes[a] & self.lanes[b]) for a, b in pairs]
        return matrix(shares, turn, other, (len(self.approach),) * 2)

    @cached_property
    def _balance(self) -> Sparse:
        return self.roads.layout.balance(self.record.parameters)

    @property
    def counts(self) -> Floats:
        """The vehicles that have made each turn so far, of shape (ticks, turns)."""
        return np.asarray(self._share * self.record.observed[:, self._passed])

    @property
    def openness(self) -> Floats:
        """The part of each recorded tick in which each turn could go, of shape (ticks, turns)."""
        parts = np.ones((len(self._at_lines), len(self.approach)))
        parts[:, self.has_line] = self._at_lines[:, self._open]
        return parts

    def totals(self, rows: slice) -> TurnTotals:
        layout = self.roads.layout
        ticks, observed, marking, _ = self.record
        summed = time_spent(observed[rows], ticks[rows])
        growth = observed[rows][-1] - observed[rows][0]
        in_place = self._balance @ summed + marking * (ticks[rows][-1] - ticks[rows][0])
        beyond_free_flow = in_place - growth[layout.columns(layout.left)]

        vehicles = (self._share * growth[self._passed]).clip(min=0)
        in_bay = (summed[self._entering] - summed[self._passed]).clip(min=0)
        at_lines = time_spent(self._at_lines[rows], ticks[rows])
        own = np.zeros(len(vehicles))
        own[self.has_line] = at_lines[self._queue] - growth[self._entering[self.has_line]]
        in_lanes, behind = self._divided(self.roads.totals(beyond_free_flow), own, vehicles)

        crossing = np.where(layout.crossing < 0, 0, growth[layout.columns(layout.crossing)])
        held = beyond_free_flow - crossing - np.bincount(self._place, in_bay, len(marking))
        capacity = np.full(len(vehicles), np.nan)
        capacity[self.has_line] = self._rate * at_lines[self._open]
        return TurnTotals(
            vehicles=vehicles,
            in_lanes=in_lanes + in_bay,
            behind=behind,
            held=held[self._place].clip(min=0) * parts_within(self._place, vehicles),
            lane_capacity=capacity,
        )

    def _divided(self, of_road: Floats, own: Floats, vehicles: Floats) -> tuple[Floats, Floats]:
        """A turn has the delay in its own lanes. What is left of its road's falls on all alike."""
        own = own.clip(min=0)
        whole = of_road.clip(min=0)[self.approach]
        in_lanes = np.minimum(np.bincount(self.approach, own)[self.approach], whole)
        # While a road stands still, its queue tells better than its flow whose delay that is.
        weights = vehicles + 1e-6 * own
        rest = (whole - in_lanes) * parts_within(self.approach, weights)
        return in_lanes * parts_within(self.approach, own), rest

    def queues(self, rows: slice) -> Floats:
        """The vehicles that stand in each turn's lanes and bay, of shape (ticks, turns)."""
        observed = self.record.observed[rows]
        queues = observed[:, self._entering] - observed[:, self._passed]
        queues[:, self.has_line] += self._at_lines[rows][:, self._queue]
        return np.asarray(queues.clip(min=0))


def parts_within(group: Ints, weights: Floats) -> Floats:
    """Each item's part of its group's weight. A group without any divides equally."""
    weights = np.where(np.bincount(group, weights)[group] > 0, weights, 1.0)
    return np.asarray(weights / np.bincount(group, weights)[group])
