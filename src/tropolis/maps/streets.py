"""The small model of a street map that every reader produces."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from tropolis.library.town import Point


class RoadClass(NamedTuple):
    rank: int
    """Higher ranks have priority."""
    speed_km_h: float
    """Where the map gives none."""


ROUNDABOUT_RANK = 100
_OTHER = RoadClass(2, 30)
_CLASSES = {
    "motorway freeway interstate": RoadClass(14, 100),
    "trunk expressway highway": RoadClass(12, 80),
    "primary arterial principal_arterial": RoadClass(10, 50),
    "secondary minor_arterial": RoadClass(8, 50),
    "tertiary collector": RoadClass(6, 50),
    "ramp": RoadClass(5, 50),
    "unclassified road": RoadClass(4, 40),
    "residential local": _OTHER,
    "living_street service": RoadClass(0, 20),
}
ROAD_CLASSES = {name: found for names, found in _CLASSES.items() for name in names.split()}


def road_class(name: str) -> RoadClass:
    """A link road ranks just below the road it joins."""
    main = name.strip().lower().replace(" ", "_").removesuffix("_link")
    found = ROAD_CLASSES.get(main, _OTHER)
    return RoadClass(found.rank - 1, min(found.speed_km_h, 60)) if name.endswith("_link") else found


class Street(NamedTuple):
    """One direction of a street between two nodes, in metres and seconds."""

    id: str
    start: str
    end: str
    length: float
    speed: float
    lanes: int
    rank: int
    name: str = ""
    path: tuple[Point, ...] = ()


class Cycle(NamedTuple):
    """A signal's own timing."""

    durations: tuple[float, ...]
    green: tuple[frozenset[str], ...]
    """The streets that may go in each phase."""
    offset: float


@dataclass
class StreetMap:
    name: str
    credit: str = ""
    streets: list[Street] = field(default_factory=list)
    turns: dict[str, set[str]] = field(default_factory=dict)
    """The streets that a street may lead to. One that is not listed may lead to any."""
    signals: set[str] = field(default_factory=set)
    programs: dict[str, Cycle] = field(default_factory=dict)
    dropped: Counter[str] = field(default_factory=Counter)
    """How many of each kind of thing, where a kind is a plural phrase."""
    assumed: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    """Assumptions about the whole map."""

    def speed_or_default(self, speed: float | None, kind: str) -> float:
        if speed:
            return speed
        self.assumed["streets without a speed limit have that of their class"] += 1
        return road_class(kind).speed_km_h / 3.6

    def lanes_or_default(self, lanes: float | None) -> int:
        if lanes:
            return max(1, round(lanes))
        self.assumed["streets without a lane count have one lane"] += 1
        return 1
