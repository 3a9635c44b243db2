"""Many runs of one closed system side by side, advanced in chunks and read at chosen ticks."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import jax
import numpy as np

from tropolis.arrays import Array, Floats, Ints, ints
from tropolis.engine import probe, rebase
from tropolis.engine.devices import Target
from tropolis.engine.kernel import advance, jitted
from tropolis.engine.plan import Plan
from tropolis.engine.program import REBASING_PERIOD, Numbers, Probes, Routes, State

_CHUNK_READS = 2**28  # a fraction of a second, so that an interruption takes effect soon
_NONE = ints([])
_SCAN_LENGTHS = (512, 64, 8, 1)


class _Addresses(NamedTuple):
    routes: Routes
    probes: Probes
    row_hops: Array
    slots: rebase.Slots | None


_on_targets: WeakKeyDictionary[Plan, dict[Target, _Addresses]] = WeakKeyDictionary()


def _addresses(plan: Plan, target: Target) -> _Addresses:
    """They are the same for every batch, so they go to a target once."""
    copies = _on_targets.setdefault(plan, {})
    if target not in copies:
        slots = rebase.Slots(plan.read_slots, plan.row_slots()) if plan.rebased else None
        copies[target] = target.put(_Addresses(plan.routes, plan.probes, plan.row_hops, slots))
    return copies[target]


class _Columns(NamedTuple):
    """All that differs between the runs of a batch, with a column for each."""

    memory: Array
    varied: Array
    weights: Array
    """See `Lines.path_weights`."""
    exact: Array = None
    """In float32 only, `varied` in float64 and at origin 0."""
    origin: Array = None


class Batch:
    """Runs that advance together, one in each column. Their data stay on the target."""

    def __init__(self, plan: Plan, target: Target, columns: _Columns, state: State) -> None:
        """The `columns` are on the target. `state` is on the host, and its memory is not used."""
        self.plan, self.target, self.tick = plan, target, int(state.tick)
        self._width, self._columns = columns.memory.shape[1], columns._replace(memory=None)
        with jax.enable_x64(True):
            self._routes, self._probes, _, self._slots = _addresses(plan, target)
            self._shared = target.put(plan.shared[:, None].astype(columns.memory.dtype))
            self._state = target.put(state._replace(memory=None))._replace(memory=columns.memory)

    @classmethod
    def start(cls, plan: Plan, parameters: Floats, dtype: str, target: Target) -> Self:
        """One run for each column of `parameters`, from a state of 0."""
        put, varied = functools.partial(target.put, by_run=True), plan.varied.at(parameters)
        with jax.enable_x64(True):
            weights = put(plan.lines.path_weights(parameters))
            first_memory = jitted(probe.first_memory, target.platform, "dtype")
            memory = first_memory(weights, _addresses(plan, target).row_hops, plan.initial, dtype)
            columns = _Columns(memory, put(varied.astype(dtype, copy=False)), weights)
            if plan.rebased:
                origin = np.zeros((len(plan.rings.start) + 1, parameters.shape[1]))
                columns = columns._replace(exact=put(varied), origin=put(origin))
        return cls(plan, target, columns, plan.state(memory, from_rest=True))

    @classmethod
    def gathered(cls, batches: Sequence["Batch"], chosen: Ints) -> Self:
        """Some runs of batches at one tick, `chosen` from their columns laid end to end."""
        first = batches[0]
        parts = (batch._columns._replace(memory=batch._state.memory) for batch in batches)
        columns = jax.tree.map(lambda *arrays: np.hstack(arrays).take(chosen, axis=1), *parts)
        with jax.enable_x64(True):
            columns = first.target.put(columns, by_run=True)
        state = jax.tree.map(np.array, first._state._replace(memory=None))
        return cls(first.plan, first.target, columns, state)

    def run_until(
        self, tick: int, samples: Ints = _NONE, sampled: Ints = _NONE
    ) -> Iterator[tuple[int, Floats]]:
        """Advance to `tick`, yielding the number of ticks done after each chunk.

        With it come the `sampled` ones among the observed signals, at any of the ticks `samples`
        within that chunk, of shape (ticks, signals, runs). None of them may be a link.
        """
        work = (len(self.plan.read_slots) + 64) * self._width
        most = max(1, _CHUNK_READS // work) if self.target.platform == "cpu" else _SCAN_LENGTHS[0]
        while self.tick < tick:
            ticks = int(min(most, samples[samples > self.tick].min(initial=tick) - self.tick))
            if self.plan.rebased:
                ticks = min(ticks, REBASING_PERIOD - self.tick % REBASING_PERIOD)
            with jax.enable_x64(True):
                ticks = self._advance(ticks)
                self.tick += ticks
                if self.plan.rebased and self.tick % REBASING_PERIOD == 0:
                    self._rebase()
                self._state.tick.block_until_ready()
            if self.tick in samples:
                yield ticks, self.read()[None, sampled]
            else:
                yield ticks, np.empty((0, len(sampled), self._width))

    def read(self) -> Floats:
        """The present value of the plan's observed signals, of shape (signals, runs)."""
        with jax.enable_x64(True):
            read, columns = jitted(probe.read, self.target.platform), self._columns
            return np.asarray(read(self._probes, columns.weights, columns.origin, self._state))

    def _advance(self, ticks: int) -> int:
        """A CPU takes any count without recompiling; accelerators do best with fixed scans."""
        if self.target.is_one_cpu:
            run, count = jitted(advance, "cpu"), np.int32(ticks)
        else:
            ticks = next(length for length in _SCAN_LENGTHS if length <= ticks)
            run, count = jitted(advance, self.target.platform, "ticks"), ticks  # type: ignore[assignment]
        numbers = Numbers(self._shared, self._columns.varied)
        self._state = run(self.plan.program, self._routes, numbers, self._state, count)
        return ticks

    def _rebase(self) -> None:
        exact = Numbers(self.target.put(self.plan.shared[:, None]), self._columns.exact)
        varied, origin, self._state = jitted(rebase.rebase, self.target.platform)(
            self.plan.program, self._slots, exact, self._columns.origin, self._state
        )
        self._columns = self._columns._replace(varied=varied, origin=origin)
