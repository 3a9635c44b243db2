"""What the kernel runs: a hashable program that fixes the shapes, and the arrays it works on.

All history lives in one array, `memory`, with a row for each value and a column for each
run. Each stage owns a ring buffer in it. Row 0 holds zeros, for padding.
"""

from typing import NamedTuple

from tropolis.arrays import Array
from tropolis.blocks.rows import FlatFunction

ROUNDING = {"float64": 1e-6, "float32": 1e-2}
REBASING_PERIOD = 2048
"""Ticks between the changes of origin in float32. Every prelude has been read by the first."""


class Column(NamedTuple):
    """A form's worth of rows in `Numbers.varied` or `Numbers.shared`."""

    varied: bool
    start: int


class Read(NamedTuple):
    cursor: int
    """Where its addresses begin among the cursors."""
    coefficient: Column | int
    """1 and -1 need no multiplication."""


class Form(NamedTuple):
    """One form of each row of a stage. For an array argument of a rule, each item's in turn."""

    constant: Column
    reads: tuple[Read, ...]
    width: int


class Stage(NamedTuple):
    operation: int
    """As in `Table.operation`."""
    function: FlatFunction | None
    """For a rule."""
    forms: tuple[Form, ...]
    """Empty for inputs and timetables."""
    width: int
    """Its signals. Those of rules are all their first results, then all their second, and so on."""
    depth: int
    start: int
    rising: bool
    first_mark: int
    """For timetables, where the stage begins in `State.marks`."""


class Program(NamedTuple):
    stages: tuple[Stage, ...]
    guarded: bool
    """Whether infinities can meet, and so need the paper's rules."""
    code: tuple[str, ...] = ()
    """The digests of users' rules, so that one which has changed is compiled anew."""


class Numbers(NamedTuple):
    """Constants and coefficients. They are arguments, so new values never recompile."""

    shared: Array
    """One column, common to all runs."""
    varied: Array


class Timetables(NamedTuple):
    """The entries of all timetables, end to end. An entry holds after its tick."""

    ticks: Array
    """A timetable's first entry has a tick that never comes, so the one before it stops there."""
    values: Array


class Routes(NamedTuple):
    """How each read's address moves from tick to tick.

    It steps through a delay line's prelude up to tick `until`, jumps to `resume`, and from then
    on circles a ring buffer of `size` rows that ends before `end`.
    """

    until: Array
    resume: Array
    stride: Array
    end: Array
    size: Array
    timetables: Timetables


class InitialValues(NamedTuple):
    """The rows of memory that do not start from 0, other than the preludes."""

    rows: Array
    values: Array
    """One column."""


class Probes(NamedTuple):
    """Where to read the observed signals, in arrays of shape (2, signals); see `Lines.probes`."""

    slot: Array
    lag: Array
    hop: Array
    start: Array
    width: Array
    depth: Array
    is_maximum: Array
    """Of shape (signals,): whether the greater of the two values is the signal."""


class State(NamedTuple):
    tick: Array
    memory: Array
    cursors: Array
    marks: Array
    """The entry that each timetable has reached."""
    rounding: Array
    """A rising signal ignores a fall smaller than this, which is 0 unless it started from rest."""
    latest: tuple[Array, ...] = ()
    """Each stage's values at this tick, for a run that is recorded. A batch spares the cache."""
