"""Turning shares by move and by time, to and from the roads and junctions of a town."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from tropolis.arrays import Bools, Floats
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

    Vehicles for whom nothing is usable were already committed, and drive on.
    """
    for allowed in (usable, True):
        for own in (*weights, np.ones(len(usable))):
            if (total := (own * allowed).sum()) > 0:
                return np.asarray(own * allowed / total)
    raise AssertionError("a road has at least one move")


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
        endings = _real_changes({tick: float(row[-1]) for tick, row in changes.items()}, ending)
        if (ending, endings) != (road.ending, road.ending_changes):
            roads[number] = road.model_copy(update={"ending": ending, "ending_changes": endings})

        # Where all trips end, the turns' shares do not matter.
        onward = _onward(exits, usual) or usual_of[junction].get(road.name, {})
        if onward:
            usual_of[junction][road.name] = onward
        rows = {tick: own for tick, row in changes.items() if (own := _onward(exits, row))}
        changes_of[junction].pop(road.name, None)
        if rows := _real_changes(rows, onward):
            changes_of[junction][road.name] = rows

    for name, item in junctions.items():
        if (usual_of[name], changes_of[name]) != (item.shares, item.share_changes):
            fields = {"shares": usual_of[name], "share_changes": changes_of[name]}
            junctions[name] = item.model_copy(update=fields)
    return roads, list(junctions.values())


def _onward(exits: list[str], row: Floats) -> dict[str, float]:
    total = row[:-1].sum()
    return dict(zip(exits, (row[:-1] / total).tolist(), strict=True)) if total else {}


def _real_changes(changes: dict[int, _Value], usual: _Value) -> dict[int, _Value]:
    """Without those that change nothing but the rounding."""

    def numbers(value: _Value) -> list[float]:
        return list(value.values()) if isinstance(value, dict) else [value]  # type: ignore[list-item]

    found = {}
    present = numbers(usual)
    for tick in sorted(changes):
        new = numbers(changes[tick])
        if len(new) != len(present) or any(abs(a - b) > 1e-9 for a, b in zip(new, present)):  # noqa: B905
            found[tick] = changes[tick]
            present = new
    return found
