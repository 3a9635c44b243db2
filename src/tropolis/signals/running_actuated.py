"""`Actuated` and `TimeOfDay` at one junction."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

from tropolis.blocks.setting import Setting
from tropolis.errors import TropolisError, listing
from tropolis.signals.actuated import Actuated
from tropolis.signals.actuation_rows import PhaseOrder, RingOrder
from tropolis.signals.actuation_rules import CALLING_WAIT
from tropolis.signals.control import TimeOfDay
from tropolis.signals.fixed_time import FixedTime
from tropolis.signals.light_rows import DuePlan, Plans, plan_names
from tropolis.signals.lights import best_of
from tropolis.signals.rings import RingPhase, RingPlan
from tropolis.signals.running import Running, RunningFixed, stepwise

_BY_PHASE = ("least", "most", "gap", "clearance")
NO_MOMENT = -1


class _Moments(NamedTuple):
    origin: float
    """How long after the offset the clock is at 0."""
    earliest: list[float]
    latest: list[float]
    """With `earliest`, when on that clock each phase may end, or `NO_MOMENT`."""


class RunningActuated(Running[Actuated]):
    @cached_property
    def _listed(self) -> int | None:
        control = self.control
        lists = [getattr(control, name) for name in (*_BY_PHASE, "earliest", "latest")]
        lengths = {len(own) for own in (*lists, control.successors) if isinstance(own, tuple)}
        if len(lengths - {0}) > 1:
            raise TropolisError("has lists of different lengths. Give each one item for a phase.")
        in_rings = {phase for ring in control.rings for side in ring for phase in side}
        return max(lengths, default=0) or len(in_rings) or None

    @cached_property
    def serving(self) -> Sequence[int]:
        return range(self.phases) if self.control.rings else super().serving

    def times(self, name: str) -> list[float]:
        """For each phase. All but a gap are whole ticks, and a green has at least one."""
        given = getattr(self.control, name)
        times = list(given) if isinstance(given, tuple) else [given] * self.phases
        if name == "gap":
            return times
        return [max(math.floor(time + 0.5), name != "clearance") for time in times]

    @cached_property
    def _rings(self) -> RingOrder:
        """A ring with nothing on one side of a barrier goes along with another."""
        rings = self.control.rings
        if not rings:
            return (tuple((phase,) for phase in range(self.phases)),)
        fullest = [max(sides, key=len) for sides in zip(*rings, strict=True)]
        return tuple(tuple(x or y for x, y in zip(ring, fullest, strict=True)) for ring in rings)

    @cached_property
    def _successors(self) -> Sequence[Sequence[int]]:
        """Yellow and red phases suit only the phases beside them, so none of those is skipped."""
        if len(self.serving) == self.phases or self.control.successors:
            return self.control.successors
        return [((phase + 1) % self.phases,) for phase in range(self.phases)]

    def _green_after(self, phase: int) -> int:
        """The phase itself if it gives green, or else the one that it usually leads to."""
        greens = self.serving
        if self.control.group:  # its members must agree, although each sees only its own lights
            limits = zip(self.times("least"), self.times("most"), strict=True)
            greens = [n for n, (least, most) in enumerate(limits) if least < most]
        for _ in range(self.phases):
            if phase not in greens:
                phase = self._successors[phase][0]
        return phase

    @cached_property
    def _coordinated(self) -> Sequence[int]:
        control = self.control
        if not control.cycle or control.earliest or control.latest:
            return ()
        return control.coordinated or [ring[0][-1] for ring in self._rings]

    @cached_property
    def _layout(self) -> RingPlan:
        """The cycle if every phase but the coordinated ones takes its most."""
        least, most, clearance = map(self.times, ("least", "most", "clearance"))
        phases = []
        for ring, sides in enumerate(self._rings):
            for side, own in enumerate(sides):
                for position, n in enumerate(own):
                    green = least[n] if n in self._coordinated else most[n]
                    place = side, ring, position
                    phases.append(RingPhase(str(n), str(n), *place, green, least[n], clearance[n]))
        return RingPlan(phases, self._cycle, [str(n) for n in self._coordinated])

    @property
    def _cycle(self) -> int:
        return max(round(self.control.cycle or 0), 1)

    @cached_property
    def _moments(self) -> _Moments:
        """Unless they are given, the clock starts as the first coordinated phase ends.

        Every other phase then has its one chance in the cycle before its latest end.
        """
        control = self.control
        if not self._coordinated:
            earliest, latest = (
                [NO_MOMENT if x is None else x % self._cycle for x in own or [None] * self.phases]
                for own in (control.earliest, control.latest)
            )
            return _Moments(0, earliest, latest)
        ends = {int(phase.id): slot.yellow for phase, slot in self._layout.slots.items()}
        start = min(ends[n] for n in self._coordinated)
        latest = [(ends[n] - start) % self._cycle for n in range(self.phases)]
        earliest = [x if n in self._coordinated else NO_MOMENT for n, x in enumerate(latest)]
        # One that ends together with the first coordinated phase does so at the end of the cycle.
        latest = [x if x or n in self._coordinated else self._cycle for n, x in enumerate(latest)]
        return _Moments(start, earliest, latest)

    def check(self) -> None:
        control = self.control
        self._check_phases_named()
        super().check()
        for phase, (least, most) in enumerate(zip(*map(self.times, _BY_PHASE[:2]), strict=True)):
            if least > most:
                raise TropolisError(
                    f"gives phase {phase} a least green of {least:g} ticks, but a most of "
                    f"{most:g}. Lower least or raise most."
                )
        needing_a_cycle = ("coordinated", "earliest", "latest")
        if not control.cycle and (given := [x for x in needing_a_cycle if getattr(control, x)]):
            raise TropolisError(f"has ({listing(given)}), which need a cycle. Give it one.")
        if control.coordinated and not self._coordinated:
            raise TropolisError("has coordinated as well as earliest or latest. Give only one.")
        if control.successors and control.rings:
            raise TropolisError("has successors as well as rings. Give only one.")
        if control.recall not in (True, False, ()) and not control.successors and self._successors:
            raise TropolisError("runs yellow or red phases, and so skips none. Leave out recall.")
        if self._coordinated and self._layout.spare < 0:
            raise TropolisError(
                f"has a cycle of {self._cycle} ticks, but its phases need "
                f"{self._cycle - self._layout.spare:g} if all but the coordinated ones take their "
                "most. Lengthen the cycle, or lower most."
            )

    def _check_phases_named(self) -> None:
        control = self.control
        if len({len(ring) for ring in control.rings}) > 1 or not all(map(all, self._rings)):
            raise TropolisError("needs as many sides in each of its rings, and none empty in all.")
        in_rings = [phase for ring in self._rings for side in ring for phase in side]
        recalled = () if isinstance(control.recall, bool) else control.recall
        named = [*in_rings, *recalled, *control.coordinated, *itertools.chain(*control.successors)]
        if max(named) >= self.phases:
            raise TropolisError(
                f"has {self.phases} phases, but names phase {max(named)}. Count them from 0."
            )
        if missing := set(range(self.phases)) - set(in_rings):
            raise TropolisError(f"has phase {min(missing)} in none of its rings. Add it to one.")

    @cached_property
    def shown(self) -> Sequence[str]:
        together: list[tuple[int, ...]] = []
        for sides in zip(*self._rings, strict=True) if len(self._rings) > 1 else ():
            together += itertools.product(*sides)
        return [
            own and own + "".join(best_of(own[n] for n in phases) for phases in together)
            for own in self.letters
        ]

    @property
    def chooser(self) -> PhaseOrder:
        has_cycle = self.control.cycle is not None
        earliest = self._moments.earliest if has_cycle else ()
        waiting = frozenset(n for n, moment in enumerate(earliest) if moment >= 0)
        # The rings must begin on one side of a barrier.
        sides = [self._rings[0].index(x) for x in self._rings[0] if set(x) & set(self._coordinated)]
        starts = [ring[min(sides, default=0)] for ring in self._rings]
        first = [next((n for n in own if n in self._coordinated), own[0]) for own in starts]
        successors = [tuple((n, self._green_after(n)) for n in own) for own in self._successors]
        return PhaseOrder(
            self._rings, tuple(successors), tuple(first), has_cycle, waiting, self.control.group
        )

    @property
    def values(self) -> dict[str, float]:
        control = self.control
        columns = {name: self.times(name) for name in _BY_PHASE}
        recall = range(self.phases) if control.recall is True else control.recall or ()
        columns["recall"] = [n in recall or n in self._coordinated for n in range(self.phases)]
        values = {"patience": CALLING_WAIT / self.fitting.tick, "detector": control.detector}
        values["offset"] = round(control.offset)
        if control.cycle:
            values["cycle"] = self._cycle
            values["origin"], columns["earliest"], columns["latest"] = self._moments
            # Only a phase that may be skipped has to be called in time.
            ends = zip(columns["earliest"], columns["latest"], strict=True)
            columns["deadline"] = [
                latest if self._coordinated and earliest < 0 else NO_MOMENT
                for earliest, latest in ends
            ]
            if not control.floating:
                fixed = zip(columns["least"], columns["most"], strict=True)
                columns["most"] = [self._cycle if most > least else most for least, most in fixed]
            for phase in self._coordinated:
                columns["most"][phase] = 2 * self._cycle
        for name, column in columns.items():
            values |= {f"{name}{phase}": float(x) for phase, x in enumerate(column)}
        return values

    @property
    def cycle(self) -> float:
        times = zip(self.times("most"), self.times("clearance"), strict=True)
        # A file may give a green no limit to speak of.
        return self.control.cycle or sum(min(most, 120) + clearance for most, clearance in times)

    @property
    def longest_change(self) -> float:
        clearances = self.times("clearance")
        times = [sum(pair) for pair in zip(self.times("most"), clearances, strict=True)]
        return max(clearances) + max(self._longest_change(times))

    def _set_by(self, name: str) -> Sequence[int]:
        """The phases that a setting for all of them changes: none whose time is fixed."""
        if name == "clearance" or not self._listed:
            return range(self.phases)
        least, most = map(self.times, _BY_PHASE[:2])
        return [n for n in self.serving if least[n] < most[n]] or self.serving

    @property
    def settings(self) -> dict[str, Setting]:
        sets = {name: [f"{name}{n}" for n in self._set_by(name)] for name in _BY_PHASE}
        sets |= {f"{x}{n}": [f"{x}{n}"] for x in _BY_PHASE[:3] for n in range(self.phases)}
        if self.control.latest:
            sets |= {f"latest{n}": [f"latest{n}"] for n in range(self.phases)}
        sets |= {name: [name] for name in ("offset", "cycle") if name in self.values}
        found = {}
        for name, own in sets.items():
            is_gap = name.startswith("gap")
            whole = stepwise(self.control, *own)
            found[name] = whole._replace(stepwise="") if is_gap else whole
        return found

    def varied(self, setting: str, value: float) -> Actuated:
        name = setting.rstrip("0123456789")
        if name not in (*_BY_PHASE, "latest") or (name == setting and not self._listed):
            return super().varied(setting, value)
        given = getattr(self.control, name)
        times = list(given) if isinstance(given, tuple) else [given] * self.phases
        for phase in self._set_by(name) if name == setting else [int(setting.removeprefix(name))]:
            times[phase] = None if name == "latest" and value < 0 else value
        return self.control.model_copy(update={name: times})


class RunningPlans(Running[TimeOfDay]):
    """Its phases are those of all its distinct plans, one after another."""

    @cached_property
    def _plans(self) -> list[RunningFixed | RunningActuated]:
        found: list[RunningFixed | RunningActuated] = []
        for plan in self._distinct:
            sort: Any = RunningFixed if isinstance(plan, FixedTime) else RunningActuated
            found.append(sort(plan, self.fitting))
        return found

    @cached_property
    def _distinct(self) -> list[FixedTime | Actuated]:
        return list(dict.fromkeys(plan for _, plan in self.control.plans))

    def check(self) -> None:
        for plan in self._plans:
            plan.check()

    @cached_property
    def letters(self) -> Sequence[str]:
        return list(map("".join, zip(*(plan.letters for plan in self._plans), strict=True)))

    @cached_property
    def shown(self) -> Sequence[str]:
        more = [[own[plan.phases :] for own in plan.shown] for plan in self._plans]
        return list(map("".join, zip(self.letters, *more, strict=True)))

    @property
    def chooser(self) -> Plans:
        plans = []
        first = 0
        for plan in self._plans:
            runs = [(tick, float(own == plan.control)) for tick, own in self.control.plans]
            plans.append(DuePlan(plan.chooser, range(first, first + plan.phases), tuple(runs)))
            first += plan.phases
        return Plans(tuple(plans))

    @property
    def values(self) -> dict[str, float]:
        values = {"change": self.longest_change}
        for number, plan in enumerate(self._plans):
            values |= {plan_names(number).prefix + name: x for name, x in plan.values.items()}
        return values

    @property
    def cycle(self) -> float:
        return max(plan.cycle for plan in self._plans)

    @property
    def longest_change(self) -> float:
        return max(plan.longest_change for plan in self._plans)

    @property
    def settings(self) -> dict[str, Setting]:
        """Each reaches all the plans that have it."""
        found: dict[str, Setting] = {}
        for number, plan in enumerate(self._plans):
            for name, own in plan.settings.items():
                earlier = found[name].sets if name in found else ()
                sets = (plan_names(number).prefix + parameter for parameter in own.sets)
                found[name] = own._replace(sets=(*earlier, *sets))
        return found

    def varied(self, setting: str, value: float) -> TimeOfDay:
        new = {}
        for plan in self._plans:
            if setting in plan.settings:
                new[plan.control] = plan.varied(setting, value)
        if len({new.get(plan, plan) for plan in self._distinct}) < len(self._distinct):
            raise TropolisError(
                f"The plans of a TimeOfDay differ only in {setting}, so that would make them one. "
                "Sweep a town with just one of them."
            )
        plans = [(tick, new.get(plan, plan)) for tick, plan in self.control.plans]
        return self.control.model_copy(update={"plans": plans})
