"""The timing of one signal, and the limits within which it may change. Times are in ticks."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from tropolis.arrays import Floats, Ints


class Actuation(NamedTuple):
    """What lets the greens of a `Timing` end early."""

    least: tuple[int, ...]
    gap: int
    main: int
    """The phase that keeps a coordinated signal to its cycle, and takes the unused time."""
    is_coordinated: bool
    early: int
    """How long before its time the main phase of a coordinated signal may end."""


class Timing(NamedTuple):
    """The whole numbers of a program that the search varies. `greens` has every phase's length."""

    greens: tuple[int, ...]
    clearance: int
    offset: int
    actuation: Actuation | None = None

    @property
    def least(self) -> tuple[int, ...]:
        """The shortest that each phase can be."""
        own = self.actuation
        if not own:
            return self.greens
        least = list(map(min, own.least, self.greens))
        if own.is_coordinated:
            least[own.main] = max(least[own.main], self.greens[own.main] - own.early)
        return tuple(least)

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
    longest_by_itself: int = 0
    """What the most greens of a signal without coordination may sum to, if that is more."""
    usual_most: int = 1
    """A most green that leaves room enough for random arrivals."""

    def cycles_for(self, timing: Timing) -> range:
        if timing.actuation and not timing.actuation.is_coordinated:
            return range(self.cycles.start, max(self.cycles.stop, self.longest_by_itself + 1))
        return self.cycles

    @property
    def free(self) -> Ints:
        """The phases that may change."""
        return np.flatnonzero(self.most > self.least)

    def allow(self, timing: Timing) -> bool:
        greens = np.array(timing.greens)
        within = (self.least <= greens) & (greens <= self.most)
        return timing.cycle in self.cycles_for(timing) and bool(within.all())

    def at_cycle(self, timing: Timing, cycle: int) -> Timing:
        """The allowed timing nearest to this cycle, with its greens in their proportions."""
        cycles = self.cycles_for(timing)
        cycle = min(max(cycle, cycles[0]), cycles[-1])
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
