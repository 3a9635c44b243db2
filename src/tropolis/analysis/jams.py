"""The circuits of full roads in which each waits for the next."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from tropolis.algebra.howard import min_cycle_ratio
from tropolis.arrays import Bools, Floats, Ints, mask, matrix
from tropolis.measure.geography import Geography
from tropolis.measure.road_sums import RoadSums

_FULL = 0.99
_STOPPED = 1e-3  # of a section's capacity in a tick
_A_TRACE = 1e-6  # of a place's capacity


class Wait(NamedTuple):
    """A full road in a `Jam`. The junction at its end waits for the next road of the circuit.

    Attributes:
        road: The road's name.
        junction: The junction's name, or None if the road closes on itself.
        yields: Whether another approach has priority over this road.
    """

    road: str
    junction: str | None
    yields: bool


class Jam(NamedTuple):
    """A circuit of full roads in which each waits for the next, so that none can ever move.

    Attributes:
        circuit: A `Wait` for each of those roads, in the order of travel.
        roads: The names of all the roads that stand still because of it, its own included.
        vehicles: The vehicles on those roads.
        turns_back: Whether the circuit needs a U-turn that was added to close a map.
    """

    circuit: tuple[Wait, ...]
    roads: tuple[str, ...]
    vehicles: float
    turns_back: bool


class Standing(NamedTuple):
    """A town's mean state at the end of a run."""

    observed: Floats
    growth: Floats
    next_moves: Floats
    """The mean growth in the tick after each one at which the state was read."""
    occupancy: Floats
    capacity: Floats


def find_jams(sums: RoadSums, state: Standing) -> tuple[Jam, ...]:
    """One for each separate knot of roads, the one with the least free space first."""
    layout = sums.layout
    room = sums.totals(state.capacity)
    held = sums.totals(state.occupancy)
    sections = sums.totals(np.ones(len(state.capacity)))
    stopped = state.growth[sums.ends[1]] < _STOPPED * room / sections
    tails, heads = _waits(sums, state, stopped)
    graph = matrix(1, tails, heads, (sums.count, sums.count))
    knot = csgraph.connected_components(graph, connection="strong")[1]

    circuits = []  # each after the part of it that is free
    inside = knot[tails] == knot[heads]
    for number in np.unique(knot[tails[inside]]):
        own = inside & (knot[tails] == number)
        best = min_cycle_ratio(tails[own], heads[own], (room - held)[tails[own]], room[tails[own]])
        if best.value < 1 - _FULL:
            circuits.append((best.value, best.nodes))
    for ring in np.flatnonzero((layout.road_outlet < 0) & (held > _FULL * room)):
        circuits.append((0.0, np.array([ring])))
    if not circuits:
        return ()

    # Each stopped road belongs to the jam that is the fewest roads ahead of it.
    circuits.sort(key=lambda pair: pair[0])
    members = np.concatenate([roads for _, roads in circuits])
    nearest = csgraph.dijkstra(
        graph.T, indices=members, min_only=True, unweighted=True, return_predecessors=True
    )[2]
    return tuple(_jam(sums, roads, np.isin(nearest, roads), held) for _, roads in circuits)


def _waits(sums: RoadSums, state: Standing, stopped: Bools) -> tuple[Ints, Ints]:
    """The pairs of stopped roads in which the first is held up by vehicles bound for the second."""
    layout = sums.layout
    place, signal, _ = layout.inflows
    # At a street junction that is the turn's own bay, and in the paper's box any exit's place.
    entered = state.observed[layout.columns(signal)]
    bay = entered - state.observed[layout.columns(layout.inflow_passed)]
    waiting = np.where(layout.inflow_passed < 0, state.occupancy[place], bay)
    tails = sums.inflow_roads
    heads = layout.place_road[place]
    kept = (tails >= 0) & (heads >= 0) & (waiting > _A_TRACE * state.capacity[place])
    kept &= stopped[tails] & stopped[heads]
    return tails[kept], heads[kept]


def _jam(sums: RoadSums, circuit: Ints, behind: Bools, held: Floats) -> Jam:
    geography = sums.geography
    layout = sums.layout
    waits = []
    for road in circuit:
        end = layout.road_end[road]
        junction = geography.junctions[end] if end >= 0 else None
        waits.append(Wait(geography.roads[road], junction, yields=bool(layout.road_rank[road])))
    turns_back = False
    if geography.context.from_map and not layout.is_open:
        pairs = zip(circuit, np.roll(circuit, -1), strict=True)
        turns_back = any(_is_u_turn(geography, a, b) for a, b in pairs if a != b)
    roads = np.flatnonzero(behind | mask(circuit, sums.count))
    names = tuple(geography.roads[road] for road in roads)
    return Jam(tuple(waits), names, float(held[roads].sum()), turns_back)


def _is_u_turn(geography: Geography, before: int, after: int) -> bool:
    """The one road goes back the way that the other came."""
    if geography.paths[before] and geography.paths[after]:
        return geography.paths[before][-2:] == geography.paths[after][1::-1]
    return bool(geography.layout.road_start[before] == geography.layout.road_end[after])
