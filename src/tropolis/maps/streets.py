"""The small model of a street map that every reader produces."""

import itertools
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from tropolis.blocks.facts import Point
from tropolis.errors import TropolisError, listing, suggestion
from tropolis.library.turn import Sign
from tropolis.signals.actuated import Actuated
from tropolis.signals.program import SignalProgram
from tropolis.towns.trips.records import Zone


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
    main = _key(name).removesuffix("_link")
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
    kind: str = ""
    """Its road class, as the map spells it."""
    circles: bool = False
    """Whether it is part of a roundabout."""
    sign: Sign = "none"
    """At its end."""
    arrows: tuple[str, ...] = ()
    """Those on its lanes, from left to right, in OpenStreetMap's words."""
    followers: tuple[str, ...] = ()
    """The ids of the streets that were merged into it."""

    @property
    def pieces(self) -> tuple[str, ...]:
        return self.id, *self.followers


class Movement(NamedTuple):
    """What a file says of the way from one street to the next."""

    length: float = 0.0
    speed: float = 0.0
    """Its limit, or 0 if it has none of its own."""
    gives_way_to: Mapping[tuple[str, str], float] = {}
    """By the two streets of another movement: the part of its traffic that has priority."""
    sign: Sign = "none"
    controller: str = ""
    lights: str = ""
    """A letter for each phase of that controller's program."""
    other_lights: tuple[str, ...] = ()
    """The same for each of its `plans`."""


class DayPlan(NamedTuple):
    """One of the programs that a controller runs, in seconds on the file's clock."""

    program: SignalProgram
    actuated: Actuated | None
    """What runs in the place of its fixed times."""
    starts: list[float]


@dataclass
class StreetMap:
    name: str
    credit: str = ""
    streets: list[Street] = field(default_factory=list)
    turns: dict[str, set[str]] = field(default_factory=dict)
    """The streets that a street may lead to. One that is not listed may lead to any."""
    banned: set[tuple[str, ...]] = field(default_factory=set)
    """Sequences of three or more streets that no vehicle may follow."""
    signals: set[str] = field(default_factory=set)
    behind_signals: set[str] = field(default_factory=set)
    """The streets that start at a signal which faces the other way."""
    programs: dict[str, SignalProgram] = field(default_factory=dict)
    """By controller, the first that it runs, at fixed times."""
    plans: dict[str, list[DayPlan]] = field(default_factory=dict)
    """By controller, unless that is all it runs."""
    window: tuple[float, float | None] = (0.0, None)
    """The times of tick 0 and of the end, where no demand says."""
    approach_lights: dict[str, dict[str, Movement]] = field(default_factory=dict)
    """By node and street, for the paper's junction, where an approach goes as a whole."""
    movements: dict[tuple[str, str], Movement] = field(default_factory=dict)
    """Empty unless the file gives the right of way."""
    lights: dict[tuple[str, str], Movement] = field(default_factory=dict)
    """The controller and lights of turns, from a file that does not give the right of way."""
    capacities: dict[str, float] = field(default_factory=dict)
    """The vehicles that a lane of a street passes in a second at most, where the file says."""
    turn_lanes: dict[tuple[str, str], tuple[int, ...]] = field(default_factory=dict)
    """The lanes, from the kerb, that lead from one street to another."""
    rules: dict[str, Literal["all-way stop", "roundabout"]] = field(default_factory=dict)
    """By node."""
    file_ids: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The file's own ids for a street, where they are not the street's."""
    reserved: set[tuple[str, str]] = field(default_factory=set)
    """The ways from one street to the next that are there only for other vehicles than cars."""
    zones: dict[str, Zone] = field(default_factory=dict)
    """With the ids of streets in the place of the names of roads."""
    keeps_left: bool = False
    crs: str = ""
    origin: Point = (0.0, 0.0)
    """With `crs`, as in `Town`."""
    class_speeds: Mapping[str, float] = field(default_factory=dict)
    """With `class_lanes`, the user's own defaults for some road classes."""
    class_lanes: Mapping[str, int] = field(default_factory=dict)
    dropped: Counter[str] = field(default_factory=Counter)
    """How many of each kind of thing, where a kind is a plural phrase."""
    assumed: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    """Assumptions about the whole map."""

    def ids_of(self, street: Street) -> tuple[str, ...]:
        ids = (own for piece in street.pieces for own in self.file_ids.get(piece, (piece,)))
        return tuple(dict.fromkeys(ids))

    def length_of(self, street: Street) -> float:
        """With the ways across the nodes between its pieces."""
        if not self.movements:
            return street.length
        joints = (self.movements.get(pair) for pair in itertools.pairwise(street.pieces))
        return street.length + sum(movement.length for movement in joints if movement)

    def movements_along(self, path: Sequence[Street]) -> list[Movement]:
        if not (known := self.movements or self.lights):
            return []
        return [known.get((a.pieces[-1], b.id), Movement()) for a, b in itertools.pairwise(path)]

    def capacity_of(self, street: Street) -> float:
        """That of its narrowest piece, or infinity if the file gives none."""
        if not self.capacities:
            return math.inf
        return min(self.capacities.get(piece, math.inf) for piece in street.pieces)

    def speed_or_default(self, speed: float | None, kind: str) -> float:
        if speed:
            return speed
        self.assumed["streets without a speed limit have that of their class"] += 1
        return (_for_class(self.class_speeds, kind) or road_class(kind).speed_km_h) / 3.6

    def lanes_or_default(self, lanes: float | None, kind: str) -> int:
        if lanes:
            return max(1, round(lanes))
        if own := _for_class(self.class_lanes, kind):
            self.assumed["streets without a lane count have that of their class"] += 1
            return round(own)
        self.assumed["streets without a lane count have one lane"] += 1
        return 1

    def keep_classes(self, kept: Sequence[str]) -> None:
        """Drop the streets of other classes, if any are chosen. Refuse a class that is unknown."""
        known = sorted({*ROAD_CLASSES, *(_key(street.kind) for street in self.streets)} - {""})
        for name in (*kept, *self.class_speeds, *self.class_lanes):
            if _key(name) not in known and _key(name).removesuffix("_link") not in known:
                raise TropolisError(f"There is no road class {name!r}. {suggestion(name, known)}")
        if kept:
            before = self.streets
            chosen = dict.fromkeys(kept, 1)
            self.streets = [street for street in before if _for_class(chosen, street.kind)]
            others = len(before) - len(self.streets)
            self.dropped["street directions of other road classes"] += others
            if not self.streets:
                present = listing(sorted({street.kind for street in before} - {""})) or "none"
                raise TropolisError(
                    f"No street is of the classes ({listing(kept)}). The map has: {present}."
                )


def _key(name: str) -> str:
    return name.strip().lower().replace(" ", "_")


def _for_class(chosen: Mapping[str, float], kind: str) -> float | None:
    """A link road goes with the road that it joins, unless it is named itself."""
    by_key = {_key(name): value for name, value in chosen.items()}
    return by_key.get(_key(kind)) or by_key.get(_key(kind).removesuffix("_link"))
