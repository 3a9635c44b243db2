"""The stretch of time in which a town's demand comes."""

import numpy as np

from tropolis.arrays import Floats, Ints, ints
from tropolis.blocks.block import Block
from tropolis.blocks.rows import TimedRow
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.tabulate import table_of
from tropolis.measure.find_layout import layout_of

_STRAGGLERS = 0.01  # of the vehicles, who may come before the rush, and as many after it


def rush_of(block: Block, until: int | None) -> tuple[int, int] | None:
    """The ticks between which nearly all vehicles come, if some demand falls off after its peak.

    Time counts up to `until`, or else up to the last change in any demand. A demand is what the
    row of a source's arrivals adds in a tick: a constant, and any timetables with their weights.
    """
    arrivals = layout_of(block).arrived
    table = table_of(block).restricted(netlist_of(block).parameters, ints([]))
    steady = table.constant.offset[np.isin(table.owner, arrivals)].sum()
    timed = []
    for read in np.flatnonzero(np.isin(table.reader, arrivals)):
        if timetable := table.timetables.get(table.source[read]):
            timed.append((table.coefficient.offset[read], timetable))
    if not any(weight > 0 and _falls_off(timetable) for weight, timetable in timed):
        return None

    changes = {tick for _, timetable in timed for tick, _ in timetable.changes}
    last = until or max(changes)
    ticks = np.unique(np.minimum([0, last, *changes], last))
    rates = steady + sum(weight * _values(timetable, ticks[:-1]) for weight, timetable in timed)
    arrived = np.append(0, np.cumsum(rates * np.diff(ticks)))
    if not arrived[-1]:
        return 0, last
    start = ticks[arrived <= _STRAGGLERS * arrived[-1]][-1]
    end = ticks[arrived >= (1 - _STRAGGLERS) * arrived[-1]][0]
    return int(start), int(end)


def _falls_off(timetable: TimedRow) -> bool:
    values = _values(timetable, np.array([0, *(tick for tick, _ in timetable.changes)]))
    return bool(values[-1] < values.max())


def _values(timetable: TimedRow, ticks: Ints) -> Floats:
    """Its value in the tick after each of these."""
    changes = [tick for tick, _ in timetable.changes]
    values = np.array([timetable.first, *(value for _, value in timetable.changes)])
    return np.asarray(values[np.searchsorted(changes, ticks, side="right")])
