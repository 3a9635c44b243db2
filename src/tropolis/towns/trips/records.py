"""What a town keeps of its traffic beyond demand and shares. No engine reads any of it."""

import math
from typing import final

from pydantic import Field, model_validator

from tropolis.blocks.frozen import Count, Frozen, Lag, Name, NonNegative
from tropolis.errors import TropolisError


@final
class Zone(Frozen):
    """A place that a matrix can name. Its trips spread over its roads by their weights."""

    origins: dict[Name, NonNegative] = Field(default_factory=dict)
    destinations: dict[Name, NonNegative] = Field(default_factory=dict)


@final
class Closure(Frozen):
    """Roads and turns that no vehicle may enter, from one tick to another."""

    roads: tuple[Name, ...] = ()
    turns: tuple[tuple[Name, Name], ...] = ()
    begin: Lag = 0
    end: Lag | None = None

    def overlaps(self, begin: float, end: float) -> bool:
        return self.begin < end and (self.end is None or begin < self.end)


@final
class Unrouted(Frozen):
    """Trips that do not run, as they have no route."""

    origin: str
    destination: str
    vehicles: NonNegative
    is_cut_off: bool = False
    """Whether a closure took their route."""
    departures: tuple[tuple[Lag, Count, NonNegative], ...] = ()
    """So many of the vehicles would have departed from one tick to another."""

    def between(self, first: float, last: float) -> float:
        """The vehicles that would have departed between two ticks."""
        total = 0.0
        for begin, end, vehicles in self.departures:
            total += vehicles * max(min(end, last) - max(begin, first), 0) / (end - begin)
        return total


@final
class FittedCount(Frozen):
    """A count that the trips were fitted to. Flows are in vehicles an hour, and times in ticks."""

    road: str
    to: str = ""
    begin: Lag
    end: Count
    counted: NonNegative
    modelled: NonNegative
    held_out: NonNegative | None = None
    """What a fit gave that was not shown this count."""
    remark: str = ""
    """Why the count cannot be matched, if a reason is known."""


@final
class Trips(Frozen):
    """A town's trips and their routes, from which its demand and turning shares follow.

    Readers, `Town.with_trips`, `assign` and `calibrate` make them. Trips come in groups, each of
    which follows one route and departs evenly from one tick to another.

    Attributes:
        roads: The names of the roads, by whose positions the routes go.
        routes: The roads of each route in turn.
        route, begin, end, vehicles: For each group, its route's position, its ticks and its size.
        is_open: For each group, whether `assign` may choose another route.
        scale: A factor on all the vehicles.
        reserved: The turns that only a given route may take, such as those into a bus lane.
        places: Those of its matrix that have several roads. A trip whose first or last road is cut
            off takes another of that road's place.
        reach: The metres within which any other such trip takes another road. It is 0 unless
            `calibrate` had to guess where all the trips start and end.
        gap, rounds: How far `assign` came, or None and 0 if it has not chosen these routes. The
            gap is the part of their travel time that the open trips could still save.
        fit: The counts that `calibrate` has fitted them to.

    Example:
        >>> town = tp.example_district().with_trips({"west to mill": {"school to east": 600}})
        >>> town.trips
        <Trips: 600 vehicles on 1 route, 600 of them free to take another>
    """

    roads: tuple[Name, ...]
    routes: tuple[tuple[Lag, ...], ...]
    route: tuple[Lag, ...]
    begin: tuple[Lag, ...]
    end: tuple[Count, ...]
    vehicles: tuple[NonNegative, ...]
    is_open: tuple[bool, ...]
    scale: NonNegative = 1.0
    reserved: tuple[tuple[Name, Name], ...] = ()
    places: tuple[Zone, ...] = ()
    reach: NonNegative = 0.0
    gap: NonNegative | None = None
    rounds: Lag = 0
    fit: tuple[FittedCount, ...] = ()

    @model_validator(mode="after")
    def _columns_agree(self) -> "Trips":
        columns = self.route, self.begin, self.end, self.vehicles, self.is_open
        if len(set(map(len, columns))) > 1:
            raise TropolisError("Trips need a route, a begin, an end and vehicles for each group.")
        if max(self.route, default=-1) >= len(self.routes):
            raise TropolisError("Trips name a route that is not among their routes.")
        if not all(self.routes) or max(map(max, self.routes), default=-1) >= len(self.roads):
            raise TropolisError("Each route of the trips must list some of their roads.")
        if any(begin >= end for begin, end in zip(self.begin, self.end, strict=True)):
            raise TropolisError("Each group of trips must end after it begins.")
        return self

    @property
    def total(self) -> float:
        """The number of vehicles."""
        return self.scale * math.fsum(self.vehicles)

    def __repr__(self) -> str:
        groups = zip(self.vehicles, self.is_open, strict=True)
        free = self.scale * math.fsum(vehicles for vehicles, is_open in groups if is_open)
        routes = f"{len(self.routes):,} route{'' if len(self.routes) == 1 else 's'}"
        gap = "" if self.gap is None else f", at a gap of {self.gap:.1%}"
        return (
            f"<Trips: {self.total:,.0f} vehicles on {routes}, "
            f"{free:,.0f} of them free to take another{gap}>"
        )

    __str__ = __repr__
