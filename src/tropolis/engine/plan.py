"""Lay a table out for the kernel: stages, ring buffers, addresses and columns of numbers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tropolis.arrays import Array, Floats, Ints, ints, mask
from tropolis.engine.addresses import Addresses, Rings
from tropolis.engine.columns import Columns
from tropolis.engine.fold import Lines, fold
from tropolis.engine.inline import inline
from tropolis.engine.lags import check_lags, require_history
from tropolis.engine.narrow import narrow
from tropolis.engine.program import ROUNDING, InitialValues, Numbers, Probes, Program, Routes, State
from tropolis.engine.stages import form_order, group_signals
from tropolis.flatten.table import Table
from tropolis.flatten.weights import Weights

LONGEST_LINE = 128
"""Longer chains are folded in pieces, which keeps ring buffers shallow."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything needed to run a system, as plain data."""

    program: Program
    routes: Routes
    shared: Floats
    varied: Weights
    slot: Ints
    """The slot of each signal, or -1 if it is not stored."""
    rings: Rings
    read_slots: Ints
    """The slot behind each cursor; padding reads one slot past the last."""
    first_cursors: Array
    first_marks: Array
    rows: int
    lines: Lines
    row_hops: Array
    """The hop behind each row of memory at tick 0; see `Lines.preludes`."""
    initial: InitialValues
    probes: Probes
    rebased: bool

    @property
    def reads(self) -> int:
        return len(self.read_slots)

    @property
    def bytes_per_run(self) -> int:
        """The peak for one run: its memory, its numbers and path weights twice, and a reading."""
        numbers = len(self.varied) + len(self.lines.line)
        return 8 * (self.rows + 2 * numbers + 2 * len(self.probes.slot[0]))

    def numbers(self, parameters: Floats) -> Numbers:
        """The numbers for one vector of parameters in each column."""
        return Numbers(self.shared[:, None], self.varied.at(parameters))

    def state(self, memory: Array, from_rest: bool) -> State:
        """Tick 0, with the history that `memory` holds. It may already be on a device."""
        rounding = np.array(from_rest * ROUNDING[memory.dtype.name], memory.dtype)
        return State(np.int32(0), memory, self.first_cursors, self.first_marks, rounding)

    def row_slots(self) -> Array:
        """The slot behind each row of memory, or one past the last for none."""
        slots, first = np.full(self.rows, len(self.rings.start), dtype=np.uint32), 0
        for stage in self.program.stages:
            own = first + np.arange(stage.width)
            slots[stage.start : stage.start + stage.width * stage.depth] = np.tile(own, stage.depth)
            first += stage.width
        return slots


class Request(NamedTuple):
    """What a plan is for, with either engine.

    Chains fold into lines of lag at most `longest` if they qualify at all `samples`, which are
    columns of typical parameters. A folded plan starts from 0, and can be read from tick `longest`.
    `Lines.conditions` tell whether it still holds for other values of the first `watched` ones.
    """

    observed: Ints
    """The signals that can be read from it."""
    samples: Floats | None = None
    longest: int = 0
    watched: int = 0
    read_early: Ints | None = None
    """Signals that can be read before tick `longest` all the same, since no line takes them in."""
    dtype: str = "float64"
    """In float32 each run has its own copy of the constants that a change of origin alters."""
    from_rest: bool = False
    """Whether no run will be given initial values."""
    counts_rise: bool = False
    """Whether nothing in it could make a rising signal fall, as a user's block or an input can."""
    code: tuple[str, ...] = ()
    """See `Program.code`."""


def simplified(table: Table, request: Request) -> tuple[Table, Lines]:
    """The table inlined, narrowed and folded."""
    samples = request.samples
    if samples is None:
        samples = np.zeros((table.constant.slope.shape[1], 1))
    table = inline(table, mask(request.observed, table.size))
    check_lags(table)
    return fold(narrow(table), samples, request.longest, request.watched, request.read_early)


def make_plan(table: Table, request: Request) -> Plan:
    guarded = table.may_be_infinite
    rebased = request.dtype == "float32"
    table, lines = simplified(table, request)
    forms = form_order(table)
    groups = group_signals(table, forms)
    addresses, columns = Addresses(table, lines, groups), Columns(table, forms, rebased)
    require_history(table, addresses.rows)
    ring_starts = (addresses.rings.start[addresses.slot[group.signals[0]]] for group in groups)
    stages = tuple(map(columns.stage, groups, map(int, ring_starts)))
    # One read of the table for each cursor, in the order in which the stages asked for them.
    reads = np.concatenate([ints([]), *columns.reads])
    shared, varied = columns.numbers()
    timetables, first_marks = columns.timetables()
    return Plan(
        program=Program(stages, guarded, request.code),
        routes=addresses.routes(reads, timetables),
        shared=shared.offset,
        varied=varied,
        slot=addresses.slot,
        rings=addresses.rings,
        read_slots=addresses.read_slots(reads),
        first_cursors=addresses.first_cursors(reads),
        first_marks=first_marks,
        rows=addresses.rows,
        lines=lines,
        row_hops=addresses.row_hops(),
        initial=addresses.initial_values(),
        probes=addresses.probes(request.observed),
        rebased=rebased,
    )
