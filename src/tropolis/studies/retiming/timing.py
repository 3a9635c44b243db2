"""The timing of one signal, and the limits within which it may change. Times are in ticks."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from tropolis.arrays import Floats, Ints


class Timing(NamedTuple):
    """The whole numbers of a program that the search varies. `greens` has every phase's length."""

    greens: tuple[int, ...]
    clearance: int
    offset: int

    @property
    def cycle(self) -> int:
        return sum(self.greens) + len(self.greens) * self.clearance

    def start_of(self, phase: int) -> int:
        """A tick at which the phase begins."""
        return self.offset + sum(self.greens[:phase]) + phase * self.clearance

    def starting(self, phase: int, tick: int) -> "Timing":
        """The same greens, shifted so that the phase begins at this tick."""
        return self.shifted(tick - self.start_of(phase))

    def shifted(self, ticks: int) -> "Timing":
        return self._replace(offset=(self.offset + ticks) % self.cycle)


SignalPlan: TypeAlias = tuple[Timing, ...]
"""A timing for each signal that may change."""


@dataclass(frozen=True, eq=False)
class Limits:
    least: Ints
    most: Ints
    """With `least`, for each phase. They are equal where it may not change."""
    cycles: range

    @property
    def free(self) -> Ints:
        """The phases that may change."""
        return np.flatnonzero(self.most > self.least)

    def allow(self, timing: Timing) -> bool:
        greens = np.array(timing.greens)
        within = (self.least <= greens) & (greens <= self.most)
        return timing.cycle in self.cycles and bool(within.all())

    def at_cycle(self, timing: Timing, cycle: int) -> Timing:
        """The allowed timing nearest to this cycle, with its greens in their proportions."""
        cycle = min(max(cycle, self.cycles[0]), self.cycles[-1])
        total = cycle - len(timing.greens) * timing.clearance
        greens = _apportion(np.array(timing.greens, dtype=float), total, self.least, self.most)
        return timing._replace(greens=tuple(greens.tolist())).shifted(0)


def _apportion(weights: Floats, total: int, least: Ints, most: Ints) -> Ints:
    """Whole numbers within their limits that sum to `total`, as nearly in proportion as may be."""
    # The sum is piecewise linear in the factor, and bends where a number meets a limit.
    bends = np.unique([least / weights, most / weights])
    sums = np.clip(bends[:, None] * weights, least, most).sum(axis=1)
    exact = np.clip(np.interp(total, sums, bends) * weights, least, most)
    whole: Ints = np.floor(exact + 1e-9).astype(np.int64)
    whole[np.argsort(whole - exact, kind="stable")[: total - whole.sum()]] += 1
    return whole
