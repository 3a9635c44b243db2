"""From trips between places to trips between the roads of those places."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tropolis.arrays import Bools, Floats, Groups, Ints, ints
from tropolis.towns.trips.graph import RoadGraph
from tropolis.towns.trips.records import Zone
from tropolis.towns.trips.routes import TripTable

_MOST_PAIRS = 64  # of roads between two places, beyond which a sample stands for them
_MOST_GROUPS = 50_000  # of trips, unless the matrix has more cells


class Cell(NamedTuple):
    """The vehicles that depart from one place for another, from one tick to another."""

    origin: str
    destination: str
    begin: int
    end: int
    vehicles: float


def cells_of(table: TripTable, names: Sequence[str]) -> list[Cell]:
    """A cell for each group, between its first and last roads under these names."""
    columns = table.origins, table.destinations, table.begin, table.end, table.vehicles
    groups = zip(*(column.tolist() for column in columns), strict=True)
    return [Cell(names[first], names[last], *others) for first, last, *others in groups]


def spread_out(
    graph: RoadGraph, cells: Sequence[Cell], places: Mapping[str, Zone], shut: Bools
) -> tuple[TripTable, Bools]:
    """The trips of some cells on their quickest routes, and which of the cells have none."""
    pairs: dict[tuple[str, str], int] = {}
    pair_of_cell = ints(pairs.setdefault(cell[:2], len(pairs)) for cell in cells)
    leaving = {name: _weighted(zone.origins, graph.number) for name, zone in places.items()}
    coming = {name: _weighted(zone.destinations, graph.number) for name, zone in places.items()}
    spread = [_paired(*leaving[a], *coming[b], seed) for (a, b), seed in pairs.items()]
    origins, destinations, weights = map(np.concatenate, zip(*spread, strict=True))
    pair = np.repeat(np.arange(len(pairs)), [len(own[0]) for own in spread])

    # Roads of two places that no route joins leave their trips to those that one does.
    usable = np.flatnonzero(graph.are_joined(origins, destinations, shut))
    totals = np.bincount(pair[usable], weights[usable], len(pairs))
    cell, member = Groups(pair[usable], len(pairs)).members(pair_of_cell)
    way = usable[member]
    of_cell = np.array([own.vehicles for own in cells])
    parts = _sampled(cell, weights[way] / totals[pair[way]], of_cell)
    cell = cell[parts > 0]
    used, route = np.unique(way[parts > 0], return_inverse=True)
    table = TripTable(
        graph.quickest(origins[used], destinations[used], graph.free_ticks, shut),
        route,
        begin=ints(own.begin for own in cells)[cell],
        end=ints(own.end for own in cells)[cell],
        vehicles=of_cell[cell] * parts[parts > 0],
        is_open=np.ones(len(route), dtype=bool),
    )
    return table.with_distinct_routes(), totals[pair_of_cell] == 0


def _sampled(cell: Ints, parts: Floats, of_cell: Floats) -> Floats:
    """The parts of each cell in turn. Where all together are too many, a few stand for them."""
    if len(parts) <= _MOST_GROUPS:
        return parts
    draws = np.round(_MOST_GROUPS * of_cell / of_cell.sum()).clip(min=1)[cell]
    # Rounding a running sum keeps each cell's total, and is right on average for each part.
    shift = np.random.default_rng(0).uniform(0.001, 0.999, len(of_cell))[cell]
    running = np.cumsum(parts * draws) + shift
    drawn = np.floor(running) - np.floor(running - parts * draws)
    return np.where(draws < np.bincount(cell)[cell], drawn / draws, parts)


def _paired(
    starts: Ints, leaving: Floats, ends: Ints, coming: Floats, seed: int
) -> tuple[Ints, Ints, Floats]:
    """Pairs of the roads of two places, with weights that give each road its part."""
    if len(starts) * len(ends) <= _MOST_PAIRS:
        weights = np.outer(leaving, coming).ravel()
        return np.repeat(starts, len(ends)), np.tile(ends, len(starts)), weights
    # Lay the weights of both end to end, one of them shuffled, and pair those that overlap.
    order = np.random.default_rng(seed).permutation(len(ends))
    marks = leaving.cumsum(), coming[order].cumsum()
    cuts = np.union1d(marks[0][:-1].round(12), marks[1][:-1].round(12))
    weights = np.diff([0, *cuts, 1])
    first, second = (np.searchsorted(own, np.append(0, cuts) + weights / 2) for own in marks)
    return starts[first], ends[order[second]], weights


def _weighted(weights: Mapping[str, Any], number: Mapping[str, int]) -> tuple[Ints, Floats]:
    used = {number[name]: own for name, own in weights.items() if own and name in number}
    return ints(used), np.array(list(used.values())) / (math.fsum(used.values()) or 1)
