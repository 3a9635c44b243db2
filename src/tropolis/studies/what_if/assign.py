"""Let trips choose their routes by the travel times that they cause."""

import math
import numbers
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from tropolis.arrays import Bools, Floats, ints, ragged
from tropolis.blocks.block import Block
from tropolis.errors import TropolisError, check_whole
from tropolis.memory import without_collection
from tropolis.runs.progress import progress_bar
from tropolis.studies.what_if.loaded import STANDSTILL, LoadedTown, sampled_run, town_in, with_town
from tropolis.towns.town import Town
from tropolis.towns.trips.graph import Delays, RoadGraph
from tropolis.towns.trips.keeping import graph_of, reserved_moves, trip_fields, with_route_note
from tropolis.towns.trips.routes import RouteList, TripTable
from tropolis.towns.within import only_town

_Block = TypeVar("_Block", bound=Block)

_PARCELS = 20_000
_SLICE = 300  # ticks, within which departures see the same travel times
_MOST_SLICES = 48
_AFTER_A_LOCK = 120  # ticks, the most that a turn is then expected to take


class _Offer(NamedTuple):
    """For each parcel of trips, the quickest route that was found, and the ticks of both."""

    routes: RouteList
    quickest: Floats
    present: Floats


class _Round(NamedTuple):
    town: Town
    gap: float
    jammed_time: float
    """Where the town locks, the gap says little, and its trips' total time says more. Else 0."""


def assign(
    town: _Block, *, gap: float = 0.1, rounds: int = 12, seed: int = 0, progress: bool = True
) -> _Block:
    """Let a town's trips choose their routes by travel time.

    Each round runs the town, reads the delay of every turn in every period, and moves some of the
    trips that could do better. Only open trips choose: routes that a file gives stay.

    Args:
        town: A town with trips, or a composition that holds one.
        gap: Stop once the open trips could save no more than this part of their travel time, if
            each alone took its quickest route. At 0, no trip can gain: Wardrop's equilibrium.
            Real drivers do not get there, and nor do SUMO's, which stop near the default.
        rounds: The most times that trips move.
        seed: Chooses which trips move.
        progress: Whether to show a progress bar.

    Returns:
        The town with the routes of the round that had the least gap. Its `trips.gap` and its
        summary report that gap. A town without open trips is returned as it is.

    Example:
        >>> town = tp.example_district().with_trips({"west to mill": {"school to east": 900}})
        >>> tp.assign(town, gap=0.02).trips.gap < 0.02
        True
    """
    if isinstance(gap, bool) or not isinstance(gap, numbers.Real) or not 0 <= gap < 1:
        raise TropolisError(f"gap is a part from 0 to 1, such as 0.02 for 2%, not {gap!r}.")
    rounds = check_whole("rounds", rounds, 0)
    random = np.random.default_rng(check_whole("seed", seed, 0))
    if isinstance(town, Block) and not has_open_trips(town):
        return town
    with progress_bar("Choosing routes", rounds + 1, progress) as report, without_collection():
        best = _best_round(town, town_in(town, "assign"), gap, rounds, random, report)
    return cast(_Block, with_town(town, best))


def has_open_trips(block: Block) -> bool:
    town = only_town(block)
    return bool(town and town.trips and town.trips.scale and any(town.trips.is_open))


def awaits_routes(block: Block) -> bool:
    """Whether it has open trips for which `assign` has not chosen yet."""
    town = only_town(block)
    return bool(has_open_trips(block) and town and town.trips and town.trips.gap is None)


def _best_round(
    block: Block, town: Town, wanted: float, rounds: int, random: np.random.Generator, report: Any
) -> Town:
    assert town.trips
    graph = graph_of(town)
    table = TripTable.of(town.trips, graph.number)
    fixed = table[~table.is_open].with_distinct_routes()
    parcels = _in_parcels(table[table.is_open], graph)
    reserved = reserved_moves(town)
    free = graph.durations(parcels.routes, parcels.route, parcels.middle)
    steps = int(table.end.max() + 2 * free.max())

    tried = town
    best = _Round(town, math.inf, jammed_time=math.inf)
    last = best
    boldness = 1.0
    delays = None
    for done in range(rounds + 1):
        delays = LoadedTown(sampled_run(with_town(block, tried), steps), tried).delays(delays)
        offer = _offer(graph, parcels, delays, delays, reserved)
        time = float(parcels.vehicles @ offer.present)
        is_locked = delays.ticks.max() >= STANDSTILL
        this = _Round(tried, 1 - float(parcels.vehicles @ offer.quickest) / time, is_locked * time)
        report(1)
        best = min(best, this, key=lambda own: (own.gap > wanted, own.jammed_time, own.gap))
        if this.gap <= wanted or done == rounds:
            break
        if is_locked:
            offer = _way_out(graph, parcels, delays, reserved, offer)
        elif this.gap >= last.gap:  # too many have moved
            boldness *= 0.6
        last = this
        parcels = _after_moving(parcels, offer, boldness, random)
        tried = town.model_copy(update=trip_fields(town, graph, fixed + parcels, delays))

    assert best.town.trips
    trips = best.town.trips.model_copy(update={"gap": max(best.gap, 0.0), "rounds": done})
    notes = with_route_note(best.town.assumed, trips)
    return best.town.model_copy(update={"trips": trips, "assumed": notes})


def _in_parcels(table: TripTable, graph: RoadGraph) -> TripTable:
    """Groups that are small enough to change their route as one."""
    table = table.cut_at(ints(begin for begin, _ in graph.stages()))
    size = table.vehicles.sum() / _PARCELS
    span = table.end - table.begin
    slices = np.ceil(np.minimum(table.vehicles / size, span / _SLICE)).astype(np.int64).clip(1)
    group, rank = ragged(slices)
    begin = table.begin[group] + span[group] * rank // slices[group]
    end = table.begin[group] + span[group] * (rank + 1) // slices[group]
    table = table[group].within(begin, end)

    # A single vehicle stays whole.
    least = np.where(table.end - table.begin == 1, max(size, 1), size)
    pieces = np.round(table.vehicles / least).astype(np.int64).clip(1)
    group, _ = ragged(pieces)
    return replace(table[group], vehicles=(table.vehicles / pieces)[group]).with_distinct_routes()


def _offer(
    graph: RoadGraph, parcels: TripTable, expected: Delays, delays: Delays, reserved: Bools
) -> _Offer:
    """Search with the delays that each slice's trips expect, and then time what was found."""
    departures = parcels.middle
    present = graph.durations(parcels.routes, parcels.route, departures, delays)
    length = max(_SLICE, parcels.end.max() / _MOST_SLICES)
    stage = np.searchsorted([begin for begin, _ in graph.stages()], departures, side="right")
    _, slice_of = np.unique([departures // length, stage], axis=1, return_inverse=True)

    found = parcels.routes[parcels.route[:0]]
    route = np.empty(len(parcels), dtype=np.int64)
    ends = parcels.origins * len(graph.roads) + parcels.destinations
    for number in range(slice_of.max() + 1):
        own = np.flatnonzero(slice_of.ravel() == number)
        first = departures[own].min()
        last = departures[own].max() + np.median(present[own])
        periods = expected.period_at(np.array([first, last]))
        ticks = graph.free_ticks + expected.ticks[periods[0] : periods[1] + 1].mean(axis=0)
        _, example, pair = np.unique(ends[own], return_index=True, return_inverse=True)
        route[own] = len(found) + pair
        shut = reserved | graph.shut(first, last)
        known = parcels.routes[parcels.route[own[example]]]
        # With the time on its last road, a known route's is safely above the quickest.
        most = np.add.reduceat(
            np.where(shut, np.inf, ticks)[graph.moves_along(known)], known.starts
        )
        found += graph.quickest(known.origins, known.destinations, ticks, shut, most)
    quickest = graph.durations(found, route, departures, delays)
    return _Offer(found[route], np.minimum(quickest, present), present)


def _way_out(
    graph: RoadGraph, parcels: TripTable, delays: Delays, reserved: Bools, offer: _Offer
) -> _Offer:
    """Once a lock has gone, its roads will flow again. Trips that shun them all jam the others."""
    hopeful = Delays(delays.begins, delays.ticks.clip(max=_AFTER_A_LOCK))
    modest = _offer(graph, parcels, hopeful, delays, reserved)
    savings = [parcels.vehicles @ (own.present - own.quickest) for own in (modest, offer)]
    return modest if savings[0] > savings[1] / 2 else offer


def _after_moving(
    parcels: TripTable, offer: _Offer, boldness: float, random: np.random.Generator
) -> TripTable:
    """The more a trip can save, the likelier it moves."""
    chance = boldness * np.minimum(1 - offer.quickest / offer.present, 0.5)
    # Parcels that are alike lie side by side, so taking every so manyth leaves little to chance.
    order = np.lexsort((parcels.begin, parcels.route))
    passed = np.floor(np.append(0, chance[order].cumsum()) + random.random())
    moving = order[np.diff(passed) > 0]
    route = parcels.route.copy()
    route[moving] = len(parcels.routes) + np.arange(len(moving))
    routes = parcels.routes + offer.routes[moving]
    return replace(parcels, routes=routes, route=route).with_distinct_routes()
