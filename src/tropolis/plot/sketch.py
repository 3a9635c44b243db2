"""Where to draw each road and each section of any town."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.blocks.block import Block
from tropolis.measure.geography import Geography, geography_of
from tropolis.measure.road_sums import sections_by_road

_CURVE = np.linspace(0, 1, 33)[:, None]


@dataclass(frozen=True, eq=False)
class Sketch:
    segments: Floats
    """Straight pieces, of shape (pieces, 2, 2)."""
    place: Ints
    """The section that each piece shows."""
    road: Ints
    sideways: Floats
    """For each piece, the unit vector towards the kerb if its street is two-way, else 0."""
    arrows: Floats
    """For each road: a point on it, its direction there, and its length."""
    two_way: Floats
    junctions: Floats
    is_map: bool


def sketch_of(block: Block) -> Sketch:
    return block.memo("sketch", lambda: _sketch(geography_of(block)))


def road_paths(geography: Geography) -> tuple[list[Floats], Floats]:
    """Each road's line, and 1 for each that has another going back along it."""
    if not _is_map(geography):
        return _invent_paths(geography), np.zeros(len(geography.paths))
    ends = [(path[0], path[-1]) for path in geography.paths]
    known = set(ends)
    two_way = [start != end and (end, start) in known for start, end in ends]
    return list(map(np.array, geography.paths)), np.array(two_way, dtype=np.float64)


def towards_kerb(geography: Geography, headings: Floats) -> Floats:
    """For each direction of travel, the unit vector to the side on which traffic drives."""
    turn = [-1, 1] if geography.context.driving_side == "left" else [1, -1]
    return np.asarray(_unit(headings)[:, ::-1] * turn)


def _is_map(geography: Geography) -> bool:
    return all(len(path) > 1 for path in geography.paths)


def _sketch(geography: Geography) -> Sketch:
    layout = geography.layout
    paths, two_way = road_paths(geography)
    pieces, places, arrows = [], [], []
    for path, sections in zip(paths, sections_by_road(layout), strict=True):
        along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(path, axis=0).T))])
        length = along[-1]
        along /= length or 1
        # A piece ends wherever the path bends or a section ends.
        cuts = np.union1d(np.append(along, 0.5), np.linspace(0, 1, len(sections) + 1))
        points = _points_at(cuts, along, path)
        pieces.append(np.stack([points[:-1], points[1:]], axis=1))
        middles = (cuts[:-1] + cuts[1:]) / 2
        places.append(sections.take((middles * len(sections)).astype(int), mode="clip"))
        behind, ahead = _points_at(np.array([0.39, 0.41]), along, path)
        arrows.append([*(behind + ahead) / 2, *_unit(ahead - behind), length])

    segments = np.concatenate(pieces)
    place = np.concatenate(places)
    road = layout.place_road[place]
    junctions = np.zeros((len(layout.junction_signal), 2))
    for path, start in zip(paths, layout.road_start, strict=True):
        if start >= 0:
            junctions[start] = path[0]
    if period := geography.context.period:
        # Roads that leave the torus's window come back on the other side.
        corner = junctions.min(axis=0) - 0.5
        segments -= (np.floor((segments.mean(axis=1) - corner) / period) * period)[:, None]
    sideways = towards_kerb(geography, segments[:, 1] - segments[:, 0]) * two_way[road, None]
    is_map = _is_map(geography)
    return Sketch(segments, place, road, sideways, np.array(arrows), two_way, junctions, is_map)


def _points_at(parts: Floats, along: Floats, path: Floats) -> Floats:
    """The points at some parts of a path's length, given the part at each of its corners."""
    return np.column_stack([np.interp(parts, along, axis) for axis in path.T])


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12))


def _around(angles: Floats | float) -> Floats:
    """The points of the unit circle at one angle, or at a column of them."""
    return np.hstack([np.cos(angles), np.sin(angles)])


def _invent_paths(geography: Geography) -> list[Floats]:
    """Arcs between the junctions, which lie on a circle unless the town places them."""
    layout = geography.layout
    count = len(layout.junction_signal)
    angle = np.pi - 2 * np.pi * np.arange(count) / max(count, 1)
    points = _around(angle[:, None])
    if count and all(geography.positions):
        points = np.array(geography.positions)
    size = max(float(np.ptp(points, axis=0).max()), 1e-9) if count > 1 else 1.0
    paths = []
    seen = Counter[tuple[int, int]]()
    for road, (start, end) in enumerate(zip(layout.road_start, layout.road_end, strict=True)):
        nth = seen[start, end]
        seen[start, end] += 1
        if start < 0 and end < 0:  # a ring or a lone road, each in a row below the junctions
            is_ring = layout.road_outlet[road] < 0
            shape = _around(2 * np.pi * _CURVE) if is_ring else _CURVE * [2, 0] - [1, 0]
            row = nth + 1 if count else nth
            paths.append(size * (shape - [0, 2.5 * row]))
        elif start == end:  # a petal
            turn = np.pi * (nth + nth // 2 / 2) + np.pi / 2 * (_CURVE - 0.5)
            paths.append(points[start] + size / 2 * np.sin(np.pi * _CURVE) * _around(turn))
        else:
            stub = size / 2 * _around(0.8 * nth)
            a = points[start] if start >= 0 else points[end] - stub
            b = points[end] if end >= 0 else points[start] + stub
            bend = 0.5 * (nth + 1) * (b - a)[::-1] * [1, -1] if min(start, end) >= 0 else 0
            paths.append(a + _CURVE * (b - a) + _CURVE * (1 - _CURVE) * bend)
    return paths
