"""One run of any system, recorded as it goes, as `engine.recorder` does with the scan."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from tropolis.arrays import Floats, Ints, positions
from tropolis.memory import require_memory
from tropolis.native.machine import Machine
from tropolis.native.plan import NativePlan

_CHUNK_VALUES = 2**18  # of the record, so that they are still in the cache when they are copied


class NativeState(NamedTuple):
    tick: int
    memory: Floats
    from_rest: bool


def first_memory(plan: NativePlan, history: Mapping[int, Floats]) -> Floats:
    """Tick 0, as one column. A signal's first value holds before its history begins."""
    schedule = plan.schedule
    memory = np.zeros((schedule.rows, 1))
    initial = {signal: np.array([value]) for signal, value in plan.initial.items()}
    for signal, values in (initial | dict(history)).items():
        if depth := schedule.depth[signal]:
            past = memory[schedule.position[signal] + 1 - depth :][:depth, 0]
            past[:] = values[0]
            past[-len(values) :] = values[-depth:]
    return memory


def native_state(plan: NativePlan, history: Mapping[int, Floats]) -> NativeState:
    return NativeState(0, first_memory(plan, history), from_rest=plan.is_closed and not history)


class NativeRecorder:
    """Runs on from `state`, which it leaves untouched."""

    def __init__(self, plan: NativePlan, parameters: Floats, state: NativeState) -> None:
        require_memory(24 * plan.schedule.rows, "The history of this run", "Shorten its lags.")
        self._plan = plan
        self._from_rest = state.from_rest
        varied = plan.schedule.varied.at(parameters[:, None])
        self._machine = Machine(plan, varied, state.tick, state.from_rest)
        self._machine.memory[:] = state.memory

    @property
    def state(self) -> NativeState:
        return NativeState(self._machine.tick, self._machine.memory.copy(), self._from_rest)

    def present(self, signals: Ints) -> Floats:
        return self._machine.memory[:, 0].take(self._rows_of(signals))

    def run(
        self, signals: Ints, steps: int, every: int, inputs: Callable[[int, int], Floats]
    ) -> Iterator[tuple[int, Floats]]:
        """As `Recorder.run`."""
        rows = self._rows_of(signals)
        most = max(1, min(self._machine.most_ticks, every * _CHUNK_VALUES // len(rows)))
        for done in range(0, steps, most):
            stop = min(done + most, steps)
            due = np.arange(done - done % every + every, stop + 1, every)
            if stop == steps and steps % every:
                due = np.append(due, steps)
            record = self._machine.advance(stop - done, due - done, rows, inputs(done, stop))
            yield stop - done, record[:, :, 0]

    def _rows_of(self, signals: Ints) -> Ints:
        observed = self._plan.observed
        columns = positions(observed, int(observed.max()) + 1)[signals]
        probes: Ints = self._plan.probes[0, 0][columns]
        return self._plan.schedule.position[probes]
