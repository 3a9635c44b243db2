"""Where cars may go, by OpenStreetMap's tags."""

import re
from collections.abc import Mapping
from typing import Literal, TypeAlias

from tropolis.maps.streets import StreetMap

Tags: TypeAlias = Mapping[str, str]
Direction: TypeAlias = Literal["forward", "backward"]

CAR_MODES = ("motorcar", "motor_vehicle", "vehicle")
"""The modes that include cars, the most specific first."""
ACCESS_KEYS = (*CAR_MODES, "access")
CLOSED = {"no", "private", "agricultural", "forestry", "delivery", "emergency", "military"}
CLOSED |= {"bus", "psv", "taxi", "permit"}
_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
DRIVABLE = {*_MAIN_ROADS, *(f"{kind}_link" for kind in _MAIN_ROADS)}
DRIVABLE |= {"unclassified", "residential", "living_street", "road"}
# Gates, booths, kerbs, cattle grids and the like let cars by, unless their tags say otherwise.
_BARRIERS = {
    *("block", "bollard", "bus_trap", "sump_buster", "chain", "rope", "bar", "planter"),
    *("cycle_barrier", "motorcycle_barrier", "jersey_barrier", "tank_trap", "log", "debris"),
    *("kissing_gate", "stile", "horse_stile", "turnstile", "full-height_turnstile", "wicket_gate"),
    *("fence", "wall", "retaining_wall", "city_wall", "hedge", "ditch", "guard_rail", "tyres"),
}
_BOTH: tuple[Direction, ...] = ("forward", "backward")
_ONEWAY = dict.fromkeys(("no", "false", "0", "alternating"), _BOTH)
_ONEWAY |= dict.fromkeys(("yes", "true", "1"), ("forward",))
_ONEWAY |= dict.fromkeys(("-1", "reverse"), ("backward",))


def values(tags: Tags, key: str) -> list[str]:
    if key not in tags:
        return []
    return [value.strip().lower() for value in re.split("[;|]", tags[key]) if value.strip()]


def car_access(tags: Tags, direction: Direction | None = None) -> bool | None:
    """What the most specific access tag says, or None if there is none."""
    for key in ACCESS_KEYS:
        if found := (direction and values(tags, f"{key}:{direction}")) or values(tags, key):
            return not CLOSED.issuperset(found)
    return None


def is_drivable_class(highway: str) -> bool:
    return highway.strip().lower() in DRIVABLE


def is_closed(tags: Tags) -> bool:
    return car_access(tags, "forward") is False and car_access(tags, "backward") is False


def blocks_cars(tags: Tags) -> bool:
    """Whether a node is a barrier that cars cannot pass."""
    if tags.get("barrier", "no") == "no":
        return False
    access = car_access(tags)
    is_solid = not _BARRIERS.isdisjoint(values(tags, "barrier"))
    return tags.get("locked") == "yes" or (is_solid if access is None else not access)


def is_one_way(tags: Tags) -> bool:
    """Whether the whole carriageway runs one way, but for any contraflow lane."""
    stated = _stated_directions(values(tags, "oneway"))
    return stated != _BOTH if stated else _implies_one_way(tags)


def directions(tags: Tags, street_map: StreetMap) -> tuple[Direction, ...]:
    """Those that are open to cars."""
    keys = (*(f"oneway:{mode}" for mode in CAR_MODES), "oneway")
    given = next(filter(None, (values(tags, key) for key in keys)), [])
    if given == ["reversible"]:
        street_map.dropped["ways whose direction changes with the time of day"] += 1
        return ()
    if not (ways := _stated_directions(given)):
        if given:
            street_map.assumed["ways with an unclear oneway tag are read as if they had none"] += 1
        ways = ("forward",) if _implies_one_way(tags) else _BOTH
    return tuple(way for way in ways if car_access(tags, way) is not False)


def _stated_directions(given: list[str]) -> tuple[Direction, ...]:
    """Empty unless all the values of a oneway tag are known, and agree."""
    meanings = {_ONEWAY.get(value, ()) for value in given}
    return meanings.pop() if len(meanings) == 1 else ()


def _implies_one_way(tags: Tags) -> bool:
    is_ring = not {"roundabout", "circular"}.isdisjoint(values(tags, "junction"))
    return is_ring or tags.get("highway") == "motorway"
