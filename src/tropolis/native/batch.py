"""Many runs of one closed system side by side, as `engine.batch` has them on a JAX device."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from tropolis.arrays import Floats, Ints, ints, matrix, ragged
from tropolis.engine.program import REBASING_PERIOD
from tropolis.flatten.table import MAXIMUM, Table
from tropolis.native.machine import Machine
from tropolis.native.plan import NativePlan
from tropolis.native.recorder import first_memory

_NONE = ints([])


class _Columns(NamedTuple):
    """What a batch needs beside its machine, with a column for each run."""

    weights: Floats
    """See `Lines.path_weights`."""
    parameters: Floats
    origin: Floats
    """What has been taken out of each signal. It has no rows unless the plan is rebased."""


class NativeBatch:
    def __init__(self, machine: Machine, columns: _Columns) -> None:
        self._machine = machine
        self._plan = machine.plan
        self._columns = columns

    @property
    def tick(self) -> int:
        return self._machine.tick

    @classmethod
    def start(cls, plan: NativePlan, parameters: Floats) -> Self:
        """One run for each column of `parameters`, from a state of 0."""
        width = parameters.shape[1]
        weights = plan.lines.path_weights(parameters)
        machine = Machine(plan, plan.schedule.varied.at(parameters), 0, from_rest=True)
        if plan.initial:
            machine.memory[:] = first_memory(plan, {})
        np.subtract(0, weights.take(plan.schedule.preludes.hops, axis=0), out=machine.preludes)
        origin = np.zeros((plan.rebased.size if plan.rebased else 0, width))
        return cls(machine, _Columns(weights, parameters if plan.rebased else origin, origin))

    @classmethod
    def gathered(cls, batches: Sequence[Self], chosen: Ints) -> Self:
        """Some runs of batches at one tick, `chosen` from their columns laid end to end."""
        parts = [(own._machine.memory, own._machine.varied, *own._columns) for own in batches]
        memory, varied, *rest = (
            np.hstack(arrays).take(chosen, axis=1) for arrays in zip(*parts, strict=True)
        )
        machine = Machine(batches[0]._plan, varied, batches[0].tick, from_rest=True)
        machine.memory[:] = memory
        return cls(machine, _Columns(*rest))

    def run_until(
        self, tick: int, samples: Ints = _NONE, sampled: Ints = _NONE
    ) -> Iterator[tuple[int, Floats]]:
        """As `Batch.run_until`."""
        plan = self._plan
        signals = plan.probes[0, 0, sampled]
        while self.tick < tick:
            ticks = min(tick - self.tick, self._machine.most_ticks)
            if plan.rebased:
                ticks = min(ticks, REBASING_PERIOD - self.tick % REBASING_PERIOD)
            after = samples[(samples > self.tick) & (samples <= self.tick + ticks)] - self.tick
            found = self._machine.advance(ticks, after, plan.schedule.position[signals])
            if plan.rebased:
                found = found + self._columns.origin[None, signals]
                if self.tick % REBASING_PERIOD == 0:
                    self._rebase(plan.rebased)
            yield ticks, found

    def write(self, observed: Ints, values: Floats) -> None:
        """Overwrite the present value of some observed signals that no line takes in."""
        plan = self._plan
        self._machine.memory[plan.schedule.position[plan.probes[0, 0, observed]]] = values

    def read(self) -> Floats:
        """The present value of the plan's observed signals, of shape (signals, runs)."""
        plan = self._plan
        arriving = []
        for origin, delay, hop in plan.probes.transpose(1, 0, 2):
            values = self._columns.weights.take(hop, axis=0)
            values += self._machine.memory.take(plan.schedule.position[origin] - delay, axis=0)
            arriving.append(values + self._columns.origin[origin] if plan.rebased else values)
        least: Floats = np.minimum(*arriving)
        is_maximum = plan.is_maximum
        least[is_maximum] = np.maximum(*(values[is_maximum] for values in arriving))
        return least

    def _rebase(self, table: Table) -> None:
        """As `engine.rebase`: move the counts into the constants, to keep float32's digits."""
        schedule = self._plan.schedule
        memory = self._machine.memory
        _, parameters, origin = self._columns
        signals = np.flatnonzero(table.is_extreme)
        shift = np.nan_to_num(memory[schedule.position[signals]], nan=0, posinf=0, neginf=0)
        origin[signals] += shift
        signal, age = ragged(schedule.depth[signals])
        memory[schedule.position[signals[signal]] - age] -= shift[signal]

        with np.errstate(invalid="ignore"):
            terms = table.coefficient.at(parameters) * origin[table.source]
            terms[np.isnan(terms)] = 0
            adder = matrix(1, table.form, np.arange(len(terms)), (len(table.owner), len(terms)))
            constants = table.constant.at(parameters) + adder @ terms - origin[table.owner]
        epsilon = np.where(table.operation[table.owner] == MAXIMUM, -np.inf, np.inf)
        constants = np.where(np.isnan(constants), epsilon[:, None], constants)
        is_constant = schedule.varied_forms >= 0
        self._machine.varied[is_constant] = constants[schedule.varied_forms[is_constant]]
