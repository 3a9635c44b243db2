"""What a new plan may do to each signal, by the file's limits and the user's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from tropolis.arrays import Ints
from tropolis.errors import TropolisError, listing
from tropolis.library.program import SignalProgram
from tropolis.retiming.signals import FixedSignal
from tropolis.retiming.timing import Limits

# In seconds. They give way to a present plan that goes beyond them.
USUAL_MIN_GREEN = 5
USUAL_CYCLES = (30, 120)
_LONGEST_TIME = 2**20  # ticks


class Clock(NamedTuple):
    """Turns the user's times into ticks and back. Without a `tick`, a second is a tick."""

    tick: float | None

    @property
    def unit(self) -> str:
        return "s" if self.tick else "ticks"

    def time(self, ticks: Any) -> Any:
        return np.round(ticks * (self.tick or 1.0), 9)

    def at_least(self, time: float) -> int:
        return math.ceil(min(time / (self.tick or 1) - 1e-9, _LONGEST_TIME))

    def at_most(self, time: float) -> int:
        return math.floor(min(time / (self.tick or 1) + 1e-9, _LONGEST_TIME))

    def span(self, ticks: range) -> str:
        first, last = ticks[0], ticks[-1]
        if last >= _LONGEST_TIME:
            return f"at least {self.time(first):g} {self.unit}"
        times = dict.fromkeys(f"{self.time(end):g}" for end in (first, last))
        return f"{' to '.join(times)} {self.unit}"


def cycle_range(cycle: Any, clock: Clock) -> range | None:
    """The cycles that the user allows: one length, or the shortest and the longest."""
    if cycle is None:
        return None
    given = list(cycle) if isinstance(cycle, list | tuple | np.ndarray) else [cycle] * 2
    if len(given) != 2:
        raise TropolisError(f"cycle is a length, or the shortest and longest; got {cycle!r}.")
    shortest, longest = (checked_time("cycle", time) for time in given)
    if shortest > longest:
        raise TropolisError(f"cycle runs from {shortest:g} down to {longest:g}. Swap the two.")
    if not (cycles := range(clock.at_least(shortest), clock.at_most(longest) + 1)):
        raise TropolisError(
            f"cycle {cycle!r} is no whole number of ticks of {clock.span(range(1, 2))}."
        )
    return cycles


def checked_time(what: str, time: Any) -> float:
    if isinstance(time, bool) or not isinstance(time, Real) or not 0 < float(time) < math.inf:
        raise TropolisError(f"{what} must be a time greater than 0, not {time!r}.")
    return float(time)


def limits_of(
    signals: Sequence[FixedSignal],
    min_greens: Mapping[str, float],
    cycles: range | None,
    clock: Clock,
    held: Sequence[FixedSignal] = (),
) -> list[Limits]:
    present = [signal.timing.cycle for signal in (*signals, *held)]
    shortest, longest = clock.at_least(USUAL_CYCLES[0]), clock.at_most(USUAL_CYCLES[1])
    usual = range(min(shortest, *present), max(longest, *present) + 1)
    found = []
    for signal in signals:
        least, most = _phase_limits(signal, min_greens.get(signal.name), clock)
        lost = len(least) * signal.timing.clearance
        possible = range(int(least.sum()) + lost, int(most.sum()) + lost + 1)
        # Long minimum greens take a signal past the usual cycles, but not past the user's.
        wanted = cycles or range(usual.start, max(usual.stop, possible.start + 1))
        if not (own := _overlap([possible, wanted])):
            raise TropolisError(
                f"Signal {signal.name!r} cannot have a cycle of {clock.span(wanted)}: "
                f"the limits of its phases allow {clock.span(possible)}. "
                "Change cycle or min_green, or hold the signal."
            )
        found.append(Limits(least, most, own))
    return found


def with_common_cycles(
    limits: Sequence[Limits],
    signals: Sequence[FixedSignal],
    held: Sequence[FixedSignal],
    clock: Clock,
) -> list[Limits]:
    """The limits with only those cycles that every signal can run, the held ones too."""
    for signal in held:
        for cycle in {round(x.cycle, 6) for x in signal.programs} - {
            clock.time(signal.timing.cycle)
        }:
            raise TropolisError(
                f"The held signal {signal.name!r} has a cycle of {cycle:g} s, but runs at "
                f"{clock.time(signal.timing.cycle):g} s in the model, so no other could keep in "
                "step with it. Choose a tick that divides its cycle, or leave out common_cycle."
            )
    ranges = {signal.name: own.cycles for signal, own in zip(signals, limits, strict=True)}
    ranges |= {signal.name: range(signal.timing.cycle, signal.timing.cycle + 1) for signal in held}
    if common := _overlap(list(ranges.values())):
        return [replace(own, cycles=common) for own in limits]
    apart = (
        min(ranges, key=lambda name: ranges[name].stop),
        max(ranges, key=lambda name: ranges[name].start),
    )
    reasons = (f"{name!r} allows {clock.span(ranges[name])}" for name in apart)
    raise TropolisError(
        f"The signals can have no common cycle: {listing(reasons)}. "
        "Widen the limits, hold fewer signals, or leave out common_cycle."
    )


def _overlap(ranges: Sequence[range]) -> range:
    return range(max(own.start for own in ranges), min(own.stop for own in ranges))


def _phase_limits(signal: FixedSignal, min_green: float | None, clock: Clock) -> tuple[Ints, Ints]:
    present, usual = np.array(signal.timing.greens), clock.at_least(USUAL_MIN_GREEN)
    least, most = present.copy(), present.copy()
    least[signal.serving], most[signal.serving] = 1, _LONGEST_TIME
    for program in signal.programs:
        own_least, own_most = _program_limits(program, present, clock)
        least, most = np.maximum(least, own_least), np.minimum(most, own_most)
    # Between yellows, a few seconds of green for some turns let others clear the junction.
    if any("y" in letters for letters in signal.lights):
        is_brief = (present < usual) & ((least == 1) & (most == _LONGEST_TIME))
        least, most = (np.where(is_brief, present, limit) for limit in (least, most))
    wanted = np.minimum(usual, present) if min_green is None else clock.at_least(min_green)
    least = np.where(most > least, np.maximum(least, wanted), least)
    for phase in np.flatnonzero(least > most)[:1]:
        raise TropolisError(
            f"Phase {phase} of signal {signal.name!r} may last {clock.time(most[phase]):g} "
            f"{clock.unit} at most by its file, less than min_green ({min_green:g}). "
            "Lower min_green for it, or hold the signal."
        )
    return least, most


def _program_limits(program: SignalProgram, present: Ints, clock: Clock) -> tuple[Ints, Ints]:
    """Where another controller cuts a phase of this one in pieces, the longest piece may change."""
    least, most = present.copy(), present.copy()
    for number, phase in enumerate(program.phases):
        pieces = np.flatnonzero(np.array(program.shown) == number)
        if phase.is_fixed or not len(pieces):
            continue
        longest = pieces[present[pieces].argmax()]
        others = present[pieces].sum() - present[longest]
        least[longest] = max(1, clock.at_least(phase.least or 0) - others)
        most[longest] = _LONGEST_TIME if phase.most is None else clock.at_most(phase.most) - others
    return np.minimum(least, present), np.maximum(most, present)
