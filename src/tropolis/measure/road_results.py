"""What happened on each road over a stretch of a run."""

from typing import NamedTuple

import numpy as np

from tropolis.arrays import Floats, Ints, matrix
from tropolis.measure.road_sums import RoadSums

_ROWS_AT_ONCE = 8  # of a record, so that they stay in the cache


class RunRecord(NamedTuple):
    """A run's observed signals, with a row for each of its ticks."""

    ticks: Ints
    observed: Floats
    marking: Floats
    parameters: Floats


class RoadTotals(NamedTuple):
    """One value for each road, in vehicles, sections and ticks."""

    vehicles: Floats
    """Those that left it, or ended their trip on it."""
    moves: Floats
    """The sections that its vehicles crossed."""
    time: Floats
    """Spent on its sections, in the bays at its end, and held up on the way into it."""
    waiting: Floats
    """The time spent waiting to start a trip on it."""
    longest_queue: Floats


def time_spent(present: Floats, ticks: Ints) -> Floats:
    """The vehicle-ticks of each column, exact if no tick is left out.

    A vehicle counts from the tick in which it arrives to the one before it leaves.
    """
    # The trapezoid rule as weights, which needs no copy of a long record.
    gaps = np.diff(ticks)
    weights = (np.append(gaps, -1) + np.append(1, gaps)) / 2
    return np.asarray(np.einsum("t,t...", weights, present))


def road_totals(sums: RoadSums, record: RunRecord, rows: slice) -> RoadTotals:
    layout, (ticks, observed, marking, parameters) = sums.layout, record
    # Everything is linear in the signals, so one row of sums over time stands for them all.
    duration = ticks[rows][-1] - ticks[rows][0]
    summed, growth = time_spent(observed[rows], ticks[rows]), observed[rows][-1] - observed[rows][0]
    in_place = layout.balance(parameters) @ summed + marking * duration
    left = growth[layout.columns(layout.left)]

    bays, bay_places = sums.bays
    crossing = np.where(layout.crossing < 0, 0, growth[layout.columns(layout.crossing)])
    held = np.where(layout.place_junction < 0, 0, in_place - left - crossing - bay_places @ summed)
    at_sources = summed[layout.columns(layout.arrived)] - summed[layout.columns(layout.admitted)]
    ends = sums.ends
    return RoadTotals(
        vehicles=growth[ends[1]],
        moves=sums.totals(left),
        time=sums.totals(in_place) + bays @ summed + sums.by_road(layout.place_road, held),
        waiting=sums.by_road(sums.source_roads, at_sources),
        longest_queue=road_queues(sums, record)[rows].max(axis=0),
    )


def road_queues(sums: RoadSums, record: RunRecord) -> Floats:
    """The vehicles that would have left each road by now in free flow, of shape (ticks, roads)."""
    ticks, observed, marking, _ = record
    lengths, at_start = sums.totals(np.ones(len(marking))), sums.totals(marking)
    roads = np.arange(len(lengths))
    bays = sums.bays[0]
    beyond = bays - matrix(1, roads, sums.ends[1], bays.shape)
    queues = np.empty((len(roads), len(ticks)))
    entered = np.empty_like(queues)
    for first in range(0, len(ticks), _ROWS_AT_ONCE):
        part = slice(first, first + _ROWS_AT_ONCE)
        signals = np.ascontiguousarray(observed[part].T)
        queues[:, part] = beyond @ signals
        entered[:, part] = signals[sums.ends[0]]
    for road, length in enumerate(lengths):
        due = np.interp(ticks - length, ticks, entered[road])
        queues[road] += due + at_start[road] * np.minimum(ticks / length, 1)
        # A continued run does not know who was under way as it began.
        if ticks[0] > 0:
            queues[road, ticks - length < ticks[0]] = 0
    return np.asarray(queues.clip(min=0, out=queues).T)
