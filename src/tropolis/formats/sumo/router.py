"""The quickest routes through an empty SUMO network."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import Floats, Ints, Sparse, ints, matrix
from tropolis.errors import TropolisError, listing, suggestion
from tropolis.formats.sumo.net import Attributes, Net, is_open

_MINOR_LINK_SECONDS = 1.5  # what SUMO's own router adds for giving way
_KEPT_TREES = 1024


class Router:
    def __init__(self, net: Net) -> None:
        self._net, self._edges = net, list(filter(net.is_street, net.edges))
        self._number = {edge: n for n, edge in enumerate(self._edges)}
        self._graph = functools.cache(self._make_graph)
        self._tree = functools.lru_cache(_KEPT_TREES)(self._make_tree)
        self.route = functools.cache(self._route)

    def check_edges(self, edges: Sequence[str]) -> None:
        for edge in (edge for edge in edges if edge not in self._number):
            hint = suggestion(edge, self._number).rstrip(".")
            raise TropolisError(f"the network has no edge {edge!r}. {hint}")

    def check_route(self, edges: Sequence[str]) -> None:
        self.check_edges(edges)
        for before, after in (p for p in itertools.pairwise(edges) if p not in self._net.links):
            raise TropolisError(f"no connection leads from edge {before!r} to {after!r}")

    def _route(self, kind: str, stops: tuple[tuple[str, ...], ...]) -> tuple[str, ...]:
        """The route by way of each stop in turn, where a stop is a choice of edges."""
        self.check_edges([edge for stop in stops for edge in stop])
        route: list[str] = []
        for goals in stops[1:]:
            starts = tuple(route[-1:]) or stops[0]
            times, previous = self._tree(kind, starts)
            leg = [min((self._number[goal] for goal in goals), key=times.__getitem__)]
            if not np.isfinite(times[leg[0]]):
                raise TropolisError(
                    f"there is no route from {listing(map(repr, starts))} to "
                    f"{listing(map(repr, goals))} for the vehicle class {kind!r}"
                )
            while previous[leg[-1]] >= 0:
                leg.append(int(previous[leg[-1]]))
            route[-1:] = [self._edges[n] for n in leg[::-1]]
        return tuple(route)

    def _make_tree(self, kind: str, starts: tuple[str, ...]) -> tuple[Floats, Ints]:
        times, previous, _ = csgraph.dijkstra(
            self._graph(kind),
            indices=[self._number[edge] for edge in starts],
            return_predecessors=True,
            min_only=True,
        )
        return times, previous

    def _make_graph(self, kind: str) -> Sparse:
        """An arc for each turn, which costs the way across and the whole of the next edge."""
        net, arcs = self._net, {}
        for (before, after), links in net.links.items():
            if across := [self._time_across(link) for link in links if net.admits(link, kind)]:
                along = min(_time(lane) for lane in net.lanes[after] if is_open(lane, kind))
                arcs[self._number[before], self._number[after]] = min(across) + along + 1e-9
        tails, heads = (ints(arc[end] for arc in arcs) for end in (0, 1))
        return matrix(list(arcs.values()), tails, heads, (len(self._edges),) * 2)

    def _time_across(self, link: Attributes) -> float:
        is_minor = link.get("state", "M") not in "MO" and not link.get("tl")
        return sum(map(_time, self._net.way_across(link))) + _MINOR_LINK_SECONDS * is_minor


def _time(lane: Attributes) -> float:
    return float(lane["length"]) / max(float(lane["speed"]), 0.1)
