"""Coordinates and lengths of any map, in metres."""

import itertools
import math
import re
import statistics
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pydantic_core
import pyproj
import shapely

from tropolis.blocks.facts import Point
from tropolis.errors import TropolisError, listing
from tropolis.maps.streets import StreetMap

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
_AGREEMENT = 1.5


def unit_named(text: str, units: dict[str, float], what: str) -> str:
    key = re.sub(r"[\s_.]", "", unicodedata.normalize("NFKC", text).lower())
    for unit in units:
        if key == unit or key in _SPELLINGS[unit].split():
            return unit
    raise TropolisError(f"{what} is {text!r}, which is none of ({listing(units)}).")


def line_points(shape: Any) -> list[Point]:
    """The points of a line, or of all the parts of a multiple line, as text or from Shapely."""
    if isinstance(shape, str):
        shape = _shape(shape.strip()) if shape else None
    if not isinstance(shape, shapely.LineString | shapely.MultiLineString):
        return []
    return [(x, y) for x, y in shapely.get_coordinates(shape).tolist()]


def _shape(text: str) -> Any:
    """GeoJSON, the hexadecimal form of PostGIS, or WKT. None if it is damaged."""
    if text.startswith("{"):
        try:
            # A table that Python wrote may have single quotes and tuples.
            document = pydantic_core.from_json(text.translate(str.maketrans("'()", '"[]')))
            return shapely.geometry.shape(document.get("geometry", document))
        except (ValueError, TypeError, LookupError, AttributeError, shapely.errors.ShapelyError):
            return None
    if re.fullmatch(r"0[01][0-9A-Fa-f]+", text):
        return shapely.from_wkb(text, on_invalid="ignore")
    return shapely.from_wkt(re.sub(r"^SRID=\d+;", "", text), on_invalid="ignore")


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


def plane_around(
    centre: Point, street_map: StreetMap, source: pyproj.CRS | None = None
) -> Projection:
    """Lay a map out in metres around a point in degrees, good to a few in a thousand over a city.

    The result flattens degrees, or the coordinates of `source`.
    """
    lon, lat = centre
    crs = f"+proj=eqc +lon_0={lon!r} +lat_0={lat!r} +lat_ts={lat!r} +R={_EARTH_RADIUS} +units=m"
    street_map.crs = crs
    to_metres = pyproj.Proj(crs)
    to_degrees = _to_degrees(source) if source else None

    def flatten(points: Sequence[Point]) -> Path2D:
        if not points:
            return ()
        xs, ys = zip(*points, strict=True)
        if to_degrees:
            xs, ys = to_degrees(xs, ys)
        flat = zip(*to_metres(xs, ys), strict=True)
        return tuple((round(x, 2) + 0.0, round(y, 2) + 0.0) for x, y in flat)

    return flatten


def plane_for(nodes: Sequence[Point], crs: Any, street_map: StreetMap, source: str) -> Projection:
    """Lay out a map with these nodes. It gets no `crs` if the unit of its plane is unknown."""
    if not nodes:
        return tuple
    xs, ys = zip(*nodes, strict=True)
    centre = (statistics.median_low(xs), statistics.median_low(ys))
    fits_degrees = max(map(abs, xs)) <= 180 and max(map(abs, ys)) <= 90

    def shifted(points: Sequence[Point]) -> Path2D:
        return tuple((round(x - centre[0], 6), round(y - centre[1], 6)) for x, y in points)

    if not (text := str(crs or "").strip()):
        are_degrees = fits_degrees and max(ys) - min(ys) < 5 and any(x % 1 for x in xs)
        return plane_around(centre, street_map) if are_degrees else shifted
    if re.fullmatch(r"(?i)wgs ?84|crs84", text):
        text = "EPSG:4326"
    try:
        system = pyproj.CRS(re.sub(r"(?i)^\+init=", "", text))
    except pyproj.exceptions.CRSError:
        raise TropolisError(
            f"{source} has the unknown coordinate system {crs!r}. Give its crs (--crs)."
        ) from None
    if system.is_geographic and not fits_degrees:
        raise TropolisError(
            f"{source} says its coordinates are degrees, but they are not. Give its crs (--crs)."
        )
    if system.is_geographic:
        return plane_around(centre, street_map)
    if system.utm_zone and system.axis_info[0].unit_conversion_factor == 1:
        street_map.crs = system.to_string()
        street_map.origin = centre
        return shifted
    return plane_around(_to_degrees(system)(*centre), street_map, system)


def _to_degrees(crs: Any) -> Callable[..., Any]:
    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform


def in_degrees(paths: Sequence[Path2D], crs: str, origin: Point) -> list[list[list[float]]]:
    """A town's paths as longitudes and latitudes."""
    to_degrees = _to_degrees(crs)
    shifted = (np.array(path).reshape(-1, 2) + origin for path in paths)
    return [np.column_stack(to_degrees(*path.T)).round(7).tolist() for path in shifted]


def settle_length_unit(
    source: str, declared: str | None, lengths: Sequence[float | None], paths: Sequence[Path2D]
) -> str:
    """The unit of a map's lengths, checked against their paths if those are in metres."""
    pairs = zip(lengths, map(path_length, paths), strict=False)
    ratios = [metres / length for length, metres in pairs if length and metres]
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
    claim = "names no unit of length, and"
    if declared:
        claim = f"gives lengths in the unit {declared!r}, but"
    raise TropolisError(
        f"{source} {claim} by its geometry one unit is {ratio:.4g} m. {cure}{hint})."
    )
