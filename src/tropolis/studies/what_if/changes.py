"""The tables of a comparison: totals for each run, and what differs from the first."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Floats
from tropolis.errors import listing
from tropolis.measure.geography import geography_of
from tropolis.measure.road_results import road_queues
from tropolis.measure.road_sums import RoadSums
from tropolis.runs.result_table import ResultTable
from tropolis.runs.road_table import RoadTable
from tropolis.runs.run import Run
from tropolis.towns.trips.records import Unrouted
from tropolis.towns.within import towns_in

_OF_ROADS = ("flow", "speed", "delay", "delay_per_vehicle", "waiting")
_OF_JUNCTIONS = (
    *("volume", "delay", "delay_per_vehicle"),
    *("queue_length", "volume_over_capacity", "level_of_service"),
)
_STILL = 300  # ticks
_FEW_VEHICLES = 3
_UNROUTED = ("run", "origin", "destination", "vehicles", "cut_off")


def totals(
    runs: Mapping[str, Run], rows: Mapping[str, slice], by_road: Mapping[str, RoadTable]
) -> ResultTable:
    found = []
    for name, run in runs.items():
        stretch = run._at_rows(rows[name])
        report = stretch.report()
        vehicles = max(report.delivered + report.remaining, 1e-9)
        roads = by_road[name]
        duration = float(np.ptp(stretch.ticks))
        if roads.time_unit == "s":  # flows are then by the hour, and lengths in metres
            duration *= (run.block.context.tick or 1) / 3600 / 1000
        lost = (vehicles for _, vehicles in _unrouted_in(stretch))
        delay = max(report.total_delay, 0.0)
        found.append(
            {
                "run": name,
                "trips": report.arrived,
                "ended": report.delivered,
                "under_way": report.remaining,
                "unrouted": float(sum(lost)),
                "travel_time": report.total_travel_time,
                "travel_time_per_trip": report.total_travel_time / vehicles,
                "delay": delay,
                "delay_per_trip": delay / vehicles,
                "distance": float(roads["flow"] @ roads["length"]) * duration,
            }
        )
    return ResultTable.of_rows(list(found[0]), [row.values() for row in found])


class Total(NamedTuple):
    title: str
    values: Floats
    """For each run, in the units of the title."""
    digits: int
    is_cost: bool = False
    """Whether less of it is plainly better."""


def totals_in_words(table: ResultTable, has_units: bool) -> list[Total]:
    """Those that are not 0 in every run."""
    hour, whole, each = (3600, "vehicle-hours", "s") if has_units else (1, "vehicle-ticks", "ticks")
    length = "km" if has_units else "sections"
    is_open = bool(table["trips"].any())
    one = "trip" if is_open else "vehicle"
    found = [
        Total("Trips started", table["trips"], 0),
        Total("Trips ended", table["ended"], 0),
        Total("Under way at the end", table["under_way"], 0, is_cost=is_open),
        Total("Trips with no route", table["unrouted"], 0, is_cost=True),
        Total(f"Time of a trip ({each})", is_open * table["travel_time_per_trip"], 1, is_cost=True),
        Total(f"Delay of a {one} ({each})", table["delay_per_trip"], 1, is_cost=True),
        Total(f"Travel time ({whole})", table["travel_time"] / hour, 1),
        Total(f"Delay ({whole})", table["delay"] / hour, 1, is_cost=True),
        Total(f"Distance (vehicle-{length})", table["distance"], 0),
    ]
    return [total for total in found if total.values.round(total.digits).any()]


def cautions(runs: Mapping[str, Run], table: ResultTable) -> list[str]:
    """What would mislead a reader of the totals alone."""
    lines = []
    lost = table["unrouted"] - table["unrouted"][0]
    for (name, run), vehicles in zip(runs.items(), lost, strict=True):
        if vehicles >= 0.5:
            lines.append(
                f"In “{name}”, {vehicles:,.0f} more trips have no route. They do not run, so its "
                "totals leave them out, and other traffic gains from their absence."
            )
        if run.report().locked_at is not None:
            lines.append(f"In “{name}” the town locks, so its times grow for as long as it runs.")
        elif stuck := _standing_still(run):
            lines.append(
                f"In “{name}”, queues stand still for minutes on ({listing(stuck, 4)}). Real "
                "drivers would push in or turn back, so results there and beyond are doubtful."
            )
    return lines


def _standing_still(run: Run) -> list[str]:
    """The roads on which a queue waits far longer than at a red light, the longest queue first."""
    sums = RoadSums(geography_of(run.block))
    rows = np.unique(np.searchsorted(run.ticks, range(run.ticks[0], run.ticks[-1] + 1, _STILL)))
    left = np.diff(run._observed[:, sums.ends[1]][rows], axis=0)
    queues = road_queues(sums, run._record)[rows[:-1]]
    longest = np.where(left < 1, queues, 0).max(axis=0, initial=0)
    roads = np.argsort(-longest, kind="stable")[: np.count_nonzero(longest > _FEW_VEHICLES)]
    return list(dict.fromkeys(sums.geography.streets[n] or sums.geography.roads[n] for n in roads))


def of_roads(tables: Mapping[str, RoadTable]) -> ResultTable:
    return side_by_side(tables, ("road", "street"), _OF_ROADS, ranked_by="flow")


def of_junctions(runs: Mapping[str, Run], begin: float | None, end: float | None) -> ResultTable:
    keys = ("junction", "label")
    tables = {}
    for name, run in runs.items():
        if (run._turn_sums().exit >= 0).any():
            tables[name] = ResultTable(run.by_junction(begin, end).columns)
        else:
            tables[name] = ResultTable.of_rows([*keys, *_OF_JUNCTIONS], [])
    return side_by_side(tables, keys, _OF_JUNCTIONS, ranked_by="delay")


def unrouted(runs: Mapping[str, Run], rows: Mapping[str, slice]) -> ResultTable:
    found = []
    for name, run in runs.items():
        for own, vehicles in _unrouted_in(run._at_rows(rows[name])):
            found.append((name, own.origin, own.destination, vehicles, own.is_cut_off))
    return ResultTable.of_rows(_UNROUTED, found)


def _unrouted_in(run: Run) -> Iterator[tuple[Unrouted, float]]:
    """Those that would have departed during its record, with how many would."""
    for town in towns_in(run.block).values():
        for own in town.unrouted:
            if vehicles := own.between(int(run.ticks[0]), int(run.ticks[-1])):
                yield own, vehicles


def side_by_side(
    tables: Mapping[str, ResultTable],
    keys: Sequence[str],
    measures: Sequence[str],
    ranked_by: str | None,
) -> ResultTable:
    """Each later table's rows beside those of the first. They are matched by the first key."""
    (_, before), *others = tables.items()
    parts = []
    for name, after in others:
        labels: dict[str, tuple[str, ...]] = {}
        for table in (before, after):
            labels |= {row[0]: row for row in zip(*(table[key] for key in keys), strict=True)}
        rows = [(name, *row) for row in labels.values()]
        columns = dict(ResultTable.of_rows(["run", *keys], rows).columns)
        for measure in measures:
            old = _in_order(before, keys[0], measure, list(labels))
            new = _in_order(after, keys[0], measure, list(labels))
            columns |= {f"{measure}_before": old, measure: new}
            if object not in (old.dtype, new.dtype):
                columns[f"{measure}_change"] = new - old
        part = ResultTable(columns)
        if ranked_by:
            # A road that only one of them has changes by all that it has there.
            change = np.nan_to_num(part[ranked_by]) - np.nan_to_num(part[f"{ranked_by}_before"])
            part = part.take(np.argsort(-np.abs(change), kind="stable"))
        parts.append(part)
    names = parts[0].columns
    return ResultTable({name: np.concatenate([part[name] for part in parts]) for name in names})


def _in_order(table: ResultTable, key: str, measure: str, names: list[str]) -> NDArray[Any]:
    """A column's value for each name, with NaN or no text for one that the table lacks."""
    row_of = {name: row for row, name in enumerate(table[key])}
    values = table[measure]
    padded = np.append(values, "" if values.dtype == object else np.nan)
    return np.asarray(padded[[row_of.get(name, -1) for name in names]])
