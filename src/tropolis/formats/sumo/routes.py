"""SUMO's routes and their distributions, and the part of each that a vehicle drives."""

import functools
from typing import NamedTuple

from tropolis.errors import TropolisError
from tropolis.formats import limits
from tropolis.formats.sumo.distributions import check_members, listed_weights, mixed
from tropolis.formats.sumo.net import Attributes
from tropolis.formats.sumo.router import Edges, Router
from tropolis.formats.sumo.values import defined, number
from tropolis.formats.xml import Tree, naming
from tropolis.maps.demand import Choice

ROUTES = ("route", "routeDistribution")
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
    is_roaming: bool = False
    """Whether it is only a start, from which they follow the turning shares."""
    is_open: bool = False


class RouteReader:
    def __init__(self, router: Router, members: limits.Allowance, allows_gaps: bool) -> None:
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

    def read(self, element: Tree, is_embedded: bool = False) -> Itinerary:
        """A route or a distribution. One that is embedded in a vehicle needs no id."""
        name, own, children = element
        if name == "routeDistribution":
            found = self._distribution(own, children)
            if not is_embedded:
                self._known[own["id"]] = found
            return found
        found = self.named(own["refId"]) if "refId" in own else self._written(own, children)
        if "id" in own:
            self._known[own["id"]] = found
        return found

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
        members = [(1.0, Itinerary(self.single((edge,)))) for edge in edges]
        return self._mixed(members)._replace(is_roaming=True)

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
        return Itinerary(
            choice,
            stops=sum(weight * member.stops for weight, member in members) / total,
            cut_short=sum(weight * member.cut_short for weight, member in members) / total,
            unplaced=sum(weight * member.unplaced for weight, member in members) / total,
        )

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

    def _written(self, own: Attributes, children: list[Tree]) -> Itinerary:
        edges = tuple(own["edges"].split())
        if not edges:
            raise TropolisError("its route has no edges.")
        repeats = int(number(own.get("repeat", "0"), "repeat"))
        self._copied.spend(float(repeats) * len(edges))
        stops = [child for child in children if child.name == "stop"]
        return Itinerary(self.single(edges * (1 + repeats)), len(stops) * (1 + repeats))

    def _distribution(self, own: Attributes, children: list[Tree]) -> Itinerary:
        # Unlike a type, a route that is listed does not bring its own probability.
        names = own.get("routes", "").split()
        weights = listed_weights(own, [1.0] * len(names))
        members = list(zip(weights, map(self.named, names), strict=True))
        for child in children:
            if child.name in ROUTES:
                with naming(child):
                    member = self.read(child, is_embedded=True)
                    weight = number(child.attributes.get("probability", "1"), "probability")
                if "id" in own:
                    self._known[f"{own['id']}#{len(members)}"] = member
                members.append((weight, member))
        return self._mixed(members)


def _between(route: Edges, first: str, last: str) -> tuple[Edges, bool]:
    """The edges from one index to another, both included, and whether both could be obeyed."""
    has_start = first.isdecimal() and int(first) < len(route)
    start = int(first) if has_start else 0
    has_stop = last.isdecimal() and start <= int(last) < len(route)
    stop = int(last) + 1 if has_stop else len(route)
    return route[start:stop], (has_start or not first) and (has_stop or not last)
