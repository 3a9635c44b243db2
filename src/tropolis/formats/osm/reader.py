"""From OpenStreetMap's ways and nodes to streets."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from tropolis.blocks.facts import Point
from tropolis.errors import TropolisError
from tropolis.formats.geometry import path_length, plane_around
from tropolis.formats.limits import check_streets
from tropolis.formats.options import ReadOptions
from tropolis.formats.osm import access
from tropolis.formats.osm.access import Direction, Tags
from tropolis.formats.osm.elements import Elements, OsmWay
from tropolis.formats.osm.files import elements_in
from tropolis.formats.osm.restrictions import Restrictor, unread_relations
from tropolis.formats.osm.tags import CREDIT, attributes, is_signal, junction_rule
from tropolis.formats.osm.unread_tags import UnreadTags
from tropolis.formats.unread import note_unread
from tropolis.library.turn import Sign
from tropolis.maps.streets import Street, StreetMap

_SIGNS: dict[str, Sign] = {"stop": "stop", "give_way": "give way"}
_NO_STREETS = "paths, tracks, service roads and other ways that are not streets"
_SIGN_REACH = 40.0  # metres


def read_osm(path: Path, form: str, street_map: StreetMap, options: ReadOptions) -> None:
    street_map.credit = CREDIT
    elements = elements_in(path, form, options.encoding)
    ways = _drivable(elements.ways, street_map)
    check_streets(path, len(ways))
    nodes = _Nodes(elements, ways, street_map)
    if ways and not nodes.points:
        raise TropolisError(
            f"{path} has streets but not their nodes. In Overpass, export with `(._;>;); out;`."
        )
    way_of = {}
    for way in ways:
        for street in _streets(way, nodes, street_map):
            street_map.streets.append(street)
            street_map.file_ids[street.id] = (str(way.id),)
            way_of[street.id] = way.id
    Restrictor(street_map, way_of).apply(elements.relations)

    unread = UnreadTags()
    for way in ways:
        unread.add_street(way.tags)
    for node, tags in nodes.tags.items():
        unread.add_node(tags, is_barrier=node in nodes.barriers, is_sign=node in nodes.obeyed)
    unread.note_on(street_map, "tags of streets", "tags of nodes")
    kinds = unread_relations(elements.relations, {way.id for way in ways}, nodes.points)
    note_unread(street_map, "kinds of relation", kinds)


def _drivable(ways: list[OsmWay], street_map: StreetMap) -> list[OsmWay]:
    kept = {}
    for way in ways:
        is_drivable = access.is_drivable_class(way.tags.get("highway", ""))
        if not is_drivable or way.tags.get("area") == "yes":
            street_map.dropped[_NO_STREETS] += 1
        elif access.is_closed(way.tags):
            street_map.dropped["ways closed to cars"] += 1
        else:
            kept[way.id] = way._replace(nodes=[node for node, _ in itertools.groupby(way.nodes)])
    return list(kept.values())


class _Nodes:
    """Where the ways' nodes are, and what stands at them."""

    def __init__(self, elements: Elements, ways: list[OsmWay], street_map: StreetMap) -> None:
        visits = Counter(node for way in ways for node in way.nodes)
        self.points: dict[int, Point] = {}
        self.barriers: set[int] = set()
        self.signs: dict[int, Tags] = {}
        self.signals: dict[int, Tags] = {}
        self.tags: dict[int, Tags] = {}
        self.obeyed: set[int] = set()
        """The signs that have been given to a street or a junction."""
        for number, point, tags in elements.nodes(set(visits)):
            self.points[number] = point
            if not tags:
                continue
            self.tags[number] = tags
            if access.blocks_cars(tags):
                self.barriers.add(number)
            elif is_signal(tags, street_map):
                self.signals[number] = tags
            elif tags.get("highway") in (*_SIGNS, "mini_roundabout"):
                self.signs[number] = tags
        if self.points:
            degrees = list(self.points.values())
            flat = plane_around(degrees[0], street_map)(degrees)
            self.points = dict(zip(self.points, flat, strict=True))
        if elements.lacks_nodes:
            street_map.notes.append("the export has no nodes, so no signals, signs or barriers")
        shared = {node for node, count in visits.items() if count > 1}
        self.stops = shared | self.barriers | self.signals.keys()
        """Those at which ways are cut into streets."""
        street_map.signals.update(map(str, self.signals))
        for node in self.signs.keys() & self.stops:
            if rule := junction_rule(self.signs[node]):
                street_map.rules[str(node)] = rule
                self.obeyed.add(node)

    def pieces(self, way: OsmWay) -> Iterator[list[int]]:
        """A way cut at each stop, and wherever its nodes are missing."""
        for present, group in itertools.groupby(way.nodes, self.points.__contains__):
            run = list(group)
            cuts = [n for n, node in enumerate(run) if node in self.stops or n in (0, len(run) - 1)]
            yield from (run[start : end + 1] for start, end in itertools.pairwise(cuts) if present)

    def sign(self, nodes: list[int], direction: Direction, one_way: bool) -> Sign:
        """A sign on the way to a junction. Unless it says which way it faces, the nearer one."""
        for node in reversed(nodes):
            if node not in self.signs or node in self.stops:
                continue
            ahead = math.dist(self.points[node], self.points[nodes[-1]])
            behind = math.dist(self.points[node], self.points[nodes[0]])
            tags = self.signs[node]
            facing = _facing(tags)
            faces = facing == direction if facing else one_way or ahead <= behind
            if faces and ahead <= _SIGN_REACH and not {"crossing", "railway"} & tags.keys():
                if tags["highway"] in _SIGNS:
                    self.obeyed.add(node)
                return _SIGNS.get(tags["highway"], "none")
        return "none"


def _facing(tags: Tags) -> str | None:
    given = tags.get("traffic_signals:direction") or tags.get("direction")
    return given if given in ("forward", "backward") else None


def _streets(way: OsmWay, nodes: _Nodes, street_map: StreetMap) -> Iterator[Street]:
    directions = access.directions(way.tags, street_map)
    label = way.tags.get("name") or way.tags.get("ref", "")
    outside = [node for node in way.nodes if node not in nodes.points]
    street_map.dropped["way nodes that lie outside the file"] += len(outside)
    for number, piece in enumerate(nodes.pieces(way)):
        length = path_length([nodes.points[node] for node in piece])
        for direction in directions:
            if (found := attributes(way.tags, direction, street_map)) is None:
                continue
            name = f"{way.id}.{number}" if direction == "forward" else f"{way.id}.{number}r"
            passed = piece if direction == "forward" else piece[::-1]
            # Each side of a barrier is a dead end of its own.
            start, end = (
                f"{node}/{way.id}.{number}" if node in nodes.barriers else str(node)
                for node in (passed[0], passed[-1])
            )
            if _facing(nodes.signals.get(passed[0], {})) not in (None, direction):
                street_map.behind_signals.add(name)
            path = tuple(nodes.points[node] for node in passed)
            sign = nodes.sign(passed, direction, one_way=len(directions) == 1)
            yield Street(name, start, end, length, name=label, path=path, sign=sign, **found)
