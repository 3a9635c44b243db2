"""What `Run.by_junction` returns."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph

from tropolis.arrays import Bools, Floats, Groups, Ints, mask, matrix
from tropolis.measure.road_results import road_queues, time_spent
from tropolis.measure.turn_results import TurnSums, TurnTotals, parts_within
from tropolis.runs.result_table import SHOWN, ResultTable, as_text

Level: TypeAlias = Literal["junction", "approach", "turn"]

# The Highway Capacity Manual's most seconds of delay for the levels A to E.
_AT_SIGNALS = (10, 20, 35, 55, 80)
_ELSEWHERE = (10, 15, 25, 35, 50)


@dataclass(frozen=True, eq=False, repr=False)
class JunctionTable(ResultTable):
    """The results of a run by junction, approach or turn, as `Run.by_junction` returns them.

    `table["delay"]` is a column. The units below are those of a town that has physical ones. Any
    other town counts in vehicles, sections and ticks, and has no level of service.

    - `junction`, `approach` and `exit` name the row, and `label` does so with its streets.
    - `signalled` tells whether the junction has a traffic light.
    - `vehicles` counts those that crossed, and `volume` is their rate in vehicles an hour.
    - `delay` is the seconds that all of them lost on the approach, and `delay_per_vehicle` is
      their mean. A queue that reaches beyond the edge of the town counts too.
    - `queue_length` is the longest queue in metres, with its vehicles standing close together.
    - `volume_over_capacity` is the demand over what the lanes could pass in the time for which
      they were open. For an approach or a junction it is that of the worst turn. It is NaN at a
      junction without lanes, such as the paper's.
    - `level_of_service` is a letter by the Highway Capacity Manual. A to E allow up to 10, 20,
      35, 55 and 80 s of delay at a signal, and 10, 15, 25, 35 and 50 s elsewhere. A turn that is
      over capacity has F. A row without traffic has none.

    Attributes:
        columns: Each column's array, by its name.
        time_unit: `"s"` or `"ticks"`.

    Example:
        >>> run = tp.simulate(tp.example_district(), 900)
        >>> table = run.by_junction(300, 900, by="approach")
        >>> set(table["level_of_service"]) <= set("ABCDEF")
        True
    """

    time_unit: str

    def worst(self, count: int = SHOWN) -> Self:
        """Pick the rows with the most delay.

        Args:
            count: How many rows to keep.

        Returns:
            A table of those rows, the worst first.
        """
        return self.take(np.argsort(-self["delay"], kind="stable")[:count])

    def _summary_rows(self) -> list[tuple[str, ...]]:
        shown = [
            ("volume", "volume", 0),
            ("delay_per_vehicle", f"delay ({self.time_unit})", 1),
            ("queue_length", "queue (m)" if self.time_unit == "s" else "queue", 0),
            ("volume_over_capacity", "v/c", 2),
            ("level_of_service", "level", 0),
        ]
        level = "turn" if "exit" in self.columns else "approach"
        rows = [(level if "approach" in self.columns else "junction", *(x[1] for x in shown))]
        for row in range(min(len(self), SHOWN)):
            figures = (as_text(self[column][row], digits) for column, _, digits in shown)
            rows.append((str(self["label"][row]), *figures))
        return rows


def tabulate_junctions(turns: TurnSums, rows: slice, by: Level) -> JunctionTable:
    geography = turns.roads.geography
    units = geography.units
    tick = units.tick if units else 1.0
    totals = turns.totals(rows)
    at_edge, on_road = _queues_by_road(turns, rows)
    part = parts_within(turns.approach, totals.vehicles)
    ticks = turns.record.ticks[rows]
    delay = totals.in_lanes + totals.behind + part * time_spent(at_edge, ticks)[turns.approach]
    queued = at_edge + on_road
    demand = totals.vehicles + part * (queued[-1] - queued[0]).clip(min=0)[turns.approach]
    groups = _lane_groups(turns)
    saturation = _saturation(turns, totals, demand, groups)
    lengths = _queue_lengths(turns, rows, queued.max(axis=0), groups)

    # Trips that end on an approach cross no junction.
    crossing = np.flatnonzero(turns.exit >= 0)
    keys = np.array([turns.junction, turns.approach, turns.exit]).T[crossing]
    depth = ("junction", "approach", "turn").index(by) + 1
    names, row = np.unique(keys[:, :depth], axis=0, return_inverse=True)
    row = row.ravel()

    def most(values: Floats) -> Floats:
        found = np.full(len(names), np.nan)
        np.fmax.at(found, row, values[crossing])
        return found

    vehicles = np.bincount(row, totals.vehicles[crossing])
    lost = tick * np.bincount(row, delay[crossing])
    each = lost / np.maximum(vehicles, 1)
    is_signalled = mask(np.array(geography.signalled, int), len(geography.junctions))[names[:, 0]]
    is_over = (most(saturation) > 1.005) & (by == "turn")
    levels = _levels(each, is_signalled, is_over)
    levels[((vehicles < 1e-6) & (lost < 1)) | (not geography.tick)] = ""
    columns = {
        **_names(turns, names),
        "signalled": is_signalled,
        "vehicles": vehicles,
        "volume": vehicles / (ticks[-1] - ticks[0]) * (3600 / tick if units else 1),
        "delay": lost,
        "delay_per_vehicle": each,
        "queue_length": most(lengths),
        "volume_over_capacity": most(saturation),
        "level_of_service": levels,
    }
    return JunctionTable(columns, "s" if units else "ticks")


def _queues_by_road(turns: TurnSums, rows: slice) -> tuple[Floats, Floats]:
    """The vehicles that wait to enter each road from the edge, and those that queue on it."""
    sums = turns.roads
    layout = sums.layout
    observed = turns.record.observed[rows]
    roads = sums.source_roads
    sources = np.flatnonzero((roads >= 0) & (layout.road_start[roads] < 0))
    waiting = observed[:, layout.columns(layout.arrived[sources])]
    waiting = waiting - observed[:, layout.columns(layout.admitted[sources])]
    to_roads = matrix(1, np.arange(len(sources)), roads[sources], (len(sources), sums.count))
    return waiting.clip(min=0) @ to_roads, road_queues(sums, turns.record)[rows]


def _lane_groups(turns: TurnSums) -> list[list[int]]:
    """The turns of each approach that are joined by sharing lanes."""
    count, group = csgraph.connected_components(turns.sharing > 0, directed=False)
    groups = Groups(group, count)
    return [x.tolist() for x in np.split(groups.order, groups.starts[1:]) if turns.has_line[x[0]]]


def _lanes_of(turns: TurnSums, group: Sequence[int]) -> frozenset[int]:
    return frozenset().union(*(turns.lanes[turn] for turn in group))


def _saturation(
    turns: TurnSums, totals: TurnTotals, demand: Floats, groups: list[list[int]]
) -> Floats:
    """Drivers even out their lanes, so a turn is as full as the fullest span that holds it."""
    is_used = demand > 1e-6
    lanes_needed = demand * is_used / np.maximum(totals.lane_capacity, 1)
    found = np.full(len(demand), np.nan)
    for group in groups:
        lanes = sorted(_lanes_of(turns, group))
        for first, last in itertools.combinations(range(len(lanes) + 1), 2):
            inside = [turn for turn in group if turns.lanes[turn] <= set(lanes[first:last])]
            found[inside] = np.fmax(found[inside], lanes_needed[inside].sum() / (last - first))
    return np.where(is_used | ~turns.has_line, found, 0)


def _queue_lengths(
    turns: TurnSums, rows: slice, of_road: Floats, groups: list[list[int]]
) -> Floats:
    """A turn has the queue of its group of lanes, unless the whole road's queue is behind that."""
    sums = turns.roads
    sections = sums.totals(np.ones(len(turns.record.marking)))
    room = sums.totals(sums.layout.capacities(turns.record.parameters))
    section = sums.geography.units.section_length if sums.geography.units else 1
    length_for_each = sections * section / room
    lengths = (of_road * length_for_each)[turns.approach]
    queues = turns.queues(rows)
    groups_at = np.bincount([turns.approach[group[0]] for group in groups], minlength=sums.count)
    for group in groups:
        road = turns.approach[group[0]]
        if groups_at[road] > 1 and of_road[road] < room[road]:
            width = len(_lanes_of(turns, group)) / sums.geography.lanes[road]
            lengths[group] = queues[:, group].sum(axis=1).max() * length_for_each[road] / width
    return np.asarray(lengths)


def _levels(seconds: Floats, is_signalled: Bools, is_over: Bools) -> NDArray[Any]:
    at_signals, elsewhere = (
        np.searchsorted(x, seconds.round(6)) for x in (_AT_SIGNALS, _ELSEWHERE)
    )
    rank = np.where(is_over, 5, np.where(is_signalled, at_signals, elsewhere))
    return np.array(list("ABCDEF"), dtype=object)[rank]


def _names(turns: TurnSums, keys: Ints) -> dict[str, NDArray[Any]]:
    geography = turns.roads.geography
    columns = {"junction": [geography.junctions[n] for n in keys[:, 0]]}
    for name, roads in zip(("approach", "exit"), keys.T[1:], strict=False):
        columns[name] = [geography.roads[n] for n in roads]
    if keys.shape[1] == 1:
        columns["label"] = [geography.junction_label(n) for n in keys[:, 0]]
    else:
        columns["label"] = [" to ".join(map(geography.road_label, own)) for own in keys[:, 1:]]
    return {name: np.array(own, dtype=object) for name, own in columns.items()}
