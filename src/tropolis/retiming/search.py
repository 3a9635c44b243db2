"""A hill-climb over signal plans, with a population of changes in each step.

Changes at different signals are nearly independent, so those that helped alone are tried together
in the next step. Offsets only suit one cycle, so several cycles climb side by side for a while.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from tropolis.blocks.block import Block
from tropolis.measure.survey import layout_of
from tropolis.retiming.judge import Judge
from tropolis.retiming.moves import Change, Moves
from tropolis.retiming.timing import Limits, SignalPlan

_FIRST_CLIMB = 0.15  # of the budget, for the splits at the present cycles
_RACE = 0.5
_CYCLES_TRIED = 6
_TRIES_FOR_A_NEW_PLAN = 20
_PLANS_FOR_A_SIGNAL = 500
_FEWEST_PLANS = 256
_WORK = 3e9  # plans × roads × ticks: about half a minute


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
        self, judge: Judge, moves: Moves, population: int, tell: Callable[[float], None]
    ) -> None:
        self._judge, self._moves, self._population, self._tell = judge, moves, population, tell

    def run(self, start: SignalPlan, limits: Sequence[Limits], plans: int) -> None:
        """Rate at most so many more plans."""
        steps, last = divmod(plans, self._population)
        first = self._climb(_Climber(start), int(_FIRST_CLIMB * steps))
        steps -= int(_FIRST_CLIMB * steps)
        shortest, longest = min(x.cycles[0] for x in limits), max(x.cycles[-1] for x in limits)
        cycles = np.geomspace(shortest, longest, _CYCLES_TRIED).round().astype(int).tolist()
        starts = dict.fromkeys([first.plan, *(self._moves.at_cycle(first.plan, c) for c in cycles)])
        climbers = [_Climber(plan) for plan in starts]
        rounds = math.ceil(math.log2(len(climbers)))
        share = int(_RACE * steps) // max(rounds, 1)
        while len(climbers) > 1 and (each := share // len(climbers)):
            steps -= each * len(climbers)
            climbers = sorted((self._climb(x, each) for x in climbers), key=self._cost)
            climbers = climbers[: (len(climbers) + 1) // 2]
        self._step(self._climb(climbers[0], steps), last)

    def _cost(self, climber: _Climber) -> float:
        return self._judge.ratings[climber.plan].overall

    def _climb(self, climber: _Climber, steps: int) -> _Climber:
        for _ in range(steps):
            self._step(climber, self._population)
        return climber

    def _step(self, climber: _Climber, size: int) -> None:
        plan, known = climber.plan, self._judge.ratings
        unrated = [x for x in (plan, *climber.promising) if x not in known][:size]
        tried: dict[SignalPlan, Change] = {x: {} for x in unrated}
        for _ in range(_TRIES_FOR_A_NEW_PLAN * size):
            if len(tried) >= size:
                break
            change = self._moves.draw(plan)
            if (new := _changed(plan, change)) not in known:
                tried.setdefault(new, change)
        self._judge.rate(list(tried))
        self._tell(size)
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
