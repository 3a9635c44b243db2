"""A whole system as flat arrays: what the compiler and the solvers work on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tropolis.arrays import Bools, Floats, Ints, ints, mask, matrix, positions
from tropolis.blocks.rows import FlatFunction, TimedRow
from tropolis.flatten.weights import Weights

MINIMUM, INPUT, ELIMINATED, MAXIMUM, TIMETABLE, FURTHER = range(-1, -7, -1)


@dataclass(frozen=True, eq=False)
class Table:
    """Each signal is the minimum, the maximum or a rule's function, of affine *forms*.

    A form is `constant + Σ coefficient·source(k − lag)`, a sum of *reads*. So a standard row is
    one form, and a min-plus row has a form for each term.

    A rule with several results defines consecutive signals. The first has the function and its
    arguments. The others are `FURTHER`, and have one form, which reads the first.
    """

    operation: Ints
    """For each signal, one of the constants above or an index into `functions`."""
    functions: tuple[FlatFunction, ...]
    timetables: Mapping[int, TimedRow]
    """By signal. Such a signal has no forms."""
    initial: Mapping[int, float]
    """By signal, the value up to tick 0 of each rule's result that does not start from 0."""
    rising: Ints
    """The signals that never fall; see `Definition.rising`."""
    owner: Ints
    constant: Weights
    form: Ints
    source: Ints
    lag: Ints
    coefficient: Weights
    starts_infinite: bool = False
    name_of: Callable[[int], str] = str
    """The name of one of the block's signals, for messages."""

    @property
    def size(self) -> int:
        return len(self.operation)

    @property
    def reader(self) -> Ints:
        """The signal that each read helps define."""
        return self.owner[self.form]

    @property
    def may_be_infinite(self) -> bool:
        finite = (
            np.isfinite(self.constant.offset).all() & np.isfinite(self.coefficient.offset).all()
        )
        return self.starts_infinite or not finite or bool(np.any(self.operation == INPUT))

    @property
    def is_extreme(self) -> Bools:
        """Which signals are a minimum or a maximum, so that the order of their forms is free."""
        return np.isin(self.operation, (MINIMUM, MAXIMUM))

    @property
    def is_timed(self) -> Bools:
        """Which signals are rules or timetables, and so lie outside all three algebras."""
        return np.isin(self.operation, (TIMETABLE, FURTHER)) | (self.operation >= 0)

    def remembered(self) -> Bools:
        """Which signals are read with a lag, and so make up the state."""
        return mask(self.source[self.lag > 0], self.size)

    def levels(self, least: Ints | None = None) -> Ints:
        """For each signal, the lowest level above all that it reads at lag 0, from `least` up."""
        instant = self.lag == 0
        reader, source = self.reader[instant], self.source[instant]
        level = np.zeros(self.size, dtype=np.int64) if least is None else least.copy()
        rise = self.operation[reader] != FURTHER  # all of a rule's results come at once
        while np.any(late := level[reader] < level[source] + rise):
            np.maximum.at(level, reader[late], level[source[late]] + rise[late])
        return level

    def restricted(self, parameters: Floats, varying: Ints) -> "Table":
        """The table with all but the `varying` parameters set to their values."""
        return replace(
            self,
            constant=self.constant.restricted(parameters, varying),
            coefficient=self.coefficient.restricted(parameters, varying),
        )

    def with_reads(self, reads: Ints) -> "Table":
        return replace(
            self,
            form=self.form[reads],
            source=self.source[reads],
            lag=self.lag[reads],
            coefficient=self.coefficient[reads],
        )

    def without(self, signals: Bools, forms: Bools | None = None) -> "Table":
        """Drop some signals, which keep their numbers, and optionally some further forms."""
        dropped = signals[self.owner] if forms is None else signals[self.owner] | forms
        kept = np.flatnonzero(~dropped)
        table = self.with_reads(np.flatnonzero(~dropped[self.form]))
        return replace(
            table,
            operation=np.where(signals, ELIMINATED, self.operation),
            owner=self.owner[kept],
            constant=self.constant[kept],
            form=positions(kept, len(dropped))[table.form],
        )

    def with_simple_forms(self, owner: Ints, constant: Weights, source: Ints, lag: Ints) -> "Table":
        """Append forms `constant + source(k − lag)`. Their reads come last, in the same order."""
        ones = Weights.fixed(np.ones(len(owner)), constant.slope.shape[1])
        return replace(
            self,
            owner=np.concatenate([self.owner, owner]),
            constant=Weights.stack([self.constant, constant]),
            form=np.concatenate([self.form, len(self.owner) + np.arange(len(owner))]),
            source=np.concatenate([self.source, source]),
            lag=np.concatenate([self.lag, lag]),
            coefficient=Weights.stack([self.coefficient, ones]),
        )

    def with_integral(self, signals: Ints, weights: Floats, added: Ints | None = None) -> "Table":
        """Append a sum over time: `s(k) = s(k − 1) + Σ weight·signal(k − 1) + Σ parameter`."""
        parameters = self.constant.slope.shape[1]
        added = ints([]) if added is None else added
        constant = Weights(np.zeros(1), matrix(1, np.zeros_like(added), added, (1, parameters)))
        sources = np.append(self.size, signals)
        coefficients = Weights.fixed(np.append(1.0, weights), parameters)
        return replace(
            self,
            operation=np.append(self.operation, MINIMUM),
            owner=np.append(self.owner, self.size),
            constant=Weights.stack([self.constant, constant]),
            form=np.append(self.form, np.full(len(sources), len(self.owner))),
            source=np.append(self.source, sources),
            lag=np.append(self.lag, np.ones_like(sources)),
            coefficient=Weights.stack([self.coefficient, coefficients]),
        )
