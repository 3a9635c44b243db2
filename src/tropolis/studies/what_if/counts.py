"""Counts as arrays: the moves and the ticks of each, and the flow that trips make there."""

import itertools
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tropolis.arrays import Bools, Floats, Ints, Sparse, ints, matrix, ragged
from tropolis.errors import TropolisError, listing, sort_of, warn
from tropolis.studies.what_if.loaded import LoadedTown
from tropolis.towns.town import Town
from tropolis.towns.trips.counted import Counted, counted_in
from tropolis.towns.trips.graph import Delays, RoadGraph
from tropolis.towns.trips.keeping import usual_steps
from tropolis.towns.trips.routes import TripTable

_HOUR = 3600.0


@dataclass(frozen=True)
class Counts:
    """Vehicles per hour that make some moves, each from a tick to a later one."""

    rows: tuple[Counted, ...]
    moves: Sparse
    """For each count, a 1 at each move that it sees."""
    begin: Ints
    end: Ints
    rate: Floats
    ticks_per_hour: float

    @classmethod
    def of(cls, rows: Sequence[Counted], town: Town, graph: RoadGraph) -> "Counts":
        """`rows` all have an end."""
        assert town.tick
        seen = [_moves_seen(row, graph) for row in rows]
        which, _ = ragged(ints(map(len, seen)))
        moves = ints(itertools.chain.from_iterable(seen))
        return cls(
            tuple(rows),
            matrix(np.ones(len(moves)), which, moves, (len(rows), graph.moves)).tocsr(),
            ints(round(row.begin / town.tick) for row in rows),
            ints(round((row.end or 0) / town.tick) for row in rows),
            np.array([row.rate for row in rows]),
            _HOUR / town.tick,
        )

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, kept: Bools) -> "Counts":
        rows = tuple(itertools.compress(self.rows, kept))
        arrays = self.moves[kept], self.begin[kept], self.end[kept], self.rate[kept]
        return Counts(rows, *arrays, self.ticks_per_hour)

    @property
    def hours(self) -> Floats:
        return (self.end - self.begin) / self.ticks_per_hour

    def roads(self, graph: RoadGraph) -> Ints:
        """Return the road that each count is on."""
        return ints(graph.number[row.road] for row in self.rows)

    def passing(self, graph: RoadGraph, table: TripTable, delays: Delays | None) -> Sparse:
        """Return what one vehicle of each group adds to each count, in vehicles per hour.

        A group reaches a move later than it leaves, so it may fall in two periods.
        """
        by_move = self.moves.T.tocsr()
        counts_at = np.diff(by_move.indptr)
        found = [(np.zeros(0), ints([]), ints([]))]
        for step in graph.drive(table.routes, table.route, table.middle, delays):
            which, rank = ragged(counts_at[step.moves])
            count = by_move.indices[by_move.indptr[step.moves[which]] + rank]
            group = step.trips[which]
            span = np.maximum(table.end[group] - table.begin[group], 1)
            first = step.reached[which] + step.delay[which] - span / 2
            inside = np.minimum(first + span, self.end[count]) - np.maximum(
                first, self.begin[count]
            )
            meets = inside > 0
            found.append(((inside / span / self.hours[count])[meets], count[meets], group[meets]))
        flows, count, group = map(np.concatenate, zip(*found, strict=True))
        return matrix(flows, count, group, (len(self), len(table.route))).tocsr()

    def modelled(self, loaded: LoadedTown) -> Floats:
        """Return what each count would be in a run."""
        seen = np.asarray(self.moves @ loaded.made.T)
        ticks = np.asarray(loaded.run.ticks)
        vehicles = [
            np.diff(np.interp([begin, end], ticks, so_far))[0]
            for begin, end, so_far in zip(self.begin, self.end, seen, strict=True)
        ]
        return np.maximum(vehicles, 0) / self.hours


def _moves_seen(row: Counted, graph: RoadGraph) -> list[int]:
    road = graph.number[row.road]
    if not row.to:
        return list(graph.moves_of[road])
    return list(graph.turn_between(ints([road]), ints([graph.number[row.to]])))


def read_counts(town: Town, given: Any, encoding: str | None) -> tuple[Town, list[Counted]]:
    """Return the counts that lie in the town's time, each with an end.

    The town comes back with its clock set, and with a word on what was left out.
    """
    from tropolis.formats.counts.anywhere import counted_in_file

    if not town.tick:
        raise TropolisError(
            "Counts are in vehicles per hour, and this town has no tick. Give it one, in seconds."
        )
    rows: list[Counted] = []
    for source in given if isinstance(given, list | tuple) else [given]:
        if isinstance(source, Mapping):
            rows += counted_in(town, source)
        elif isinstance(source, str | os.PathLike):
            town, own = counted_in_file(town, Path(source), encoding)
            rows += own
        else:
            raise TropolisError(
                f"The counts are {sort_of(source)}. Give the path of a file, "
                "or vehicles per hour by road, such as {'High Street': 400}."
            )
    if not rows:
        raise TropolisError("There is no count. Give one, such as {'High Street': 400}.")
    return _in_time(town, rows)


def _in_time(town: Town, rows: list[Counted]) -> tuple[Town, list[Counted]]:
    assert town.tick
    last = usual_steps(town) * town.tick
    if not town.steps:
        # A town with no length of its own lasts as long as its counts do.
        ends = [row.end or row.begin + last for row in rows]
        last = max(ends)
    begins = defaultdict(list)
    for row in rows:
        begins[row.place, row.road, row.to].append(row.begin)
    kept = []
    outside = []
    for row in rows:
        later = [time for time in begins[row.place, row.road, row.to] if time > row.begin]
        end = min(later, default=last) if row.end is None else row.end
        inside = row._replace(begin=max(row.begin, 0.0), end=min(end, last))
        if round(min(end, last) / town.tick) > round(inside.begin / town.tick):
            kept.append(inside)
        else:
            outside.append(row.place)
    window = f"the {last:,.0f} s that the town runs"
    if not kept:
        raise TropolisError(
            f"No count lies in {window}. Write the times on the town's clock, "
            "or give the town another begin and end."
        )
    changes: dict[str, Any] = {"steps": round(last / town.tick)}
    if outside:
        what = f"counts outside {window} ({listing(sorted(set(outside)), 5)})"
        warn(f"Left out: {what}.")
        changes["dropped"] = (*town.dropped, f"{what}: {len(outside):,}")
    return town.model_copy(update=changes), kept
