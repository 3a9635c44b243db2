"""Random changes to a signal plan that stay within its limits."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from tropolis.studies.retiming.timing import Limits, SignalPlan, Timing

Change: TypeAlias = dict[int, Timing]
"""New timings for some of a plan's signals, by their positions."""

_CYCLES_TO_GET_IN_STEP = 5


class Moves:
    def __init__(
        self,
        limits: Sequence[Limits],
        neighbours: Sequence[Sequence[int]],
        common_cycle: bool,
        random: np.random.Generator,
        gaps: Sequence[int] = (),
    ) -> None:
        """`neighbours` lists for each signal all the signals, itself first and then by distance."""
        self._limits = limits
        self._neighbours = neighbours
        self._common_cycle = common_cycle
        self._random = random
        self._gaps = gaps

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
        n = int(self._random.integers(len(plan)))
        if own := plan[n].actuation:
            if not own.is_coordinated:
                # It has no offset, and its most greens keep their proportions. A fluid seldom
                # reaches them, but on the street one phase that does must not starve the others.
                kinds = {self._rescale: 3}
            kinds |= {self._change_least: 4, self._change_gap: 1.5, self._change_mode: 1.5}
        weights = np.array(list(kinds.values()))
        kind = list(kinds)[self._random.choice(len(weights), p=weights / weights.sum())]
        change = {n: new for n, new in kind(plan, n).items() if new != plan[n]}
        return change if all(self._is_possible(n, new) for n, new in change.items()) else {}

    def _is_possible(self, n: int, timing: Timing) -> bool:
        """A coordinated signal keeps its cycle only if its main phase may take all unused time.

        That phase must also be able to wait, or a signal that is out of step would stay so.
        """
        own = timing.actuation
        if not own or not own.is_coordinated:
            return True
        unused = sum(timing.greens) - sum(timing.least)
        needed = timing.least[own.main] + unused + timing.cycle / _CYCLES_TO_GET_IN_STEP
        return not unused or bool(needed <= self._limits[n].most[own.main])

    def actuated(self, plan: SignalPlan, part: float, is_coordinated: bool) -> Change:
        """For each signal that may be actuated, limits that are the wider the less `part` is."""
        change = {}
        for n, (old, limits) in enumerate(zip(plan, self._limits, strict=True)):
            if old.actuation and is_coordinated:
                new = _coordinated(old, limits, part)
                if limits.allow(new) and self._is_possible(n, new):
                    change[n] = new
            elif old.actuation and not self._common_cycle:
                change[n] = _by_itself(old, limits, part)
        return change

    def _change_least(self, plan: SignalPlan, n: int) -> Change:
        old = plan[n]
        limits = self._limits[n]
        assert old.actuation
        phase = int(self._random.choice(limits.free))
        green = old.greens[phase]
        least = list(map(min, old.actuation.least, old.greens))
        least[phase] = int(
            np.clip(old.least[phase] + self._step(green), limits.least[phase], green)
        )
        own = old.actuation._replace(least=tuple(least))
        if phase == own.main and own.is_coordinated:
            own = own._replace(early=green - least[phase])
        return {n: old._replace(actuation=own)}

    def _change_gap(self, plan: SignalPlan, n: int) -> Change:
        own = plan[n].actuation
        assert own
        gap = int(self._random.choice(self._gaps))
        return {n: plan[n]._replace(actuation=own._replace(gap=gap))}

    def _change_mode(self, plan: SignalPlan, n: int) -> Change:
        """To fixed times, to a coordinated signal, or to one that runs by itself."""
        part = float(self._random.choice([0, 0.5, 1]))
        is_coordinated = part == 1 or bool(self._random.integers(2))
        change = self.actuated(plan, part, is_coordinated)
        return {n: change[n]} if n in change else {}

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


def _coordinated(old: Timing, limits: Limits, part: float) -> Timing:
    """Each green can shrink to this part of its time."""
    assert old.actuation
    least = np.maximum(np.rint(np.multiply(old.greens, part)), limits.least).astype(int)
    own = old.actuation._replace(least=tuple(least.tolist()), is_coordinated=True)
    return old._replace(actuation=own)


def _by_itself(old: Timing, limits: Limits, part: float) -> Timing:
    """Each green can shrink to its limit, and grow towards the usual most but for this part."""
    assert old.actuation
    greens = np.array(old.greens)
    room = np.maximum(limits.usual_most - greens[limits.free], 0)
    greens[limits.free] += np.rint((1 - part) * room).astype(int)
    own = old.actuation._replace(least=tuple(limits.least.tolist()), is_coordinated=False)
    new = old._replace(greens=tuple(greens.tolist()), actuation=own)
    return limits.at_cycle(new, new.cycle)
