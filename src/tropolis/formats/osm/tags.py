"""A street's fields and a node's role, from their tags."""

from typing import Any, Literal

from tropolis.formats.osm.access import Direction, Tags, values
from tropolis.formats.osm.lanes import car_lanes
from tropolis.formats.osm.speeds import speed_limit
from tropolis.maps.streets import ROUNDABOUT_RANK, StreetMap, road_class

CREDIT = "© OpenStreetMap contributors, ODbL"
# These flash, stay green or dark, or stop traffic only now and then.
_NOT_CYCLING = {
    *("blinker", "continuous_green", "emergency", "ramp_meter", "bridge", "level_crossing"),
    *("train_priority", "crossing_on_demand", "crossing_only", "pedestrian_crossing"),
    *("blink_mode", "tram_priority", "bus_priority", "cyclist_crossing"),
}
SIGNAL_KINDS = {"signal", "traffic_lights", "secondary", "yes", *_NOT_CYCLING}


def attributes(tags: Tags, direction: Direction, street_map: StreetMap) -> dict[str, Any] | None:
    """The fields of a `Street` for one direction, or None if it has no lane for cars."""
    lanes = car_lanes(tags, direction, street_map.keeps_left)
    if lanes.number == 0:
        street_map.dropped["street directions whose every lane is closed to cars"] += 1
        return None
    kind = max(values(tags, "highway") or [""], key=lambda name: road_class(name).rank)
    # Traffic on a ring that is only `circular` has no right of way.
    circles = "roundabout" in values(tags, "junction")
    return {
        "speed": street_map.speed_or_default(speed_limit(tags, direction), kind),
        "lanes": street_map.lanes_or_default(lanes.number, kind),
        "rank": ROUNDABOUT_RANK if circles else road_class(kind).rank,
        "kind": kind,
        "circles": circles,
        "arrows": lanes.arrows,
    }


def is_signal(tags: Tags, street_map: StreetMap) -> bool:
    """Whether a node has a signal that runs a cycle."""
    if "traffic_signals" not in values(tags, "highway"):
        return False
    if (kinds := values(tags, "traffic_signals")) and _NOT_CYCLING.issuperset(kinds):
        street_map.dropped["signals that run no cycle, such as flashing ones"] += 1
        return False
    return True


def junction_rule(tags: Tags) -> Literal["all-way stop", "roundabout"] | None:
    """What the tags of a junction's own node say of it."""
    kinds = values(tags, "highway")
    if "mini_roundabout" in kinds:
        return "roundabout"
    return "all-way stop" if "stop" in kinds and tags.get("stop") != "minor" else None
