"""Which turns share which lanes, and the rules by which a lane moves: pure JAX on scalars."""

import functools
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from tropolis.lazy import jnp

_A_TRACE = 1e-9  # of a vehicle, so that an empty lane has a mix of turns all the same


class LaneGroup(NamedTuple):
    """Lanes of one approach that serve the same turns."""

    approach: int
    turns: tuple[int, ...]
    lanes: int


@functools.lru_cache(maxsize=4096)
def lane_groups(lanes_of_turns: tuple[tuple[int, tuple[int, ...]], ...]) -> tuple[LaneGroup, ...]:
    """The groups of a junction, from each turn's approach and lanes."""
    turns_of: dict[tuple[int, int], list[int]] = {}
    for number, (approach, lanes) in enumerate(lanes_of_turns):
        for lane in set(lanes):
            turns_of.setdefault((approach, lane), []).append(number)
    alike: Counter[tuple[int, tuple[int, ...]]] = Counter()
    for (approach, _), turns in sorted(turns_of.items()):
        alike[approach, tuple(turns)] += 1
    return tuple(LaneGroup(approach, turns, count) for (approach, turns), count in alike.items())


class TurnInGroup(NamedTuple):
    """What the rule of a group of lanes knows of one of its turns."""

    queue: Any  # its vehicles in these lanes
    capacity: Any  # what the lanes could pass of them in a tick
    open: Any  # the part of that which it has now
    space: Any  # the free places in its bay
    share: Any


def moving_part(_: Any, offered: Any, left_over: Any, turns: Sequence[TurnInGroup]) -> Any:
    """The part of the vehicles in a group's lanes that cross its stop line in this tick.

    The road lets the group take what is `offered` to its lanes, or else what is `left_over` if all
    the others empty.
    """
    turns = [turn._replace(queue=jnp.maximum(turn.queue, 0) + _A_TRACE) for turn in turns]
    vehicles = sum(turn.queue for turn in turns)
    # The lanes move at the mean rate of their vehicles, until the bay of any turn is full.
    most = sum(turn.queue * _rate(turn) for turn in turns) / vehicles
    for turn in turns:
        # A bay that is filling holds the lane up less if fewer drivers than usual are bound for it.
        scarcity = jnp.maximum(turn.share * vehicles / turn.queue, 1)
        most = jnp.minimum(most, turn.space * scarcity)
    # The trace would otherwise hold back as much of a vehicle in every tick.
    from_road = jnp.maximum(offered, left_over) + len(turns) * _A_TRACE
    return jnp.clip(jnp.minimum(most, from_road) / vehicles, 0, 1)


def _rate(turn: TurnInGroup) -> Any:
    """Gaps come at random, so a short queue misses some: the fluid form of an M/M/1 queue.

    A turn that is wholly open or wholly shut is not affected.
    """
    return turn.capacity * turn.open * turn.queue / (turn.queue + jnp.maximum(1 - turn.open, 0))


def moved(_: Any, queue: Any, part: Any) -> Any:
    """The vehicles of a queue that cross the stop line, if this part of it moves."""
    return jnp.maximum(queue, 0) * part
