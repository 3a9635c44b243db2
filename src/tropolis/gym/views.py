"""From a plant's readings to observations and rewards, as pure JAX functions for one copy."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp

from tropolis.arrays import Array, Floats, ints
from tropolis.errors import TropolisError, check_choice
from tropolis.gym.plant import Agent, Plant


class SignalView(NamedTuple):
    """What an observation or a reward knows of one signal.

    The arrays from `vehicles` to `capacity` have an item for each road to it, as in `Town.arms`.

    Attributes:
        phase: The number of the phase that has green, or that a change leads to.
        is_ready: 1 if that phase has had its least green, and otherwise 0.
        waiting: For each phase, the vehicles that it would serve, whether they stand or move.
        vehicles: Those on the road.
        queue: Those of them that would have left by now in free flow.
        waited: The time that they have waited in all, as estimated from one action to the next.
        left: The vehicles that have left the road since the episode began.
        capacity: The vehicles that the road holds.
        serves: With a row for each phase, the part of the road's turns that have green in it.

    Example:
        >>> def longest_queue(view, before):
        ...     return -view.queue.max()
        >>> env = tp.gym.Env(tp.example_district(), reward=longest_queue)
    """

    phase: Array
    is_ready: Array
    waiting: Array
    vehicles: Array
    queue: Array
    waited: Array
    left: Array
    capacity: Array
    serves: Array


Observe: TypeAlias = Callable[[SignalView], Array]
Reward: TypeAlias = Callable[[SignalView, SignalView], Array]


def usual_observation(view: SignalView) -> Array:
    """A fluid has no single lanes, so each phase's `waiting` tells the turns apart."""
    phases = jax.nn.one_hot(view.phase, len(view.serves))
    fills = [jnp.clip(own / view.capacity, 0, 1) for own in (view.vehicles, view.queue)]
    waiting = jnp.clip(view.waiting / view.capacity.sum(), 0, 1)
    return jnp.concatenate([phases, view.is_ready[None], *fills, waiting])


def _moving_part(view: SignalView, _: SignalView) -> Array:
    return jnp.clip(1 - view.queue.sum() / jnp.maximum(view.vehicles.sum(), 1e-6), 0, 1)


def _less_waited(view: SignalView, before: SignalView) -> Array:
    return (before.waited.sum() - view.waited.sum()) / 100


def _minus_queue(view: SignalView, _: SignalView) -> Array:
    return -view.queue.sum()


_REWARDS: dict[str, Reward] = {
    "diff-waiting-time": _less_waited,
    "queue": _minus_queue,
    "average-speed": _moving_part,
}


class Seen(NamedTuple):
    """What the last action led to."""

    reading: Array
    waited: Array
    """For the roads of each signal in turn."""


class Viewer:
    def __init__(
        self, plant: Plant, interval: float, observe: Observe | None, reward: str | Reward
    ) -> None:
        """`interval` is the time between two actions."""
        if not callable(reward):
            check_choice("reward", reward, tuple(_REWARDS))
        if not callable(observe or usual_observation):
            raise TropolisError(f"observe should be a function of a SignalView, not {observe!r}.")
        self._plant = plant
        self._interval = interval
        self._observe = observe or usual_observation
        self._reward = reward if callable(reward) else _REWARDS[reward]
        self._queue = ints(n for agent in plant.agents for n in agent.queue)
        self._left = ints(n for agent in plant.agents for n in agent.left)
        self.is_bounded = observe is None
        """Whether each signal's observation lies between 0 and 1."""
        self.sizes = [self._checked_size(agent) for agent in plant.agents]
        """Of each signal's observation."""

    def _checked_size(self, agent: Agent) -> int:
        def both(reading: Array) -> Any:
            view = _view(agent, reading, reading[agent.queue])
            return jnp.asarray(self._observe(view)), jnp.asarray(self._reward(view, view))

        observation, reward = jax.eval_shape(both, jnp.zeros(agent.left.max() + 1))
        if observation.ndim != 1 or reward.ndim:
            raise TropolisError(
                f"Signal {agent.name!r}: observe should return a vector and reward one number, not "
                f"arrays of the shapes {observation.shape} and {reward.shape}."
            )
        return int(observation.size)

    def first(self, reading: Array | Floats) -> tuple[Seen, Array]:
        """Also the observation."""
        seen = Seen(jnp.asarray(reading), jnp.zeros(len(self._queue)))
        return seen, self._observation(seen)

    def next(self, before: Seen, reading: Array) -> tuple[Seen, Array, Array]:
        """Also the observation, and each signal's reward."""
        old_queue = before.reading[self._queue]
        # Those who leave are taken to have waited as long as the others.
        gone = (reading - before.reading)[self._left] / jnp.maximum(old_queue, 1e-6)
        kept = (before.waited + self._interval / 2 * old_queue) * jnp.clip(1 - gone, 0, 1)
        seen = Seen(reading, kept + self._interval / 2 * reading[self._queue])
        rewards = list(map(self._reward, self._views(seen), self._views(before)))
        return seen, self._observation(seen), jnp.asarray(rewards, float)

    def _observation(self, seen: Seen) -> Array:
        parts = [jnp.asarray(self._observe(view)) for view in self._views(seen)]
        return jnp.concatenate([*parts, seen.reading[self._plant.sensors]])

    def _views(self, seen: Seen) -> Iterator[SignalView]:
        first = 0
        for agent in self._plant.agents:
            yield _view(agent, seen.reading, seen.waited[first : first + len(agent.roads)])
            first += len(agent.roads)


def _view(agent: Agent, reading: Array, waited: Array) -> SignalView:
    return SignalView(
        phase=reading[agent.phase].astype(jnp.int32),
        is_ready=reading[agent.is_ready],
        waiting=reading[agent.waiting],
        vehicles=reading[agent.vehicles],
        queue=reading[agent.queue],
        waited=waited,
        left=reading[agent.left],
        capacity=jnp.asarray(agent.capacity, float),
        serves=jnp.asarray(agent.serves, float),
    )
