"""A graph's attributes as OpenStreetMap tags, however a version of OSMnx wrote them."""

import math
import re
from collections.abc import Mapping
from typing import Any

from tropolis.blocks.facts import Point
from tropolis.errors import TropolisError
from tropolis.formats.osm.access import DRIVABLE, Direction, Tags, is_closed, values
from tropolis.maps.streets import StreetMap

_NOT_FOR_CARS = {"footway", "path", "pedestrian", "cycleway", "steps", "bridleway", "corridor"}
_NOT_FOR_CARS |= {"track", "busway", "platform", "elevator", "construction", "proposed"}
_OTHER_FEATURES = {"railway", "barrier", "waterway", "building", "power", "landuse", "aeroway"}
# Python 2 wrote texts as u'…' and long numbers as 12L.
_LIST = re.compile(r"\[(u?['\"]|[-\dTF]|nan).*\]", re.DOTALL)
_ITEM = re.compile(r"""u?'((?:[^'\\]|\\.)*)'|u?"((?:[^"\\]|\\.)*)"|(\d+)L|([^\s,\[\]]+)""")
_SETTING = re.compile(r"""u?['"](\w+)['"]:\s*u?['"]?([^,'"}]+)""")
_COORDINATES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))

# What the graph reader uses besides OpenStreetMap's tags, and what only labels or draws.
_LABELS = {"id", "osmid", "osmid_original", "geometry", "label", "color", "colour"}
OF_EDGES = {*_LABELS, "length", "mm_len", "reversed", "from", "to", "key", "u", "v"}
OF_EDGES |= {"bearing", "u_original", "v_original", "node_start", "node_end"}
OF_NODES = {*_LABELS, *(name for pair in _COORDINATES for name in pair)}
OF_NODES |= {"street_count", "nodeID", "cluster", "elevation"}
OF_GRAPHS = {*_LABELS, "crs", "name", "simplified", "edge_default", "node_default"}
OF_GRAPHS |= {"created_date", "created_with", "approach", "streets_per_node", "consolidated"}


def tags_of(data: Mapping[str, Any]) -> dict[str, str]:
    """Without those that are missing. Lists by lane are left out if several were merged."""
    found = {}
    for key, value in data.items():
        items = _items(value) if key != "geometry" else []
        if items and (len(items) == 1 or ":lanes" not in str(key)):
            found[str(key)] = "; ".join(sorted(items))
    return found


def _items(value: Any) -> list[str]:
    """OSMnx gives merged edges lists of values, and saves those as Python text."""
    if isinstance(value, list | tuple | set):
        return [item for member in value for item in _items(member)]
    text = "" if value is None else str(value)
    items = map("".join, _ITEM.findall(text)) if _LIST.fullmatch(text) else [text]
    return [item for item in items if item not in ("", "nan")]


def is_street(tags: Tags, has_classes: bool) -> bool:
    """An unfiltered graph of OpenStreetMap has every kind of way, but only roads have a class."""
    kinds = values(tags, "highway")
    if is_closed(tags) or tags.get("area") == "yes":
        return False
    if not kinds:
        return not (has_classes and "osmid" in tags) and _OTHER_FEATURES.isdisjoint(tags)
    if "osmid" in tags:
        return any(kind in DRIVABLE or kind == "service" for kind in kinds)
    return not _NOT_FOR_CARS.issuperset(kinds)


def one_direction(tags: Tags, against: bool, street_map: StreetMap) -> tuple[Tags, Direction]:
    """The tags for an edge, or for the way back along it, and its direction on the map's way."""
    # OSMnx counts the lanes of both directions on each edge of a two-way street.
    two_way = not {"false", "no", "0"}.isdisjoint(values(tags, "oneway"))
    senses = set(values(tags, "reversed"))
    own = {**tags, "oneway": "no" if two_way else "yes"}
    if two_way and len(senses) != 1 and "osmid" in tags:
        own = {key: text for key, text in own.items() if not re.search(":(for|back)ward", key)}
        lost = "edges that do not tell which way their tags run have half the lanes each way"
        street_map.assumed[lost] += len(own) < len(tags)
    return own, "backward" if against != (senses == {"true"}) else "forward"


def system_of(crs: Any) -> Any:
    """Early versions wrote a coordinate system as a dictionary of PROJ's settings."""
    settings = dict(_SETTING.findall(str(crs)))
    if not settings or not str(crs).startswith("{"):
        return crs
    if "init" in settings:
        return settings["init"]
    words = (f"+{k}" if v == "True" else f"+{k}={v}" for k, v in settings.items() if v != "False")
    return " ".join(words)


def number_of(source: str, what: str, value: Any) -> float | None:
    if value is None or value == "":
        return None
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise TropolisError(f"{source}: {what} is {value!r:.40}, not a number.")


def point_of(source: str, node: Any, data: Mapping[str, Any]) -> Point | None:
    pairs = [(data.get(x), data.get(y)) for x, y in _COORDINATES if x in data] or [(None, None)]
    given = data["pos"][:2] if isinstance(data.get("pos"), list | tuple) else pairs[0]
    x, y = (number_of(source, f"a coordinate of node {node}", value) for value in given)
    return None if x is None or y is None else (x, y)
