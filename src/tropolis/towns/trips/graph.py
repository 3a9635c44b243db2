"""A town's roads as a graph, and the quickest routes through it.

A *move* is what a vehicle does at the end of a road: it takes one of the turns, or its trip ends.
The turns are numbered first, by their two roads. One ending for each road follows.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import Bools, Floats, Groups, Ints, ints, mask, matrix, positions, starts
from tropolis.errors import TropolisError
from tropolis.towns.description import Junction, Road
from tropolis.towns.trips.records import Closure
from tropolis.towns.trips.routes import RouteList

_TREE_ENTRIES = 2**22  # that are held at once
_MOST_TREES = 128


class Delays(NamedTuple):
    """The ticks that each move takes beyond free flow, in each period."""

    begins: Ints
    """The first tick of each period. The last one never ends."""
    ticks: Floats
    """Of shape (periods, moves)."""

    def period_at(self, times: Floats) -> Ints:
        return np.asarray((np.searchsorted(self.begins, times, side="right") - 1).clip(min=0))


class Passing(NamedTuple):
    """One step of some trips along their routes."""

    trips: Ints
    moves: Ints
    reached: Floats
    """When they would reach the end of the road, if it had no queue."""
    delay: Floats


class RoadGraph:
    def __init__(
        self,
        roads: Sequence[Road],
        junctions: Sequence[Junction],
        from_map: bool,
        closures: Sequence[Closure] = (),
    ) -> None:
        self.roads = roads
        self.junctions = junctions
        self.closures = closures
        self.names = [road.name for road in roads]
        self.number = {name: n for n, name in enumerate(self.names)}
        crossing = dict(sorted(self._crossing_times(from_map)))
        self.turns = len(crossing)
        self.approach = ints(itertools.chain((a for a, _ in crossing), range(len(roads))))
        """The road at whose end each move is made."""
        self.exit = ints(b for _, b in crossing)
        self.moves = len(self.approach)
        self._keys = self.approach[: self.turns] * len(roads) + self.exit
        self._along = ints(road.sections for road in roads)[self.approach]
        self._across: Floats = np.array([*crossing.values(), *[0] * len(roads)], dtype=np.float64)
        self.free_ticks: Floats = self._along + self._across
        """From the start of a move's road to the start of the next."""

    def _crossing_times(self, from_map: bool) -> Iterator[tuple[tuple[int, int], int]]:
        leaving: dict[object, list[str]] = {item.name: [] for item in self.junctions}
        for road in self.roads:
            leaving.setdefault(road.start, []).append(road.name)
        by_name = {item.name: item for item in self.junctions}
        for n, road in enumerate(self.roads):
            if not isinstance(road.end, str) or not (junction := by_name.get(road.end)):
                continue
            rows = [junction.shares.get(road.name, {})]
            rows += junction.share_changes.get(road.name, {}).values()
            ticks = {name: 1 for row in rows for name, share in row.items() if share}
            if junction.turns:
                ticks |= {str(t.exit): t.ticks for t in junction.turns if t.approach == road.name}
            else:  # a map lists the turns that it allows among the shares
                ticks |= dict.fromkeys(rows[0] if from_map and rows[0] else leaving[road.end], 1)
            yield from (((n, self.number[name]), own) for name, own in ticks.items())

    @cached_property
    def moves_of(self) -> list[Ints]:
        """For each road, its turns and then its ending."""
        groups = Groups(self.approach, len(self.roads))
        return np.split(groups.order, groups.starts[1:])

    def turn_between(self, approach: Ints, exit_: Ints) -> Ints:
        """The number of each turn, or -1 if there is no such turn."""
        wanted = approach * len(self.roads) + exit_
        found = np.searchsorted(self._keys, wanted)
        return np.where(np.append(self._keys, -1)[found] == wanted, found, -1)

    def turns_named(self, pairs: Iterable[tuple[str, str]]) -> Bools:
        """Which moves are among these turns."""
        known = [(a, b) for a, b in pairs if a in self.number and b in self.number]
        approach, exit_ = (ints(self.number[pair[end]] for pair in known) for end in (0, 1))
        turns = self.turn_between(approach, exit_)
        return mask(turns[turns >= 0], self.moves)

    def moves_along(self, routes: RouteList) -> Ints:
        """The move that follows each of the roads of some routes."""
        moves = self.turn_between(routes.roads, np.roll(routes.roads, -1))
        last = (routes.starts + routes.lengths - 1)[routes.lengths > 0]
        moves[last] = self.turns + routes.roads[last]
        for at in np.flatnonzero(moves < 0)[:1]:
            before, after = (self.names[road] for road in routes.roads[at : at + 2])
            raise TropolisError(
                f"Trips turn from {before!r} to {after!r}, but the town has no such turn. "
                "Ban a turn with with_closure, or give the town trips=None."
            )
        return moves

    def stages(self, begin: float = 0, end: float = math.inf) -> list[tuple[int, float]]:
        """A stretch of time, divided wherever a closure begins or ends."""
        times = {time for own in self.closures for time in (own.begin, own.end or 0)}
        begins = [int(begin), *sorted(time for time in times if begin < time < end)]
        return list(zip(begins, [*begins[1:], end], strict=True))

    def shut(self, begin: float, end: float) -> Bools:
        """The moves that a closure forbids at some time between two ticks."""
        closures = [own for own in self.closures if own.overlaps(begin, end)]
        named = (name for own in closures for name in own.roads if name in self.number)
        is_closed = mask(ints(map(self.number.__getitem__, named)), len(self.roads))
        shut = self.turns_named(turn for own in closures for turn in own.turns)
        shut |= is_closed[self.approach]
        shut[: self.turns] |= is_closed[self.exit]
        return shut

    def leading_on(self, usable: Bools) -> Bools:
        """Those of some moves that lead into no dead end."""
        while True:
            goes_on = mask(self.approach[usable], len(self.roads))
            stuck = usable[: self.turns] & ~goes_on[self.exit]
            if not stuck.any():
                return usable
            usable = usable & ~mask(np.flatnonzero(stuck), self.moves)

    def _searches(
        self, origins: Ints, destinations: Ints, ticks: Floats, shut: Bools, most: Floats | float
    ) -> Iterator[tuple[Ints, Ints, Ints]]:
        """For some origins at a time: the pairs that have a route, and the tree of each pair.

        The last item has a row for each tree, with the road before each road.
        """
        count = len(self.roads)
        turns = np.flatnonzero(~shut[: self.turns])
        graph = matrix(ticks[turns], self.approach[turns], self.exit[turns], (count, count))
        sources, tree = np.unique(origins, return_inverse=True)
        limits = np.zeros(len(sources))
        np.maximum.at(limits, tree, most)
        # Those that are searched together share a limit, so they go by its order.
        order = np.argsort(limits, kind="stable")
        tree = positions(order, len(order))[tree]
        at_once = min(max(1, _TREE_ENTRIES // count), _MOST_TREES)
        for first in range(0, len(sources), at_once):
            some = order[first : first + at_once]
            times, previous = csgraph.dijkstra(
                graph, indices=sources[some], return_predecessors=True, limit=limits[some[-1]]
            )
            pairs = np.flatnonzero(tree // at_once == first // at_once)
            ends = destinations[pairs]
            pairs = pairs[np.isfinite(times[tree[pairs] - first, ends]) & ~shut[self.turns + ends]]
            yield pairs, tree[pairs] - first, previous

    def are_joined(self, origins: Ints, destinations: Ints, shut: Bools) -> Bools:
        """Whether there is a route for each pair of roads."""
        is_joined = np.zeros(len(origins), dtype=bool)
        for pairs, _, _ in self._searches(origins, destinations, self.free_ticks, shut, math.inf):
            is_joined[pairs] = True
        return is_joined

    def quickest(
        self,
        origins: Ints,
        destinations: Ints,
        ticks: Floats,
        shut: Bools,
        most: Floats | float = math.inf,
    ) -> RouteList:
        """A route for each pair of roads, which is empty if there is none. `ticks` is by move.

        If each is known to take at `most` so long, the search need not cover a large town.
        """
        lengths = np.zeros(len(origins), dtype=np.int64)
        steps = []
        for pairs, tree, previous in self._searches(origins, destinations, ticks, shut, most):
            at = destinations[pairs]
            # Every pair steps back towards its origin at once.
            for steps_back in itertools.count():
                if not len(pairs):
                    break
                steps.append((pairs, at, steps_back))
                lengths[pairs] += 1
                at = previous[tree, at]
                goes_on = at >= 0
                pairs = pairs[goes_on]
                tree = tree[goes_on]
                at = at[goes_on]
        roads = np.empty(lengths.sum(), dtype=np.int64)
        last = starts(lengths) + lengths - 1
        for pairs, at, steps_back in steps:
            roads[last[pairs] - steps_back] = at
        return RouteList(roads, lengths)

    def drive(
        self, routes: RouteList, route: Ints, departures: Floats, delays: Delays | None = None
    ) -> Iterator[Passing]:
        """Follow some trips, each on one of the routes, road by road."""
        moves_along = self.moves_along(routes)
        trips = np.flatnonzero(routes.lengths[route])
        at = routes.starts[route[trips]]
        time = departures[trips]
        while len(trips):
            moves = moves_along[at]
            reached = time + self._along[moves]
            delay = delays.ticks[delays.period_at(reached), moves] if delays else 0 * reached
            yield Passing(trips, moves, reached, delay)
            goes_on = moves < self.turns
            trips = trips[goes_on]
            at = at[goes_on] + 1
            time = (reached + delay + self._across[moves])[goes_on]

    def durations(
        self, routes: RouteList, route: Ints, departures: Floats, delays: Delays | None = None
    ) -> Floats:
        """The ticks that each trip takes, which are infinite on an empty route."""
        arrivals = np.full(len(route), math.inf)
        for step in self.drive(routes, route, departures, delays):
            arrivals[step.trips] = step.reached + step.delay
        return np.asarray(arrivals - departures)
