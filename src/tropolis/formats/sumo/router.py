"""The quickest routes through an empty SUMO network."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import Floats, Ints, Sparse, ints, matrix
from tropolis.errors import TropolisError, listing, suggestion
from tropolis.formats.sumo.net import Attributes, Net, is_open
from tropolis.formats.sumo.values import CAR

_MINOR_LINK_SECONDS = 1.5  # what SUMO's own router adds for giving way
_KEPT_TREES = 1024

Edges: TypeAlias = tuple[str, ...]


class NoRouteError(TropolisError):
    """The fault that SUMO's option `ignore-route-errors` lets pass."""

    def __init__(self, fault: str) -> None:
        super().__init__(f"{fault} Mend it, or set ignore-route-errors in a .sumocfg.")


class Router:
    def __init__(self, net: Net) -> None:
        self._net = net
        self._edges = list(filter(net.is_street, net.edges))
        self._number = {edge: n for n, edge in enumerate(self._edges)}
        self._graph = functools.cache(self._make_graph)
        self._tree = functools.lru_cache(_KEPT_TREES)(self._make_tree)
        self.goes_where_cars_do = functools.cache(self._has_the_ways_of_cars)
        self._known_route = functools.cache(self._route)

    @functools.cached_property
    def _highest_limit(self) -> float:
        lanes = (lane for edge in self._edges for lane in self._net.lanes[edge])
        return max((float(lane["speed"]) for lane in lanes), default=0)

    def _has_the_ways_of_cars(self, kind: str) -> bool:
        for links in self._net.links.values():
            is_for_cars = any(self._net.admits(link, CAR) for link in links)
            if is_for_cars != any(self._net.admits(link, kind) for link in links):
                return False
        return True

    def check_edges(self, edges: Sequence[str]) -> None:
        for edge in edges:
            if edge not in self._number:
                hint = suggestion(edge, self._number)
                raise TropolisError(f"the network has no edge {edge!r}. {hint}")

    def check_route(self, edges: Sequence[str]) -> None:
        self.check_edges(edges)
        if (count := self.connected(edges)) < len(edges):
            before, after = edges[count - 1 : count + 1]
            raise NoRouteError(f"no connection leads from edge {before!r} to {after!r}.")

    def connected(self, edges: Sequence[str]) -> int:
        """How many edges of a route come before its first gap."""
        links = self._net.links
        for count, pair in enumerate(itertools.pairwise(edges), 1):
            if pair not in links:
                return count
        return len(edges)

    def route(self, kind: str, top_speed: float, stops: Sequence[Edges]) -> Edges:
        # Rounding lets similar vehicles share one graph, as all do that can reach every limit.
        return self._known_route(kind, math.ceil(min(top_speed, self._highest_limit)), *stops)

    def _route(self, kind: str, top_speed: int, *stops: Edges) -> Edges:
        """The route by way of each stop in turn, where a stop is a choice of edges."""
        self.check_edges([edge for stop in stops for edge in stop])
        route: list[str] = []
        for goals in stops[1:]:
            starts = tuple(route[-1:]) or stops[0]
            times, previous = self._tree(kind, top_speed, starts)
            leg = [min((self._number[goal] for goal in goals), key=times.__getitem__)]
            if not np.isfinite(times[leg[0]]):
                raise NoRouteError(
                    f"there is no route from {listing(map(repr, starts))} to "
                    f"{listing(map(repr, goals))} for the vehicle class {kind!r}."
                )
            while previous[leg[-1]] >= 0:
                leg.append(int(previous[leg[-1]]))
            route[-1:] = [self._edges[n] for n in leg[::-1]]
        return tuple(route)

    def _make_tree(self, kind: str, top_speed: int, starts: Edges) -> tuple[Floats, Ints]:
        times, previous, _ = csgraph.dijkstra(
            self._graph(kind, top_speed),
            indices=[self._number[edge] for edge in starts],
            return_predecessors=True,
            min_only=True,
        )
        return times, previous

    def _make_graph(self, kind: str, top_speed: int) -> Sparse:
        """An arc for each turn, which costs the way across and the whole of the next edge."""
        net = self._net
        arcs = {}
        for (before, after), links in net.links.items():
            admitted = [link for link in links if net.admits(link, kind)]
            if across := [self._time_across(link, top_speed) for link in admitted]:
                lanes = [lane for lane in net.lanes[after] if is_open(lane, kind)]
                along = min(_time(lane, top_speed) for lane in lanes)
                arcs[self._number[before], self._number[after]] = min(across) + along + 1e-9
        tails, heads = (ints(arc[end] for arc in arcs) for end in (0, 1))
        return matrix(list(arcs.values()), tails, heads, (len(self._edges),) * 2)

    def _time_across(self, link: Attributes, top_speed: float) -> float:
        is_minor = link.get("state", "M") not in "MO" and not link.get("tl")
        driving = sum(_time(lane, top_speed) for lane in self._net.way_across(link))
        return driving + _MINOR_LINK_SECONDS if is_minor else driving


def _time(lane: Attributes, top_speed: float) -> float:
    return float(lane["length"]) / max(min(float(lane["speed"]), top_speed), 0.1)
