"""One run of any system, recorded as it goes."""

from collections.abc import Callable, Iterator, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from tropolis.arrays import Array, Floats, Ints
from tropolis.engine.devices import Target
from tropolis.engine.kernel import jitted, step, take
from tropolis.engine.plan import Plan
from tropolis.engine.program import Numbers, Program, Routes, State
from tropolis.flatten.table import INPUT
from tropolis.memory import require_memory

_CHUNK_READS = 2**26


def initial_state(plan: Plan, history: Mapping[int, Floats], dtype: str = "float64") -> State:
    """Tick 0. A signal's history ends at tick 0, and its first value holds before it begins."""
    memory = np.zeros((plan.rows, 1), dtype)
    memory[plan.initial.rows] = plan.initial.values
    for signal, values in history.items():
        if (slot := plan.slot[signal]) >= 0:
            rings = plan.rings
            first_row = rings.start[slot] + rings.column[slot]
            ring = memory[first_row :: rings.width[slot], 0][: rings.depth[slot]]
            ring[:] = values[0]
            age = np.arange(min(len(values), len(ring)))
            ring[-age] = values[-1 - age]
    stages = plan.program.stages
    closed = all(stage.operation != INPUT for stage in stages)
    latest = tuple(memory[stage.start : stage.start + stage.width].copy() for stage in stages)
    return plan.state(memory, from_rest=closed and not history)._replace(latest=latest)


def present_values(state: State, slots: Array) -> Array:
    return take(jnp.concatenate(state.latest), slots)[:, 0]


def _scan(
    program: Program, routes: Routes, numbers: Numbers, state: State, inputs: Array, slots: Array
) -> tuple[State, Array]:
    """`inputs` has shape (records, ticks between records, inputs)."""

    def tick(now: State, values: Array) -> tuple[State, None]:
        return step(program, routes, numbers, now, values[:, None]), None

    def stretch(now: State, values: Array) -> tuple[State, Array]:
        now, _ = lax.scan(tick, now, values)
        return now, present_values(now, slots)

    return lax.scan(stretch, state, inputs)


class Recorder:
    """Runs on from `state`, which it leaves untouched."""

    def __init__(self, plan: Plan, parameters: Floats, state: State, target: Target) -> None:
        # The state is copied on its way to the device and back.
        require_memory(24 * plan.rows, "The history of this run", "Shorten its lags.")
        self._plan, self._target = plan, Target(target.devices[:1])
        with jax.enable_x64(True):
            self._fixed = self._target.put((plan.routes, plan.numbers(parameters[:, None])))
            self._state = self._target.put(jax.tree.map(np.array, state))

    @property
    def state(self) -> State:
        copied: State = jax.tree.map(np.array, self._state)
        return copied

    def present(self, signals: Ints) -> Floats:
        return np.asarray(np.concatenate(self._state.latest)[self._plan.slot[signals], 0])

    def run(
        self, signals: Ints, steps: int, every: int, inputs: Callable[[int, int], Floats]
    ) -> Iterator[tuple[int, Floats]]:
        """Yield, chunk by chunk, the ticks done and the rows for each `every`-th and the last.

        `inputs(start, stop)` gives the inputs of those steps, one row each.
        """
        slots, done = self._plan.slot[signals].astype(np.uint32), 0
        most = max(1, _CHUNK_READS // (len(self._plan.read_slots) + 64))
        while done < steps:
            ticks = min(every - done % every, steps - done, most)
            records = min(steps - done, most) // every if ticks == every else 1
            values = inputs(done, done + records * ticks)
            with jax.enable_x64(True):
                self._state, rows = jitted(_scan, self._target.platform)(
                    self._plan.program,
                    *self._fixed,
                    self._state,
                    values.reshape(records, ticks, values.shape[1]),
                    slots,
                )
            done += records * ticks
            due = done % every == 0 or done == steps
            yield records * ticks, np.asarray(rows)[: records if due else 0]
