"""The rows of `Lanes`: those of each approach `i`, each group of lanes `g` and each turn `m`."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from tropolis.blocks.definition import Definition
from tropolis.blocks.rows import AnyRow, Row
from tropolis.blocks.symbols import Numbered, Parameter, Symbol, k, minimum, port, ports
from tropolis.blocks.traffic import Entrance, StopLine, Traffic, Way
from tropolis.library import wires
from tropolis.library.lane_groups import LaneGroup, TurnInGroup, moved, moving_part
from tropolis.library.shares import (
    Ends,
    divided,
    present,
    share,
    steering,
    steering_parameters,
    steering_rows,
)

total = Numbered(Symbol, "total{}")  # the vehicles that have crossed an approach's stop line
e = Numbered(Symbol, "e{}")  # the same in min-plus algebra, as its road needs them
room = Numbered(Symbol, "room{}")  # the count at which all its bays would be full
reached = Numbered(Symbol, "reached{}")  # the vehicles that have reached its queue
sorted_ = Numbered(Symbol, "sorted{}")  # those that have also got into the lanes of their turn

offered = Numbered(Symbol, "offered{}")  # a group's part of the road's offer, by its lanes
left_over = Numbered(Symbol, "left over{}")  # its part if all the other groups empty
part = Numbered(Symbol, "part{}")  # the part of its vehicles that moves in this tick

admits = Numbered(Symbol, "admits{}")  # the sorted count at which a turn's lanes would be full
queue = Numbered(Symbol, "queue{}")  # the vehicles in those lanes
served = Numbered(Symbol, "served{}")  # those of them that cross the stop line in this tick
ahead = Numbered(Symbol, "ahead{}")  # its approach's count once all who are on their way have come
expected = Numbered(Symbol, "expected{}")  # the part of that count for a turn that is steered
# Each of these is shown by the port of its name; see `wires`.
bound = Numbered(Symbol, "bound{}")
waiting = Numbered(Symbol, "waiting{}")
standing = Numbered(Symbol, "standing{}")
space = Numbered(Symbol, "space{}")
fixed_share = Numbered(Symbol, "share{}")
due = Numbered(Symbol, "due{}")
free = Numbered(Symbol, "free{}")
moves = Numbered(Symbol, "moves{}")

rate = Numbered(Parameter, "rate{}")  # the vehicles that one lane of a turn passes in a tick
reserve = Numbered(Parameter, "reserve{}")  # the vehicles that its bay holds
per_place = Numbered(Parameter, "per_place{}")  # 1 / reserve
holds = Numbered(Parameter, "holds{}")  # the vehicles that its lanes hold


class LaneShape(NamedTuple):
    """What decides the rows, apart from the numbers in them."""

    ends: Ends
    groups: tuple[LaneGroup, ...]
    timed: frozenset[int]
    """The approaches whose whole queue matters, and not just its head."""
    detoured: tuple[int, ...]
    steady: frozenset[int]
    """The turns that stop and go, but wait for no gaps and so for nothing random."""
    steered: Ends

    def is_steered(self, turn: int) -> bool:
        return self.ends[turn] in self.steered

    def turns_from(self, approach: int) -> list[int]:
        return [m for m, (i, _) in enumerate(self.ends) if i == approach]

    def lanes_of(self, turn: int) -> tuple[int, ...]:
        """Its lanes, when those of its approach are counted group by group."""
        lanes: list[int] = []
        first = 0
        for group in self.groups:
            if group.approach == self.ends[turn][0]:
                if turn in group.turns:
                    lanes += range(first, first + group.lanes)
                first += group.lanes
        return tuple(lanes)

    def spread(self, turn: int, group: LaneGroup) -> float:
        """The part of a turn's lanes that are in a group."""
        if turn not in group.turns:
            return 0
        return group.lanes / sum(other.lanes for other in self.groups if turn in other.turns)

    def spreads(self, turn: int) -> tuple[tuple[int, float], ...]:
        """The number of each group that a turn has lanes in, with its `spread` there."""
        groups = enumerate(self.groups)
        return tuple((g, self.spread(turn, group)) for g, group in groups if turn in group.turns)


@lru_cache(maxsize=4096)
def lanes_definition(shape: LaneShape, watched: int, is_detected: bool) -> Definition:
    approach_of = [i for i, _ in shape.ends]
    approaches = range(1 + max(approach_of))
    turns = range(len(shape.ends))
    watched_turns = [m for m in turns if approach_of[m] < watched]

    rows: list[AnyRow] = []
    for i in approaches:
        rows += _approach_rows(i, shape)
    for g in range(len(shape.groups)):
        rows += _group_rows(g, shape)
    parameters = []
    for m, (i, o) in enumerate(shape.ends):
        rows += _turn_rows(m, i, o, shape.spreads(m), m in shape.detoured, shape.is_steered(m))
        parameters += [share[i, o], rate[m], reserve[m], per_place[m], holds[m]]
    rows += steering_rows(shape.steered)
    parameters += map(Parameter, steering_parameters(shape.steered))
    for m in watched_turns:
        rows += _waiting_rows(m, shape)
    detected = turns if is_detected else ()
    for m in detected:
        in_bay = bound[m](k - 1) - wires.turn_passed[m](k - 1)
        rows.append(standing[m].equals(queue[m](k - 1) - served[m](k - 1) + in_bay))

    lines = (
        StopLine(bound[m], queue[m], wires.turn_open[m], rate[m].name, shape.lanes_of(m))
        for m in turns
    )
    entrance = Entrance(
        wires.turn_passed[0],
        bound.names(turns),
        e.names(approach_of),
        bays=reserve.names(turns),
        stop_lines=tuple(lines),
    )
    return Definition(
        "lanes",
        rows=rows,
        inputs=[
            *ports(wires.in_offer, "minplus", approaches),
            *ports(wires.in_load, "standard", sorted(shape.timed.union(range(watched)))),
            *ports(wires.in_moving, "standard", sorted(shape.timed)),
            *ports(wires.turn_open, "standard", turns),
            *ports(wires.turn_passed, "minplus", turns),
            *ports(wires.turn_shift, "standard", shape.detoured),
            *ports(wires.turn_relief, "standard", shape.detoured),
            *(port(steering[ends], "standard") for ends in shape.steered),
        ],
        outputs=[
            *ports(wires.in_count, "minplus", approaches, e),
            *ports(wires.turn_bound, "standard", turns, bound),
            *ports(wires.turn_waiting, "standard", watched_turns, waiting),
            *ports(wires.turn_space, "standard", watched_turns, space),
            *ports(wires.turn_standing, "standard", detected, standing),
            *ports(wires.turn_share, "standard", shape.detoured, fixed_share),
            *ports(wires.turn_due, "standard", shape.detoured, due),
            *ports(wires.turn_free, "standard", shape.detoured, free),
            *ports(wires.turn_moves, "standard", shape.detoured, moves),
        ],
        parameters=[parameter.name for parameter in parameters],
        counters=e.names(approaches),
        traffic=Traffic(
            ways_in=tuple(Way(wires.in_offer[i], e[i]) for i in approaches), entrances=(entrance,)
        ),
    )


def _approach_rows(i: int, shape: LaneShape) -> Iterator[Row]:
    turns = shape.turns_from(i)
    yield total[i].equals(sum(bound[m](k) for m in turns))
    yield e[i].equals(minimum(total[i](k)))
    yield room[i].equals(e[i](k - 1) + sum(space[m](k) for m in turns))
    if i not in shape.timed:
        yield sorted_[i].equals(minimum(wires.in_offer[i](k)))
        return
    # Those who have left the road or are on it, less those still on their way to the queue.
    yield reached[i].equals(e[i](k - 1) + wires.in_load[i](k) - wires.in_moving[i](k))
    yield sorted_[i].equals(minimum(reached[i](k), *(admits[m](k) for m in turns)))
    for m in turns:
        # The sorted count may grow by the room that is left in the turn's lanes.
        others = (1 - share[shape.ends[m]]) * sorted_[i](k - 1)
        if shape.is_steered(m):
            others = sorted_[i](k - 1) - due[m](k - 1)
        gained = wires.turn_relief[m](k - 1) if m in shape.detoured else 0
        yield admits[m].equals(others + holds[m] + bound[m](k - 1) - gained)


def _group_rows(g: int, shape: LaneShape) -> Iterator[AnyRow]:
    group = shape.groups[g]
    i = group.approach
    width = group.lanes / sum(other.lanes for other in shape.groups if other.approach == i)
    on_offer = wires.in_offer[i](k) - e[i](k - 1)
    elsewhere = sum((1 - shape.spread(m, group)) * queue[m](k) for m in shape.turns_from(i))
    yield offered[g].equals(width * on_offer)
    yield left_over[g].equals(on_offer - elsewhere)
    turns = [_turn_in_group(m, group, shape) for m in group.turns]
    yield part[g].follows(moving_part, offered[g](k), left_over[g](k), turns)


def _turn_in_group(m: int, group: LaneGroup, shape: LaneShape) -> TurnInGroup:
    spread = shape.spread(m, group)
    turn = TurnInGroup(
        queue=spread * queue[m](k),
        capacity=group.lanes * rate[m],
        open=wires.turn_open[m](k),
        # The groups of a turn share its bay, so that together they cannot overfill it.
        space=spread * space[m](k),
        share=_present_share(*shape.ends[m], shape.is_steered(m)),
    )
    if m in shape.steady:
        # It misses no gaps, so it counts as wholly open at a lower capacity.
        return turn._replace(capacity=turn.capacity * turn.open, open=1.0)
    return turn


def _present_share(i: int, o: int, is_steered: bool) -> Any:
    return present[i, o](k) if is_steered else share[i, o]


@lru_cache(maxsize=8192)
def _turn_rows(
    m: int,
    i: int,
    o: int,
    spreads: tuple[tuple[int, float], ...],
    is_detoured: bool,
    is_steered: bool,
) -> list[AnyRow]:
    """Turns are alike far more often than whole junctions are, so these are remembered too."""
    gained = wires.turn_shift[m](k) if is_detoured else 0
    rows: list[AnyRow] = []
    if is_steered:
        counts = sorted_[i](k), sorted_[i](k - 1)
        rows.append(due[m].follows(divided, due[m](k - 1), present[i, o](k), *counts))
    else:
        rows.append(due[m].equals(share[i, o] * sorted_[i](k)))
    rows.append(queue[m].equals(due[m](k) - bound[m](k - 1) + gained))
    if is_detoured:
        rows.append(fixed_share[m].equals(_present_share(i, o, is_steered)))
        rows.append(free[m].equals(per_place[m] * space[m](k)))
    return [
        *rows,
        space[m].equals(reserve[m] - bound[m](k - 1) + wires.turn_passed[m](k - 1)),
        moves[m].equals(sum(spread * part[g](k) for g, spread in spreads)),
        served[m].follows(moved, queue[m](k), moves[m](k)),
        bound[m].equals(bound[m](k - 1) + served[m](k)),
    ]


def _waiting_rows(m: int, shape: LaneShape) -> Iterator[AnyRow]:
    """The vehicles that this turn's green would serve: none that are stuck behind others."""
    i, o = shape.ends[m]
    if i in shape.timed:
        coming = sorted_[i](k - 1) + wires.in_moving[i](k)
    else:
        coming = e[i](k - 1) + wires.in_load[i](k)
    gained = wires.turn_shift[m](k - 1) if m in shape.detoured else 0
    own = share[i, o] * coming
    if shape.is_steered(m):
        yield ahead[m].equals(coming)
        counts = ahead[m](k), sorted_[i](k - 1)
        yield expected[m].follows(divided, due[m](k - 1), present[i, o](k), *counts)
        own = expected[m](k)
    yield waiting[m].equals(own - wires.turn_passed[m](k - 1) + gained)
