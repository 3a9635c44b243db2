"""Many runs of one closed system side by side, advanced in chunks and read at chosen ticks."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import jax
import numpy as np

from tropolis.arrays import Array, Floats
from tropolis.engine import probe, rebase
from tropolis.engine.devices import Target
from tropolis.engine.kernel import advance, jitted
from tropolis.engine.plan import Plan
from tropolis.engine.program import Numbers

_CHUNK_READS = 2**28  # a fraction of a second, so that an interruption takes effect soon
_SCAN_LENGTHS = (512, 64, 8, 1)
_on_targets: WeakKeyDictionary[Plan, dict[Target, Array]] = WeakKeyDictionary()


def bytes_per_run(plan: Plan) -> int:
    """The peak for one run: its memory, its numbers and path weights twice, and a reading."""
    numbers = len(plan.varied) + len(plan.lines.line)
    return 8 * (plan.rows + 2 * numbers + 2 * len(plan.probes.slot[0]))


def _addresses(plan: Plan, target: Target) -> Array:
    """They are the same for every batch, so they go to a target once."""
    copies = _on_targets.setdefault(plan, {})
    if target not in copies:
        copies[target] = target.put((plan.routes, plan.probes, plan.row_hops))
    return copies[target]


class Batch:
    """One run for each column of `parameters`, from a state of 0. Its data stay on the target."""

    def __init__(self, plan: Plan, parameters: Floats, dtype: str, target: Target) -> None:
        self.plan, self.target, self.tick = plan, target, 0
        self._width, put, exact = parameters.shape[1], target.put, plan.numbers(parameters)
        with jax.enable_x64(True):
            self._weights = put(plan.lines.path_weights(parameters), by_run=True)
            self._routes, self._probes, row_hops = _addresses(plan, target)
            memory = jitted(probe.first_memory, target.platform, "dtype")(
                self._weights, row_hops, dtype
            )
            rest = plan.state(memory, from_rest=True)
            self._state = put(rest._replace(memory=None))._replace(memory=memory)
            self._numbers = self._put_numbers(exact, dtype)
            self._origin = None
            if dtype == "float32":
                self._exact = self._put_numbers(exact, "float64")
                self._slots = put(rebase.Slots(plan.read_slots, plan.row_slots))
                self._origin = put(np.zeros((len(plan.rings.start) + 1, self._width)), by_run=True)

    def run_until(self, tick: int) -> Iterator[int]:
        """Advance to `tick`, yielding the number of ticks done after each chunk."""
        work = (len(self.plan.read_slots) + 64) * self._width
        most = max(1, _CHUNK_READS // work) if self.target.platform == "cpu" else _SCAN_LENGTHS[0]
        while self.tick < tick:
            ticks = min(tick - self.tick, most)
            if self._origin is not None:
                ticks = min(ticks, rebase.PERIOD - self.tick % rebase.PERIOD)
            with jax.enable_x64(True):
                ticks = self._advance(ticks)
                self.tick += ticks
                if self._origin is not None and self.tick % rebase.PERIOD == 0:
                    varied, self._origin, self._state = jitted(rebase.rebase, self.target.platform)(
                        self.plan.program, self._slots, self._exact, self._origin, self._state
                    )
                    self._numbers = self._numbers._replace(varied=varied)
                self._state.tick.block_until_ready()
            yield ticks

    def read(self) -> Floats:
        """The present value of the plan's observed signals, of shape (signals, runs)."""
        with jax.enable_x64(True):
            read = jitted(probe.read, self.target.platform)
            return np.asarray(read(self._probes, self._weights, self._origin, self._state))

    def _advance(self, ticks: int) -> int:
        """A CPU takes any count without recompiling; accelerators do best with fixed scans."""
        if self.target.tiled:
            run, count = jitted(advance, "cpu"), np.int32(ticks)
        else:
            ticks = next(length for length in _SCAN_LENGTHS if length <= ticks)
            run, count = jitted(advance, self.target.platform, "ticks"), ticks  # type: ignore[assignment]
        self._state = run(self.plan.program, self._routes, self._numbers, self._state, count)
        return ticks

    def _put_numbers(self, numbers: Numbers, dtype: str) -> Numbers:
        shared, varied = (array.astype(dtype, copy=False) for array in numbers)
        return Numbers(self.target.put(shared), self.target.put(varied, by_run=True))
