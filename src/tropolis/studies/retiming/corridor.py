"""The busiest way through a town's signals, and the traffic along it."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.geography import Geography, geography_of
from tropolis.measure.layout import Layout
from tropolis.measure.road_sums import RoadSums, sections_by_road
from tropolis.measure.traffic_roles import TrafficRoles
from tropolis.runs.run import Run
from tropolis.signals.program import SignalProgram
from tropolis.studies.retiming.signals import FixedSignal
from tropolis.studies.retiming.timing import Timing

_CYCLES_SHOWN = 3
_MOST_SIGNALS = 12
_STRAIGHT_ON = 0.25  # how much more a straight way counts than a turn with the same traffic


class Stop(NamedTuple):
    """A signal on the corridor."""

    signal: FixedSignal
    distance: float
    lights: str
    """The letters of the link that the corridor takes."""


class _Way(NamedTuple):
    """From one road to the next."""

    road: int
    vehicles: float
    exit: int
    """Which way out of the junction it is."""


@dataclass(frozen=True, eq=False)
class Corridor:
    """Distances are in metres if the town has units, and otherwise in sections."""

    edges: Floats
    """The distance at the start of each of its sections, and last at their end."""
    stops: list[Stop]
    ticks: Ints
    fills: list[Floats]
    """Before and after: how full each section is at those ticks, of shape (ticks, sections)."""

    @classmethod
    def of(
        cls, old: Run, new: Run, timings: Mapping[FixedSignal, Timing], every: int
    ) -> Self | None:
        """From runs of the present plan and the new `timings`, recorded `every` so many ticks."""
        geography = geography_of(old.block)
        layout = geography.layout
        ways = _busiest_ways(old, geography)
        signal_at = {signal.junction: signal for signal in timings if signal.junction >= 0}
        if not (roads := _main_roads(layout, ways, signal_at)):
            return None
        sections = sections_by_road(layout)
        pieces = [sections[road] for road in (*roads, ways[roads[-1]].road)]
        places = np.concatenate(pieces)
        lengths = np.ones(len(places))
        if geography.units:
            lengths = geography.units.section_length[layout.place_road[places]]
        edges = np.append(0, np.cumsum(lengths))
        stops = []
        cycles = []
        for road, end in zip(roads, np.cumsum([len(piece) for piece in pieces]), strict=False):
            if signal := signal_at.get(layout.road_end[road]):
                lights = _lights(signal.program, layout.road_rank[road], ways[road].exit)
                stops.append(Stop(signal, float(edges[end]), lights))
                cycles += [signal.timing.cycle, timings[signal].cycle]

        steps = old.ticks[-1]
        length = min(max(_CYCLES_SHOWN * max(cycles), 2 * every), steps)
        first = min(steps // 2, steps - length)
        rows = np.flatnonzero((first <= old.ticks) & (old.ticks <= first + length))
        parts = [run._at_rows(rows.tolist()) for run in (old, new)]
        fills = [(part.occupancy / part.capacity)[:, places] for part in parts]
        return cls(edges, stops, old.ticks[rows], fills)


def _main_roads(layout: Layout, ways: Mapping[int, _Way], signalled: Container[int]) -> list[int]:
    """Where drivers who always take the busiest way on meet the most traffic at signals."""
    lit = [road for road in ways if layout.road_end[road] in signalled]

    def follow(road: int) -> list[int]:
        """The roads up to the last signal, without passing a junction twice."""
        roads: list[int] = []
        passed = {layout.road_start[road]} - {-1}
        stops = [0]
        while road in ways and len(stops) <= _MOST_SIGNALS:
            roads.append(road)
            if layout.road_end[road] in signalled:
                stops.append(len(roads))
            if layout.road_end[road] in passed:
                break
            passed.add(layout.road_end[road])
            road = ways[road].road
        return roads[: stops[-1]]

    def traffic(roads: list[int]) -> float:
        return sum(ways[road].vehicles for road in roads if layout.road_end[road] in signalled)

    return max(map(follow, lit), key=traffic, default=[])


def _busiest_ways(run: Run, geography: Geography) -> dict[int, _Way]:
    """For each road that ends at a junction, the way on that most of its traffic takes."""
    layout = geography.layout
    place, count, share = layout.inflows
    shares = np.append(netlist_of(run.block).parameters, 1.0)[share]
    vehicles = shares * run._observed[-1, layout.columns(count)]
    before = RoadSums(geography).inflow_roads
    after = layout.place_road[place]
    headings = _headings(geography)
    straightness = (headings[1, before] * headings[0, after].conj()).real
    order = np.argsort((vehicles + 1e-9) * (1 + _STRAIGHT_ON * straightness), kind="stable")
    roles = TrafficRoles(netlist_of(run.block))
    exits = dict(
        zip(roles.signals("junction_places.left"), roles.ranks("junction_places"), strict=True)
    )
    ways = {}
    for n in order:  # so the busiest is the last, which stays
        if before[n] >= 0 and after[n] >= 0:
            exit_ = exits.get(layout.left[place[n]], 0)
            ways[int(before[n])] = _Way(int(after[n]), float(vehicles[n]), exit_)
    return ways


def _headings(geography: Geography) -> np.ndarray:
    """The direction in which each road starts and ends, as a complex number; 0 if unknown."""
    steps = np.zeros((2, len(geography.layout.road_start)), dtype=complex)
    for number, path in enumerate(geography.paths):
        if len(path) > 1:
            steps[:, number] = np.diff([complex(*point) for point in path])[[0, -1]]
    return np.asarray(steps / np.maximum(np.abs(steps), 1e-12))


def _lights(program: SignalProgram, approach: int, exit_: int) -> str:
    for link, letters in zip(program.links, program.lights, strict=False):
        if link and link.approach == approach and link.exit in (None, exit_):
            return letters
    return "G" * len(program.phases)  # no light faces it
