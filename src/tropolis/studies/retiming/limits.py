"""How long each phase of a signal, and its cycle, may last in a new plan.

A phase that serves no vehicle keeps its time. Any other starts without limits, which are then
narrowed in turn by:

1. the invariant of `safety`, in the model's ticks;
2. the same invariant and the file's own limits, in the seconds of each of the signal's programs;
3. the rule that a clearance stays as it is, where a fuller green beside it can grow instead;
4. the rule that one green, split into phases with the same lights, grows in only one of them;
5. the least green that the user asks for.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from tropolis.arrays import Ints
from tropolis.errors import TropolisError, listing
from tropolis.signals.program import SignalProgram
from tropolis.studies.retiming import safety
from tropolis.studies.retiming.clock import LONGEST_TIME
from tropolis.studies.retiming.programs import present_durations
from tropolis.studies.retiming.signals import FixedSignal
from tropolis.studies.retiming.spans import model_links, model_spans, original_spans
from tropolis.studies.retiming.timing import Limits

# In seconds. They give way to a present plan that goes beyond them.
USUAL_MIN_GREEN = 5
USUAL_SHORTEST_CYCLE = 30
USUAL_LONGEST_CYCLE = 120
_USUAL_MOST_GREEN = 50
_USUAL_LONGEST_BY_ITSELF = 180  # its phases seldom all take their most


def limits_of(
    signals: Sequence[FixedSignal],
    min_greens: Mapping[str, float],
    cycles: range | None,
    held: Sequence[FixedSignal] = (),
) -> list[Limits]:
    """`min_greens`, by the signals' names, and `cycles` are the user's wishes, if any."""
    clock = signals[0].clock
    present = [signal.timing.cycle for signal in (*signals, *held)]
    shortest = min(clock.at_least(USUAL_SHORTEST_CYCLE), *present)
    longest = max(clock.at_most(USUAL_LONGEST_CYCLE), *present)
    found = []
    for signal in signals:
        phases = _PhaseLimits(signal, min_greens.get(signal.name))
        clearances = len(phases.least) * signal.timing.clearance
        possible = range(phases.least.sum() + clearances, phases.most.sum() + clearances + 1)
        # Long minimum greens take a signal past the usual cycles, but not past the user's.
        wanted = cycles or range(shortest, max(longest, possible.start) + 1)
        allowed = _shared([possible, wanted])
        if not allowed:
            raise TropolisError(
                f"Signal {signal.name!r} cannot have a cycle of {clock.span(wanted)}: "
                f"the limits of its phases allow {clock.span(possible)}. "
                "Change cycle or min_green, or hold the signal."
            )
        by_itself = 0 if cycles else min(clock.at_most(_USUAL_LONGEST_BY_ITSELF), possible[-1])
        usual_most = clock.at_least(_USUAL_MOST_GREEN)
        found.append(Limits(phases.least, phases.most, allowed, by_itself, usual_most))
    return found


def with_common_cycles(
    limits: Sequence[Limits],
    signals: Sequence[FixedSignal],
    held: Sequence[FixedSignal],
) -> list[Limits]:
    """The limits with only those cycles that every signal can run, the held ones too."""
    cycles = {signal.name: own.cycles for signal, own in zip(signals, limits, strict=True)}
    for signal in held:
        _check_whole_cycle(signal)
        cycles[signal.name] = range(signal.timing.cycle, signal.timing.cycle + 1)
    if common := _shared(list(cycles.values())):
        return [replace(own, cycles=common) for own in limits]
    quickest = min(cycles, key=lambda name: cycles[name].stop)
    slowest = max(cycles, key=lambda name: cycles[name].start)
    clock = signals[0].clock
    reasons = (f"{name!r} allows {clock.span(cycles[name])}" for name in (quickest, slowest))
    raise TropolisError(
        f"The signals can have no common cycle: {listing(reasons)}. "
        "Widen the limits, hold fewer signals, or leave out common_cycle."
    )


def _check_whole_cycle(held: FixedSignal) -> None:
    modelled = held.program.cycle
    for program in held.originals:
        if abs(program.cycle - modelled) > safety.ROUNDING:
            raise TropolisError(
                f"The held signal {held.name!r} has a cycle of {program.cycle:g} s, but runs at "
                f"{modelled:g} s in the model, so no other could keep in step with it. "
                "Choose a tick that divides its cycle, or leave out common_cycle."
            )


def _shared(ranges: Sequence[range]) -> range:
    return range(max(own.start for own in ranges), min(own.stop for own in ranges))


class _PhaseLimits:
    """The `least` and the `most` ticks of each of the model's phases, as they are narrowed."""

    def __init__(self, signal: FixedSignal, min_green: float | None) -> None:
        self._signal = signal
        self._clock = signal.clock
        self._links = model_links(signal)
        self._spans = model_spans(signal)
        self._overlaps: set[int] = set()
        """The phases that lie between conflicting greens, or in a walkers' clearance."""
        for span in self._spans:
            if span.purpose in (safety.INTERGREEN, safety.WALKERS_CLEARANCE):
                self._overlaps.update(span.phases)
        self._present = np.array(signal.timing.greens)
        self._seconds = self._clock.time(self._present)
        """How long each phase lasts at present: in the model, or in its file if that is less."""
        self._lesser_parts: set[int] = set()
        """The phases of split greens that do not grow, and so cannot meet the user's wish."""
        self.least = self._present.copy()
        self.most = self._present.copy()
        self.least[signal.serving] = 1
        self.most[signal.serving] = LONGEST_TIME

        self._keep_model_safe()
        for original in signal.originals:
            self._keep_original_safe(original)
        self._keep_walkers_clearances()
        self._keep_lesser_overlaps()
        self._grow_split_greens_once()
        self._keep_least_greens(min_green)

    def _keep_model_safe(self) -> None:
        for phase, least in enumerate(safety.least_durations(self._spans, self._seconds)):
            self._lose_at_most(phase, self._seconds[phase] - least)
            if (most := self._signal.program.phases[phase].most) is not None:
                self._gain_at_most(phase, most - self._seconds[phase])

    def _keep_original_safe(self, program: SignalProgram) -> None:
        durations = present_durations(self._signal, program)
        least = safety.least_durations(original_spans(self._signal, program), durations)
        for number in set(program.shown):
            stated = program.phases[number]
            # Another controller may cut the phase in pieces. Only the longest of them may change.
            pieces = np.flatnonzero(np.array(program.shown) == number)
            longest = pieces[self._present[pieces].argmax()]
            self._keep(pieces if stated.is_fixed else pieces[pieces != longest])

            # Rounding to ticks made the phase longer or shorter. The limits hold either way.
            lengths = durations[number], self._clock.time(self._present[pieces].sum())
            self._lose_at_most(longest, min(lengths) - least[number])
            if stated.most is not None:
                self._gain_at_most(longest, stated.most - max(lengths))
            self._seconds[longest] = min(self._seconds[longest], durations[number])

    def _keep_walkers_clearances(self) -> None:
        """To vehicles a walk and its clearance are alike, but walkers can only start in one."""
        can_grow = self.most > self._present
        for span in self._spans:
            if span.purpose == safety.WALKERS_CLEARANCE and can_grow[span.phases[0] - 1]:
                self._keep(np.array(span.phases))

    def _keep_lesser_overlaps(self) -> None:
        """An overlap gains nothing by growing, if a neighbour has all its greens and more."""
        for phase in sorted(self._overlaps):
            own = np.array([link.right(phase) for link in self._links])
            for neighbour in (phase - 1, (phase + 1) % len(self._present)):
                other = np.array([link.right(neighbour) for link in self._links])
                is_fuller = (other >= own).all() and (other > own).any()
                if is_fuller and self.most[neighbour] == LONGEST_TIME:
                    self._keep(np.array([phase]))

    def _grow_split_greens_once(self) -> None:
        """A choice between phases that are alike would only waste the search's budget."""
        states = list(zip(*(link.lights for link in self._links), strict=True))
        for _, group in itertools.groupby(range(len(states)), key=states.__getitem__):
            alike = list(group)
            longest = max(alike, key=lambda phase: self._present[phase])
            if self.most[longest] < LONGEST_TIME:
                continue
            alike.remove(longest)
            self.most[alike] = self._present[alike]
            self._lesser_parts.update(alike)

    def _keep_least_greens(self, min_green: float | None) -> None:
        for phase in self._greens():
            present = self._seconds[phase]
            wanted = min(USUAL_MIN_GREEN, present)
            if min_green is not None and phase not in self._lesser_parts:
                wanted = min_green
            least = self._present[phase] + self._clock.at_least(wanted - present)
            if least > self.most[phase]:
                raise TropolisError(
                    f"Phase {phase} of signal {self._signal.name!r} may last "
                    f"{self._clock.time(self.most[phase]):g} {self._clock.unit} at most by its "
                    f"file, less than min_green ({wanted:g}). "
                    "Lower min_green for it, or hold the signal."
                )
            self.least[phase] = max(self.least[phase], least)

    def _greens(self) -> list[int]:
        """The phases that may change, but for overlaps that only extend another of them."""
        free = set(np.flatnonzero(self.most > self.least).tolist())
        found = free - self._overlaps
        for link in self._links:
            for green in (*safety.greens(link), *safety.greens(link, safety.PROTECTED)):
                own = free.intersection(green)
                if own and own <= self._overlaps and not link.is_crossing:
                    found.add(max(sorted(own), key=lambda phase: self._present[phase]))
        return sorted(found)

    def _keep(self, phases: Ints) -> None:
        self.least[phases] = self._present[phases]
        self.most[phases] = self._present[phases]

    def _lose_at_most(self, phase: int, seconds: float) -> None:
        least = self._present[phase] - self._clock.at_most(max(seconds, 0))
        self.least[phase] = max(self.least[phase], least)

    def _gain_at_most(self, phase: int, seconds: float) -> None:
        most = self._present[phase] + self._clock.at_most(max(seconds, 0))
        self.most[phase] = min(self.most[phase], most)
