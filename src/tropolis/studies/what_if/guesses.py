"""A first guess at a town's trips, for counts to correct.

It is the town's own trips, or those that its demand and turning shares imply. Where it
has neither, it is a spread of quick routes, weighted as the counts suggest.
"""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from tropolis.arrays import Bools, Floats, Ints, ints, ragged
from tropolis.errors import TropolisError
from tropolis.studies.what_if.counts import Counts
from tropolis.studies.what_if.fitting import Evidence, weights_that_explain
from tropolis.towns.town import Town
from tropolis.towns.trips.departures import departing, source_of
from tropolis.towns.trips.graph import RoadGraph
from tropolis.towns.trips.keeping import reserved_moves
from tropolis.towns.trips.routes import RouteList, TripTable
from tropolis.towns.trips.shares import shares_at

_ROUTES_PER_ROAD = 24
# Drivers see a road's time with this spread of its logarithm, so their routes differ.
_PERCEPTION = 0.25
_PERCEPTIONS = 3
# Each origin costs a search of the whole town, so a large town has only so many.
_MOST_ORIGINS = 1_000
_MOST_GROUPS = 400_000
# Most traffic on a small map passes through, so a trip is this much rarer for each end inside it.
_INNER_END = 0.1
# Routes are invented for a count if the town's own trips give it less than this share.
_TOO_FEW = 0.2


class Guess(NamedTuple):
    table: TripTable
    """Trips in the counts' periods."""
    is_invented: Bools
    """For each group, whether nothing but the counts speaks for it."""
    origin: str
    """A few words on where they come from."""


def first_guess(town: Town, graph: RoadGraph, counts: Counts, seed: int) -> Guess:
    random = np.random.default_rng(seed)
    bounds = np.unique([0, *counts.begin, *counts.end, town.steps or 0])
    own, origin = _own_trips(town, graph, bounds, random)
    if own is None:
        table = _invented(town, graph, counts, bounds, random)
        return Guess(table, np.ones(len(table), bool), "quick routes")

    passing = counts.passing(graph, own, None)
    flows = passing @ own.vehicles
    is_explained = flows >= _TOO_FEW * counts.rate * flows.sum() / max(counts.rate.sum(), 1e-9)
    is_explained &= flows > 0
    if is_explained.any():
        # A matrix from another year or hour is first brought to the counts' level.
        growth = counts.rate[is_explained].sum() / flows[is_explained].sum()
        is_seen = np.asarray(passing.sum(axis=0)).ravel() > 0
        own = dataclasses.replace(own, vehicles=own.vehicles * np.where(is_seen, growth, 1))
    missed = counts[~is_explained & (counts.rate > 0)]
    if not len(missed):
        return Guess(own, np.zeros(len(own), bool), origin)
    more = _invented(town, graph, missed, bounds, random)
    is_needed = np.asarray(missed.passing(graph, more, None).sum(axis=0)).ravel() > 0
    both = own + more[is_needed].with_distinct_routes()
    return Guess(both, np.arange(len(both)) >= len(own), origin)


def ends_of_trips(town: Town, graph: RoadGraph, table: TripTable) -> tuple[Bools, Bools]:
    """Return the roads on which trips may begin, and those on which they may end."""
    begins, ends = _edges(town)
    if town.trips or any(departing(source_of(road), 0, town.steps or 1) for road in town.roads):
        begins[table.origins] = True
        ends[table.destinations] = True
    return begins, ends


def _edges(town: Town) -> tuple[Bools, Bools]:
    """The roads by which traffic enters the town, and those by which it leaves."""
    return (
        np.array([not isinstance(road.start, str) for road in town.roads]),
        np.array([not isinstance(road.end, str) for road in town.roads]),
    )


def _own_trips(
    town: Town, graph: RoadGraph, bounds: Ints, random: np.random.Generator
) -> tuple[TripTable | None, str]:
    if town.trips and town.trips.total:
        table = TripTable.of(town.trips, graph.number)
        table = dataclasses.replace(table, vehicles=table.vehicles * town.trips.scale)
        return table.cut_at(bounds), "the town's own trips"
    walked = None
    for begin, end in itertools.pairwise(bounds.tolist()):
        starting = np.array([departing(source_of(road), begin, end) for road in town.roads])
        if starting.any():
            routes, vehicles = _walks(graph, shares_at(graph, (begin + end) // 2), starting, random)
            table = _in_periods(routes, vehicles / (end - begin), ints([begin, end]))
            walked = table if walked is None else walked + table
    if walked is None or not len(walked.route):
        return None, ""
    return walked.with_distinct_routes(), "the town's demand and turning shares"


def _walks(
    graph: RoadGraph, shares: Floats, starting: Floats, random: np.random.Generator
) -> tuple[RouteList, Floats]:
    """Routes that together follow the turning shares, and the vehicles on each.

    A platoon splits at each junction. Once it is small it goes one way, by chance.
    """
    smallest = starting.sum() / (_ROUTES_PER_ROAD * max(len(starting), 200))
    by_road = np.argsort(graph.approach, kind="stable")
    first = np.searchsorted(graph.approach[by_road], np.arange(len(starting) + 1))
    origins = np.flatnonzero(starting)
    paths = [(origin,) for origin in origins.tolist()]
    road = origins
    vehicles = starting[origins]
    ended: list[tuple[int, ...]] = []
    amounts = []
    # A walk longer than this circles, as few drivers do.
    for _ in range(4 * len(starting)):
        if not len(road):
            break
        which, rank = ragged(np.diff(first)[road])
        moves = by_road[first[road[which]] + rank]
        parts = vehicles[which] * shares[moves]
        # Rounding a running sum keeps the total, and is right on average for each part.
        is_small = parts < smallest
        running = np.cumsum(parts * is_small) / smallest + random.random()
        rounded = smallest * np.diff(np.floor(running), prepend=0)
        parts = np.where(is_small, np.where(parts > 0, rounded, 0), parts)
        ends = (parts > 0) & (moves >= graph.turns)
        ended += [paths[path] for path in which[ends].tolist()]
        amounts.append(parts[ends])
        goes_on = (parts > 0) & (moves < graph.turns)
        road = graph.exit[moves[goes_on]]
        vehicles = parts[goes_on]
        steps = zip(which[goes_on].tolist(), road.tolist(), strict=True)
        paths = [(*paths[path], exit_) for path, exit_ in steps]
    return RouteList.of(ended), np.concatenate(amounts)


def _in_periods(routes: RouteList, per_tick: Floats, bounds: Ints) -> TripTable:
    periods = len(bounds) - 1
    route = np.tile(np.arange(len(routes)), periods)
    begin = np.repeat(bounds[:-1], len(routes))
    end = np.repeat(bounds[1:], len(routes))
    vehicles = per_tick[route] * (end - begin)
    return TripTable(routes, route, begin, end, vehicles, np.zeros(len(route), bool))


def _invented(
    town: Town, graph: RoadGraph, counts: Counts, bounds: Ints, random: np.random.Generator
) -> TripTable:
    size = np.array([road.most_flow for road in town.roads])
    enters, leaves = _edges(town)
    wanted = min(_ROUTES_PER_ROAD * max(len(size), 100), _MOST_GROUPS // (len(bounds) - 1))
    drawn = _quick_routes(town, graph, counts, wanted, random)
    distinct, draws = np.unique(drawn.first_alike(), return_counts=True)
    routes = drawn[distinct]
    if not len(routes):
        raise TropolisError("No route passes any count. Are the counted roads closed?")
    inner_ends = 2 - enters[routes.origins].astype(int) - leaves[routes.destinations]
    table = _in_periods(routes, draws * _INNER_END**inner_ends, bounds)
    along = np.add.reduceat(np.log(size)[routes.roads], routes.starts) / routes.lengths
    features = np.column_stack(
        [
            enters[routes.origins],
            leaves[routes.destinations],
            np.log(size[routes.origins]),
            np.log(size[routes.destinations]),
            along,
        ]
    )
    evidence = Evidence(counts.passing(graph, table, None), counts.rate)
    vehicles = weights_that_explain(features[table.route], table.vehicles, evidence)
    return dataclasses.replace(table, vehicles=vehicles)


def _quick_routes(
    town: Town, graph: RoadGraph, counts: Counts, wanted: int, random: np.random.Generator
) -> RouteList:
    """Routes between roads drawn by chance, and some through each count that those miss."""
    enters, leaves = _edges(town)
    shut = reserved_moves(town)
    origins = _drawn(town, enters, min(_MOST_ORIGINS, wanted), random)
    routes = RouteList.of([])
    for _ in range(_PERCEPTIONS):
        ticks = graph.free_ticks * random.lognormal(0, _PERCEPTION, graph.moves)
        destinations = _drawn(town, leaves, wanted // _PERCEPTIONS, random)
        routes += graph.quickest(
            random.choice(origins, len(destinations)), destinations, ticks, shut
        )
    routes = routes[np.flatnonzero(routes.lengths)]

    is_passed = np.bincount(graph.moves_along(routes), minlength=graph.moves) > 0
    missed = counts.moves[np.asarray(counts.moves @ is_passed.astype(float)) == 0]
    return routes + _through(graph, np.unique(missed.indices), town, shut, random)


def _drawn(town: Town, is_edge: Bools, how_many: int, random: np.random.Generator) -> Ints:
    """Roads for trips to begin or end on: half at the town's edge, and half anywhere."""
    chances = np.array([float(road.sections) for road in town.roads])
    chances /= chances.sum()
    if is_edge.any():
        size = is_edge * np.array([road.most_flow for road in town.roads])
        chances = chances + size / size.sum()
    # Evenly spaced draws leave no road out by chance alone.
    spots = (np.arange(how_many) + random.random()) / how_many * chances.sum()
    return random.permutation(np.searchsorted(np.cumsum(chances)[:-1], spots, side="right"))


def _through(
    graph: RoadGraph, moves: Ints, town: Town, shut: Bools, random: np.random.Generator
) -> RouteList:
    """The shortest possible route over each move, and that route led on out of the town."""
    _, leaves = _edges(town)
    turns = moves[moves < graph.turns]
    short = [[road] for road in graph.approach[moves[moves >= graph.turns]].tolist()]
    short += np.column_stack([graph.approach[turns], graph.exit[turns]]).tolist()
    if not len(turns):
        return RouteList.of(short)
    destinations = _drawn(town, leaves, len(turns), random)
    onward = graph.quickest(graph.exit[turns], destinations, graph.free_ticks, shut)
    tails = np.split(onward.roads, np.cumsum(onward.lengths)[:-1])
    led_on = [[road, *tail] for road, tail in zip(graph.approach[turns], tails, strict=True)]
    return RouteList.of(short + led_on)
