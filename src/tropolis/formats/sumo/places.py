"""The edges that a trip means by its zones, junctions, coordinates and stops."""

import contextlib
import functools
import math
from collections import defaultdict

import pyproj
import shapely

from tropolis.errors import TropolisError
from tropolis.formats.sumo.net import Attributes, Net, is_open
from tropolis.formats.sumo.router import Edges, NoRouteError
from tropolis.formats.sumo.values import defined, number
from tropolis.formats.sumo.vocabulary import STOPPING_PLACES
from tropolis.formats.xml import Tree
from tropolis.towns.trips.records import Zone


class Places:
    def __init__(self, net: Net, matching_distance: float, skips_unknown_stops: bool) -> None:
        self._net = net
        self._matching_distance = matching_distance
        self._skips_unknown_stops = skips_unknown_stops
        self._stopping_places: dict[str, dict[str, str]] = defaultdict(dict)
        """By kind and id, the lane of each."""
        self._zones: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
        """By "from" or "to" and id, the edges on which a trip may start or end, with weights."""
        self._lanes_open_to = functools.cache(self._index_lanes)

    def read(self, element: Tree) -> None:
        name, own, children = element
        if name in STOPPING_PLACES:
            self._stopping_places[STOPPING_PLACES[name]][own["id"]] = own["lane"]
        elif name == "taz":
            for end, kind in (("from", "tazSource"), ("to", "tazSink")):
                weights = self._zones[end, own["id"]]
                weights |= dict.fromkeys(own.get("edges", "").split(), 1.0)
                for edge in (child.attributes for child in children if child.name == kind):
                    weights[edge["id"]] = number(edge.get("weight", "1"), "weight")

    @property
    def zones(self) -> dict[str, Zone]:
        zones = {}
        for name in dict.fromkeys(name for _, name in self._zones if name.strip()):
            origins = self._zones["from", name]
            zones[name] = Zone(origins=origins, destinations=self._zones["to", name])
        return zones

    def zone(self, name: str, end: str) -> str:
        """The name of a place in a matrix, which may also be a junction."""
        if (end, name) not in self._zones:
            self._zones[end, name] = dict.fromkeys(self._edges_of(name, end), 1.0)
        return name

    def end(self, trip: Attributes, end: str, kind: str) -> Edges:
        """The edges on which a trip may start ("from") or end ("to"), if it says."""
        if matched := self._matched(trip, end, kind):
            return matched[0]
        if end in trip:
            return (trip[end].strip(),)
        place = trip.get(f"{end}Taz", trip.get(f"{end}Junction"))
        return () if place is None else self._edges_of(place, end)

    def between(self, trip: Attributes, stops: list[Attributes], kind: str) -> list[Edges]:
        """What a trip passes on its way. Of several ways to say so, SUMO obeys the first here."""
        if matched := self._matched(trip, "via", kind):
            return matched
        if junctions := trip.get("viaJunctions", "").split():
            return [self._edges_of(junction, "to") for junction in junctions]
        if edges := trip.get("via", "").split():
            return [(edge,) for edge in edges]
        return [edges for stop in stops for edges in self._stop(stop, kind)]

    def _stop(self, stop: Attributes, kind: str) -> list[Edges]:
        for key, sort in STOPPING_PLACES.items():
            if key in stop:
                lanes = self._stopping_places[sort]
                if self._skips_unknown_stops and stop[key] not in lanes:
                    return []
                return self._along(defined(lanes, stop[key], key))
        if "lane" in stop:
            return self._along(stop["lane"])
        if "edge" in stop:
            return [(stop["edge"],)]
        if "x" in stop:
            return [self._nearest(f"{stop['x']},{stop['y']}", kind, in_degrees=False)]
        if "lon" in stop:
            return [self._nearest(f"{stop['lon']},{stop['lat']}", kind, in_degrees=True)]
        raise TropolisError("its stop needs an edge, a lane or a place such as a busStop.")

    def _along(self, lane: str) -> list[Edges]:
        """A lane's edge. One inside a junction stands for the edges before and after it."""
        if lane.startswith(":") and lane in self._turn_through:
            return [(edge,) for edge in self._turn_through[lane]]
        return [(lane.rpartition("_")[0],)]

    @functools.cached_property
    def _turn_through(self) -> dict[str, tuple[str, str]]:
        found: dict[str, tuple[str, str]] = {}
        for turn, links in self._net.links.items():
            for link in links:
                found |= {lane["id"]: turn for lane in self._net.way_across(link)}
        return found

    def _edges_of(self, place: str, end: str) -> Edges:
        edges = self._zones.get((end, place)) or self._junctions.get((end, place))
        if not edges:
            raise TropolisError(f"there is no zone or junction {place!r} to drive {end}.")
        return tuple(edges)

    @functools.cached_property
    def _junctions(self) -> dict[tuple[str, str], list[str]]:
        """Every junction as a zone."""
        found = defaultdict(list)
        for edge in filter(self._net.is_street, self._net.edges):
            for end in ("from", "to"):
                found[end, self._net.edges[edge][end]].append(edge)
        return found

    def _matched(self, trip: Attributes, prefix: str, kind: str) -> list[Edges]:
        for key, in_degrees in ((f"{prefix}XY", False), (f"{prefix}LonLat", True)):
            if key in trip:
                return [self._nearest(point, kind, in_degrees) for point in trip[key].split()]
        return []

    def _nearest(self, text: str, kind: str, in_degrees: bool) -> Edges:
        """The edge of the nearest lane that a class may use."""
        x, y = _point(text)
        if in_degrees:
            east, north = _point(self._net.location.get("netOffset", "0,0"))
            x, y = self._projection(x, y)
            x += east
            y += north
        edges, lanes = self._lanes_open_to(kind)
        point = shapely.Point(x, y)
        near = lanes.query(point, "dwithin", distance=self._matching_distance)
        if not len(near):
            raise NoRouteError(
                f"no lane for the vehicle class {kind!r} lies within "
                f"{self._matching_distance:g} m (mapmatch.distance) of {text[:60]}."
            )
        near.sort()
        return (edges[near[shapely.distance(lanes.geometries[near], point).argmin()]],)

    @functools.cached_property
    def _projection(self) -> pyproj.Proj:
        try:
            return pyproj.Proj(self._net.location.get("projParameter", "!"))
        except pyproj.exceptions.CRSError:
            raise TropolisError(
                "it gives a longitude and a latitude, but the network has no projection. "
                "Give x and y, or edges."
            ) from None

    def _index_lanes(self, kind: str) -> tuple[list[str], shapely.STRtree]:
        """The lines of the lanes, and the edge of each."""
        net = self._net
        edges = []
        lines = []
        for edge in filter(net.is_street, net.edges):
            ends = [net.junctions[net.edges[edge][end]] for end in ("from", "to")]
            straight = [f"{end['x']},{end['y']}" for end in ends]
            for lane in net.lanes[edge]:
                if is_open(lane, kind):
                    points = lane.get("shape", "").split()
                    if len(points) < 2:
                        points = straight
                    edges.append(edge)
                    lines.append(shapely.LineString([_point(text) for text in points]))
        return edges, shapely.STRtree(lines)


def _point(text: str) -> tuple[float, float]:
    with contextlib.suppress(ValueError):
        x, y, *_ = map(float, text.split(","))
        if math.isfinite(x + y):
            return x, y
    raise TropolisError(f"{text[:60]!r} is no point. Write one as 11.5,48.7.")
