"""OpenStreetMap, as XML (plain, gzip or bzip2) or PBF."""

import itertools
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import osmium

from tropolis.errors import TropolisError
from tropolis.formats import tags as osm_tags
from tropolis.formats.files import MAX_BYTES, marked_encoding
from tropolis.formats.geometry import path_length, plane_around
from tropolis.formats.options import ReadOptions
from tropolis.formats.tags import Tags
from tropolis.formats.xml import checked_xml, read_unpacked
from tropolis.library.description import Point
from tropolis.library.turn import Sign
from tropolis.maps.streets import Street, StreetMap

MAX_WAYS = 1_000_000
_SIGNS: dict[str, Sign] = {"stop": "stop", "give_way": "give way"}
_SIGN_REACH = 40.0  # metres


class _Way(NamedTuple):
    tags: Tags
    nodes: list[int]


class _Restriction(NamedTuple):
    only: bool
    """Whether the turn is the only one allowed, rather than forbidden."""
    origins: set[int]
    via: int
    targets: set[int]


def read_osm(path: Path, flavour: str, street_map: StreetMap, options: ReadOptions) -> None:
    """`flavour` is osmium's name for the format, such as `"osm.gz"`."""
    street_map.credit = osm_tags.CREDIT
    # An absolute path, because osmium would take some names for URLs or for standard input.
    file: Any = osmium.io.File(str(path.resolve()), flavour)
    if flavour != "pbf" and (options.encoding or marked_encoding(read_unpacked(path, 4))):
        file = osmium.io.FileBuffer(checked_xml(path, options.encoding), "osm")
    try:
        ways, restrictions = _ways_and_restrictions(file, _deleted_in_editor(path), street_map)
        points, barriers, signs = _nodes(
            file, {node for _, nodes in ways.values() for node in nodes}, street_map
        )
    except TropolisError:
        raise
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise TropolisError(
            f"{path} is cut short or is not valid OpenStreetMap data: {error}."
        ) from None
    if not points:
        return
    plane = plane_around(next(iter(points.values())))
    plane.note_on(street_map)
    points = dict(zip(points, plane.flatten(list(points.values())), strict=True))
    visits = Counter(node for _, nodes in ways.values() for node in nodes)
    stops = {node for node, count in visits.items() if count > 1} | barriers
    stops |= set(map(int, street_map.signals))
    for node in signs.keys() & stops:
        if rule := osm_tags.junction_rule(signs[node]):
            street_map.rules[str(node)] = rule

    way_of: dict[str, int] = {}
    for way, (tags, nodes) in ways.items():
        directions = osm_tags.directions(tags, street_map)
        street_map.dropped["way nodes that lie outside the file"] += sum(
            n not in points for n in nodes
        )
        for number, piece in enumerate(_pieces(nodes, points, stops)):
            # Each side of a barrier is a dead end of its own.
            ends = [
                f"{n}/{way}.{number}" if n in barriers else str(n) for n in (piece[0], piece[-1])
            ]
            line = tuple(points[node] for node in piece)
            for direction in directions:
                step, suffix = (1, "") if direction == "forward" else (-1, "r")
                way_of[name := f"{way}.{number}{suffix}"] = way
                start, end = ends[::step]
                found = osm_tags.attributes(tags, direction, len(directions) == 1, street_map)
                street_map.file_ids[name] = (str(way),)
                sign = _sign(piece[::step], direction, len(directions) == 1, signs, points, stops)
                label = tags.get("name") or tags.get("ref", "")
                street_map.streets.append(
                    Street(
                        name,
                        start,
                        end,
                        path_length(line),
                        name=label,
                        path=line[::step],
                        sign=sign,
                        **found,
                    )
                )
    _restrict(street_map, restrictions, way_of)


def _deleted_in_editor(path: Path) -> set[tuple[str, int]]:
    """JOSM saves deleted objects with a mark that osmium does not report."""
    if b"JOSM" not in read_unpacked(path, 1000):
        return set()
    marked = rb"""<(w|r)\w+(?=[^>]*\saction=["']delete)[^>]*\sid=["'](-?\d+)"""
    return {
        (kind.decode(), int(n)) for kind, n in re.findall(marked, read_unpacked(path, MAX_BYTES))
    }


def _ways_and_restrictions(
    file: Any, deleted: set[tuple[str, int]], street_map: StreetMap
) -> tuple[dict[int, _Way], list[_Restriction]]:
    ways: dict[int, _Way] = {}
    restrictions: list[_Restriction] = []
    wanted = osmium.filter.KeyFilter("highway", "restriction", "restriction:motorcar")
    item: Any
    for item in osmium.FileProcessor(file, osmium.osm.WAY | osmium.osm.RELATION).with_filter(
        wanted
    ):
        tags = dict(item.tags)
        if item.deleted or (item.type_str(), item.id) in deleted:
            continue
        if item.is_relation():
            rule = tags.get("restriction:motorcar") or tags.get("restriction", "")
            if rule.startswith(("no_", "only_")) and "motorcar" not in osm_tags.values(
                tags, "except"
            ):
                members = defaultdict(set)
                for member in item.members:
                    members[member.role, member.type].add(member.ref)
                if len(via := members["via", "n"]) == 1:
                    origins, targets = members["from", "w"], members["to", "w"]
                    restrictions.append(
                        _Restriction(rule.startswith("only_"), origins, via.pop(), targets)
                    )
                else:
                    street_map.dropped["turn restrictions that span more than one junction"] += 1
        elif tags.get("highway") not in osm_tags.DRIVABLE or tags.get("area") == "yes":
            street_map.dropped[
                "paths, tracks, service roads and other ways that are not streets"
            ] += 1
        elif osm_tags.car_access(tags) is False:
            street_map.dropped["ways closed to cars"] += 1
        elif len(ways) < MAX_WAYS:
            ways[item.id] = _Way(
                tags,
                [node for node, _ in itertools.groupby(n.ref for n in item.nodes)],
            )
        else:
            raise TropolisError(
                f"{street_map.name!r} has over {MAX_WAYS:,} streets. Cut out a smaller area."
            )
    return ways, restrictions


def _nodes(
    file: Any, wanted: set[int], street_map: StreetMap
) -> tuple[dict[int, Point], set[int], dict[int, Tags]]:
    """A pass of their own, so that nodes may follow the ways and have negative ids."""
    points, barriers = {}, set()
    signs: dict[int, Tags] = {}
    node: Any
    for node in osmium.FileProcessor(file, osmium.osm.NODE):
        if node.id in wanted and node.location.valid():
            points[node.id] = (node.lon, node.lat)
            if node.tags.get("highway") == "traffic_signals":
                street_map.signals.add(str(node.id))
            elif node.tags.get("highway") in (*_SIGNS, "mini_roundabout"):
                signs[node.id] = dict(node.tags)
            elif len(node.tags) and osm_tags.blocks_cars(dict(node.tags)):
                barriers.add(node.id)
    return points, barriers, signs


def _sign(
    nodes: list[int],
    direction: str,
    one_way: bool,
    signs: dict[int, Tags],
    points: dict[int, Point],
    junctions: set[int],
) -> Sign:
    """A sign on the way to a junction. Unless it says which way it faces, it guards the nearer."""
    for node in (node for node in nodes[::-1] if node in signs and node not in junctions):
        ahead, behind = (math.dist(points[node], points[nodes[end]]) for end in (-1, 0))
        tags, facing = signs[node], signs[node].get("direction")
        faces = (
            facing == direction if facing in ("forward", "backward") else one_way or ahead <= behind
        )
        if faces and ahead <= _SIGN_REACH and not {"crossing", "railway"} & tags.keys():
            return _SIGNS.get(tags["highway"], "none")
    return "none"


def _pieces(nodes: list[int], points: dict[int, Point], stops: set[int]) -> Iterator[list[int]]:
    """A way cut at each stop, and wherever its nodes are missing."""
    for present, group in itertools.groupby(nodes, points.__contains__):
        run = list(group)
        cuts = [n for n, node in enumerate(run) if node in stops or n in (0, len(run) - 1)]
        yield from (run[start : end + 1] for start, end in itertools.pairwise(cuts) if present)


def _restrict(
    street_map: StreetMap,
    restrictions: list[_Restriction],
    way_of: dict[str, int],
) -> None:
    arriving, leaving = defaultdict(list), defaultdict(list)
    for street in street_map.streets:
        arriving[street.end].append(street)
        leaving[street.start].append(street)
    for only, origins, via, targets in restrictions:
        for approach in (s for s in arriving[str(via)] if way_of[s.id] in origins):
            exits = leaving[str(via)]
            # From a way onto itself means back the way one came.
            named = {
                s.id
                for s in exits
                if way_of[s.id] in targets
                and (way_of[s.id] != way_of[approach.id] or s.end == approach.start)
            }
            if named:
                allowed = street_map.turns.setdefault(approach.id, {s.id for s in exits})
                street_map.turns[approach.id] = allowed & named if only else allowed - named
