"""Turn groups of signals into the kernel's stages, and collect what those stages read."""

import itertools

import numpy as np

from tropolis.arrays import Array, Bools, Groups, Ints, ints, mask, starts
from tropolis.engine.program import Column, Form, Read, Stage, Timetables
from tropolis.engine.stages import Group
from tropolis.flatten.table import MAXIMUM, TIMETABLE, Table
from tropolis.flatten.weights import Weights


class Columns:
    """Collects, stage by stage, the reads behind the cursors and the weights behind the numbers."""

    def __init__(self, table: Table, forms: Groups, rebased: bool) -> None:
        self._table, self._forms = table, forms
        self._reads_of = Groups(table.form, len(table.owner))
        # Padding comes last: forms of −∞ for maxima and +∞ for minima, and a coefficient of 0.
        constants, coefficients = (
            table.constant.extended(-np.inf, np.inf),
            table.coefficient.extended(0),
        )
        self._weights = Weights.stack([constants, coefficients])
        self._first_coefficient = len(constants)
        self._signs = {sign: np.append(table.coefficient.equals(sign), True) for sign in (1, -1)}
        self._varies = self._weights.varies
        if rebased:
            self._varies[: len(table.owner)] |= depends_on_origin(table)
        self._chosen: dict[bool, list[Ints]] = {False: [], True: []}
        self.reads: list[Ints] = []
        self._timed: list[int] = []

    def stage(self, group: Group, start: int) -> Stage:
        function = self._table.functions[group.operation] if group.operation >= 0 else None
        rows = group.signals
        sizes = [1] * len(group.reads)
        if function:
            rows = rows[: len(rows) // function.results]
            sizes = function.sizes
        padding = self._first_coefficient - 1 - (group.operation == MAXIMUM)
        forms = []
        for first, stop in itertools.pairwise([0, *itertools.accumulate(sizes)]):
            form = np.concatenate([self._forms.nth(rows, rank) for rank in range(first, stop)])
            most_reads = max(group.reads[first:stop])
            reads = tuple(self._read(self._reads_of.nth(form, n)) for n in range(most_reads))
            forms.append(Form(self._column(np.where(form < 0, padding, form)), reads, len(form)))
        shape, first_mark = (len(group.signals), group.depth, start), len(self._timed)
        if group.operation == TIMETABLE:
            self._timed += group.signals.tolist()
        return Stage(group.operation, function, tuple(forms), *shape, group.rising, first_mark)

    def timetables(self) -> tuple[Timetables, Array]:
        """The timetables in the order of their stages, and the first entry of each."""
        never, rows = np.iinfo(np.uint32).max, [self._table.timetables[n] for n in self._timed]
        entries = [entry for row in rows for entry in ((never, row.first), *row.changes)]
        ticks, values = np.array([*entries, (never, 0)], dtype=np.float64).T
        marks = starts(ints(1 + len(row.changes) for row in rows))
        return Timetables(ticks.astype(np.uint32), values), marks.astype(np.uint32)

    def numbers(self) -> tuple[Weights, Weights]:
        shared, varied = (np.concatenate([ints([]), *self._chosen[key]]) for key in (False, True))
        return self._weights[shared], self._weights[varied]

    def _read(self, reads: Ints) -> Read:
        cursor = sum(map(len, self.reads))
        self.reads.append(reads)
        for sign, matches in self._signs.items():
            if matches[reads].all():
                return Read(cursor, sign)
        return Read(cursor, self._column(np.where(reads < 0, -1, self._first_coefficient + reads)))

    def _column(self, weights: Ints) -> Column:
        varied = bool(self._varies[weights].any())
        start = sum(map(len, self._chosen[varied]))
        self._chosen[varied].append(weights)
        return Column(varied, start)


def depends_on_origin(table: Table) -> Bools:
    """All forms but a signal's own past plus a constant, and a rule's plain numbers."""
    reads = np.bincount(table.form, minlength=len(table.owner))
    own_past = table.coefficient.equals(1) & (table.source == table.reader)
    unmoved = mask(table.form[own_past], len(reads)) & (reads == 1)
    return np.where(table.is_extreme[table.owner], ~unmoved, reads > 0)
