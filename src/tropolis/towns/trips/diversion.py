"""Send a town's traffic round a closure."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from tropolis.arrays import Bools, Floats
from tropolis.towns.description import Road
from tropolis.towns.trips.chain import Flows, diverted
from tropolis.towns.trips.departures import departing, source_of, thinned, with_source
from tropolis.towns.trips.graph import RoadGraph
from tropolis.towns.trips.keeping import (
    described,
    reserved_moves,
    trip_fields,
    unrouted_fields,
    usual_steps,
)
from tropolis.towns.trips.other_ends import OtherEnds
from tropolis.towns.trips.records import Closure, Unrouted
from tropolis.towns.trips.routes import TripTable
from tropolis.towns.trips.shares import RoadShares, first_possible, shares_at, with_road_shares
from tropolis.towns.trips.spreading import Cell, cells_of

if TYPE_CHECKING:
    from tropolis.towns.town import Town

CLOSURE_NOTE = "closed"
"""How the notes on a closure begin."""
_SLICES = 12  # of time, in which the departures of those who are cut off are kept
_NOBODY = 1e-5  # as a share


class Diverted(NamedTuple):
    table: TripTable
    cut_off: list[Cell]
    moved: float
    """The vehicles that now start or end on another road."""


def closed(town: Town, closure: Closure, label: str) -> tuple[dict[str, Any], list[str]]:
    """The fields of the town with one more closure, and any notes on what that does."""
    notes = []
    closures = (*town.closures, closure)
    graph = RoadGraph(town.roads, town.junctions, town.from_map, closures)
    end = math.inf if closure.end is None else closure.end
    if town.trips:
        table = TripTable.of(town.trips, graph.number)
        others = OtherEnds(town.trips.places, town.trips.reach)
        found = routed_round(graph, table, reserved_moves(town), others, closure.begin, end)
        fields = trip_fields(town, graph, found.table)
        cut_off = found.cut_off
        if (moved := town.trips.scale * found.moved) >= 0.5:
            notes.append(
                f"{CLOSURE_NOTE} roads make {moved:,.0f} trips start or end on another nearby, "
                "and the way to that is not counted"
            )
    else:
        fields, cut_off = _with_new_shares(town, graph, closure.begin, end)
    lost = as_unrouted(cut_off, town.trips.scale if town.trips else 1, is_cut_off=True)
    reported = unrouted_fields(town, lost, f"are cut off by closing {label}")
    return fields | reported | {"closures": closures}, notes


def as_unrouted(cells: Iterable[Cell], scale: float, *, is_cut_off: bool) -> list[Unrouted]:
    by_pair: dict[tuple[str, str], Counter[tuple[int, int]]] = defaultdict(Counter)
    for origin, destination, begin, end, vehicles in cells:
        by_pair[origin, destination].update({(begin, end): scale * vehicles})
    lost = []
    for (origin, destination), by_time in by_pair.items():
        own = Unrouted(
            origin=origin,
            destination=destination,
            vehicles=sum(by_time.values()),
            is_cut_off=is_cut_off,
            departures=tuple((*times, vehicles) for times, vehicles in by_time.items()),
        )
        lost.append(own)
    return lost


def _over_time(roads: Sequence[Road], flows: Flows, begin: int, end: int) -> Iterator[Cell]:
    """Flows of a stretch of time, spread over it as their sources' departures are."""
    bounds = np.unique(np.linspace(begin, end, _SLICES + 1).astype(int)).tolist()
    slices = list(itertools.pairwise(bounds))
    parts = {}
    for origin in set(flows.origins.tolist()):
        sent = np.array([departing(source_of(roads[origin]), *times) for times in slices])
        parts[origin] = (sent / sent.sum()).tolist()
    for origin, destination, vehicles in zip(*(x.tolist() for x in flows), strict=True):
        for times, part in zip(slices, parts[origin], strict=True):
            yield Cell(roads[origin].label, roads[destination].label, *times, part * vehicles)


def meeting(
    graph: RoadGraph, table: TripTable, moves: Bools, begin: float, end: float
) -> tuple[TripTable, TripTable]:
    """The trips that would make one of some moves between two ticks, and all the others."""
    every_route = np.arange(len(table.routes))
    first = np.full(len(every_route), math.inf)
    last = np.full(len(every_route), -math.inf)
    for step in graph.drive(table.routes, every_route, np.zeros(len(every_route))):
        hit = moves[step.moves]
        first[step.trips[hit]] = np.minimum(first[step.trips[hit]], step.reached[hit])
        # A closed road is shut from the moment at which it would be entered.
        is_entered = hit & (
            (last[step.trips] < 0) | ~moves[graph.turns + graph.approach[step.moves]]
        )
        last[step.trips[is_entered]] = step.reached[is_entered]
    starts_there = moves[graph.turns + table.routes.origins]
    first[starts_there] = 0
    last[starts_there] = 0

    is_hit = np.isfinite(first)[table.route]
    hit_groups = table[is_hit]
    earliest = (begin - last[hit_groups.route]).clip(0, 2**31)
    latest = (end - first[hit_groups.route]).clip(0, 2**31)
    others = table[~is_hit] + hit_groups.within(0, earliest) + hit_groups.within(latest, 2**31)
    return hit_groups.within(earliest, latest), others


def routed_round(
    graph: RoadGraph,
    table: TripTable,
    reserved: Bools,
    others: OtherEnds,
    begin: int = 0,
    end: float = math.inf,
) -> Diverted:
    """Trips that meet a closure take the quickest way round, and `assign` may then choose again."""
    cut_off: list[Cell] = []
    with_other_ends = 0.0
    for stage in graph.stages(begin, end):
        if not (shut := graph.shut(*stage)).any():
            continue
        hit, table = meeting(graph, table, shut, *stage)
        # Only those who were using a bus lane may use one on their way round.
        is_bus = np.zeros(len(hit), dtype=bool)
        for step in graph.drive(hit.routes, hit.route, hit.middle):
            is_bus[step.trips] |= reserved[step.moves]
        for own, barred in ((hit[~is_bus], shut | reserved), (hit[is_bus], shut)):
            own = own.with_distinct_routes()
            ends = own.routes.origins, own.routes.destinations
            routes = graph.quickest(*ends, graph.free_ticks, barred)
            has_route = routes.lengths[own.route] > 0
            nearby, lost = others.taken_by(own[~has_route], graph, barred)
            with_other_ends += nearby.vehicles.sum()
            cut_off += cells_of(lost, [road.label for road in graph.roads])
            moved = replace(own, routes=routes, is_open=np.ones(len(own), dtype=bool))
            table = (table + moved[has_route] + nearby).with_distinct_routes()
    return Diverted(table, cut_off, with_other_ends)


def _with_new_shares(
    town: Town, graph: RoadGraph, begin: int, end: float
) -> tuple[dict[str, Any], list[Cell]]:
    ticks = {0, *(first for first, _ in graph.stages())}
    ticks.update(tick for road in town.roads for tick in road.ending_changes)
    for junction in town.junctions:
        ticks.update(tick for own in junction.share_changes.values() for tick in own)
    begins = sorted(ticks)

    roads = list(town.roads)
    shares = {}
    cut_off: list[Cell] = []
    for first, last in zip(begins, [*begins[1:], math.inf], strict=True):
        shares[first] = shares_at(graph, first)
        if not begin <= first < end:
            continue
        until = last if last < math.inf else max(usual_steps(town), first + 1)
        starting = np.array([departing(source_of(road), first, until) for road in roads])
        is_possible = (np.arange(graph.moves) < graph.turns) | (shares[first] > 0)
        usable = graph.leading_on(is_possible & ~graph.shut(first, last))
        moving, lost = diverted(graph, shares[first], starting, usable)
        shares[first] = _as_shares(graph, moving, shares[first], usable)
        cut_off += _over_time(roads, lost, first, int(until))
        lost_from = np.bincount(lost.origins, lost.vehicles, len(roads))
        for n, road in enumerate(roads):
            source = source_of(road)
            # A closed entry stays shut to any demand that a sweep may give it.
            is_shut = not usable[graph.moves_of[n]].any()
            if source and (lost_from[n] or is_shut):
                part = 0 if is_shut else max(1 - lost_from[n] / starting[n], 0)
                roads[n] = with_source(road, thinned(source, part, first, last))

    usual = shares_at(graph, -1)
    changed = {}
    for n, moves in enumerate(graph.moves_of):
        own = {tick: row[moves] for tick, row in shares.items()}
        rows = np.array(list(own.values()))
        if np.abs(rows - rows[0]).max() > 0:
            changed[n] = RoadShares(usual[moves], own)
        elif np.abs(rows[0] - usual[moves]).max() > 0:
            changed[n] = RoadShares(rows[0], {})
    return described(town, *with_road_shares(graph, roads, changed)), cut_off


def _as_shares(graph: RoadGraph, moving: Floats, before: Floats, usable: Bools) -> Floats:
    """Roads that the closure does not touch keep their very numbers."""
    shares = before.copy()
    for moves in graph.moves_of:
        if not usable[moves].any():
            continue
        new = first_possible(usable[moves], moving[moves], before[moves])
        new = first_possible(
            usable[moves], np.where((new < _NOBODY) & (before[moves] == 0), 0, new)
        )
        if np.abs(new - before[moves]).max() > _NOBODY or before[moves][~usable[moves]].any():
            shares[moves] = new
    return shares
