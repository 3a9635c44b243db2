"""Speed limits, stated or implied by a country's law."""

import re
import statistics

from tropolis.formats.geometry import METRES_PER_SECOND
from tropolis.formats.osm.access import CAR_MODES, Direction, Tags, values

IMPLYING_KEYS = ("maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic")
_IN_MILES = {"gb", "uk", "us"}
_NO_LIMIT = 130
_USUAL = {"walk": 7, "none": _NO_LIMIT, "living_street": 20, "bicycle_road": 30, "school": 30}
_USUAL |= {"urban": 50, "rural": 90, "trunk": 110, "expressway": 110, "motorway": 130}
_BRITISH = {"urban": 30, "nsl_restricted": 30, "rural": 60, "nsl_single": 60, "national": 60}
_BRITISH |= {"nsl_dual": 70, "motorway": 70}
# Where a country or a region differs from the usual, in its own unit.
_BY_COUNTRY: dict[str, dict[str, int]] = {
    "at": {"rural": 100, "trunk": 100, "living_street": 7},
    "au": {"rural": 100, "motorway": 110},
    "be": {"motorway": 120, "trunk": 120},
    "be-bru": {"urban": 30, "rural": 70},
    "be-vlg": {"rural": 70},
    "bg": {"motorway": 140},
    "by": {"urban": 60, "motorway": 110},
    "ca": {"rural": 80, "motorway": 100},
    "ch": {"rural": 80, "trunk": 100, "motorway": 120},
    "cz": {"urban_motorway": 80, "urban_trunk": 80, "pedestrian_zone": 20},
    "de": {"rural": 100, "living_street": 7},
    "dk": {"rural": 80, "living_street": 15},
    "es": {"trunk": 90, "motorway": 120},
    "fi": {"rural": 80, "trunk": 100, "motorway": 120},
    "fr": {"rural": 80},
    "gb": _BRITISH,
    "gb-wls": {"urban": 20, "nsl_restricted": 20},
    "jp": {"national": 60, "nsl": 60, "motorway": 100, "express": 100},
    "nl": {"rural": 80, "trunk": 100, "living_street": 15},
    "no": {"rural": 80, "motorway": 110},
    "nz": {"rural": 100, "motorway": 100},
    "ph": {"urban": 40, "rural": 80, "motorway": 100},
    "pl": {"expressway": 120, "trunk": 120, "motorway": 140},
    "pt": {"trunk": 100, "motorway": 120},
    "ro": {"trunk": 100},
    "ru": {"urban": 60, "motorway": 110},
    "se": {"rural": 70, "trunk": 90, "motorway": 110, "living_street": 7},
    "uk": _BRITISH,
    "uz": {"urban": 60, "rural": 100, "motorway": 110},
    "za": {"urban": 60, "rural": 100, "motorway": 120},
}
_NUMBER = re.compile(r"(?:zone:?)?(\d{1,3}(?:[.,]\d+)?)\s*(mph|knots|km/?h|kph)?")
_COUNTRY = re.compile(r"(([a-z]{2})(?:-[a-z]{1,3})?):(.+)")


def speed_limit(tags: Tags, direction: Direction) -> float | None:
    """In m/s, from the most specific tag that gives one. Of several, the mean."""
    stated = [*(f"maxspeed:{mode}" for mode in CAR_MODES), "maxspeed"]
    keys = [own for key in stated for own in (f"{key}:{direction}", key)]
    keys += [f"maxspeed:lanes:{direction}", "maxspeed:lanes", *IMPLYING_KEYS, "speed_kph"]
    for key in filter(tags.__contains__, keys):
        if speeds := [speed for speed in map(speed_of, values(tags, key)) if speed]:
            return statistics.fmean(speeds)
    return None


def speed_of(text: str) -> float:
    """0 if the text gives none."""
    found = _COUNTRY.fullmatch(text)
    region, country, zone = found.groups() if found else ("", "", text)
    unit = "mph" if country in _IN_MILES else "km/h"
    if number := _NUMBER.fullmatch(zone):
        unit = {"mph": "mph", "knots": "knots", None: unit}.get(number[2], "km/h")
        return float(number[1].replace(",", ".")) * METRES_PER_SECOND[unit]
    for place in (region, country):
        if limit := _BY_COUNTRY.get(place, {}).get(zone):
            return limit * METRES_PER_SECOND[unit]
    return _USUAL.get(zone, 0) * METRES_PER_SECOND["km/h"]
