"""Where each value lies in memory, and how the addresses of reads move from tick to tick.

Memory is row 0, which holds zeros, then a ring buffer for each stage, then the *preludes*: what
each delay line delivers before the first tick of its origin can arrive.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tropolis.arrays import Array, Ints, ints, positions, ragged, starts
from tropolis.engine.fold import Lines
from tropolis.engine.program import InitialValues, Probes, Routes, Timetables
from tropolis.engine.stages import Group
from tropolis.flatten.table import Table


@dataclass(frozen=True, eq=False)
class Rings:
    """Where the history of each stored signal lies. Stored signals are numbered by *slot*.

    A stage's ring has `depth` ticks of `width` rows each, and begins at row `start`.
    """

    start: Ints
    column: Ints
    width: Ints
    depth: Ints

    @classmethod
    def of(cls, groups: list[Group]) -> Self:
        widths, depths = ints(len(g.signals) for g in groups), ints(g.depth for g in groups)
        stage, column = ragged(widths)
        return cls(1 + starts(widths * depths)[stage], column, widths[stage], depths[stage])

    @property
    def end(self) -> int:
        """The first row after the rings."""
        return int(self.start[-1] + self.width[-1] * self.depth[-1])

    def address(self, slots: Ints, ticks: Ints | int) -> Ints:
        return (
            self.start[slots] + ticks % self.depth[slots] * self.width[slots] + self.column[slots]
        )


class Addresses:
    """The addresses of one plan. They are 32 bits wide, which halves the work of moving them."""

    def __init__(self, table: Table, lines: Lines, groups: list[Group]) -> None:
        self._table, self._lines = table, lines
        self.rings = Rings.of(groups)
        self.slot = positions(np.concatenate([group.signals for group in groups]), table.size)
        self._prelude_lengths = table.lag[lines.reads]
        self.rows = self.rings.end + int(self._prelude_lengths.sum())

    def routes(self, reads: Ints, timetables: Timetables) -> Routes:
        """A route for each read. Padding, which is -1, has all zeros and so stays on row 0."""
        real, rings = reads[reads >= 0], self.rings
        source, lag = self.slot[self._table.source[real]], self._table.lag[real]
        until = np.where(self._line_of(real) >= 0, lag, 0)
        resume = rings.address(source, until + 1 - lag)
        size = rings.width[source] * rings.depth[source]
        stride, end = rings.width[source], rings.start[source] + size
        fields = np.zeros((5, len(reads)), dtype=np.uint32)
        fields[:, reads >= 0] = until, resume, stride, end, size
        return Routes._make([*fields, timetables])

    def first_cursors(self, reads: Ints) -> Array:
        """A line's cursor starts one row before its prelude, as it moves before it reads."""
        before = np.append(self.rings.end + starts(self._prelude_lengths) - 1, 0)
        return before[self._line_of(reads)].astype(np.uint32)

    def read_slots(self, reads: Ints) -> Array:
        slots = np.full(len(reads), len(self.rings.start), dtype=np.uint32)
        slots[reads >= 0] = self.slot[self._table.source[reads[reads >= 0]]]
        return slots

    def row_hops(self) -> Array:
        hops = np.full(self.rows, self._wrapped(ints([-1]))[0], dtype=np.uint32)
        hops[self.rings.end :] = self._wrapped(self._lines.preludes(self._prelude_lengths))
        return hops

    def initial_values(self) -> InitialValues:
        slots = self.slot[ints(self._table.initial)]
        values = np.array(list(self._table.initial.values()), dtype=np.float64)
        signal, tick = ragged(self.rings.depth[slots])
        rows = self.rings.address(slots[signal], tick)
        return InitialValues(rows.astype(np.uint32), values[signal, None])

    def probes(self, observed: Ints) -> Probes:
        origins, delays, hops = self._lines.probes(observed, self._table.size)
        slots, rings = self.slot[origins], self.rings
        first_row = rings.start[slots] + rings.column[slots]
        found = (
            slots,
            delays,
            self._wrapped(hops),
            first_row,
            rings.width[slots],
            rings.depth[slots],
        )
        slot, lag, hop, start, width, depth = (array.astype(np.uint32) for array in found)
        is_maximum = np.isin(observed, self._lines.largest)
        return Probes(slot, lag, hop, start, width, depth, is_maximum)

    def _line_of(self, reads: Ints) -> Ints:
        """The delay line that each read stands for, or -1."""
        return positions(self._lines.reads, len(self._table.form) + 1)[reads]

    def _wrapped(self, hops: Ints) -> Ints:
        """Hop -1 is the last path weight, a 0. A device's gathers take no negative index."""
        return hops % (len(self._lines.line) + 1)
