"""A hill-climb over signal plans, with a population of changes in each step.

Changes at different signals are nearly independent, so those that helped alone are tried together
in the next step. Offsets only suit one cycle, and no small change leads from a plan whose signals
all differ back to a green wave. So the search first looks for a cycle that the signals share, and
only then lets each take its own.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from tropolis.blocks.block import Block
from tropolis.measure.find_layout import layout_of
from tropolis.studies.retiming.judge import Judge
from tropolis.studies.retiming.moves import Change, Moves
from tropolis.studies.retiming.timing import SignalPlan

# The parts of the budget that go to the splits, to each of the rival cycles, and to the winner.
_FIRST_CLIMB, _EACH_RIVAL, _SECOND_CLIMB = 0.15, 0.1, 0.15
_EACH_MODE = 0.2
_RIVAL_CYCLES = (2 / 3, 3 / 2)  # beside the best so far
_CYCLES_SCANNED = 16
_TRIES_FOR_A_NEW_PLAN = 20
_PLANS_FOR_A_SIGNAL = 1000
_FEWEST_PLANS = 256
_WORK = 6e9  # plans × roads × ticks: about half a minute


def usual_budget(block: Block, signals: int, steps: int) -> int:
    """Enough plans for so many signals, unless they would take over a few minutes on two cores.

    It goes by the town's size and not by the clock, so that every machine finds the same plan.
    """
    layout = layout_of(block)
    # A turn of a street junction costs about as much as four roads.
    size = len(layout.road_start) + 4 * np.count_nonzero(layout.inflow_passed >= 0)
    affordable = _WORK * min(1 + signals / 7, 4) / (size * steps + 1)
    return int(max(min(_PLANS_FOR_A_SIGNAL * (1 + signals), affordable), _FEWEST_PLANS))


@dataclass
class _Climber:
    plan: SignalPlan
    promising: list[SignalPlan] = field(default_factory=list)
    """Combinations of the changes that helped in its last step."""


class Search:
    """Whatever it finds stands in the judge's `ratings`, so it may be broken off at any time."""

    def __init__(
        self,
        judge: Judge,
        moves: Moves,
        population: int,
        budget: int,
        tell: Callable[[float], None],
    ) -> None:
        """`budget` is the most plans that it may rate."""
        self._judge = judge
        self._moves = moves
        self._population = population
        self._tell = tell
        self._budget = self._left = budget

    def run(self, start: SignalPlan) -> None:
        first = self._climb(self._scan(start), _FIRST_CLIMB)
        best = self._scan(first.plan)
        cycle = np.median([timing.cycle for timing in best.plan])
        others = (self._moves.at_cycle(best.plan, round(cycle * x)) for x in _RIVAL_CYCLES)
        plans = dict.fromkeys([best.plan, *others])
        rivals = [self._climb(_Climber(plan), _EACH_RIVAL) for plan in plans]
        rated = (rival for rival in rivals if rival.plan in self._judge.ratings)
        best = self._climb(min(rated, key=self._cost), _SECOND_CLIMB)
        while self._left:
            self._step(best, apart=True)

    def actuate(self, start: SignalPlan) -> None:
        """From a good fixed plan. Signals that run by themselves do best if their neighbours do."""
        rivals = []
        for is_coordinated in (True, False):
            changes = [self._moves.actuated(start, part, is_coordinated) for part in (0, 0.4, 0.7)]
            plans = [_changed(start, change) for change in changes][: self._left]
            self._rate(plans, len(plans))
            best = min(map(_Climber, plans or [start]), key=self._cost)
            rivals.append(self._climb(best, _EACH_MODE))
        best = min(*rivals, _Climber(start), key=self._cost)
        while self._left:
            self._step(best, apart=True)

    def _scan(self, plan: SignalPlan) -> _Climber:
        """The best of a plan and its like at other cycles."""
        others = (self._moves.at_cycle(plan, c) for c in self._moves.cycles(_CYCLES_SCANNED))
        plans = list(dict.fromkeys(others))[: self._left]
        self._rate(plans, len(plans))
        return min(map(_Climber, [plan, *plans]), key=self._cost)

    def _rate(self, plans: list[SignalPlan], spent: int) -> None:
        self._judge.rate(plans)
        self._left -= spent
        self._tell(spent)

    def _cost(self, climber: _Climber) -> float:
        return self._judge.ratings[climber.plan].overall

    def _climb(self, climber: _Climber, part: float) -> _Climber:
        for _ in range(round(part * self._budget / self._population)):
            self._step(climber, apart=False)
        return climber

    def _step(self, climber: _Climber, *, apart: bool) -> None:
        """With `apart`, a signal may leave the cycle that it shares with others."""
        if not (size := min(self._population, self._left)):
            return
        plan = climber.plan
        known = self._judge.ratings
        unrated = [x for x in (plan, *climber.promising) if x not in known][:size]
        tried: dict[SignalPlan, Change] = {x: {} for x in unrated}
        for _ in range(_TRIES_FOR_A_NEW_PLAN * size):
            if len(tried) >= size:
                break
            change = self._moves.draw(plan, apart)
            if (new := _changed(plan, change)) not in known:
                tried.setdefault(new, change)
        # A step that finds nothing new is spent all the same, so that the search ends.
        self._rate(list(tried), size)
        for new in tried:
            self._judge.doubt(plan, new)
        better = sorted((x for x in tried if known[x] < known[plan]), key=known.__getitem__)
        if better:
            climber.plan = better[0]
            helped = [tried[x] for x in better[1:] if tried[x]]
            climber.promising = list(_combined(plan, better[0], helped))[: size // 3]


def _changed(plan: SignalPlan, change: Change) -> SignalPlan:
    return tuple(change.get(n, timing) for n, timing in enumerate(plan))


def _combined(old: SignalPlan, best: SignalPlan, helped: list[Change]) -> Iterator[SignalPlan]:
    """The best plan with more and more of the other changes to the old one that helped."""
    plan = best
    for change in helped:
        if all(plan[n] == old[n] for n in change):
            yield (plan := _changed(plan, change))
