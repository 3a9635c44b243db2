"""The environment as pure JAX functions."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple, final

import jax
import jax.numpy as jnp
import numpy as np

from tropolis.arrays import Array, ints
from tropolis.blocks.block import Block
from tropolis.errors import TropolisError, check_whole, listing
from tropolis.flatten.netlist import netlist_of
from tropolis.gym.plant import Plant
from tropolis.gym.views import Observe, Reward, Seen, Viewer
from tropolis.measure.find_layout import layout_of
from tropolis.measure.placement import Density, checked_densities
from tropolis.measure.sources import end_of_demand, more_demand
from tropolis.runs.model import Model, compile
from tropolis.signals.control import External

_USUAL_SECONDS = 3600


class EnvState(NamedTuple):
    town: Any
    numbers: Any
    seen: Seen
    total_time: Array
    actions: Array


@final
class PureEnv:
    """An environment as pure JAX functions, for training under `jit` and `vmap`.

    An action is the number of a phase for each of `signals`. With `meters` it is a dict of those as
    `"phases"` and of the rates as `"meters"`. The observation has that of each signal in turn, and
    then the town's own sensors. The reward is the sum of the signals'. Without signals it is minus
    the vehicle-hours, or vehicle-ticks, that were spent since the last action.

    Values may be tracers, so none is checked: a signal that is asked for no phase keeps its own.

    Args:
        town: A `Town`, or a composition that holds one.
        every: The time between two actions, in seconds if there is a tick, and else in ticks.
        steps: The ticks of an episode; by default a scenario's window, or else an hour.
        signals: The junctions whose signals it drives; all by default. The others run as they did.
        control: The `External` that they get. By default one that has none gets a least green of
            5 s and a yellow of 3 s, and keeps any longer clearance that it had.
        observe: A pure JAX function from a `SignalView` to a vector. By default that has the phase
            as one 1 among 0s, whether it may end, each road's density and then its queue, and
            each phase's `waiting`, all from 0 to 1. The first of an episode shows empty roads.
        reward: A pure JAX function of the view and the view before, or a name:
            `"diff-waiting-time"` is the fall in the time that those present have waited, over 100;
            `"queue"` is minus the queue; `"average-speed"` is the part of the vehicles that move.
        variation: For each episode, each source's demand is multiplied by a factor that lies evenly
            within so much of 1. So is the `density`.
        density: For a closed town: from 0 to 1, or on a map a text such as `"25/km"`.

    Attributes:
        signals: The junctions' names.
        phases: How many each of them has.
        meters: The names of the town's meters.
        length: The actions in an episode.

    Example:
        >>> import jax
        >>> env = tp.gym.PureEnv(tp.figure_eight(3, 5, control="fixed"), every=5, density=0.2)
        >>> state, observation = env.reset(jax.random.key(0))
        >>> state, observation, reward, is_over, info = jax.jit(env.step)(state, 1)
        >>> observation.shape, bool(is_over)
        ((9,), False)
    """

    def __init__(
        self,
        town: Block,
        *,
        every: float = 10,
        steps: int | None = None,
        signals: str | Sequence[str] | None = None,
        control: External | None = None,
        observe: Observe | None = None,
        reward: str | Reward = "diff-waiting-time",
        variation: float = 0.2,
        density: Density | None = None,
    ) -> None:
        self._plant = plant = Plant(town, signals, control)
        block = plant.block
        self._tick = block.context.tick or 1
        ticks = every / self._tick if _is_number(every) else 0
        if ticks < 1 or not math.isclose(ticks, round(ticks)):
            raise TropolisError(
                f"every must be a whole number of ticks of {self._tick:g}, not {every!r}."
            )
        if not _is_number(variation) or not 0 <= variation <= 1:
            raise TropolisError(
                f"variation is a part of the demand, such as 0.2; got {variation!r}."
            )
        self._ticks = round(ticks)
        self._variation = variation
        usual = block.context.steps or end_of_demand(block) or round(_USUAL_SECONDS / self._tick)
        self.length = -(-check_whole("steps", usual if steps is None else steps, 1) // self._ticks)
        self._viewer = Viewer(plant, every, observe, reward)
        self._demands = more_demand(block, 1)
        self._density = _checked_density(block, density)
        self.signals = [agent.name for agent in plant.agents]
        self.phases = [len(agent.serves) for agent in plant.agents]
        self.meters = plant.meters

    @cached_property
    def _model(self) -> Model:
        return compile(self._plant.block)

    def split(self, observation: Array) -> dict[str, Array]:
        """Take an observation apart, for one agent a signal.

        Args:
            observation: That of one copy, or those of several as rows.

        Returns:
            Each signal's own, by name. Their rewards are in a step's `info["rewards"]`.
        """
        ends = np.cumsum([0, *self._viewer.sizes])
        return {x: observation[..., ends[n] : ends[n + 1]] for n, x in enumerate(self.signals)}

    def reset(self, key: Array) -> tuple[Any, Array]:
        """Begin an episode.

        Args:
            key: A JAX random key, which decides the demand.

        Returns:
            The state, and the first observation.
        """
        return self._start(jax.random.uniform(key, (self._factors,), minval=-1, maxval=1))

    @property
    def _factors(self) -> int:
        """One for each source, and the last for the density."""
        return len(self._demands) + 1

    def _start(self, draws: Array) -> tuple[EnvState, Array]:
        """From a number between −1 and 1 for each factor."""
        factors = 1 + self._variation * draws
        scales = {name: own * factors[n] for n, (name, own) in enumerate(self._demands.items())}
        density = None if self._density is None else jnp.minimum(self._density * factors[-1], 1)
        numbers = self._model.bind(parameters=scales, density=density)
        town = self._model.start()
        seen, observation = self._viewer.first(self._reading(town))
        return EnvState(town, numbers, seen, jnp.zeros(()), jnp.zeros((), int)), observation

    def step(self, state: Any, action: Any) -> tuple[Any, Array, Array, Array, dict[str, Array]]:
        """Run on to the next action.

        Args:
            state: What `reset` or `step` gave.
            action: As the class says. In place of the phases, a dict may have each signal's name.

        Returns:
            The state, the observation, the reward, whether the episode is over, and a dict. That
            has each signal's reward as `"rewards"`, and the episode's `"total_travel_time"` so far,
            waiting to enter included.
        """
        phases, rates = self._parts(action)
        inputs = jnp.concatenate([jnp.asarray(x, float).reshape(-1) for x in (phases, rates)])
        if inputs.shape != self._plant.input_order.shape:
            raise TropolisError(self._wanted)
        held = jnp.broadcast_to(inputs[self._plant.input_order], (self._ticks, len(inputs)))
        town, _ = self._model.scan(state.town, state.numbers, self._ticks, held)
        total_time = self._model.totals(town).total_travel_time
        seen, observation, rewards = self._viewer.next(state.seen, self._reading(town))
        reward = self._reward(rewards, total_time - state.total_time)
        state = EnvState(town, state.numbers, seen, total_time, state.actions + 1)
        info = {"rewards": rewards, "total_travel_time": total_time}
        return state, observation, reward, state.actions >= self.length, info

    def _reward(self, rewards: Array, time_spent: Array) -> Array:
        if self.signals:
            return rewards.sum(axis=-1)
        return -time_spent / (3600 if self._plant.block.context.tick else 1)

    @property
    def _wanted(self) -> str:
        parts = [f"a phase for each of the signals ({listing(self.signals)})"] * bool(self.signals)
        parts += [f'as "meters" a rate for each of ({listing(self.meters)})'] * bool(self.meters)
        return f"An action needs {', and '.join(parts)}."

    def _parts(self, action: Any) -> tuple[Any, Any]:
        """Its phases and its rates."""
        if not isinstance(action, Mapping):
            return (action, ()) if self.signals else ((), action)
        phases = {"phases"} if "phases" in action else set(self.signals)
        if set(action) != phases | ({"meters"} if self.meters else set()):
            raise TropolisError(f"{self._wanted} This one has ({listing(action)}).")
        rates = action["meters"] if self.meters else ()
        if "phases" in action or not self.signals:
            return action.get("phases", ()), rates
        by_name = [action[name] for name in self.signals]
        numpy: Any = jnp if any(isinstance(x, jax.Array) for x in by_name) else np
        return numpy.stack(list(map(numpy.asarray, by_name)), axis=-1), rates

    def _reading(self, town: Any) -> Array:
        outputs = jnp.array(list(self._model.outputs(town).values()), float)
        columns = layout_of(self._plant.block).columns(ints(self._plant.counters))
        return jnp.concatenate([outputs, self._model.counters(town)[columns]])


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _checked_density(block: Block, density: Density | None) -> float | None:
    if density is None:
        if not layout_of(block).is_open and not _has_vehicles(block):
            raise TropolisError(f"{block.label!r} is closed and empty. Give a density.")
        return None
    if (values := checked_densities(block, density)).size != 1:
        raise TropolisError(f"density must be one number, not {density!r}.")
    return float(values.item())


def _has_vehicles(block: Block) -> bool:
    return bool(netlist_of(block).parameters[layout_of(block).marking].any())
