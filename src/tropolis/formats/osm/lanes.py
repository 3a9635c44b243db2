"""The lanes of a way that are open to cars, under each of the schemes that close one."""

import itertools
import re
from typing import NamedTuple

from tropolis.formats.osm import access
from tropolis.formats.osm.access import ACCESS_KEYS, CLOSED, Direction, Tags, values

_BUSES = ("bus", "psv")
_RESERVING = (*_BUSES, "taxi", "hov")
_LISTED = (*ACCESS_KEYS, *_RESERVING, "bicycle")
_SIDES = ("busway", "busway:both", "busway:left", "busway:right")


class CarLanes(NamedTuple):
    number: int | None
    """None if the tags do not say, and 0 if every lane is closed to cars."""
    arrows: tuple[str, ...]
    """Those on the open lanes, from left to right."""


def car_lanes(tags: Tags, direction: Direction, keeps_left: bool) -> CarLanes:
    if not any("lanes" in key for key in tags):
        return CarLanes(None, ())
    one_way = access.is_one_way(tags)
    contraflow = _contraflow(tags, direction) if one_way else 0
    total = _directed(tags, "lanes", direction, one_way, contraflow)
    arrows = _by_lane(tags, "turn", direction, one_way)
    if is_open := _open_lanes(tags, direction, one_way):
        # A list has the cycle lanes too, which `lanes` does not count.
        unlisted = max(int(total) - len(is_open), 0)
        if len(arrows) == len(is_open):
            arrows = list(itertools.compress(arrows, is_open))
        if not all(is_open) or not total:
            return CarLanes(sum(is_open) + unlisted, tuple(arrows))
    if not total:
        return CarLanes(None, tuple(arrows))
    reserved = max(
        _directed(tags, f"lanes:{use}", direction, one_way, contraflow) for use in _RESERVING
    )
    if reserved >= total and not access.car_access(tags, direction):
        return CarLanes(0, ())
    reserved = max(reserved, _busways(tags, direction, one_way, keeps_left))
    return CarLanes(max(1, int(total - reserved)), tuple(arrows))


def _opposite(direction: Direction) -> Direction:
    return "backward" if direction == "forward" else "forward"


def is_count(text: str) -> bool:
    return bool(re.fullmatch(r"\d{1,2}(\.\d+)?", text))


def _count(tags: Tags, key: str) -> float:
    """0 if unknown. Of several counts along a way, the least is its bottleneck."""
    numbers = (float(v) for v in values(tags, key) if is_count(v))
    return min(numbers, default=0)


def _directed(
    tags: Tags, key: str, direction: Direction, one_way: bool, contraflow: float
) -> float:
    """One direction's part of a count such as `lanes` or `lanes:bus`."""
    if own := _count(tags, f"{key}:{direction}"):
        return own
    other = _count(tags, f"{key}:{_opposite(direction)}") or contraflow
    rest = max(_count(tags, key) - _count(tags, f"{key}:both_ways") - other, 0)
    return rest if one_way or other else rest / 2


def _contraflow(tags: Tags, direction: Direction) -> float:
    """The lanes of a one-way street on which buses run the other way."""
    other = _opposite(direction)
    counted = max(_count(tags, f"lanes:{use}:{other}") for use in _RESERVING)
    listed = max(len(_by_lane(tags, use, other, False)) for use in _BUSES)
    is_marked = any(tags.get(side) == "opposite_lane" for side in _SIDES)
    is_exempt = any(tags.get(f"oneway:{use}") == "no" for use in _BUSES)
    return counted or listed or (1 if is_marked or is_exempt else 0)


def _by_lane(tags: Tags, key: str, direction: Direction, one_way: bool) -> list[str]:
    text = tags.get(f"{key}:lanes:{direction}") or (one_way and tags.get(f"{key}:lanes"))
    return [value.strip() for value in text.lower().split("|")] if text else []


def _open_lanes(tags: Tags, direction: Direction, one_way: bool) -> list[bool]:
    """From left to right. A lane designated for others is closed, unless cars are let in."""
    lists = (_by_lane(tags, key, direction, one_way) for key in _LISTED)
    found = []
    for lane in itertools.zip_longest(*lists, fillvalue=""):
        stated = next(filter(None, lane[: len(ACCESS_KEYS)]), None)
        found.append(stated not in CLOSED if stated else "designated" not in lane)
    return found


def _busways(tags: Tags, direction: Direction, one_way: bool, keeps_left: bool) -> int:
    """The older scheme, which names the side of the way that a bus lane is on."""
    plain, both, left, right = (tags.get(side) == "lane" for side in _SIDES)
    if one_way:
        return 2 if both or (left and right) else int(plain or left or right)
    at_kerb = right if (direction == "forward") != keeps_left else left
    return int(plain or both or at_kerb)
