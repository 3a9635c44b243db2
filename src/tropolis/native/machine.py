"""The memory of some runs, and the calls that advance it.

Generated code has no bounds checks, so all its offsets are checked here before it runs.
"""

import ctypes
import functools
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.engine.program import ROUNDING
from tropolis.native.compiler import addresses_of
from tropolis.native.driver import driver_at, driver_code
from tropolis.native.plan import NativePlan
from tropolis.native.schedule import RowSchedule
from tropolis.native.shapes import shape_code

_CACHE_LINE = 64
_CHUNK_READS = 2**30  # a fraction of a second, so that an interruption takes effect soon
_CHUNK_INPUTS = 2**17


class _Code(NamedTuple):
    """A schedule as the driver takes it, for one width."""

    driver: Any
    segments: Ints
    visits: Ints
    offsets: Any
    shared: Floats
    patches: Ints
    """For each delay line, the position and the offset of its read once its prelude is over."""


_codes: WeakKeyDictionary[NativePlan, dict[int, _Code]] = WeakKeyDictionary()


def check_bounds(schedule: RowSchedule, inputs: int, width: int) -> None:
    """Refuse a schedule by which code would reach beyond any of its arrays."""
    shape, rows, *firsts = schedule.segments.T
    visits = schedule.visits
    preludes = schedule.preludes
    size = schedule.rows + schedule.slack

    def require(holds: Any, what: str) -> None:
        if not np.all(holds):
            raise RuntimeError(f'Native code would overrun its {what}. Use engine="scan".')

    require((shape >= 0) & (shape < len(schedule.shapes)) & (rows >= 0), "shapes")
    require((visits >= 0) & (visits[:, :2].max() <= len(shape)) & (schedule.wave > 0), "segments")
    require(schedule.wave <= schedule.slack // 2, "memory")
    takes = np.array([own.takes for own in schedule.shapes])[shape].T
    lengths = len(schedule.offsets), len(schedule.shared), len(schedule.varied), inputs
    for first, each, length in zip(firsts, takes, lengths, strict=True):
        require((first >= 0) & (first + rows * each <= length), "operands")
    # A tick reads from one row further on, so even the look back of a rising signal stays within.
    require((schedule.offsets >= 0) & (schedule.offsets < schedule.rows), "memory")
    longest = preludes.lags.max(initial=0)
    require((preludes.offsets >= 0) & (preludes.offsets + longest < size), "preludes")
    require((preludes.operands >= 0) & (preludes.operands < len(schedule.offsets)), "preludes")
    require(np.diff(preludes.lags, prepend=1) >= 0, "preludes")
    require(size * width < 2**32, "addresses")


def _code_for(plan: NativePlan, width: int) -> _Code:
    codes = _codes.setdefault(plan, {})
    if width not in codes:
        schedule = plan.schedule
        dtype = plan.dtype
        check_bounds(schedule, plan.inputs.columns, width)
        functions: list[tuple[Any, Any]] = [
            (("driver", dtype, width), functools.partial(driver_code, dtype, width))
        ]
        for shape in schedule.shapes:
            functions.append(
                ((shape, dtype, width), functools.partial(shape_code, shape, dtype, width))
            )
        driver, *addresses = addresses_of(functions)
        segments = np.array(schedule.segments, np.int64, order="C")
        segments[:, 0] = np.array(addresses)[segments[:, 0]]
        preludes = schedule.preludes
        offsets = schedule.offsets * width
        patches = np.column_stack([preludes.operands, offsets[preludes.operands]]).astype(np.int64)
        visits = np.array(schedule.visits, np.int64, order="C")
        shared = schedule.shared.astype(dtype)
        codes[width] = _Code(
            driver_at(driver, dtype), segments, visits, offsets.astype(np.uint32), shared, patches
        )
    return codes[width]


def _aligned_zeros(rows: int, width: int, dtype: str) -> Floats:
    size = rows * width * np.dtype(dtype).itemsize
    room = np.zeros(size + _CACHE_LINE, np.uint8)
    return room[-room.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(rows, width)


class Machine:
    """Runs that advance together, one in each column of the memory and of the varied numbers."""

    def __init__(self, plan: NativePlan, varied: Floats, tick: int, from_rest: bool) -> None:
        """The caller then fills in the `memory` and, at tick 0, any `preludes`."""
        schedule = plan.schedule
        self.plan = plan
        self.tick = tick
        self.width = varied.shape[1]
        self._code = _code_for(plan, self.width)
        self._memory = _aligned_zeros(schedule.rows + schedule.slack, self.width, plan.dtype)
        self.varied = _aligned_zeros(len(schedule.varied), self.width, plan.dtype)
        self.varied[:] = varied
        self._offsets = self._code.offsets
        if tick < schedule.preludes.lags.max(initial=0):
            if tick:
                raise RuntimeError("Native code cannot begin in the middle of its preludes.")
            self._offsets = self._offsets.copy()
            self._offsets[schedule.preludes.operands] = schedule.preludes.offsets * self.width
        code = self._code
        fixed = code.segments, code.visits, self._offsets, code.shared, self.varied, code.patches
        self._addresses = [own.ctypes.data for own in fixed]
        self._first_row = 0
        self._rounding = from_rest * ROUNDING[plan.dtype]

    @property
    def preludes(self) -> Floats:
        preludes = self.plan.schedule.preludes
        return self._memory[preludes.first_row :][: len(preludes.hops)]

    @property
    def memory(self) -> Floats:
        """The rows of the present tick, in which each signal lies at its position."""
        return self._memory[self._first_row :][: self.plan.schedule.rows]

    @property
    def most_ticks(self) -> int:
        """How many one call of `advance` may take."""
        plan = self.plan
        by_work = _CHUNK_READS // ((plan.reads + 64) * max(self.width, 4))
        by_inputs = _CHUNK_INPUTS // (1 + plan.inputs.columns)
        return max(plan.schedule.wave, min(plan.schedule.slack // 2, by_work, by_inputs))

    def advance(
        self, ticks: int, after: Ints, recorded: Ints, ports: Floats | None = None
    ) -> Floats:
        """Go on by so many ticks, with a row of `ports` for each if the system has inputs.

        Returns the `recorded` rows as they were `after` some of those ticks, in an array of shape
        (those ticks, rows, runs).
        """
        plan = self.plan
        schedule = plan.schedule
        code = self._code
        if self._first_row + ticks > schedule.slack:
            ctypes.memmove(self._memory.ctypes.data, self.memory.ctypes.data, self.memory.nbytes)
            self._first_row = 0
        ends = schedule.preludes.lags - self.tick
        ending = ends[(ends > 0) & (ends < ticks)]
        stops = np.array(sorted({0, ticks, *after.tolist(), *ending.tolist()}))
        patch_ends = np.searchsorted(ends, stops, side="right")
        is_within = 0 < ticks <= self.most_ticks and (stops[0], stops[-1]) == (0, ticks)
        if not is_within or ((recorded < 0) | (recorded >= schedule.rows)).any():
            raise RuntimeError("Native code would run or record beyond its memory.")

        inputs = plan.inputs.after(self.tick, ticks, plan.dtype)
        if ports is not None:
            columns = plan.inputs.column_of_port
            inputs[:, columns[columns >= 0]] = ports[:, columns >= 0]
        record = np.empty((len(stops) - 1, len(recorded), self.width), plan.dtype)
        wholes = [np.ascontiguousarray(x, np.int64) for x in (stops, patch_ends, recorded)]
        addresses = [x.ctypes.data for x in (self.memory, inputs, *wholes, record)]
        counts = len(code.visits), schedule.wave, schedule.block, inputs.shape[1], *record.shape[:2]
        code.driver(*self._addresses, *addresses, *counts, self.tick, self._rounding)
        self.tick += ticks
        self._first_row += ticks
        return record if len(record) == len(after) else record[np.searchsorted(stops, after) - 1]
