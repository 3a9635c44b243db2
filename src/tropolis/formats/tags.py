"""What OpenStreetMap's tags mean for cars. OSMnx graphs carry the same tags."""

import re
import statistics
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

from tropolis.formats.geometry import METRES_PER_SECOND
from tropolis.maps.streets import ROUNDABOUT_RANK, StreetMap, road_class

Tags: TypeAlias = Mapping[str, str]
Direction: TypeAlias = Literal["forward", "backward"]

CREDIT = "© OpenStreetMap contributors, ODbL"
_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
DRIVABLE = {*_MAIN_ROADS, *(f"{kind}_link" for kind in _MAIN_ROADS)}
DRIVABLE |= {"unclassified", "residential", "living_street", "road"}
_CLOSED = {"no", "private", "agricultural", "forestry", "delivery", "emergency", "military"}
_CLOSED |= {"bus", "psv", "permit"}
_BARRIERS = {"bollard", "block", "bus_trap", "chain", "cycle_barrier", "jersey_barrier", "planter"}
_ZONE_SPEEDS = {
    "walk": 7,
    "none": 130,
    "living_street": 20,
    "urban": 50,
    "rural": 80,
    "motorway": 120,
}


def values(tags: Tags, key: str) -> list[str]:
    return [value.strip().lower() for value in re.split("[;|]", tags.get(key, "")) if value.strip()]


def car_access(tags: Tags) -> bool | None:
    """What the most specific access tag says, or None if there is none."""
    for key in ("motorcar", "motor_vehicle", "vehicle", "access"):
        if found := values(tags, key):
            return not _CLOSED.issuperset(found)
    return None


def blocks_cars(tags: Tags) -> bool:
    """Whether a node is a barrier that cars cannot pass."""
    access = car_access(tags)
    return "barrier" in tags and (tags["barrier"] in _BARRIERS if access is None else not access)


def is_roundabout(tags: Tags) -> bool:
    return not {"roundabout", "circular"}.isdisjoint(values(tags, "junction"))


def directions(tags: Tags, street_map: StreetMap) -> tuple[Direction, ...]:
    spelt = {"yes": 1, "true": 1, "1": 1, "-1": -1, "reverse": -1, "no": 0, "false": 0, "0": 0}
    spelt["alternating"] = 0
    given = values(tags, "oneway:motor_vehicle") or values(tags, "oneway")
    if given == ["reversible"]:
        street_map.dropped["ways whose direction changes with the time of day"] += 1
        return ()
    senses = {spelt.get(value) for value in given}
    sense = senses.pop() if len(senses) == 1 else None
    if sense is None:
        street_map.assumed["ways with an unclear oneway tag are read as if they had none"] += bool(
            given
        )
        sense = int(is_roundabout(tags) or tags.get("highway") == "motorway")
    both: tuple[Direction, ...] = ("forward", "backward")
    ways = {1: both[:1], -1: both[1:], 0: both}[sense]
    return tuple(way for way in ways if tags.get(f"motor_vehicle:{way}") not in _CLOSED)


def attributes(
    tags: Tags, direction: Direction, one_way: bool, street_map: StreetMap
) -> dict[str, Any]:
    """The fields of a `Street` that the tags give for one direction."""
    kind = max(values(tags, "highway") or [""], key=lambda name: road_class(name).rank)
    limits = values(tags, f"maxspeed:{direction}") or values(tags, "maxspeed")
    speeds = [speed for speed in map(_speed, limits) if speed]
    speed = street_map.speed_or_default(statistics.fmean(speeds) if speeds else None, kind)
    lanes = _lanes(tags, "lanes", direction, one_way)
    reserved = max(_lanes(tags, f"lanes:{use}", direction, one_way) for use in ("bus", "psv"))
    rank = ROUNDABOUT_RANK if is_roundabout(tags) else road_class(kind).rank
    arrows = tags.get(f"turn:lanes:{direction}") or (one_way and tags.get("turn:lanes"))
    return {
        "speed": speed,
        "lanes": street_map.lanes_or_default(lanes and max(1, int(lanes - reserved)), kind),
        "rank": rank,
        "kind": kind,
        "circles": is_roundabout(tags),
        "arrows": tuple(arrows.lower().split("|")) if arrows else (),
    }


def junction_rule(tags: Tags) -> Literal["all-way stop", "roundabout"] | None:
    """What the tags of a junction's own node say of it."""
    kinds = values(tags, "highway")
    if "mini_roundabout" in kinds:
        return "roundabout"
    return "all-way stop" if "stop" in kinds and tags.get("stop") != "minor" else None


def _speed(text: str) -> float | None:
    if match := re.search(r"(?<![-\d])(\d{1,3}(?:\.\d+)?)\s*(mph|knots)?\s*(km/?h|kph)?$", text):
        return float(match[1]) * METRES_PER_SECOND[match[2] or "km/h"]
    return _ZONE_SPEEDS.get(text.rpartition(":")[2], 0) / 3.6


def _lanes(tags: Tags, key: str, direction: Direction, one_way: bool) -> float:
    """0 if unknown. Of several counts along a way, the least is its bottleneck."""

    def count(name: str) -> float:
        numbers = (float(v) for v in values(tags, name) if re.fullmatch(r"\d{1,2}(\.\d+)?", v))
        return min(numbers, default=0)

    other = count(f"{key}:{'backward' if direction == 'forward' else 'forward'}")
    total = max(count(key) - count(f"{key}:both_ways") - other, 0)
    return count(f"{key}:{direction}") or (total if one_way or other else total / 2)
