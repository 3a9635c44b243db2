"""From a junction's description, which names its roads, to the numbers that its block takes."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from tropolis.errors import TropolisError, check_shares, listing
from tropolis.library.lanes import ENDLESS_LANE
from tropolis.library.shares import ShareChanges
from tropolis.library.turn import Turn, without_lights
from tropolis.towns.description import Junction, Road
from tropolis.towns.narrow_junctions import warn_of_narrow_box, warn_of_unused_lanes
from tropolis.towns.turn_tables import completed_turns, turning_shares


class Arms:
    """A junction's roads. Trips that start or end on them are further arms, after the others."""

    def __init__(self, ins: list[Road], outs: list[Road]) -> None:
        self.ins = ins
        self.outs = outs
        self.in_names = [road.name for road in ins]
        self.out_names = [road.name for road in outs]
        self.starting = [road for road in outs if road.departures]
        self.ending = [road for road in ins if road.ending]


def check_arms(junction: Junction, arms: Arms) -> None:
    """Refuse a description that names other roads than those which meet there."""
    if not arms.ins or not arms.outs:
        cure = "into it, perhaps from a Source" if arms.outs else "out of it, perhaps to a Sink"
        raise TropolisError(f"traffic cannot pass through. Add a road {cure}.")
    starts = [turn.approach for turn in junction.turns]
    ends = [turn.exit for turn in junction.turns]
    phased = (name for phase in junction.phases or () for name in phase)
    shared = (name for _, row in junction._share_rows() for name in row)
    sharing = (*junction.shares, *junction.share_changes)
    for what, named, known, joined in (
        ("approaches", (*junction.priority, *sharing, *phased), arms.in_names, starts),
        ("exits", (*junction.marking, *shared), arms.out_names, ends),
    ):
        for name in (*named, *joined):
            if name not in known:
                raise TropolisError(f"{name!r} is not one of its {what} ({listing(known)}).")
        for name in known:
            if junction.turns and name not in joined:
                raise TropolisError(f"no turn joins the road {name!r} to it. Add one.")
    for approach, row in junction._share_rows():
        check_shares(f"the shares of {approach!r}", row.values())


def box_options(junction: Junction, arms: Arms, tick: float) -> dict[str, Any]:
    """The arguments of the paper's `junction`."""
    warn_of_narrow_box(junction, arms.ins, arms.outs, tick)
    return _common_options(junction, [], arms) | {
        "approaches": len(arms.ins) + len(arms.starting),
        "phases": _box_phases(junction, arms) if junction.control else None,
        "trips": (len(arms.starting), len(arms.ending)),
        "tick": tick,
    }


def street_options(junction: Junction, arms: Arms, tick: float) -> dict[str, Any]:
    """The arguments of `street_junction`."""
    turns = completed_turns(junction, arms.in_names)
    if junction.control is None:
        turns = without_lights(turns)
    warn_of_unused_lanes(junction, arms.ins)
    numbered = []
    for turn in turns:
        approach = arms.in_names.index(str(turn.approach))
        ends = {"approach": approach, "exit": arms.out_names.index(str(turn.exit))}
        capacity = min(turn.capacity, _lane_limit(arms.ins[approach], tick))
        numbered.append(turn.model_copy(update={**ends, "capacity": capacity}))
    numbered += _trip_turns(numbered, arms)
    return _common_options(junction, turns, arms) | {
        "turns": numbered,
        "storage": [_lane_storage(road) for road in (*arms.ins, *arms.starting)],
        "outflow": _outflows(numbered, arms, tick),
        "roads": len(arms.outs),
        "tick": tick,
    }


def _common_options(junction: Junction, turns: Sequence[Turn], arms: Arms) -> dict[str, Any]:
    marking = [junction.marking.get(name, 0.0) for name in arms.out_names]
    shares = turning_shares(junction, turns, arms.in_names, arms.out_names)
    return {
        "shares": _with_trips(shares, arms),
        "share_changes": _share_changes(junction, shares, arms) or None,
        "capacity": junction.capacity,
        "marking": (*marking, *[0.0] * len(arms.ending)),
        "control": junction.control,
        "programs": junction.programs,
    }


def _with_trips(shares: list[list[float]], arms: Arms) -> tuple[tuple[float, ...], ...]:
    """The shares among the roads, with a column for each trip's end and a row for each start."""
    rows = []
    for road, row in zip(arms.ins, shares, strict=True):
        rows.append(_with_ending(road, row, road.ending, arms))
    for road in arms.starting:
        rows.append(tuple(float(other is road) for other in arms.outs) + (0.0,) * len(arms.ending))
    return tuple(rows)


def _with_ending(road: Road, row: list[float], ending: float, arms: Arms) -> tuple[float, ...]:
    going_on = [(1 - ending) * share for share in row]
    return *going_on, *(ending if other is road else 0.0 for other in arms.ending)


def _share_changes(junction: Junction, shares: list[list[float]], arms: Arms) -> ShareChanges:
    """The rows of `_with_trips` after each tick at which a road's shares or its ending change."""
    found: dict[int, dict[int, tuple[float, ...]]] = {}
    for i, (road, row) in enumerate(zip(arms.ins, shares, strict=True)):
        changes = junction.share_changes.get(road.name, {})
        ending = road.ending
        for tick in sorted({*changes, *road.ending_changes}):
            if tick in changes:
                row = [changes[tick].get(name, 0.0) for name in arms.out_names]
            ending = road.ending_changes.get(tick, ending)
            found.setdefault(i, {})[tick] = _with_ending(road, row, ending, arms)
    return found


def _box_phases(junction: Junction, arms: Arms) -> tuple[tuple[int, ...], ...]:
    """No light faces a trip that starts here, so every phase serves those."""
    starting = range(len(arms.ins), len(arms.ins) + len(arms.starting))
    phases = [(name,) for name in arms.in_names] if junction.phases is None else junction.phases
    return tuple((*map(arms.in_names.index, phase), *starting) for phase in phases)


def _trip_turns(turns: list[Turn], arms: Arms) -> list[Turn]:
    """A trip starts as the last turn into its road, and ends as one more turn out of it."""

    def turn(approach: int, exit_: int, road: Road, lanes: Iterable[int]) -> Turn:
        capacity = road.most_flow / road.lanes
        return Turn(approach=approach, exit=exit_, lanes=tuple(lanes), capacity=capacity)

    found = []
    for approach, road in enumerate(arms.starting, len(arms.ins)):
        found.append(turn(approach, arms.out_names.index(road.name), road, range(road.lanes)))
    for exit_, road in enumerate(arms.ending, len(arms.outs)):
        approach = arms.in_names.index(road.name)
        lanes = {lane for other in turns if other.approach == approach for lane in other.lanes}
        found.append(turn(approach, exit_, road, sorted(lanes)))
    return found


def _outflows(turns: list[Turn], arms: Arms, tick: float) -> list[float]:
    """Turns that merge can fill the exit's lanes, but no faster than the fastest of them could."""
    outflows = []
    for exit_, road in enumerate((*arms.outs, *arms.ending)):
        fastest = max(turn.capacity for turn in turns if turn.exit == exit_)
        per_lane = min(fastest, _lane_limit(road, tick))
        outflows.append(min(road.most_flow, road.lanes * per_lane))
    return outflows


def _lane_limit(road: Road, tick: float) -> float:
    """A map's turns follow their roads. Turns that were written by hand are as they say."""
    if road.ids or road.lane_capacity:
        return road.flow_limit(tick) / road.lanes
    return math.inf


def _lane_storage(road: Road) -> float:
    """Where vehicles wait by lane, each lane's queue goes on beyond the start of the road."""
    return ENDLESS_LANE if road.by_lane else road.sections * road.capacity / road.lanes
