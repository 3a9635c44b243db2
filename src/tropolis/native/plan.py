"""All that native code needs to run a system, as plain data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tropolis.arrays import Bools, Ints
from tropolis.engine.fold import Lines
from tropolis.engine.lags import check_lags
from tropolis.engine.plan import Request, simplified
from tropolis.flatten.table import INPUT, Table
from tropolis.flatten.users_rules import is_users
from tropolis.native.compiler import vector_bytes
from tropolis.native.formula import Formula, NotNativeError, formula_of
from tropolis.native.inputs import TimedInputs
from tropolis.native.instructions import C_FUNCTIONS
from tropolis.native.prune import needed_signals, without_zeros
from tropolis.native.schedule import RowSchedule, schedule_of

# In plain operations. The scan has vectors for a large function's arrays, and for its calls.
_LARGE_FUNCTION = 2000
_CALL = 20


@dataclass(frozen=True, eq=False)
class NativePlan:
    schedule: RowSchedule
    dtype: str
    inputs: TimedInputs
    is_closed: bool
    initial: dict[int, float]
    lines: Lines
    observed: Ints
    """The signals that it was asked for, before any stand-in."""
    probes: Ints
    """See `Lines.probes`."""
    is_maximum: Bools
    rebased: Table | None
    """The table, if a change of origin has to work out its constants anew."""

    @property
    def reads(self) -> int:
        return len(self.schedule.offsets)

    @cached_property
    def is_outrun(self) -> bool:
        """Whether the scan is likely to be faster, as large functions are most of the work."""
        schedule = self.schedule
        shapes, counts = schedule.segments.T[:2]
        rows = np.bincount(shapes, counts, len(schedule.shapes))
        in_large = in_small = 0
        for shape, count in zip(schedule.shapes, rows.tolist(), strict=True):
            names = [own.name for own in shape.formula.operations] if shape.formula else []
            work = shape.takes[0] + sum(_CALL if name in C_FUNCTIONS else 1 for name in names)
            if work > _LARGE_FUNCTION:
                in_large += count * work
            else:
                in_small += count * work
        return in_large > in_small

    @property
    def bytes_per_run(self) -> int:
        own = self.schedule
        numbers = len(own.varied) + len(self.lines.line)
        return 8 * (own.rows + own.slack + 2 * numbers + 2 * len(self.observed))


def make_native_plan(table: Table, request: Request) -> NativePlan:
    """As `make_plan`. It raises `NotNativeError` if only the scan can run the system."""
    vector_bytes()
    check_lags(table)
    guarded = table.may_be_infinite
    ports = np.flatnonzero(table.operation == INPUT)
    table = table.without(~needed_signals(table, request.observed))
    formulas = _formulas(table, request.dtype)
    observed = request.observed
    if request.from_rest:
        absorbing = [_absorbing(table, number, own) for number, own in enumerate(formulas)]
        rising = table.rising if request.counts_rise else table.rising[:0]
        table, observed = without_zeros(table, observed, absorbing, rising)
        table = table.without(~needed_signals(table, observed))
    table, lines = simplified(table, request._replace(observed=observed))
    probes = lines.probes(observed, table.size)
    rebased = request.dtype == "float32"
    is_batch = request.longest > 0
    kept = probes[0].ravel()
    schedule = schedule_of(
        table, lines, kept, formulas, guarded=guarded, rebased=rebased, is_batch=is_batch
    )
    return NativePlan(
        schedule=schedule,
        dtype=request.dtype,
        inputs=TimedInputs.of(table, schedule.inputs, ports),
        is_closed=not len(ports),
        initial=dict(table.initial),
        lines=lines,
        observed=request.observed,
        probes=probes,
        is_maximum=np.isin(observed, lines.largest),
        rebased=table if rebased else None,
    )


def _formulas(table: Table, dtype: str) -> list[Formula | None]:
    """For each of the table's functions that is still in use."""
    formulas: list[Formula | None] = [None] * len(table.functions)
    numbers, signals = np.unique(table.operation, return_index=True)
    for number, signal in zip(numbers.tolist(), signals.tolist(), strict=True):
        try:
            if number >= 0:
                formulas[number] = formula_of(table.functions[number], dtype)
        except NotNativeError as error:
            raise NotNativeError(f"the function behind {table.name_of(signal)!r} {error}") from None
    return formulas


def _absorbing(table: Table, number: int, formula: Formula | None) -> list[int]:
    """A user's function may give NaN, which a product with 0 must not hide."""
    function = table.functions[number]
    if formula is None or is_users(function) or function.results > 1:
        return []
    return [argument for argument in range(sum(function.sizes)) if formula.is_zero_with(argument)]
