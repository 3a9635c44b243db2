"""Trips that give some counts when the town is run, found by fitting and running in turn."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tropolis.arrays import Bools, Floats, Ints, matrix, ragged
from tropolis.blocks.block import Block
from tropolis.studies.what_if.counts import Counts
from tropolis.studies.what_if.fitting import Evidence, fitted, geh
from tropolis.studies.what_if.loaded import LoadedTown, sampled_run, with_town
from tropolis.towns.town import Town
from tropolis.towns.trips import diversion
from tropolis.towns.trips.counted import Counted
from tropolis.towns.trips.graph import Delays, RoadGraph
from tropolis.towns.trips.keeping import notes_of_new_trips, trip_fields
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
    guess: TripTable,
    report: Callable[[float], object],
) -> Match:
    """Return the best of a few rounds. Each fits with the delays and capacities of the last."""
    limits = _Limits(town, graph, counts, guess)
    delays = None
    best = None
    least = math.inf
    for done in range(1, ROUNDS + 1):
        targets = np.minimum(counts.rate, limits.most_seen_by(counts))
        evidence = Evidence(counts.passing(graph, guess, delays), targets)
        table = limits.fit_within(evidence, delays)
        match = _run(block, town, graph, table)
        misses = geh(counts.rate, counts.modelled(match.loaded))
        report(1)
        if (score := float(np.mean(misses**2))) < least:
            best = match
            least = score
        if misses.max() < _CLOSE_GEH:
            report(ROUNDS - done)
            break
        delays = _shortened(match.loaded.delays(), town)
        limits.learn(match, delays)
    assert best
    return best


def _shortened(delays: Delays, town: Town) -> Delays:
    return Delays(delays.begins, np.minimum(delays.ticks, _LONGEST_DELAY / (town.tick or 1)))


def _run(block: Block, town: Town, graph: RoadGraph, table: TripTable) -> Match:
    by_size = np.argsort(table.vehicles)
    is_small = np.cumsum(table.vehicles[by_size]) <= _NEGLIGIBLE * table.vehicles.sum()
    is_small[-1] = False
    table = table[np.sort(by_size[~is_small])].with_distinct_routes()
    table = dataclasses.replace(table, is_open=np.zeros(len(table.route), bool))
    table, _ = diversion.routed_round(town, graph, table, 0, math.inf)
    fields = trip_fields(town, graph, table, scale=1.0, fit=(), gap=None, rounds=0)
    fields["assumed"] = notes_of_new_trips(town, fields["trips"])
    town = town.model_copy(update=fields | {"has_trips": True, "detour": None})
    run = sampled_run(with_town(block, town), town.steps or 0)
    return Match(town, table, LoadedTown(run, town))


class _Limits:
    """The most vehicles per hour that each road is to be given, in each of the counts' periods."""

    def __init__(self, town: Town, graph: RoadGraph, counts: Counts, guess: TripTable) -> None:
        self._town = town
        self._graph = graph
        self._guess = guess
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

    def fit_within(self, evidence: Evidence, delays: Delays | None) -> TripTable:
        """Few roads come near their limit, so only those that were seen to are watched."""
        limit = np.maximum(self._limit, np.minimum(self._counted, self._capacity))
        for _ in range(3):
            watched = self._as_counts(self._is_watched, limit)
            limits = Evidence(watched.passing(self._graph, self._guess, delays), watched.rate)
            vehicles = fitted(self._guess.vehicles, evidence, limits)
            table = dataclasses.replace(self._guess, vehicles=vehicles)
            loads = self._loads(table)
            if not (~self._is_watched & (loads > limit[:, None])).any():
                break
            self._is_watched |= loads > 0.8 * limit[:, None]
        return table

    def learn(self, match: Match, delays: Delays) -> None:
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
