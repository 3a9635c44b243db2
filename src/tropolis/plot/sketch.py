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
    is_map = _is_map(geography)
    paths = list(map(np.array, geography.paths)) if is_map else _invent_paths(geography)
    ends = [(tuple(path[0]), tuple(path[-1])) for path in paths]
    known = set(ends)
    return paths, np.array(
        [is_map and a != b and (b, a) in known for a, b in ends], dtype=np.float64
    )


def _is_map(geography: Geography) -> bool:
    return all(len(path) > 1 for path in geography.paths)


def _sketch(geography: Geography) -> Sketch:
    layout = geography.layout
    context = geography.context
    is_map = _is_map(geography)
    paths, two_way = road_paths(geography)
    pieces, places, arrows = [], [], []
    for path, sections in zip(paths, sections_by_road(layout), strict=True):
        along = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(path, axis=0).T))])
        along /= (length := along[-1]) or 1

        def at(parts: Floats, along: Floats = along, path: Floats = path) -> Floats:
            return np.column_stack([np.interp(parts, along, axis) for axis in path.T])

        cuts = np.union1d(np.append(along, 0.5), np.linspace(0, 1, len(sections) + 1))
        points = at(cuts)
        pieces.append(np.stack([points[:-1], points[1:]], axis=1))
        places.append(
            sections[
                ((cuts[:-1] + cuts[1:]) / 2 * len(sections)).astype(int).clip(max=len(sections) - 1)
            ]
        )
        behind, ahead = at(np.array([0.39, 0.41]))
        arrows.append([*(behind + ahead) / 2, *_unit(ahead - behind), length])

    segments, place, arrow = np.concatenate(pieces), np.concatenate(places), np.array(arrows)
    junctions = np.zeros((len(layout.junction_signal) + 1, 2))
    junctions[layout.road_start] = [path[0] for path in paths]
    if context.period:
        # Roads that leave the torus's window come back on the other side.
        corner, period = junctions[:-1].min(axis=0) - 0.5, np.array(context.period)
        segments -= (np.floor((segments.mean(axis=1) - corner) / period) * period)[:, None]
    heading = _unit(segments[:, 1] - segments[:, 0])
    kerb = [-1, 1] if context.driving_side == "left" else [1, -1]
    sideways = heading[:, ::-1] * kerb * two_way[layout.place_road[place], None]
    return Sketch(
        segments, place, layout.place_road[place], sideways, arrow, two_way, junctions[:-1], is_map
    )


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12))


def _invent_paths(geography: Geography) -> list[Floats]:
    """Arcs between the junctions, which lie on a circle unless the town places them."""
    layout, count = geography.layout, len(geography.layout.junction_signal)
    angle = np.pi - 2 * np.pi * np.arange(count) / max(count, 1)
    points = np.column_stack([np.cos(angle), np.sin(angle)])
    if count and all(geography.positions):
        points = np.array(geography.positions)
    size = max(float(np.ptp(points, axis=0).max()), 1e-9) if count > 1 else 1.0
    paths, seen = [], Counter[tuple[int, int]]()
    for road, (start, end) in enumerate(
        zip(layout.road_start.tolist(), layout.road_end.tolist(), strict=True)
    ):
        nth = seen[start, end]
        seen[start, end] += 1
        if start < 0 and end < 0:
            turn = 2 * np.pi * _CURVE
            shape = (
                np.hstack([np.cos(turn), np.sin(turn)])
                if layout.road_outlet[road] < 0
                else _CURVE * [2, 0] - [1, 0]
            )
            paths.append(size * (shape - [0, 2.5 * (nth + (count > 0))]))
        elif start == end:
            turn = np.pi * (nth + nth // 2 / 2) + np.pi / 2 * (_CURVE - 0.5)
            paths.append(
                points[start]
                + size / 2 * np.sin(np.pi * _CURVE) * np.hstack([np.cos(turn), np.sin(turn)])
            )
        else:
            stub = size / 2 * np.array([np.cos(0.8 * nth), np.sin(0.8 * nth)])
            a = points[start] if start >= 0 else points[end] - stub
            b = points[end] if end >= 0 else points[start] + stub
            bend = 0.5 * (nth + 1) * (min(start, end) >= 0) * (b - a)[::-1] * [1, -1]
            paths.append(a + _CURVE * (b - a) + _CURVE * (1 - _CURVE) * bend)
    return paths
