"""The values of a system's timetables and inputs, for a stretch of ticks at a time."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from tropolis.arrays import Floats, Ints, ints, positions, ragged
from tropolis.flatten.table import Table

_AHEAD = 128  # ticks, which are worked out at once for calls that are much shorter


@dataclass(eq=False)
class TimedInputs:
    """The entries of all timetables, by column and then by tick. An entry holds after its tick."""

    keys: Ints
    """`column·2³² + tick`."""
    values: Floats
    columns: int
    column_of_port: Ints
    """For each input of the system, or -1 if nothing reads it."""
    _ahead: tuple[int, Floats] = field(default=(0, np.empty((0, 0))), init=False)
    """A tick, and the values after it. Threads share them, so they are only ever replaced."""

    @classmethod
    def of(cls, table: Table, signals: Ints, ports: Ints) -> Self:
        entries: dict[int, float] = {}
        for column, signal in enumerate(signals.tolist()):
            row = table.timetables.get(signal)
            for tick, value in [(0, row.first), *row.changes] if row else [(0, 0.0)]:
                entries[(column << 32) + tick] = value
        values = np.array(list(entries.values()), dtype=np.float64)
        return cls(ints(entries), values, len(signals), positions(signals, table.size)[ports])

    def after(self, tick: int, ticks: int, dtype: str) -> Floats:
        """Of shape (ticks, columns). Those of the system's inputs are 0."""
        if ticks > _AHEAD // 4:
            return np.ascontiguousarray(self._values_after(tick, ticks), dtype)
        first, values = self._ahead
        if not first <= tick <= first + len(values) - ticks:
            first, values = self._ahead = tick, self._values_after(tick, _AHEAD)
        return np.array(values[tick - first :][:ticks], dtype, order="C")

    def _values_after(self, tick: int, ticks: int) -> Floats:
        begin = (np.arange(self.columns) << 32) + tick
        first = np.searchsorted(self.keys, begin, side="right") - 1
        stop = np.searchsorted(self.keys, begin + ticks)
        column, rank = ragged(stop - first)
        entries = first[column] + rank
        since = np.maximum(self.keys[entries] - begin[column], 0) + column * ticks
        held = np.repeat(self.values[entries], np.diff(since, append=self.columns * ticks))
        return held.reshape(self.columns, ticks).T
