"""An OSMnx or NetworkX graph, in memory or as GraphML."""

import io
import re
from collections import Counter
from pathlib import Path
from typing import Any

from tropolis.blocks.facts import Point
from tropolis.errors import TropolisError, import_extra
from tropolis.formats import geometry, graph_attributes
from tropolis.formats.geometry import METRES, path_length
from tropolis.formats.graph_attributes import number_of, tags_of
from tropolis.formats.limits import check_streets
from tropolis.formats.options import ReadOptions
from tropolis.formats.osm.access import Tags, car_access, values
from tropolis.formats.osm.tags import CREDIT, attributes, is_signal, junction_rule
from tropolis.formats.osm.unread_tags import UnreadTags, is_harmless_key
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
    crs = options.crs or graph_attributes.system_of(graph.graph.get("crs"))
    flatten = geometry.plane_for(list(points.values()), crs, street_map, source)
    if str(graph.graph.get("simplified")) == "True":
        street_map.notes.append(
            "the graph is simplified, which removes signals and signs at stop lines; "
            "to keep them, make it with simplify=False or read the OpenStreetMap file"
        )

    usual = graph.graph.get("edge_default", {})
    given = [(str(u), str(v), usual | data) for u, v, data in graph.edges(data=True)]
    has_classes = any("highway" in data for *_, data in given)
    edges = []
    lengths = []
    for u, v, data in given:
        if not graph_attributes.is_street(tags := tags_of(data), has_classes):
            street_map.dropped["edges closed to cars"] += 1
            continue
        unread.add_street(_without(tags, graph_attributes.OF_EDGES))
        for key in data.keys() - tags.keys():
            if ":lanes" in str(key) and tags_of({"list": data[key]}):
                unread.add_mixed_list(key)
        if "osmid" in tags:
            street_map.credit = CREDIT
        start, end = _ends(source, graph, u, v, tags)
        line = geometry.line_points(data.get("geometry"))
        path = flatten(geometry.oriented(line, points.get(start), points.get(end)))
        edges.append((start, end, tags, path))
        stated = tags.get("length") or tags.get("mm_len")
        lengths.append(number_of(source, f"the length of edge {u}-{v}", stated))
    drawn = [path for *_, path in edges] if street_map.crs else []
    unit = options.length_unit or geometry.settle_length_unit(source, "metre", lengths, drawn)
    if not street_map.crs and not options.length_unit:
        street_map.notes.append(
            "the graph has no crs, so its lengths are taken as metres (--length-unit)"
        )

    seen: Counter[tuple[str, str]] = Counter()
    for (start, end, tags, path), length in zip(edges, lengths, strict=True):
        if (length is None and not path) or (length or 0) < 0:
            raise TropolisError(
                f"{source}: edge {start}-{end} needs a length of at least 0, or nodes with x and y."
            )
        if length is None:
            metres = path_length(path) * (1 if street_map.crs else METRES[unit])
        else:
            metres = length * METRES[unit]
        for step in (1,) if graph.is_directed() or _is_one_way(tags) else (1, -1):
            a, b = (start, end)[::step]
            own, direction = graph_attributes.one_direction(tags, step < 0, street_map)
            if car_access(own, direction) is False:
                street_map.dropped["edges closed to cars"] += 1
            elif found := attributes(own, direction, street_map):
                name = f"{a}-{b}" + (f".{seen[a, b]}" if seen[a, b] else "")
                seen[a, b] += 1
                street_map.file_ids[name] = tuple(map(as_word, values(tags, "osmid") or [name]))
                found |= {"name": tags.get("name", ""), "path": path[::step]}
                street_map.streets.append(Street(name, a, b, metres, **found))

    unread.note_on(street_map, "attributes of edges", "attributes of nodes")
    others = [str(key) for key in graph.graph if key not in graph_attributes.OF_GRAPHS]
    others = [key for key in others if not is_harmless_key(key)]
    note_unread(street_map, "attributes of the graph", others)


def _nodes(graph: Any, street_map: StreetMap, unread: UnreadTags, source: str) -> dict[str, Point]:
    points = {}
    usual = graph.graph.get("node_default", {})
    most_passing = 4 if graph.is_directed() else 2  # edges at a node within one street
    for node, own in graph.nodes(data=True):
        tags = tags_of(data := usual | own)
        if (point := graph_attributes.point_of(source, node, data)) is not None:
            points[str(node)] = point
        if is_signal(tags, street_map):
            street_map.signals.add(str(node))
        # A sign on the way to a junction is a node too, where only two streets meet.
        elif graph.degree(node) > most_passing and (rule := junction_rule(tags)):
            street_map.rules[str(node)] = rule
        known = graph_attributes.OF_NODES | ({"pos"} if point else set())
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
