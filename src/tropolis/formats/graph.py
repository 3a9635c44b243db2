"""An OSMnx or NetworkX graph, in memory or as GraphML."""

import io
import itertools
import re
from collections import Counter
from pathlib import Path
from typing import Any

from tropolis.blocks.facts import Point
from tropolis.errors import TropolisError, import_extra
from tropolis.formats.geometry import (
    METRES,
    line_points,
    oriented,
    path_length,
    projection,
    settle_length_unit,
)
from tropolis.formats.graph_attributes import (
    EDGE_ATTRIBUTES,
    GRAPH_ATTRIBUTES,
    NODE_ATTRIBUTES,
    is_street,
    number_of,
    one_direction,
    point_of,
    system_of,
    tags_of,
)
from tropolis.formats.limits import check_streets
from tropolis.formats.options import ReadOptions
from tropolis.formats.osm.access import Tags, car_access, values
from tropolis.formats.osm.harmless import is_harmless_key
from tropolis.formats.osm.tags import CREDIT, attributes, is_signal, junction_rule
from tropolis.formats.osm.unread import UnreadTags
from tropolis.formats.unread import note_unread
from tropolis.formats.xml import checked_xml
from tropolis.maps.streets import Street, StreetMap
from tropolis.towns.road_ids import as_word


def read_graphml(path: Path, street_map: StreetMap, options: ReadOptions) -> None:
    networkx = import_extra("networkx", "maps", f"Reading {path}")
    data = checked_xml(path, options.encoding)
    try:
        graph = networkx.read_graphml(io.BytesIO(data), force_multigraph=True)
    except (networkx.NetworkXError, ValueError, KeyError, TypeError) as error:
        raise TropolisError(f"{path} is not valid GraphML: {error}.") from None
    # NetworkX reads the first graph, with those inside the groups that yEd makes.
    graphs = len(re.findall(rb"<graph[\s>]", data)) - data.count(b'yfiles.foldertype="group"')
    street_map.dropped["further graphs in the file"] += max(graphs - 1, 0)
    read_graph(graph, street_map, options, str(path))


def read_graph(
    graph: Any, street_map: StreetMap, options: ReadOptions, source: str = "The graph"
) -> None:
    check_streets(source, graph.number_of_edges())
    unread = UnreadTags()
    points = _nodes(graph, street_map, unread, source)
    crs = options.crs or system_of(graph.graph.get("crs"))
    plane = projection(crs, list(points.values()), source)
    plane.note_on(street_map)
    flatten, in_metres = plane.flatten, bool(plane.crs)
    if str(graph.graph.get("simplified")) == "True":
        street_map.notes.append(
            "the graph is simplified, which removes signals and signs at stop lines; "
            "to keep them, make it with simplify=False or read the OpenStreetMap file"
        )

    usual = graph.graph.get("edge_default", {})
    given = [(str(u), str(v), usual | data) for u, v, data in graph.edges(data=True)]
    has_classes = any("highway" in data for *_, data in given)
    edges, lengths = [], []
    for u, v, data in given:
        if not is_street(tags := tags_of(data), has_classes):
            street_map.dropped["edges closed to cars"] += 1
            continue
        unread.add_street(_without(tags, EDGE_ATTRIBUTES))
        for key in data.keys() - tags.keys():
            if ":lanes" in str(key) and tags_of({"list": data[key]}):
                unread.add_mixed_list(key)
        if "osmid" in tags:
            street_map.credit = CREDIT
        start, end = _ends(source, graph, u, v, tags)
        drawn = oriented(line_points(data.get("geometry")), points.get(start), points.get(end))
        edges.append((start, end, tags, flatten(drawn)))
        stated = tags.get("length") or tags.get("mm_len")
        lengths.append(number_of(source, f"the length of edge {u}-{v}", stated))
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
        for step in (1,) if graph.is_directed() or _is_one_way(tags) else (1, -1):
            a, b = (start, end)[::step]
            own, direction = one_direction(tags, step < 0, street_map)
            if car_access(own, direction) is False:
                street_map.dropped["edges closed to cars"] += 1
            elif found := attributes(own, direction, street_map):
                name = f"{a}-{b}" + (f".{seen[a, b]}" if seen[a, b] else "")
                seen[a, b] += 1
                street_map.file_ids[name] = tuple(map(as_word, values(tags, "osmid") or [name]))
                found |= {"name": tags.get("name", ""), "path": path[::step]}
                street_map.streets.append(Street(name, a, b, metres, **found))

    unread.note_on(street_map, "attributes of edges", "attributes of nodes")
    others = [str(key) for key in graph.graph if key not in GRAPH_ATTRIBUTES]
    note_unread(
        street_map, "attributes of the graph", itertools.filterfalse(is_harmless_key, others)
    )


def _nodes(graph: Any, street_map: StreetMap, unread: UnreadTags, source: str) -> dict[str, Point]:
    points, usual = {}, graph.graph.get("node_default", {})
    for node, own in graph.nodes(data=True):
        tags = tags_of(data := usual | own)
        if (point := point_of(source, node, data)) is not None:
            points[str(node)] = point
        if is_signal(tags, street_map):
            street_map.signals.add(str(node))
        # A sign on the way to a junction is a node too, where only two streets meet.
        elif graph.degree(node) > 2 * (1 + graph.is_directed()) and (rule := junction_rule(tags)):
            street_map.rules[str(node)] = rule
        known = NODE_ATTRIBUTES if point else NODE_ATTRIBUTES - {"pos"}
        unread.add_node(_without(tags, known), is_sign=str(node) in street_map.rules)
    return points


def _without(tags: Tags, known: set[str]) -> Tags:
    return {key: text for key, text in tags.items() if key not in known}


def _is_one_way(tags: Tags) -> bool:
    return not {"true", "yes", "1", "-1"}.isdisjoint(values(tags, "oneway"))


def _ends(source: str, graph: Any, u: str, v: str, tags: Tags) -> tuple[str, str]:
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
