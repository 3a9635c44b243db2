"""Turning shares by move and by time, to and from the roads and junctions of a town."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from tropolis.arrays import Bools, Floats, ints
from tropolis.towns.description import Junction, Road
from tropolis.towns.trips.graph import RoadGraph

_Value = TypeVar("_Value")


class RoadShares(NamedTuple):
    """How one road's vehicles divide among its moves."""

    usual: Floats
    changes: Mapping[int, Floats]
    """What holds in its place after each of some ticks."""


def in_force(changes: Mapping[int, _Value], tick: float, usual: _Value) -> _Value:
    earlier = [time for time in changes if time <= tick]
    return changes[max(earlier)] if earlier else usual


def shares_at(graph: RoadGraph, tick: float) -> Floats:
    """Each move's part of its road's vehicles. Before tick 0, those are the usual shares."""
    junctions = {item.name: item for item in graph.junctions}
    shares = np.zeros(graph.moves)
    for road, moves in zip(graph.roads, graph.moves_of, strict=True):
        turns = moves[:-1]
        ending = in_force(road.ending_changes, tick, road.ending) if len(turns) else 1
        shares[moves[-1]] = ending
        if not len(turns):
            continue
        junction = junctions[str(road.end)]
        usual = junction.shares.get(road.name)
        row = in_force(junction.share_changes.get(road.name, {}), tick, usual)
        if row:
            shares[turns] = [(1 - ending) * row.get(graph.names[n], 0) for n in graph.exit[turns]]
        else:
            shares[turns] = (1 - ending) / len(turns)
    return shares


def first_possible(usable: Bools, *weights: Floats) -> Floats:
    """Shares among the usable moves, by the first of the weights that gives those any.

    The moves lie along the last axis. Vehicles for whom nothing is usable were already committed,
    and drive on.
    """
    found = np.zeros(usable.shape)
    for allowed, own in itertools.product((usable, True), (*weights, np.ones(usable.shape))):
        is_empty = ~found.any(axis=-1, keepdims=True)
        if is_empty.any():
            found = np.where(is_empty, own * allowed, found)
    return np.asarray(found / found.sum(axis=-1, keepdims=True))


def with_road_shares(
    graph: RoadGraph, roads: list[Road], shares: Mapping[int, RoadShares]
) -> tuple[list[Road], list[Junction]]:
    """The roads and junctions, with new shares for some of the roads that lead to junctions."""
    roads = list(roads)
    junctions = {item.name: item for item in graph.junctions}
    usual_of = {name: dict(item.shares) for name, item in junctions.items()}
    changes_of = {name: dict(item.share_changes) for name, item in junctions.items()}
    for number, (usual, changes) in shares.items():
        road = roads[number]
        junction = str(road.end)
        exits = [graph.names[n] for n in graph.exit[graph.moves_of[number][:-1]]]
        ending = float(usual[-1])
        ticks = ints(sorted(changes))
        rows = np.array([changes[tick] for tick in ticks.tolist()]).reshape(-1, len(usual))
        is_new = _are_changes(rows[:, -1:], usual[-1:])
        endings = dict(zip(ticks[is_new].tolist(), rows[is_new, -1].tolist(), strict=True))
        if (ending, endings) != (road.ending, road.ending_changes):
            roads[number] = road.model_copy(update={"ending": ending, "ending_changes": endings})

        # Where all trips end, the turns' shares do not matter.
        if usual[:-1].any():
            onward = (usual[:-1] / usual[:-1].sum()).tolist()
            usual_of[junction][road.name] = dict(zip(exits, onward, strict=True))
        stated = usual_of[junction].get(road.name, {})
        goes_on = rows[:, :-1].any(axis=1)
        rows = rows[goes_on, :-1] / rows[goes_on, :-1].sum(axis=1, keepdims=True)
        is_new = _are_changes(rows, np.array([stated.get(name, -1) for name in exits]))
        changes_of[junction].pop(road.name, None)
        for tick, row in zip(ticks[goes_on][is_new].tolist(), rows[is_new].tolist(), strict=True):
            changes_of[junction].setdefault(road.name, {})[tick] = dict(
                zip(exits, row, strict=True)
            )

    for name, item in junctions.items():
        if (usual_of[name], changes_of[name]) != (item.shares, item.share_changes):
            fields = {"shares": usual_of[name], "share_changes": changes_of[name]}
            junctions[name] = item.model_copy(update=fields)
    return roads, list(junctions.values())


def _are_changes(rows: Floats, usual: Floats) -> Bools:
    """Whether each row differs from the one before it by more than rounding."""
    return np.asarray((np.abs(np.diff(rows, axis=0, prepend=usual[None])) > 1e-9).any(axis=1))
