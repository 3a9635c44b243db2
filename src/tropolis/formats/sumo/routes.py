"""SUMO's routes and their distributions, and the part of each that a vehicle drives."""

import functools
from typing import NamedTuple

from tropolis.errors import TropolisError
from tropolis.formats import limits
from tropolis.formats.sumo.distributions import check_members, listed_weights, mixed
from tropolis.formats.sumo.net import Attributes
from tropolis.formats.sumo.router import Edges, Router
from tropolis.formats.sumo.values import defined, number
from tropolis.formats.xml import Element
from tropolis.maps.demand import Choice

TRAVELLERS = ("vehicle", "trip", "flow")
_LONG = 200  # edges


class _LongRoute(tuple[str, ...]):
    """Edges that are hashed once, however many vehicles and distributions look them up."""

    @functools.cached_property
    def _hash(self) -> int:
        return super().__hash__()

    def __hash__(self) -> int:
        return self._hash


class Itinerary(NamedTuple):
    """What a route or a distribution stands for. The numbers are means over its vehicles."""

    choice: Choice
    stops: float = 0.0
    cut_short: float = 0.0
    """The share that come to a gap in their route, and end there."""
    unplaced: float = 0.0
    """The share whose `departEdge` or `arrivalEdge` is no place in their route."""


class RouteReader:
    def __init__(self, router: Router, members: limits.Allowance, allows_gaps: bool) -> None:
        self.own: Itinerary | None = None
        """What is written inside the present vehicle."""
        self._router = router
        self._members_allowance = members
        self._allows_gaps = allows_gaps
        self._copied = limits.Allowance(
            limits.MAX_COPIED_EDGES,
            "edges that repeat, departEdge and arrivalEdge copy from routes",
            "Repeat routes less often",
        )
        self._known: dict[str, Itinerary] = {}
        self._singles: dict[Edges, Choice] = {}
        self.starts = functools.cache(self._start_on)
        self.driven = functools.cache(self._drive)
        self._driven_part = functools.cache(self._drive_part)
        self._copied_routes: set[Edges] = set()
        self._route: Attributes = {}
        self._stops = 0
        self._distribution: Attributes = {}
        self._members: list[tuple[float, Itinerary]] = []

    def take(self, element: Element) -> None:
        name, attributes, parent = element
        if attributes is None:
            if name == "route":
                self._end_route(parent)
            elif name == "routeDistribution":
                self._end_distribution(parent)
        elif name == "route":
            self._route = attributes
            self._stops = 0
        elif name == "stop":
            self._stops += 1
        elif name == "routeDistribution":
            # Unlike a type, a route that is listed does not bring its own probability.
            names = attributes.get("routes", "").split()
            weights = listed_weights(attributes, [1.0] * len(names))
            self._distribution = attributes
            self._members = list(zip(weights, map(self.named, names), strict=True))

    def named(self, name: str) -> Itinerary:
        return defined(self._known, name, "route")

    def single(self, edges: Edges) -> Choice:
        """The same object for all the vehicles that follow these edges."""
        if len(edges) > _LONG:
            edges = _LongRoute(edges)
        if edges not in self._singles:
            self._router.check_edges(edges)
            self._singles[edges] = Choice({edges: 1.0})
        return self._singles[edges]

    def _start_on(self, edges: Edges) -> Itinerary:
        """Each of the edges alike, with no way on from it."""
        return self._mixed([(1.0, Itinerary(self.single((edge,)))) for edge in edges])

    def _drive(self, choice: Choice, first: str, last: str) -> Itinerary:
        """The part that is driven from one `departEdge` to one `arrivalEdge`."""
        check_members(choice.shares)
        self._members_allowance.spend(len(choice.shares) - 1)
        parts = [(share, self._driven_part(x, first, last)) for x, share in choice.shares.items()]
        return parts[0][1] if len(parts) == 1 else self._mixed(parts)

    def _mixed(self, members: list[tuple[float, Itinerary]]) -> Itinerary:
        weighted = [(weight, member.choice.shares) for weight, member in members]
        choice = Choice(mixed(weighted, self._members_allowance))
        total = sum(weight for weight, _ in members) or 1
        means = {}
        for name in ("stops", "cut_short", "unplaced"):
            means[name] = sum(weight * getattr(member, name) for weight, member in members) / total
        return Itinerary(choice, **means)

    def _drive_part(self, route: Edges, first: str, last: str) -> Itinerary:
        part, is_placed = _between(route, first, last)
        if first or last:
            # The first copy of a route costs no more than reading it did.
            if route in self._copied_routes:
                self._copied.spend(len(part))
            self._copied_routes.add(route)
        count = self._router.connected(part)
        has_gap = count < len(part)
        if has_gap and not self._allows_gaps:
            self._router.check_route(part)
        choice = self.single(part[:count])
        return Itinerary(choice, cut_short=float(has_gap), unplaced=float(not is_placed))

    def _end_route(self, parent: str) -> None:
        own = self._route
        found = self.named(own["refId"]) if "refId" in own else self._written(own)
        if "id" in own:
            self._known[own["id"]] = found
        if parent in TRAVELLERS:
            self.own = found
        elif parent == "routeDistribution":
            if "id" in self._distribution:
                self._known[f"{self._distribution['id']}#{len(self._members)}"] = found
            self._members.append((number(own.get("probability", "1"), "probability"), found))

    def _written(self, own: Attributes) -> Itinerary:
        edges = tuple(own["edges"].split())
        if not edges:
            raise TropolisError("its route has no edges.")
        repeats = int(number(own["repeat"], "repeat")) if "repeat" in own else 0
        self._copied.spend(float(repeats) * len(edges))
        return Itinerary(self.single(edges * (1 + repeats)), self._stops * (1 + repeats))

    def _end_distribution(self, parent: str) -> None:
        if parent in TRAVELLERS:
            self.own = self._mixed(self._members)
        else:
            self._known[self._distribution["id"]] = self._mixed(self._members)


def _between(route: Edges, first: str, last: str) -> tuple[Edges, bool]:
    """The edges from one index to another, both included, and whether both could be obeyed."""
    start = 0
    stop = len(route)
    is_placed = True
    if first.isdecimal() and int(first) < len(route):
        start = int(first)
    elif first:
        is_placed = False
    if last.isdecimal() and start <= int(last) < len(route):
        stop = int(last) + 1
    elif last:
        is_placed = False
    return route[start:stop], is_placed
