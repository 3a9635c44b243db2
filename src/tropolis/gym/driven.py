"""Native runs of an open system, each of which gets inputs of its own from step to step."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from tropolis.arrays import Floats, Ints, ints
from tropolis.engine.devices import usable_cores
from tropolis.engine.plan import Request
from tropolis.flatten.table import MINIMUM, Table
from tropolis.flatten.weights import Weights
from tropolis.native.batch import NativeBatch
from tropolis.native.plan import make_native_plan

_WIDEST = 32  # beyond a sweep's, since each call costs as much as a few ticks do
_LONGEST_LINE = 128
_READS_FOR_THREADS = 10**7  # a step of fewer ends before another thread has woken


class DrivenRuns:
    """Arrays have a column for each run."""

    def __init__(self, table: Table, inputs: Ints, read: Ints, samples: Floats, runs: int) -> None:
        """`samples` has some values that the table's parameters may take."""
        observed = np.append(read, inputs)
        request = Request(observed, samples, _LONGEST_LINE, read_early=observed, from_rest=True)
        self.plan = make_native_plan(_with_held_inputs(table, inputs), request)
        self._read = np.arange(len(read))
        self._written = np.arange(len(read), len(observed))
        self._runs = runs
        width = min(1 << (runs - 1).bit_length(), _WIDEST)
        # The last batch is filled up with the last run.
        filled = np.minimum(np.arange(runs + -runs % width), runs - 1)
        self._members = list(filled.reshape(-1, width))

    @property
    def tick(self) -> int:
        return self._batches[0].tick

    def start(self, parameters: Floats) -> None:
        self._batches = [NativeBatch.start(self.plan, parameters[:, own]) for own in self._members]

    def advance(self, inputs: Floats, ticks: int) -> Floats:
        """The signals that are `read`, after so many ticks with these inputs."""
        end = self.tick + ticks

        def advanced(batch: NativeBatch, members: Ints) -> Floats:
            batch.write(self._written, inputs[:, members])
            *_, (_, found) = batch.run_until(end, ints([end]), self._read)
            last: Floats = found[0]
            return last

        if len(self._batches) > 1 and self.plan.reads * ticks * self._runs > _READS_FOR_THREADS:
            with ThreadPoolExecutor(usable_cores()) as threads:
                parts = list(threads.map(advanced, self._batches, self._members))
        else:
            parts = list(map(advanced, self._batches, self._members))
        return np.hstack(parts)[:, : self._runs]


def _with_held_inputs(table: Table, inputs: Ints) -> Table:
    """Native code gives all runs the same inputs. So each becomes a row that keeps its value."""
    operation = table.operation.copy()
    operation[inputs] = MINIMUM
    # A first value of 0 would pass for one that never changes.
    initial = {**table.initial, **dict.fromkeys(inputs.tolist(), 1.0)}
    table = replace(table, operation=operation, initial=initial)
    zeros = Weights.fixed(np.zeros(len(inputs)), table.constant.slope.shape[1])
    return table.with_simple_forms(inputs, zeros, inputs, np.ones(len(inputs), dtype=np.int64))
