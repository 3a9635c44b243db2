"""Which turns share which lanes, and the rules by which a lane moves: pure JAX on scalars."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp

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
    alike = [(approach, tuple(turns)) for (approach, _), turns in sorted(turns_of.items())]
    return tuple(LaneGroup(*key, alike.count(key)) for key in dict.fromkeys(alike))


def moving_part(_: Any, offered: Any, left_over: Any, *turns: Any) -> Any:
    """The part of the vehicles in a group's lanes that cross its stop line in this tick.

    `turns` has five numbers for each turn: its vehicles in these lanes, the capacity of the lanes
    for it, the part of that which is open, the space in its bay, and its share. The road lets the
    group take what is `offered` to its lanes, or else what is `left_over` if all the others empty.
    """
    queues = [jnp.maximum(queue, 0) + _A_TRACE for queue in turns[::5]]
    vehicles = sum(queues)
    rates = map(_rate, queues, turns[1::5], turns[2::5])
    pace = sum(queue * rate for queue, rate in zip(queues, rates, strict=True)) / vehicles
    # A bay that is filling holds the lane up less if fewer drivers than usual are bound for it.
    limits = (
        space * jnp.maximum(share * vehicles / queue, 1)
        for queue, space, share in zip(queues, turns[3::5], turns[4::5], strict=True)
    )
    most = functools.reduce(jnp.minimum, limits, pace)
    # The trace would otherwise hold back as much of a vehicle in every tick.
    from_road = jnp.maximum(offered, left_over) + len(queues) * _A_TRACE
    return jnp.clip(jnp.minimum(most, from_road) / vehicles, 0, 1)


def _rate(queue: Any, capacity: Any, open_: Any) -> Any:
    """Gaps come at random, so a short queue misses some: the fluid form of an M/M/1 queue.

    A turn that is wholly open or wholly shut is not affected.
    """
    return capacity * open_ * queue / (queue + jnp.maximum(1 - open_, 0))


def served(_: Any, queue: Any, part: Any) -> Any:
    return jnp.maximum(queue, 0) * part
