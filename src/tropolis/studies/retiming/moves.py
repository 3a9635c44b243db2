"""Random changes to a signal plan that stay within its limits."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from tropolis.studies.retiming.timing import Limits, SignalPlan, Timing

Change: TypeAlias = dict[int, Timing]
"""New timings for some of a plan's signals, by their positions."""


class Moves:
    def __init__(
        self,
        limits: Sequence[Limits],
        neighbours: Sequence[Sequence[int]],
        common_cycle: bool,
        random: np.random.Generator,
    ) -> None:
        """`neighbours` lists for each signal all the signals, itself first and then by distance."""
        self._limits = limits
        self._neighbours = neighbours
        self._common_cycle = common_cycle
        self._random = random

    def draw(self, plan: SignalPlan, apart: bool) -> Change:
        """One change, which may come to nothing. `apart` allows one signal a cycle of its own."""
        kinds: dict[Callable[[SignalPlan, int], Change], float] = {
            self._trade_green: 4,
            self._shift_offset: 2,
            self._shift_together: 1.5,
            self._rescale_together: 0.5,
        }
        if len(plan) == 1:
            kinds = {
                self._trade_green: 3,
                self._change_green: 3,
                self._rescale: 1,
                self._shift_offset: 1,
            }
        elif apart and not self._common_cycle:
            kinds |= {self._change_green: 2, self._rescale: 0.5, self._follow: 0.5}
        weights = np.array(list(kinds.values()))
        kind = list(kinds)[self._random.choice(len(weights), p=weights / weights.sum())]
        change = kind(plan, int(self._random.integers(len(plan))))
        return {n: new for n, new in change.items() if new != plan[n]}

    def cycles(self, count: int) -> list[int]:
        """Cycles from the shortest that some signal allows to the longest."""
        ends = [end for own in self._limits for end in (own.cycles[0], own.cycles[-1])]
        return [round(cycle) for cycle in np.geomspace(min(ends), max(ends), count)]

    def at_cycle(self, plan: SignalPlan, cycle: int) -> SignalPlan:
        """Every signal as near to this cycle as it can go."""
        return tuple(self._at_cycle(plan, n, cycle) for n in range(len(plan)))

    def _at_cycle(self, plan: SignalPlan, n: int, cycle: int) -> Timing:
        """The main phases keep their distances in time, as a green wave needs."""
        old = plan[n]
        first = plan[0]
        main = int(np.argmax(old.greens))
        lead = (old.start_of(main) - first.start_of(int(np.argmax(first.greens)))) % old.cycle
        if lead > old.cycle // 2:
            lead -= old.cycle
        return self._limits[n].at_cycle(old, cycle).starting(main, lead)

    def _step(self, largest: float) -> int:
        """Up or down, and as likely to be small as large."""
        size = np.exp(self._random.uniform(np.log(0.6), np.log(max(largest, 1.4))))
        return int(round(size) * self._random.choice([-1, 1]))

    def _trade_green(self, plan: SignalPlan, n: int) -> Change:
        """One phase gives time to another."""
        old = plan[n]
        limits = self._limits[n]
        if len(limits.free) < 2:
            return {}
        giver, taker = self._random.choice(limits.free, 2, replace=False)
        greens = list(old.greens)
        room = int(min(greens[giver] - limits.least[giver], limits.most[taker] - greens[taker]))
        ticks = min(abs(self._step(old.cycle / 4)), room)
        greens[giver] -= ticks
        greens[taker] += ticks
        kept = int(self._random.choice(limits.free))
        return {n: old._replace(greens=tuple(greens)).starting(kept, old.start_of(kept))}

    def _change_green(self, plan: SignalPlan, n: int) -> Change:
        """One phase grows or shrinks, and the cycle with it."""
        old = plan[n]
        limits = self._limits[n]
        if not len(limits.free):
            return {}
        phase = self._random.choice(limits.free)
        greens = list(old.greens)
        greens[phase] = int(max(greens[phase] + self._step(old.cycle / 3), limits.least[phase]))
        new = old._replace(greens=tuple(greens)).shifted(0)
        return {n: new} if limits.allow(new) else {}

    def _shift_offset(self, plan: SignalPlan, n: int) -> Change:
        return {n: plan[n].shifted(self._step(plan[n].cycle / 2))}

    def _shift_together(self, plan: SignalPlan, n: int) -> Change:
        """Neighbours keep their offsets to each other, and change those to the rest."""
        group = self._neighbours[n][: int(self._random.integers(1, len(plan) + 1))]
        ticks = self._step(plan[n].cycle / 2)
        return {other: plan[other].shifted(ticks) for other in group}

    def _rescale(self, plan: SignalPlan, n: int) -> Change:
        return {n: self._limits[n].at_cycle(plan[n], plan[n].cycle + self._step(plan[n].cycle / 2))}

    def _rescale_together(self, plan: SignalPlan, n: int) -> Change:
        """All signals that share a cycle take another."""
        cycle = plan[n].cycle + self._step(plan[n].cycle / 4)
        group = [other for other, timing in enumerate(plan) if timing.cycle == plan[n].cycle]
        return {other: self._at_cycle(plan, other, cycle) for other in group}

    def _follow(self, plan: SignalPlan, n: int) -> Change:
        """A signal takes the cycle of a neighbour, or half or twice that, at any offset."""
        near = self._neighbours[n][1:4]
        if not near:
            return {}
        cycle = plan[self._random.choice(near)].cycle * self._random.choice([1, 1, 0.5, 2])
        new = self._limits[n].at_cycle(plan[n], round(cycle))
        return {n: new.shifted(int(self._random.integers(new.cycle)))}
