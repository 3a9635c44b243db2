"""The busiest way through a town's signals, and the traffic along it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.blocks.names import row_behind
from tropolis.flatten.netlist import netlist_of
from tropolis.library.turn_signal import TurnSignal
from tropolis.measure.geography import Geography, geography_of
from tropolis.measure.road_sums import RoadSums, sections_by_road
from tropolis.runs.run import Run
from tropolis.studies.retiming.signals import FixedSignal

_MOST_SIGNALS = 12
_STRAIGHT_ON = 0.25  # how much more a straight way counts than a turn with the same traffic


class Stop(NamedTuple):
    """A signal on the corridor."""

    signal: int
    """Its position among the town's fixed-time signals."""
    distance: float
    light: int
    """Which of its `lights` faces the corridor."""


class Traffic(NamedTuple):
    ticks: Ints
    fill: Floats
    """How full each section of the corridor is, of shape (ticks, sections)."""


class _Way(NamedTuple):
    """From one road to the next."""

    road: int
    vehicles: float
    signal: int
    """The signal that counts them."""


@dataclass(frozen=True, eq=False)
class Corridor:
    """Distances are in metres if the town has units, and otherwise in sections."""

    places: Ints
    edges: Floats
    """The distance at the start of each of those sections, and last at their end."""
    stops: list[Stop]

    @classmethod
    def of(cls, run: Run, signals: Sequence[FixedSignal]) -> Self | None:
        """Where drivers who always take the busiest way on meet the most traffic at signals."""
        geography = geography_of(run.block)
        layout, ways = geography.layout, _busiest_ways(run, geography)
        signal_at = {s.junction: number for number, s in enumerate(signals) if s.junction >= 0}

        def is_signalled(road: int) -> bool:
            return road in ways and layout.road_end[road] in signal_at

        def follow(road: int) -> list[int]:
            """The roads up to the last signal, without passing a junction twice."""
            roads, passed, stops = [], {layout.road_start[road]} - {-1}, [0]
            while road in ways and len(stops) <= _MOST_SIGNALS:
                roads.append(road)
                stops += [len(roads)] * is_signalled(road)
                if layout.road_end[road] in passed:
                    break
                passed.add(layout.road_end[road])
                road = ways[road].road
            return roads[: stops[-1]]

        def traffic(roads: list[int]) -> float:
            return sum(ways[road].vehicles for road in filter(is_signalled, roads))

        if not (roads := max(map(follow, filter(is_signalled, ways)), key=traffic, default=[])):
            return None
        sections = sections_by_road(layout)
        pieces = [sections[road] for road in (*roads, ways[roads[-1]].road)]
        places = np.concatenate(pieces)
        lengths = np.ones(len(places))
        if geography.units:
            lengths = geography.units.section_length[layout.place_road[places]]
        edges, ends = np.append(0, np.cumsum(lengths)), np.cumsum([len(x) for x in pieces])
        stops = []
        for road, end in zip(roads, ends, strict=False):
            if is_signalled(road):
                number = signal_at[layout.road_end[road]]
                light = _light(signals[number], geography, road, ways[road])
                stops.append(Stop(number, float(edges[end]), light))
        return cls(places, edges, stops)

    def traffic(self, run: Run, first: int, last: int) -> Traffic:
        rows = np.flatnonzero((first <= run.ticks) & (run.ticks <= last))
        part = run._at_rows(rows.tolist())
        return Traffic(part.ticks, (part.occupancy / part.capacity)[:, self.places])


def _busiest_ways(run: Run, geography: Geography) -> dict[int, _Way]:
    """For each road that ends at a junction, the way on that most of its traffic takes."""
    layout, (place, count, share) = geography.layout, geography.layout.inflows
    shares = np.append(netlist_of(run.block).parameters, 1.0)[share]
    vehicles = shares * run._observed[-1, layout.columns(count)]
    before, after = RoadSums(geography).inflow_roads, layout.place_road[place]
    headings = _headings(geography)
    straightness = (headings[1, before] * headings[0, after].conj()).real
    order = np.argsort((vehicles + 1e-9) * (1 + _STRAIGHT_ON * straightness), kind="stable")
    return {
        int(before[n]): _Way(int(after[n]), float(vehicles[n]), int(count[n]))
        for n in order
        if before[n] >= 0 and after[n] >= 0
    }


def _headings(geography: Geography) -> np.ndarray:
    """The direction in which each road starts and ends, as a complex number; 0 if unknown."""
    steps = np.zeros((2, len(geography.layout.road_start)), dtype=complex)
    for number, path in enumerate(geography.paths):
        if len(path) > 1:
            steps[:, number] = np.diff([complex(*point) for point in path])[[0, -1]]
    return np.asarray(steps / np.maximum(np.abs(steps), 1e-12))


def _light(signal: FixedSignal, geography: Geography, road: int, way: _Way) -> int:
    if isinstance(signal.leaf, TurnSignal):
        return int(row_behind(geography.block, way.signal)[1].removeprefix("bound"))
    return int(geography.layout.road_rank[road])
