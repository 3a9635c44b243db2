"""What editors and Overpass write: deletion marks, ways with their own geometry, and JSON."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from tropolis.blocks.facts import Point
from tropolis.errors import TropolisError
from tropolis.formats.files import MAX_BYTES, check_size, decode, read_unpacked
from tropolis.formats.osm.elements import Elements, Node, OsmWay, Relation
from tropolis.formats.xml import stream_elements

_FIRST_MADE_UP_ID = 2**60
_MISSING_NODE = -(2**60)  # an id that no file has


def check_remark(path: Path, remark: str) -> None:
    """Overpass ends an answer that it gave up on with a remark, and the file looks whole."""
    if "error" in remark:
        raise TropolisError(
            f"{path} is incomplete, as Overpass remarks: {remark.strip()[:200]!r}. Export it again."
        )


def json_elements(path: Path, encoding: str | None) -> Elements:
    check_size(path, len(data := read_unpacked(path, MAX_BYTES)))
    text = decode(path, data, encoding)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise TropolisError(f"{path} is cut short or is not valid JSON: {error}.") from None
    if not isinstance(document, dict) or not isinstance(document.get("elements"), list):
        raise TropolisError(f"{path} is not an export from Overpass: it has no list of elements.")
    check_remark(path, str(document.get("remark", "")))
    return _gathered(path, document["elements"])


def xml_elements(path: Path, encoding: str | None) -> Elements:
    return _gathered(path, _as_in_json(path, encoding))


def _as_in_json(path: Path, encoding: str | None) -> Iterator[dict[str, Any]]:
    item: dict[str, Any] = {}
    for name, own, parent in stream_elements(path, encoding):
        if parent == "osm" and own is None:
            yield item
        elif parent == "osm" and own is not None:
            item = {**own, "type": name, "tags": {}, "nodes": [], "geometry": [], "members": []}
        elif name == "tag" and own:
            item["tags"][own["k"]] = own["v"]
        elif name == "nd" and parent == "way" and own is not None:
            item["nodes"].append(own.get("ref"))
            item["geometry"].append(own if "lat" in own else None)
        elif name == "member" and own:
            item["members"].append(own)


def _gathered(path: Path, items: Iterable[Mapping[str, Any]]) -> Elements:
    ways = []
    relations = []
    nodes: dict[int, Node] = {}
    inline: dict[int, Node] = {}  # those that only a way's own geometry gives
    made_up_ids: dict[Point, int] = {}
    try:
        for item in items:
            if item.get("action") == "delete" or item.get("visible") in (False, "false"):
                continue
            tags = {key: str(x) for key, x in item.get("tags", {}).items() if x is not None}
            if item["type"] == "node" and "lat" in item:
                # Overpass may list a node twice, once without its tags.
                if tags or int(item["id"]) not in nodes:
                    nodes[int(item["id"])] = Node(int(item["id"]), _point(item), tags)
            elif item["type"] == "way" and "highway" in tags:
                ways.append(OsmWay(int(item["id"]), _nodes_of(item, inline, made_up_ids), tags))
            elif item["type"] == "relation":
                members = item.get("members", ())
                listed = [(x.get("role", ""), x["type"][:1], int(x["ref"])) for x in members]
                relations.append(Relation(listed, tags))
    except TropolisError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        fault = f"an element lacks {error}" if isinstance(error, KeyError) else error
        raise TropolisError(f"{path} is not valid OpenStreetMap data: {fault}.") from None

    def among(wanted: set[int]) -> list[Node]:
        return [node for node in (inline | nodes).values() if node.id in wanted]

    return Elements(ways, relations, among, lacks_nodes=bool(inline) and not nodes)


def _nodes_of(
    way: Mapping[str, Any], inline: dict[int, Node], made_up_ids: dict[Point, int]
) -> list[int]:
    """Ways that list no ids meet where their points are the same."""
    places = way.get("geometry") or [None] * len(way["nodes"])
    found = []
    for given, place in zip(way.get("nodes") or [None] * len(places), places, strict=True):
        number = _MISSING_NODE if given is None else int(given)
        if place:
            point = _point(place)
            if given is None:
                number = made_up_ids.setdefault(point, _FIRST_MADE_UP_ID + len(made_up_ids))
            inline[number] = Node(number, point, {})
        found.append(number)
    return found


def _point(place: Mapping[str, Any]) -> Point:
    lon, lat = (float(place[key]) for key in ("lon", "lat"))
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise ValueError(f"{lon}, {lat} is no longitude and latitude")
    return lon, lat
