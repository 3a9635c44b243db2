"""The places that a sheet names or locates."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pyproj
import shapely

from tropolis.arrays import Floats, Ints
from tropolis.errors import TropolisError
from tropolis.formats.counts.sheet import spelt
from tropolis.formats.spreadsheet import CsvTable
from tropolis.maps.network import connected_parts, leading_to
from tropolis.towns import edits
from tropolis.towns.town import Town
from tropolis.towns.trips.keeping import graph_of
from tropolis.towns.trips.matrix import PlaceIndex
from tropolis.towns.trips.records import Zone

AXES = {"lon": "lon|long|lng|longitude", "lat": "lat|latitude", "x": "x|xcoord", "y": "y|ycoord"}
FURTHEST = 500  # metres from a road
_BESIDE = 20  # metres within which the other direction of a street lies
_ZONE_SYNONYMS = {
    "zone": ("(zone|taz)(id|name|no)?", "id|name"),
    "road": ("(road|edge|link|street|junction|node)(id|name)?",),
    **{axis: (pattern,) for axis, pattern in AXES.items()},
}


class SheetPlaces:
    """Adds to a `PlaceIndex` the zones and points of some sheets."""

    def __init__(self, town: Town) -> None:
        self.index = PlaceIndex(town)
        self._town = town
        self._roads = edits.roads_by_name(town)

    def named(self, text: str, where: str) -> str:
        """The place that a name stood for before a spreadsheet saved it."""
        if not text:
            raise TropolisError(f"{where}: a place is left empty. Name it in every row.")
        name = text if text in self.index else spelt(text, self._roads, self._numbered)
        try:
            self.index[name]
        except TropolisError as error:
            raise TropolisError(f"{where}: {error}") from None
        return name

    @property
    def _numbered(self) -> list[str]:
        """Zones come first, so a number that is also a road's still means its zone."""
        roads = [road.name for road in self._town.roads]
        junctions = [junction.name for junction in self._town.junctions]
        return list(self.index.zones) or roads + junctions

    def in_column(
        self, table: CsvTable, column: str, prefix: str, rows: Sequence[int]
    ) -> list[str]:
        """The place of each row, by its name or else by the coordinates in the same row."""
        texts = table.values(column)
        if table.spelling(column) and all(texts[row] for row in rows):
            known: dict[str, str] = {}
            for row in rows:
                if texts[row] not in known:
                    known[texts[row]] = self.named(texts[row], table.where(row))
            return [known[texts[row]] for row in rows]
        located = [row for row in rows if not texts[row]]
        names = dict(zip(located, self._located(table, prefix, located), strict=True))
        return [names.get(row) or self.named(texts[row], table.where(row)) for row in rows]

    def _located(self, table: CsvTable, prefix: str, rows: list[int]) -> list[str]:
        in_degrees = bool(table.spelling(f"{prefix}lon"))
        axes = ("lon", "lat") if in_degrees else ("x", "y")
        columns = (table.numbers(prefix + axis, _mark(table, prefix + axis)) for axis in axes)
        points = np.array(list(columns), dtype=np.float64).T[rows]
        for row in np.array(rows)[np.isnan(points).any(axis=1)][:1]:
            raise TropolisError(f"{table.where(row)}: a place has no name and no coordinates.")
        distinct, point = np.unique(points, axis=0, return_inverse=True)
        flat = self._on_the_map(distinct, in_degrees, table.path)
        names = [f"({x:.10g}, {y:.10g})" for x, y in distinct]
        origins, destinations = (self._nearest(flat, roads) for roads in self._well_connected)
        for name, leaving, coming in zip(names, origins, destinations, strict=True):
            self.index.zones[name] = Zone(origins=leaving, destinations=coming)
        return [names[n] for n in point.ravel()]

    @cached_property
    def _lines(self) -> Floats:
        """Each road's line, or None if it has no path."""
        paths = (road.path for road in self._town.roads)
        return np.array([shapely.LineString(path) if len(path) > 1 else None for path in paths])

    def _on_the_map(self, points: Floats, in_degrees: bool, path: Path) -> Floats:
        """x and y may be the map's own, those of its coordinate system, or degrees."""
        town = self._town
        readings = [] if in_degrees else [points, points - town.origin]
        if town.crs:
            to_plane = pyproj.Transformer.from_crs(4326, town.crs, always_xy=True).transform
            readings.append(np.column_stack(to_plane(*points.T)) - town.origin)
        tree = shapely.STRtree(self._lines)
        readings = [np.nan_to_num(own, posinf=1e12, neginf=-1e12) for own in readings]
        near = [
            tree.query_nearest(shapely.points(own), FURTHEST, all_matches=False) for own in readings
        ]
        counts = [own.shape[1] for own in near]
        if not any(counts):
            fault = "lie far from its roads" if readings and len(tree) else "mean nothing on it"
            raise TropolisError(
                f"{path} has coordinates, but on {town.label!r} they {fault}. Check that longitude "
                "and latitude are not swapped, or name the places."
            )
        return np.asarray(readings[int(np.argmax(counts))])

    @cached_property
    def _well_connected(self) -> tuple[Ints, Ints]:
        """The roads that lead to the town's main circuits, and those that they lead to."""
        graph = graph_of(self._town)
        tails = graph.approach[: graph.turns]
        part = connected_parts(tails, graph.exit, len(graph.roads), "strong")
        is_main = part == np.bincount(part).argmax()
        if is_main.sum() < len(part) / 4:  # a map with few circuits, such as a corridor
            is_main[:] = True
        leading = leading_to(tails, graph.exit, is_main), leading_to(graph.exit, tails, is_main)
        return np.flatnonzero(leading[0]), np.flatnonzero(leading[1])

    def _nearest(self, flat: Floats, roads: Ints) -> list[dict[str, float]]:
        """For each point, both directions of the nearest street. One off the map has none."""
        tree = shapely.STRtree(self._lines[roads])
        points = shapely.points(flat)
        (near, _), distances = tree.query_nearest(
            points, FURTHEST, return_distance=True, all_matches=False
        )
        found: list[dict[str, float]] = [{} for _ in points]
        for point, line in tree.query(points[near], "dwithin", distances + _BESIDE).T:
            found[near[point]][self._town.roads[roads[line]].name] = 1.0
        return found

    def read_zones(
        self, path: Path, encoding: str | None, decimal: str | None
    ) -> tuple[CsvTable, dict[str, Zone]]:
        """Each row adds a road, a street, a junction or a point to a zone."""
        required = ("zone", ("road", "lon", "x"))
        table = CsvTable(path, required, encoding, decimal, synonyms=_ZONE_SYNONYMS)
        rows = range(len(table))
        if not rows:
            raise TropolisError(f"{path} has no zones. Add a row for each road of a zone.")
        members = self.in_column(table, "road", "", rows)
        ends: dict[str, tuple[dict[str, float], ...]] = {}
        for row, zone, weight in zip(
            rows, table.keys("zone"), table.numbers("weight"), strict=True
        ):
            if not zone or (weight or 0) < 0:
                fault = "weight is negative" if zone else "zone is empty. Name it in every row"
                raise TropolisError(f"{table.where(row)}: {fault}.")
            member = self.index[members[row]]
            sums = ends.setdefault(zone, (defaultdict(float), defaultdict(float)))
            for total, own in zip(sums, (member.origins, member.destinations), strict=True):
                for road, part in own.items():
                    total[road] += (1 if weight is None else weight) * part / sum(own.values())
        zones = {name: Zone(origins=a, destinations=b) for name, (a, b) in ends.items()}
        self.index.zones |= zones
        return table, zones


def _mark(table: CsvTable, column: str) -> str:
    """Coordinates have no marks for thousands, so 60.171 is never in doubt."""
    return "," if any(re.fullmatch(r"[^.]*,[^.]*", text) for text in table.texts(column)) else "."
