"""Trips that give some counts when the town is run, found by fitting and running in turn."""

import dataclasses
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tropolis.arrays import Bools, Floats, Ints, matrix, ragged
from tropolis.blocks.block import Block
from tropolis.studies.what_if.counts import Counts
from tropolis.studies.what_if.fitting import Evidence, fitted, geh
from tropolis.studies.what_if.guesses import Guess
from tropolis.studies.what_if.loaded import LoadedTown, sampled_run, with_town
from tropolis.towns.town import Town
from tropolis.towns.trips import diversion
from tropolis.towns.trips.counted import Counted
from tropolis.towns.trips.graph import Delays, RoadGraph
from tropolis.towns.trips.keeping import notes_of_new_trips, reserved_moves, trip_fields
from tropolis.towns.trips.other_ends import OtherEnds
from tropolis.towns.trips.routes import TripTable

ROUNDS = 4
# A road that nobody counted is filled no further than this share of its capacity.
_FULLEST = 0.9
# A fit stops early once every count is this close.
_CLOSE_GEH = 1.5
# The smallest groups of trips are left out, up to this share of all vehicles.
_NEGLIGIBLE = 0.002
# In seconds. A longer wait at one turn is a jam, which the next fit is to remove.
_LONGEST_DELAY = 120
# A locked road passes nobody, but would pass some once the lock has gone.
_LEAST_KEPT = 0.5
_MOST_STRETCHES = 4  # of time, in which turns are checked
# A twentieth of all trips stuck in jams weighs as much as a GEH of 5 on every count.
_PRICE_OF_JAMS = 20 * 5**2


@dataclass(frozen=True)
class Match:
    """A town with fitted trips, and its run."""

    town: Town
    table: TripTable
    loaded: LoadedTown


def matched(
    block: Block,
    town: Town,
    graph: RoadGraph,
    counts: Counts,
    guess: Guess,
    report: Callable[[float], object],
) -> Match:
    """Return the best of a few rounds. Each fits with the delays and capacities of the last."""
    limits = _Limits(town, graph, counts)
    start = guess.table
    delays = None
    best = None
    least = math.inf
    for done in range(1, ROUNDS + 1):
        targets = np.minimum(counts.rate, limits.most_seen_by(counts))
        evidence = Evidence(counts.passing(graph, start, delays), targets)
        table = limits.fit_within(start, evidence, delays)
        match = _run(block, town, graph, table)
        misses = geh(counts.rate, counts.modelled(match.loaded))
        kept = np.ones(len(table))
        if guess.is_invented.any():
            kept[guess.is_invented] = _relief(match, table, town)[guess.is_invented]
        report(1)
        # Traffic that was invented only to stand in a jam is as wrong as a count that is missed.
        jammed = float(table.vehicles @ (1 - kept) / max(table.vehicles.sum(), 1))
        if (score := float(np.mean(misses**2)) + _PRICE_OF_JAMS * jammed) < least:
            best = match
            least = score
        if misses.max() < _CLOSE_GEH and not jammed:
            report(ROUNDS - done)
            break
        start = dataclasses.replace(start, vehicles=start.vehicles * kept)
        delays = _shortened(match.loaded.delays(), town)
        limits.learn(match)
    assert best
    return best


def _relief(match: Match, table: TripTable, town: Town) -> Floats:
    """For each group, the part of it that the jams on its route have room for."""
    routes = table.routes
    on_route = np.bincount(table.route, table.vehicles, len(routes))
    wanted = np.bincount(routes.roads, on_route.repeat(routes.lengths), len(town.roads))
    passed = np.minimum(match.loaded.left[-1] / np.maximum(wanted, 1), 1)
    is_jammed = match.loaded.waits() > _LONGEST_DELAY / (town.tick or 1)
    room = np.where(is_jammed, _FULLEST * np.maximum(passed, _LEAST_KEPT), 1)
    kept = np.minimum.reduceat(room[routes.roads], routes.starts)[table.route]

    # A turn can be over capacity in the rush alone, and beside others that flow.
    moves = match.loaded.graph.moves_along(routes)
    bounds = np.unique([*table.begin, *table.end])
    bounds = bounds[np.unique(np.linspace(0, len(bounds) - 1, _MOST_STRETCHES + 1).astype(int))]
    for begin, end in itertools.pairwise(bounds.tolist()):
        excess = match.loaded.saturation(begin, end).clip(max=1 / _LEAST_KEPT)
        room = np.where(excess > 1, _FULLEST / np.maximum(excess, 1), 1)
        on_turns = np.minimum.reduceat(room[moves], routes.starts)[table.route]
        is_then = (begin <= table.begin) & (table.begin < end)
        kept[is_then] = np.minimum(kept, on_turns)[is_then]
    return np.asarray(kept)


def _shortened(delays: Delays, town: Town) -> Delays:
    return Delays(delays.begins, np.minimum(delays.ticks, _LONGEST_DELAY / (town.tick or 1)))


def _run(block: Block, town: Town, graph: RoadGraph, table: TripTable) -> Match:
    by_size = np.argsort(table.vehicles)
    is_small = np.cumsum(table.vehicles[by_size]) <= _NEGLIGIBLE * table.vehicles.sum()
    is_small[-1] = False
    table = table[np.sort(by_size[~is_small])].with_distinct_routes()
    table = dataclasses.replace(table, is_open=np.zeros(len(table.route), bool))
    table = diversion.routed_round(graph, table, reserved_moves(town), OtherEnds()).table
    fields = trip_fields(town, graph, table, scale=1.0, fit=(), gap=None, rounds=0)
    fields["assumed"] = notes_of_new_trips(town, fields["trips"])
    town = town.model_copy(update=fields | {"has_trips": True, "detour": None})
    run = sampled_run(with_town(block, town), town.steps or 0)
    return Match(town, table, LoadedTown(run, town))


class _Limits:
    """The most vehicles per hour that each road is to be given, in each of the counts' periods."""

    def __init__(self, town: Town, graph: RoadGraph, counts: Counts) -> None:
        self._town = town
        self._graph = graph
        self._bounds: Ints = np.unique([0, *counts.begin, *counts.end, town.steps or 0])
        self._per_hour = counts.ticks_per_hour
        self._capacity = self._per_hour * np.array([road.most_flow for road in town.roads])
        self._limit = _FULLEST * self._capacity
        self._is_watched: Bools = np.zeros((len(town.roads), len(self._bounds) - 1), bool)
        # A road that was seen to carry more is not held below its count.
        self._counted = np.zeros(len(town.roads))
        np.maximum.at(self._counted, counts.roads(graph), counts.rate)

    def most_seen_by(self, counts: Counts) -> Floats:
        return np.asarray(self._capacity[counts.roads(self._graph)])

    def fit_within(self, guess: TripTable, evidence: Evidence, delays: Delays | None) -> TripTable:
        """Few roads come near their limit, so only those that were seen to are watched."""
        limit = np.maximum(self._limit, np.minimum(self._counted, self._capacity))
        for _ in range(3):
            watched = self._as_counts(self._is_watched, limit)
            limits = Evidence(watched.passing(self._graph, guess, delays), watched.rate)
            vehicles = fitted(guess.vehicles, evidence, limits)
            table = dataclasses.replace(guess, vehicles=vehicles)
            loads = self._loads(table)
            if not (~self._is_watched & (loads > limit[:, None])).any():
                break
            self._is_watched |= loads > 0.8 * limit[:, None]
        return table

    def learn(self, match: Match) -> None:
        """Take in the capacities of a run, which signals and giving way have lowered."""
        self._capacity = self._per_hour * match.loaded.capacities()
        self._limit = np.minimum(self._limit, _FULLEST * self._capacity)

    def _loads(self, table: TripTable) -> Floats:
        """The vehicles per hour that set out for each road in each period."""
        routes = table.routes
        route, _ = ragged(routes.lengths)
        shape = (len(self._limit), len(routes))
        uses = matrix(np.ones(len(route)), routes.roads, route, shape)
        periods = len(self._bounds) - 1
        period = np.minimum(np.searchsorted(self._bounds, table.begin, "right") - 1, periods - 1)
        leaving = matrix(table.vehicles, table.route, period, (len(routes), periods))
        return np.asarray((uses @ leaving).toarray() * self._per_hour / np.diff(self._bounds))

    def _as_counts(self, which: Bools, rates: Floats) -> Counts:
        seconds = self._bounds * (self._town.tick or 1)
        rows = []
        for road, period in zip(*np.nonzero(which), strict=True):
            name = self._graph.names[road]
            rows.append(Counted("", name, "", seconds[period], seconds[period + 1], rates[road]))
        return Counts.of(rows, self._town, self._graph)
