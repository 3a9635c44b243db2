"""Many routes, and the groups of trips on them, as arrays."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from tropolis.arrays import Bools, Floats, Ints, ints, ragged, starts
from tropolis.errors import TropolisError, listing
from tropolis.towns.trips.records import Trips


@dataclass(frozen=True, eq=False)
class RouteList:
    """The numbers of the roads of all routes, end to end. A route may be empty, for none."""

    roads: Ints
    lengths: Ints

    @classmethod
    def of(cls, routes: Sequence[Sequence[int]]) -> Self:
        return cls(ints(itertools.chain.from_iterable(routes)), ints(map(len, routes)))

    def __len__(self) -> int:
        return len(self.lengths)

    def __add__(self, other: "RouteList") -> "RouteList":
        return RouteList(np.append(self.roads, other.roads), np.append(self.lengths, other.lengths))

    def __getitem__(self, chosen: Ints) -> "RouteList":
        which, rank = ragged(self.lengths[chosen])
        return RouteList(self.roads[self.starts[chosen][which] + rank], self.lengths[chosen])

    @cached_property
    def starts(self) -> Ints:
        return starts(self.lengths)

    @property
    def origins(self) -> Ints:
        return self.roads[self.starts]

    @property
    def destinations(self) -> Ints:
        return self.roads[self.starts + self.lengths - 1]

    def as_tuples(self) -> tuple[tuple[int, ...], ...]:
        roads = tuple(self.roads.tolist())
        bounds = zip(self.starts.tolist(), self.lengths.tolist(), strict=True)
        return tuple(roads[first : first + length] for first, length in bounds)

    def first_alike(self) -> Ints:
        """For each route, the position of the first that is equal to it."""
        text = self.roads.astype(np.int32).tobytes()
        bounds = zip((4 * self.starts).tolist(), (4 * self.lengths).tolist(), strict=True)
        seen: dict[bytes, int] = {}
        return ints(seen.setdefault(text[at : at + size], n) for n, (at, size) in enumerate(bounds))


@dataclass(frozen=True, eq=False)
class TripTable:
    """The groups of `Trips`, with roads numbered as in a town."""

    routes: RouteList
    route: Ints
    begin: Ints
    end: Ints
    vehicles: Floats
    is_open: Bools

    @classmethod
    def of(cls, trips: Trips, number: Mapping[str, int]) -> Self:
        own = RouteList.of(trips.routes)
        numbers = ints(number.get(name, -1) for name in trips.roads)[own.roads]
        if (numbers < 0).any():
            lost = (trips.roads[road] for road in np.unique(own.roads[numbers < 0]))
            raise TropolisError(
                f"The trips follow the roads ({listing(lost)}), which the town lacks. "
                "Close a road with with_closure, or give the town trips=None."
            )
        return cls(
            RouteList(numbers, own.lengths),
            route=ints(trips.route),
            begin=ints(trips.begin),
            end=ints(trips.end),
            vehicles=np.array(trips.vehicles, dtype=np.float64),
            is_open=np.array(trips.is_open, dtype=bool),
        )

    def as_trips(self, roads: Sequence[str], **fields: Any) -> Trips:
        columns = {name: values.tolist() for name, values in self._columns().items()}
        return Trips(roads=tuple(roads), routes=self.routes.as_tuples(), **columns, **fields)

    def __len__(self) -> int:
        return len(self.route)

    def __getitem__(self, chosen: Ints | Bools) -> "TripTable":
        columns = self._columns().items()
        return TripTable(self.routes, **{name: values[chosen] for name, values in columns})

    def __add__(self, other: "TripTable") -> "TripTable":
        theirs = other._columns() | {"route": other.route + len(self.routes)}
        columns = {name: np.append(own, theirs[name]) for name, own in self._columns().items()}
        return TripTable(self.routes + other.routes, **columns)

    @property
    def origins(self) -> Ints:
        return self.routes.origins[self.route]

    @property
    def destinations(self) -> Ints:
        return self.routes.destinations[self.route]

    @property
    def middle(self) -> Floats:
        """The mean tick at which each group departs."""
        return (self.begin + self.end) / 2

    def within(self, begin: Any, end: Any) -> "TripTable":
        """Of each group, the part that departs between two ticks, which may differ by group."""
        first = np.maximum(self.begin, begin).astype(np.int64)
        last = np.minimum(self.end, end).astype(np.int64)
        vehicles = self.vehicles * (last - first) / (self.end - self.begin)
        return replace(self, begin=first, end=last, vehicles=vehicles)[last > first]

    def cut_at(self, ticks: Ints) -> "TripTable":
        """With each group divided, so that none departs both before and after one of the ticks."""
        edges = np.concatenate([[-1], ticks, [2**31]])
        first = np.searchsorted(edges, self.begin, side="right") - 1
        group, rank = ragged(np.searchsorted(edges, self.end) - first)
        return self[group].within(edges[first[group] + rank], edges[first[group] + rank + 1])

    def with_distinct_routes(self) -> "TripTable":
        """With only the routes that are used, and each of those once."""
        used, route = np.unique(self.route, return_inverse=True)
        routes = self.routes[used]
        distinct, position = np.unique(routes.first_alike(), return_inverse=True)
        return replace(self, routes=routes[distinct], route=position[route])

    def merged(self) -> "TripTable":
        """With groups that differ only in their size joined, and empty ones left out."""
        table = self[self.vehicles > 0].with_distinct_routes()
        keys = np.array([table.begin, table.end, table.route, table.is_open]).T
        _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        vehicles = np.bincount(group.ravel(), table.vehicles, len(first))
        return replace(table[first], vehicles=vehicles.astype(np.float64))

    def _columns(self) -> dict[str, Any]:
        names = ("route", "begin", "end", "vehicles", "is_open")
        return {name: getattr(self, name) for name in names}
