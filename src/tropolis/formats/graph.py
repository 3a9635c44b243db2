"""An OSMnx or NetworkX graph, in memory or as GraphML."""

import io
import math
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tropolis.errors import TropolisError, import_extra
from tropolis.formats import tags as osm_tags
from tropolis.formats.geometry import (
    METRES,
    line_points,
    oriented,
    path_length,
    projection,
    settle_length_unit,
)
from tropolis.formats.options import ReadOptions
from tropolis.formats.xml import checked_xml
from tropolis.library.description import Point
from tropolis.maps.streets import Street, StreetMap

_NOT_FOR_CARS = {"footway", "path", "pedestrian", "cycleway", "steps", "bridleway", "corridor"}
_NOT_FOR_CARS |= {"track", "busway", "platform", "elevator", "construction", "proposed"}
_QUOTED = re.compile(r"""'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|([^\s,\[\]]+)""")


def read_graphml(path: Path, street_map: StreetMap, options: ReadOptions) -> None:
    networkx = import_extra("networkx", "maps", f"Reading {path}")
    data = checked_xml(path, options.encoding)
    try:
        graph = networkx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except (networkx.NetworkXError, ValueError, KeyError, TypeError) as error:
        raise TropolisError(f"{path} is not valid GraphML: {error}.") from None
    read_graph(graph, street_map, options, str(path))


def read_graph(
    graph: Any, street_map: StreetMap, options: ReadOptions, source: str = "The graph"
) -> None:
    points = {}
    for node, data in graph.nodes(data=True):
        if (point := _point(source, node, data)) is not None:
            points[str(node)] = point
        if "traffic_signals" in _text(data.get("highway")):
            street_map.signals.add(str(node))
        # A sign on the way to a junction is a node too, where only two streets meet.
        elif graph.degree(node) > 2 * (1 + graph.is_directed()) and (
            rule := osm_tags.junction_rule({k: _text(data.get(k)) for k in ("highway", "stop")})
        ):
            street_map.rules[str(node)] = rule
    plane = projection(options.crs or graph.graph.get("crs"), list(points.values()), source)
    plane.note_on(street_map)
    flatten, in_metres = plane.flatten, bool(plane.crs)

    edges, lengths = [], []
    for u, v, data in graph.edges(data=True):
        tags = {key: _text(value) for key, value in data.items() if key != "geometry"}
        kinds = osm_tags.values(tags, "highway")
        if (kinds and _NOT_FOR_CARS.issuperset(kinds)) or osm_tags.car_access(tags) is False:
            street_map.dropped["edges closed to cars"] += 1
            continue
        if "osmid" in tags:
            street_map.credit = osm_tags.CREDIT
        tags.setdefault("maxspeed", tags.get("speed_kph", ""))
        drawn = line_points(data.get("geometry"))
        start, end = _ends(source, graph, str(u), str(v), tags)
        edges.append(
            (start, end, tags, flatten(oriented(drawn, points.get(start), points.get(end))))
        )
        lengths.append(
            _number(source, f"the length of edge {u}-{v}", tags.get("length") or tags.get("mm_len"))
        )
    measured = [path_length(path) * in_metres for *_, path in edges]
    unit = options.length_unit or settle_length_unit(source, "metre", lengths, measured)
    if not in_metres and not options.length_unit:
        street_map.notes.append(
            "the graph has no crs, so its lengths are taken as metres (--length-unit)"
        )

    seen: Counter[tuple[str, str]] = Counter()
    for (start, end, tags, path), length in zip(edges, lengths, strict=True):
        if (length is None and not path) or (length or 0) < 0:
            raise TropolisError(
                f"{source}: edge {start}-{end} needs a length of at least 0, or nodes with x and y."
            )
        metres = (
            path_length(path) * (1 if in_metres else METRES[unit])
            if length is None
            else length * METRES[unit]
        )
        # OSMnx counts the lanes of both directions on each edge of a two-way street.
        two_way = osm_tags.values(tags, "oneway")[:1] in (["false"], ["no"], ["0"])
        for step in (1,) if graph.is_directed() or _is_one_way(tags) else (1, -1):
            a, b = (start, end)[::step]
            name = f"{a}-{b}" + (f".{seen[a, b]}" if seen[a, b] else "")
            seen[a, b] += 1
            if ways := osm_tags.values(tags, "osmid"):
                street_map.file_ids[name] = tuple(ways)
            backward = (step < 0) != (tags.get("reversed") == "True")
            found = osm_tags.attributes(
                tags, "backward" if backward else "forward", not two_way, street_map
            )
            street_map.streets.append(
                Street(name, a, b, metres, name=tags.get("name", ""), path=path[::step], **found)
            )


def _is_one_way(tags: osm_tags.Tags) -> bool:
    return not {"true", "yes", "1", "-1"}.isdisjoint(osm_tags.values(tags, "oneway"))


def _ends(source: str, graph: Any, u: str, v: str, tags: osm_tags.Tags) -> tuple[str, str]:
    """An undirected graph forgets which way an edge runs, but OSMnx notes it in `from` and `to`."""
    if graph.is_directed():
        return u, v
    if {tags.get("from"), tags.get("to")} == {u, v}:
        return tags["from"], tags["to"]
    if _is_one_way(tags):
        raise TropolisError(
            f"{source} is undirected, and its one-way edge {u}-{v} does not say which way it runs. "
            "Save the graph directed, or give such edges 'from' and 'to'."
        )
    return u, v


def _text(value: Any) -> str:
    """OSMnx gives merged edges lists of values, and saves those as Python text."""
    if isinstance(value, list | tuple | set):
        return "; ".join(sorted(map(_text, value)))
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if re.fullmatch(r"\[['\"\dTF].*\]", text := str(value)):
        return "; ".join(sorted("".join(groups) for groups in _QUOTED.findall(text)))
    return text


def _number(source: str, what: str, value: Any) -> float | None:
    if value is None or value == "":
        return None
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    raise TropolisError(f"{source}: {what} is {value!r:.40}, not a number.")


def _point(source: str, node: Any, data: Mapping[str, Any]) -> Point | None:
    given = (
        data["pos"][:2]
        if isinstance(data.get("pos"), list | tuple)
        else (data.get("x"), data.get("y"))
    )
    x, y = (_number(source, f"a coordinate of node {node}", value) for value in given)
    return None if x is None or y is None else (x, y)
