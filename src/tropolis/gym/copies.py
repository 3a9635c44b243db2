"""Several copies of an environment that advance together, on either engine."""

from typing import Any, NamedTuple

import jax
import numpy as np

from tropolis.arrays import Floats, Ints, ints
from tropolis.blocks.function import Function
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.settings import vary
from tropolis.flatten.table import INPUT, Table
from tropolis.flatten.tabulate import table_of
from tropolis.gym.driven import DrivenRuns
from tropolis.gym.pure import PureEnv
from tropolis.gym.views import Seen, Viewer
from tropolis.measure.find_layout import layout_of
from tropolis.measure.placement import Placer
from tropolis.native.choice import Engine, engines_for, with_first_that_can
from tropolis.native.formula import NotNativeError

_LONGEST_NATIVE_READING = 300  # of some twenty signals; more take long to compile, and gain little


class Stepped(NamedTuple):
    """With a row for each copy."""

    observations: Any
    rewards: Any
    """Of each signal."""
    total_time: Any


class ScanCopies:
    def __init__(self, env: PureEnv) -> None:
        self._start = jax.jit(jax.vmap(env._start))
        self._step = jax.jit(jax.vmap(env.step))
        self._env = env

    def reset(self, draws: Floats) -> Any:
        """From each copy's numbers for `PureEnv._start`, their observations."""
        self._state, observations = self._start(draws)
        return observations

    def step(self, phases: Floats, rates: Floats) -> Stepped:
        action = {"phases": phases, "meters": rates} if self._env.meters else phases
        self._state, observations, _, _, info = self._step(self._state, action)
        return Stepped(observations, info["rewards"], info["total_travel_time"])


class NativeCopies:
    """As `ScanCopies`."""

    def __init__(self, env: PureEnv, copies: int) -> None:
        self._env = env
        block = env._plant.block
        layout = layout_of(block)
        self._parameters = netlist_of(block).parameters

        # A source's parameters are affine in its demand.
        doubled = {name: 2 * own for name, own in env._demands.items()}
        self._changed, values, _ = vary(block, [doubled])
        self._slopes = values[:, 0] - self._parameters[self._changed]
        firsts = netlist_of(block).first_parameter
        uses = np.searchsorted(firsts, self._changed, side="right")
        self._factor_of = np.unique(uses, return_inverse=True)[1]
        marking = layout.marking if env._density is not None else ints([])

        table = table_of(block).restricted(self._parameters, np.append(self._changed, marking))
        read = ints([*block.interface.taps, *env._plant.counters, table.size])
        table = table.with_integral(*layout.net_arrivals)
        samples = self._values(np.random.default_rng(0).uniform(-1, 1, (4, env._factors)))[0]
        self._towns = DrivenRuns(table, _inputs_of(table), read, samples, copies)
        self._viewers = _Viewers(env._viewer, len(read) - 1, copies)

    def _values(self, draws: Floats) -> tuple[Floats, Floats]:
        """The parameters that vary, with a column for each copy, and its vehicles at tick 0."""
        env = self._env
        layout = layout_of(env._plant.block)
        more = env._variation * draws.T
        added = self._slopes[:, None] * more[self._factor_of]
        values = self._parameters[self._changed, None] + added
        if env._density is None:
            return values, np.full(len(draws), self._parameters[layout.marking].sum())
        densities = np.minimum(env._density * (1 + more[-1]), 1)
        marking = Placer(layout, self._parameters).place(densities, "uniform", 0)
        return np.vstack([values, marking]), marking.sum(axis=0)

    def reset(self, draws: Floats) -> Any:
        values, self._vehicles = self._values(draws)
        self._towns.start(values)
        return self._viewers.first()

    def step(self, phases: Floats, rates: Floats) -> Stepped:
        inputs = np.hstack([phases, rates]).T[self._env._plant.input_order]
        found = self._towns.advance(inputs, self._env._ticks)
        total_ticks = found[-1] + self._towns.tick * self._vehicles
        return Stepped(*self._viewers.next(found[:-1]), total_ticks * self._env._tick)


class _Viewers:
    """One for each copy. A call of JAX takes as long as a small town's step, so they avoid it."""

    def __init__(self, viewer: Viewer, size: int, copies: int) -> None:
        """`size` is that of a reading."""
        self._copies = copies
        self._at_start = jax.jit(jax.vmap(viewer.first))(np.zeros((copies, size)))
        self._in_jax = jax.jit(jax.vmap(viewer.next))
        self._native = _natively(viewer, size, copies)

    def first(self) -> Any:
        self._seen, observations = self._at_start
        if self._native:
            self._native.start(np.zeros((0, self._copies)))
        return observations

    def next(self, readings: Floats) -> tuple[Any, Any]:
        """The observations and the rewards, from a column for each copy."""
        if not self._native:
            self._seen, observations, rewards = self._in_jax(self._seen, readings.T)
            return observations, rewards
        found = self._native.advance(readings, 1).T
        size = self._at_start[1].shape[1]
        return found[:, :size], found[:, size:]


def _natively(viewer: Viewer, size: int, copies: int) -> DrivenRuns | None:
    """A block that takes a reading at each tick, unless JAX is the better at its function."""

    def step(state: Any, inputs: Any, _: Any) -> Any:
        seen, observation, rewards = viewer.next(Seen(**state), inputs["reading"])
        return seen._asdict(), {"shown": jax.numpy.concatenate([observation, rewards])}

    if not viewer.sizes or size > _LONGEST_NATIVE_READING:
        return None
    seen, observation = jax.eval_shape(viewer.first, np.zeros(size))
    block = Function(
        step=step,
        inputs={"reading": (size,)},
        outputs={"shown": (observation.size + len(viewer.sizes),)},
        state={name: np.zeros(own.shape) for name, own in seen._asdict().items()},
    )
    table = table_of(block)
    taps = ints(block.interface.taps)
    try:
        return DrivenRuns(table, _inputs_of(table), taps, np.zeros((0, 1)), copies)
    except NotNativeError:
        return None


def _inputs_of(table: Table) -> Ints:
    return np.flatnonzero(table.operation == INPUT)


def copies_of(env: PureEnv, copies: int, engine: Engine) -> ScanCopies | NativeCopies:
    def attempt(own: str) -> ScanCopies | NativeCopies:
        return NativeCopies(env, copies) if own == "native" else ScanCopies(env)

    return with_first_that_can(engines_for(engine, None, is_batch=copies > 1), attempt)
