"""Several copies of an environment that advance together, on either engine."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from tropolis.arrays import Floats, Ints, ints
from tropolis.engine.devices import usable_cores
from tropolis.engine.plan import Request
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.settings import vary
from tropolis.flatten.table import INPUT, MINIMUM, Table
from tropolis.flatten.tabulate import table_of
from tropolis.flatten.weights import Weights
from tropolis.gym.pure import PureEnv
from tropolis.measure.find_layout import layout_of
from tropolis.measure.placement import Placer
from tropolis.native.batch import NativeBatch
from tropolis.native.choice import Engine, engines_for, with_first_that_can
from tropolis.native.plan import make_native_plan

_WIDEST = 32  # beyond a sweep's, since each call costs as much as a few ticks do
_LONGEST_LINE = 128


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
        self._copies = copies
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
        self._inputs = np.flatnonzero(table.operation == INPUT)
        table = _with_held_inputs(table, self._inputs)
        read = ints([*block.interface.taps, *env._plant.counters, table.size])
        table = table.with_integral(*layout.net_arrivals)
        observed = np.append(read, self._inputs)
        samples = self._values(np.random.default_rng(0).uniform(-1, 1, (4, env._factors)))[0]
        request = Request(observed, samples, _LONGEST_LINE, read_early=observed, from_rest=True)
        self.plan = make_native_plan(table, request)
        self._read = np.arange(len(read))
        self._written = np.arange(len(read), len(observed))

        each = -(-copies // usable_cores())
        self._width = min(1 << (each - 1).bit_length(), _WIDEST)
        # A few runs advance sooner than another thread wakes.
        if each < _WIDEST // 2:
            self._width = min(1 << (copies - 1).bit_length(), _WIDEST)
        # The last batch is filled up with the last copy.
        filled = np.minimum(np.arange(copies + -copies % self._width), copies - 1)
        self._members = list(filled.reshape(-1, self._width))
        self._threads = ThreadPoolExecutor(max(usable_cores() - 1, 1))
        self._first = jax.jit(jax.vmap(env._viewer.first))
        self._next = jax.jit(jax.vmap(env._viewer.next))

    def _values(self, draws: Floats) -> tuple[Floats, Floats]:
        """The parameters that vary, with a column for each copy, and its vehicles at tick 0."""
        env = self._env
        layout = layout_of(env._plant.block)
        more = env._variation * draws.T
        values = (
            self._parameters[self._changed, None] + self._slopes[:, None] * more[self._factor_of]
        )
        if env._density is None:
            return values, np.full(len(draws), self._parameters[layout.marking].sum())
        densities = np.minimum(env._density * (1 + more[-1]), 1)
        marking = Placer(layout, self._parameters).place(densities, "uniform", 0)
        return np.vstack([values, marking]), marking.sum(axis=0)

    def reset(self, draws: Floats) -> Any:
        values, self._vehicles = self._values(draws)
        self._batches = [NativeBatch.start(self.plan, values[:, own]) for own in self._members]
        self._seen, observations = self._first(np.zeros((self._copies, len(self._read) - 1)))
        return observations

    def step(self, phases: Floats, rates: Floats) -> Stepped:
        inputs = np.hstack([phases, rates]).T[self._env._plant.input_order]
        by_batch = [inputs[:, own] for own in self._members]
        first, *others = zip(self._batches, by_batch, strict=True)
        waiting = [self._threads.submit(self._advance, *own) for own in others]
        found = np.hstack([self._advance(*first), *(own.result() for own in waiting)])
        found = found[:, : self._copies]
        self._seen, observations, rewards = self._next(self._seen, found[:-1].T)
        total_ticks = found[-1] + self._batches[0].tick * self._vehicles
        return Stepped(observations, rewards, total_ticks * self._env._tick)

    def _advance(self, batch: NativeBatch, inputs: Floats) -> Floats:
        batch.write(self._written, inputs)
        end = batch.tick + self._env._ticks
        *_, (_, found) = batch.run_until(end, ints([end]), self._read)
        reading: Floats = found[0]
        return reading


def _with_held_inputs(table: Table, inputs: Ints) -> Table:
    """Native code gives all runs the same inputs. So each becomes a row that keeps its value."""
    operation = np.where(table.operation == INPUT, MINIMUM, table.operation)
    # A first value of 0 would pass for one that never changes.
    initial = {**table.initial, **dict.fromkeys(inputs.tolist(), 1.0)}
    table = replace(table, operation=operation, initial=initial)
    zeros = Weights.fixed(np.zeros(len(inputs)), table.constant.slope.shape[1])
    return table.with_simple_forms(inputs, zeros, inputs, np.ones(len(inputs), dtype=np.int64))


def copies_of(env: PureEnv, copies: int, engine: Engine) -> ScanCopies | NativeCopies:
    def attempt(own: str) -> ScanCopies | NativeCopies:
        return NativeCopies(env, copies) if own == "native" else ScanCopies(env)

    return with_first_that_can(engines_for(engine, None, is_batch=copies > 1), attempt)
