"""How long it takes to drive from one place to another during a run."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tropolis.arrays import Bools, Floats, ints
from tropolis.errors import TropolisError, names_in, sort_of
from tropolis.runs.result_table import ResultTable
from tropolis.runs.run import Run
from tropolis.studies.what_if.changes import side_by_side
from tropolis.studies.what_if.loaded import LoadedTown, town_in
from tropolis.towns.town import Town
from tropolis.towns.trips.chain import Flows, implied_flows
from tropolis.towns.trips.departures import departing, source_of
from tropolis.towns.trips.graph import RoadGraph
from tropolis.towns.trips.keeping import graph_of, reserved_moves, usual_steps
from tropolis.towns.trips.matrix import PlaceIndex
from tropolis.towns.trips.routes import RouteList, TripTable
from tropolis.towns.trips.shares import shares_at
from tropolis.towns.within import only_town

_USUAL_ROUTES = 10
_CANDIDATES = 500
_DEPARTURES = 48  # over which a journey's time is a mean
_COLUMNS = ("route", "time", "via")


def journey_table(runs: Mapping[str, Run], given: Any, begin: float, end: float) -> ResultTable:
    """`given` is as for `compare`. The journeys start between two times from tick 0."""
    routes = _most_driven(runs) if given is None else _checked(given)
    tables = {}
    for name, run in runs.items():
        rows = []
        if routes:
            driver = _Driver(run, town_in(run.block, "Timing a route"), begin, end)
            rows = [(route, *driver.time_and_way(places)) for route, places in routes.items()]
        tables[name] = ResultTable.of_rows(_COLUMNS, rows)
    return side_by_side(tables, _COLUMNS[:1], _COLUMNS[1:], "time" if given is None else None)


def _checked(given: Any) -> dict[str, list[str]]:
    """The places that each journey passes, by its name."""
    if isinstance(given, str) or not isinstance(given, Mapping | Sequence):
        raise TropolisError(f"routes is a list such as [('mill', 'school')], not {sort_of(given)}.")
    chosen = {}
    for name, own in given.items() if isinstance(given, Mapping) else enumerate(given):
        places = names_in(own, "A route")
        if len(places) < 2:
            raise TropolisError(
                f"The route {own!r} needs a place to start and one to end, "
                "as in routes=[('mill', 'school')]."
            )
        chosen[str(name) if isinstance(given, Mapping) else " → ".join(places)] = places
    return chosen


def _most_driven(runs: Mapping[str, Run]) -> dict[str, list[str]]:
    """Of the pairs of roads that every run joins, those between which the first spends most time.

    Each pair of streets stands once.
    """
    towns = [town for run in runs.values() if (town := only_town(run.block))]
    if len(towns) < len(runs):
        return {}
    graph = graph_of(towns[0])
    flows = _flows_of(towns[0], graph)
    ends_as_one = flows.origins * len(graph.roads) + flows.destinations
    keys, pair = np.unique(ends_as_one, return_inverse=True)
    vehicles = np.bincount(pair, flows.vehicles, len(keys))
    heaviest = np.argsort(-vehicles, kind="stable")[:_CANDIDATES]
    origins, destinations = np.divmod(keys[heaviest], len(graph.roads))
    routes = graph.quickest(origins, destinations, graph.free_ticks, np.zeros(graph.moves, bool))
    ticks = graph.durations(routes, np.arange(len(routes)), np.zeros(len(routes)))
    is_wanted = routes.lengths > 1
    for other in map(graph_of, towns):
        numbers = ints(other.number.get(name, -1) for name in graph.names)
        is_wanted &= (numbers[origins] >= 0) & (numbers[destinations] >= 0)
        pairs = numbers[origins[is_wanted]], numbers[destinations[is_wanted]]
        is_wanted[is_wanted] = other.are_joined(*pairs, other.shut(0, math.inf))
    chosen: dict[str, list[str]] = {}
    for number in np.argsort(-vehicles[heaviest] * ticks, kind="stable"):
        ends = [graph.roads[road] for road in (origins[number], destinations[number])]
        name = " → ".join(road.street or road.name for road in ends)
        if ends[0].street == ends[1].street:
            name = " → ".join(road.label for road in ends)
        if len(chosen) < _USUAL_ROUTES and is_wanted[number]:
            chosen.setdefault(name, [road.name for road in ends])
    return chosen


def _flows_of(town: Town, graph: RoadGraph) -> Flows:
    if town.trips:
        table = TripTable.of(town.trips, graph.number)
        return Flows(table.origins, table.destinations, table.vehicles)
    steps = usual_steps(town)
    starting = np.array([departing(source_of(road), 0, steps) for road in town.roads])
    return implied_flows(graph, shares_at(graph, -1), starting)


class _Driver:
    """Knows a run's delays, and the roads that are closed."""

    def __init__(self, run: Run, town: Town, begin: float, end: float) -> None:
        self._graph = graph_of(town)
        self._places = PlaceIndex(town)
        self._delays = LoadedTown(run, town).delays()
        self._reserved = reserved_moves(town)
        self._tick = town.tick or 1
        self._stages = self._graph.stages(begin / self._tick, end / self._tick)

    def time_and_way(self, places: list[str]) -> tuple[float, str]:
        """The mean over all times of departure. A closure that lasts a while gives two ways."""
        graph = self._graph
        times = []
        ways = []
        for first, last in self._stages:
            departures = first + (np.arange(_DEPARTURES) + 0.5) / _DEPARTURES * (last - first)
            delays = self._delays.ticks[self._delays.period_at(departures)].mean(axis=0)
            shut = self._reserved | graph.shut(first, last)
            roads = self._quickest_through(places, graph.free_ticks + delays, shut)
            if not roads:
                return math.nan, ""
            alike = np.zeros(_DEPARTURES, np.int64)
            times.append(
                graph.durations(RouteList.of([roads]), alike, departures, self._delays).mean()
            )
            streets = (graph.roads[road].street for road in roads)
            named = [street for street, _ in itertools.groupby(filter(None, streets))]
            ways.append(", ".join(named or (graph.names[road] for road in roads)))
        mean = np.average(times, weights=[last - first for first, last in self._stages])
        return self._tick * float(mean), "; or ".join(dict.fromkeys(ways))

    def _quickest_through(self, places: list[str], ticks: Floats, shut: Bools) -> list[int]:
        """From any road of the first place, by one of each further place, if there is a way."""
        graph = self._graph
        first = (graph.number[name] for name in self._places[places[0]].origins)
        best = {road: (0.0, [road]) for road in first}
        for place in places[1:]:
            goals = ints(graph.number[name] for name in self._places[place].destinations)
            starts = np.repeat(ints(best), len(goals))
            legs = graph.quickest(starts, np.tile(goals, len(best)), ticks, shut)
            reached: dict[int, tuple[float, list[int]]] = {}
            for leg in filter(None, legs.as_tuples()):
                time, roads = best[leg[0]]
                time += ticks[graph.turn_between(ints(leg[:-1]), ints(leg[1:]))].sum()
                if time < reached.get(leg[-1], (math.inf,))[0]:
                    reached[leg[-1]] = time, [*roads, *leg[1:]]
            best = reached
        last = min(best, key=lambda road: best[road][0] + ticks[graph.turns + road], default=None)
        return [] if last is None else best[last][1]
