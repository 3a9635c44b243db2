"""What keeps a signal plan safe.

A plan changes only the durations of a program's phases. It is safe if, against the present plan:

1. No yellow shrinks, and no phase without a green.
2. No intergreen shrinks. That is the time from the end of a green to the next start of one that
   conflicts with it, with every overlap that lies between. A green that comes to give way, or
   ceases to, counts as ending or starting. Only a stage of its own divides that time, into two
   intergreens and a green that may change; see `_has_stage`.
3. No walkers' clearance shrinks. That is their intergreen, and also the phases after a walk in
   which the vehicles' greens stay the same.
4. A walk lasts at least 7 s, or its present time if that is less.
5. SUMO can load it beside the scenario's own programs, if it is written for SUMO.

`spans` finds these stretches of the cycle from the lights and their conflicts, and never from how
long a phase is. The search takes its limits from them. `check` and `check_loads` then measure each
finished plan, and know nothing of those limits.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from tropolis.errors import TropolisError, listing
from tropolis.signals.program import SignalProgram

LEAST_WALK = 7  # seconds
_MILLISECOND = 1e-3  # the shortest time that SUMO knows
ROUNDING = _MILLISECOND / 100

RED, GIVES_WAY, PROTECTED = range(3)
_RIGHTS = {"G": PROTECTED, "O": PROTECTED, "g": GIVES_WAY, "o": GIVES_WAY}
_YELLOWS = frozenset("yYu")

INTERGREEN = "time between conflicting greens"
WALKERS_CLEARANCE = "walkers' clearance"
WALK = "walk"
YELLOW_OR_RED = "yellow or red"


class Link(NamedTuple):
    """A stream of vehicles or walkers that has a light."""

    lights: str
    """SUMO's letter for each phase."""
    foes: frozenset[int]
    """The positions of the links that it conflicts with."""
    is_crossing: bool = False

    def right(self, phase: int) -> int:
        """Its right of way in a phase, where yellow counts as `RED`. The phases wrap round."""
        return _RIGHTS.get(self.lights[phase % len(self.lights)], RED)


class Span(NamedTuple):
    """Phases that must together last `enough` seconds, or their present time if that is less."""

    purpose: str
    phases: tuple[int, ...]
    enough: float = math.inf

    def total(self, durations: Sequence[float]) -> float:
        return sum(durations[phase] for phase in self.phases)

    def least(self, present: Sequence[float]) -> float:
        return min(self.enough, self.total(present))


def spans(links: Sequence[Link]) -> list[Span]:
    """Every stretch of the cycle that the invariant protects."""
    if not links:
        return []
    found = [*_yellows_and_reds(links), *_walks(links), *_intergreens(links)]
    return list(dict.fromkeys(found))


def check(
    signal: str, protected: Iterable[Span], present: Sequence[float], planned: Sequence[float]
) -> None:
    """Refuse planned durations that break the invariant."""
    for span in protected:
        if span.total(planned) < span.least(present) - ROUNDING:
            raise TropolisError(
                f"The plan for signal {signal!r} is unsafe: it cuts the {span.purpose} in phases "
                f"({listing(span.phases)}) from {span.total(present):g} to "
                f"{span.total(planned):g} s. Hold the signal, and report this as a fault."
            )


def check_loads(program: SignalProgram, label: str) -> None:
    """Refuse a program that SUMO would refuse under this new label."""
    faults = {
        f"the signal already has a program {label!r}": label in {*program.labels, program.label},
        "its states differ in length": len({len(phase.state) for phase in program.phases}) > 1,
        "a phase lasts under a millisecond": min(program.durations) < _MILLISECOND - ROUNDING,
    }
    for fault, is_found in faults.items():
        if is_found:
            raise TropolisError(
                f"SUMO could not load the plan for signal {program.controller!r}: {fault}. "
                "Mend the signal's program in its file, or hold the signal."
            )


def least_durations(protected: Iterable[Span], present: Sequence[float]) -> list[float]:
    """A least time for each phase that keeps every span, whatever the other phases do."""
    least = [0.0] * len(present)
    for span in protected:
        part = span.least(present) / span.total(present)
        for phase in span.phases:
            least[phase] = max(least[phase], part * present[phase])
    return least


def may_conflict(lights: str, others: str) -> bool:
    """Where conflicts are unknown, only two links that have a protected green together are safe."""
    return ("G", "G") not in zip(lights, others, strict=True)


def may_be_crossing(lights: str) -> bool:
    """Where a link's users are unknown, a green that ends without yellow may be the walkers'."""
    following = lights[1:] + lights[0]
    return any(now in "Gg" and then == "r" for now, then in zip(lights, following, strict=True))


def _yellows_and_reds(links: Sequence[Link]) -> Iterator[Span]:
    for phase in range(len(links[0].lights)):
        is_yellow = any(link.lights[phase] in _YELLOWS for link in links)
        if is_yellow or not _going(links, phase):
            yield Span(YELLOW_OR_RED, (phase,))


def _walks(links: Sequence[Link]) -> Iterator[Span]:
    """Each walk, and the clearance that follows it under the same greens for vehicles."""
    vehicles = [link for link in links if not link.is_crossing]
    count = len(links[0].lights)
    for crossing in (link for link in links if link.is_crossing):
        for walk in greens(crossing):
            yield Span(WALK, walk, LEAST_WALK)
            beside = _going(vehicles, walk[-1])
            start = end = walk[-1] + 1
            while not crossing.right(end) and _going(vehicles, end) == beside:
                end += 1
            if end > start:
                yield Span(WALKERS_CLEARANCE, _wrapped(range(start, end), count))


def greens(link: Link, right: int = GIVES_WAY) -> Iterator[tuple[int, ...]]:
    """Each run of phases in which a link has at least this right. It may pass the cycle's end."""
    for start in range(len(link.lights)):
        if link.right(start - 1) < right <= link.right(start):
            stop = next(n for n in itertools.count(start) if link.right(n) < right)
            yield _wrapped(range(start, stop), len(link.lights))


class _Gap(NamedTuple):
    """From the end of one link's green to the start of a foe's."""

    ending: int
    starting: int
    phases: range


def _intergreens(links: Sequence[Link]) -> Iterator[Span]:
    for gap in _gaps(links):
        if gap.phases and not _has_stage(links, gap):
            yield Span(INTERGREEN, _wrapped(gap.phases, len(links[0].lights)))


def _gaps(links: Sequence[Link]) -> Iterator[_Gap]:
    for number, link in enumerate(links):
        for end in range(len(link.lights)):
            if link.right(end) >= link.right(end - 1):
                continue
            # Once its own light changes again, what follows no longer waits for this green.
            change = next(n for n in itertools.count(end) if link.right(n) != link.right(end))
            for foe in sorted(link.foes):
                for start in range(end, change):
                    if links[foe].right(start) > links[foe].right(start - 1):
                        yield _Gap(number, foe, range(end, start))
                        break


def _has_stage(links: Sequence[Link], gap: _Gap) -> bool:
    """Whether a stage of its own lies in a gap, and so divides it.

    A stage is a green that begins and ends in the gap, and that has to: it conflicts with one of
    the two links, and with some green that runs beside each. After a walk it must cross the
    walkers' way without giving way, and leave them a clearance first, or they may still be walking.
    """
    ending = links[gap.ending]
    if ending.is_crossing:
        room = gap.phases[1:]
        rivals = frozenset(n for n in ending.foes if PROTECTED in map(links[n].right, room))
    else:
        rivals = ending.foes | links[gap.starting].foes
        room = gap.phases
    stages = [links[rival] for rival in rivals if _has_green_within(links[rival], room)]
    if not stages:
        return False
    before = _beside(links, ending, gap.phases.start - 1)
    after = _beside(links, links[gap.starting], gap.phases.stop)
    return any(stage.foes & before and stage.foes & after for stage in stages)


def _has_green_within(link: Link, phases: range) -> bool:
    """Whether a green of the link begins in these phases, and ends or has to give way in them."""
    has_begun = False
    for phase in phases:
        if link.right(phase - 1) == RED and link.right(phase) != RED:
            has_begun = True
        elif has_begun and link.right(phase) < link.right(phase - 1):
            return True
    return has_begun and link.right(phases.stop) == RED


def _beside(links: Sequence[Link], link: Link, phase: int) -> set[int]:
    """The links that go at some time in the green which this link has in this phase."""
    count = len(link.lights)
    green = next((own for own in greens(link) if phase % count in own), range(count))
    return set().union(*(_going(links, own) for own in green))


def _going(links: Sequence[Link], phase: int) -> set[int]:
    return {number for number, link in enumerate(links) if link.right(phase)}


def _wrapped(phases: range, count: int) -> tuple[int, ...]:
    return tuple(phase % count for phase in phases)
