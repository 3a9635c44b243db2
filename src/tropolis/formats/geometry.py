"""Coordinates and lengths of any map, in metres."""

import itertools
import math
import re
import statistics
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from tropolis.errors import TropolisError, import_extra, listing
from tropolis.library.description import Point

Path2D: TypeAlias = tuple[Point, ...]
Projection: TypeAlias = Callable[[Sequence[Point]], Path2D]

METRES = {"metre": 1.0, "kilometre": 1000.0, "foot": 0.3048, "mile": 1609.344}
METRES_PER_SECOND = {"km/h": 1 / 3.6, "mph": 0.44704, "m/s": 1.0, "knots": 0.514444}
_SPELLINGS = {
    "metre": "m meter meters metres",
    "kilometre": "km kms kilometer kilometers kilometres",
    "foot": "ft feet",
    "mile": "mi miles",
    "km/h": "kph kmh kmph km/hr kilometersperhour kilometresperhour",
    "mph": "mi/h mi/hr milesperhour",
    "m/s": "mps meterspersecond metrespersecond",
    "knots": "knot kn",
}
_EARTH_RADIUS = 6_371_009.0
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_AGREEMENT = 1.5


def unit_named(text: str, units: dict[str, float], what: str) -> str:
    key = re.sub(r"[\s_]", "", text.lower())
    for unit in units:
        if key == unit or key in _SPELLINGS[unit].split():
            return unit
    raise TropolisError(f"{what} is {text!r}, which is none of ({listing(units)}).")


def line_points(wkt: str) -> list[Point]:
    """The points of a WKT line, or of all the parts of a multiple line, without heights."""
    if not re.match(r"\s*(SRID=\d+;)?\s*(MULTI)?LINESTRING", wkt, re.IGNORECASE):
        return []
    pairs = re.findall(rf"[(,]\s*({_NUMBER})\s+({_NUMBER})", wkt)
    return [(float(x), float(y)) for x, y in pairs]


def path_length(path: Sequence[Point]) -> float:
    return sum(itertools.starmap(math.dist, itertools.pairwise(path)))


def oriented(path: Sequence[Point], start: Point | None, end: Point | None) -> Sequence[Point]:
    """The path from `start` to `end`, whichever way it was drawn; a straight one if it is empty."""
    if start is None or end is None:
        return path
    if len(path) < 2:
        return start, end
    ahead = math.dist(path[0], start) + math.dist(path[-1], end)
    return path if ahead <= math.dist(path[0], end) + math.dist(path[-1], start) else path[::-1]


def from_degrees(around: Point) -> Projection:
    """A flat map around one point, good to a few parts in a thousand over a city."""
    north = math.radians(_EARTH_RADIUS)
    east = north * math.cos(math.radians(around[1]))
    return lambda points: tuple(
        (round(((x - around[0] + 180) % 360 - 180) * east, 2), round((y - around[1]) * north, 2))
        for x, y in points
    )


def projection(crs: Any, nodes: Sequence[Point], source: str) -> tuple[Projection, bool]:
    """From a map's coordinates to a plane, and whether that plane is known to be in metres."""
    text = str(crs or "").strip().lower()
    if not nodes:
        return tuple, False
    xs, ys = zip(*nodes, strict=True)
    centre = (statistics.median_low(xs), statistics.median_low(ys))
    fits_degrees = max(map(abs, xs)) <= 180 and max(map(abs, ys)) <= 90
    if re.search(r"\b(4326|4269|4258)$|longlat|^wgs ?84$|crs84", text):
        if not fits_degrees:
            raise TropolisError(
                f"{source} says its coordinates are degrees, but they are not. "
                "Give its crs (--crs)."
            )
        return from_degrees(centre), True
    if not text and fits_degrees and max(ys) - min(ys) < 5 and any(x % 1 for x in xs):
        return from_degrees(centre), True
    if not text or re.search(r"\b32[67]\d\d$|proj=utm.*units=m\b", text):
        return lambda points: tuple(
            (round(x - centre[0], 6), round(y - centre[1], 6)) for x, y in points
        ), bool(text)
    pyproj = import_extra("pyproj", "maps", f"The coordinate system {crs} of {source}")
    try:
        to_degrees = pyproj.Transformer.from_crs(
            int(text) if text.isdigit() else crs, 4326, always_xy=True
        )
    except pyproj.exceptions.ProjError:
        raise TropolisError(
            f"{source} has the unknown coordinate system {crs!r}. Give its crs (--crs)."
        ) from None
    flatten = from_degrees(to_degrees.transform(*centre))
    return lambda points: flatten([to_degrees.transform(*point) for point in points]), True


def settle_length_unit(
    source: str, declared: str | None, lengths: Sequence[float | None], drawn: Sequence[float]
) -> str:
    """The unit of a map's lengths, checked against its geometry in metres (0 where unknown)."""
    ratios = [
        metres / length for length, metres in zip(lengths, drawn, strict=True) if length and metres
    ]
    cure = "Give the unit of its lengths (--length-unit"
    if not ratios:
        if declared is None and any(lengths):
            raise TropolisError(f"Nothing in {source} tells the unit of its lengths. {cure}).")
        return declared or "metre"
    ratio = statistics.median(ratios)
    likely = min(METRES, key=lambda unit: abs(math.log(METRES[unit] / ratio)))
    unit = declared or likely
    if 1 / _AGREEMENT < METRES[unit] / ratio < _AGREEMENT:
        return unit
    hint = f" {likely}" if 1 / _AGREEMENT < METRES[likely] / ratio < _AGREEMENT else ""
    claim = (
        f"gives lengths in the unit {declared!r}, but"
        if declared
        else "names no unit of length, and"
    )
    raise TropolisError(
        f"{source} {claim} by its geometry one unit is {ratio:.4g} m. {cure}{hint})."
    )
