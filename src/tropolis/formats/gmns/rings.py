"""When each phase of a ring-and-barrier plan has green.

The phases of a ring follow one another, and rings run side by side. A barrier is a group of
phases that all rings begin and end together.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

_TOLERANCE = 0.5  # seconds


class Phase(NamedTuple):
    """In seconds."""

    id: str
    number: str
    least: float
    most: float
    """The same as `least`, unless detectors extend the green."""
    clearance: float
    barrier: float
    ring: float
    position: float
    walk: float = 0.0
    walkers_clearance: float = 0.0
    """With `walk`, the times of the walkers who cross during its green."""


class Span(NamedTuple):
    """Seconds into the cycle."""

    green: float
    yellow: float
    end: float


def fit(phases: Sequence[Phase], cycle: float | None, favoured: str) -> dict[Phase, Span] | None:
    """Each phase's times, or None if they cannot fit into the cycle.

    Phases run at their longest if that fits. If the stated rings do not fit, those that NEMA's
    numbers imply are tried. Spare time goes to the phase with the number `favoured`.
    """
    layouts = [phases]
    if {phase.number for phase in phases} <= set("12345678"):
        layouts.append(list(map(_as_numbered, phases)))
    for layout in layouts:
        choices = [{p: p.most for p in layout}, {p: p.least for p in layout}]
        spares = [cycle - length_of(_spans(greens)) if cycle else 0 for greens in choices]
        for greens, spare in zip(choices, spares, strict=True):
            if spare > -_TOLERANCE:
                taker = next((p for p in layout if p.number == favoured), layout[0])
                return _spans(greens, {taker.barrier: max(spare, 0)}, favoured)
    return None


def length_of(spans: dict[Phase, Span]) -> float:
    return max(span.end for span in spans.values())


def _as_numbered(phase: Phase) -> Phase:
    ring, place = divmod(int(phase.number) - 1, 4)
    return phase._replace(ring=ring + 1, barrier=place // 2 + 1, position=place % 2 + 1)


def _spans(
    greens: dict[Phase, float], spare: dict[float, float] | None = None, favoured: str = ""
) -> dict[Phase, Span]:
    """A ring that would reach its barrier early holds the favoured phase, or else its last."""
    barriers: dict[float, dict[float, list[Phase]]] = defaultdict(lambda: defaultdict(list))
    for phase in sorted(greens, key=lambda phase: (phase.barrier, phase.position)):
        barriers[phase.barrier][phase.ring].append(phase)
    spans, begin = {}, 0.0
    for barrier, rings in barriers.items():
        needs = [sum(greens[p] + p.clearance for p in ring) for ring in rings.values()]
        length = max(needs) + (spare or {}).get(barrier, 0)
        for ring, need in zip(rings.values(), needs, strict=True):
            held, time = next((p for p in ring if p.number == favoured), ring[-1]), begin
            for phase in ring:
                yellow = time + greens[phase] + (length - need) * (phase is held)
                # Rounding makes the rings agree on the times at which they change together.
                times = time, yellow, (time := yellow + phase.clearance)
                spans[phase] = Span(*(round(x, 6) for x in times))
        begin += length
    return spans
