"""A ring-and-barrier plan, as SUMO's NEMA programs and GMNS have them, as a list of phases.

The phases of a ring follow one another, and rings run side by side. A barrier is a group of
phases that all rings begin and end together.
"""

import bisect
import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from tropolis.signals.actuated import Actuated
from tropolis.signals.lights import best_of
from tropolis.signals.program import ProgramPhase, ProgramWalk

# Rounding makes the rings agree on the times at which they change together.
_DECIMALS = 6
_CAR_LENGTH = 5.0  # metres
_SPEED_AT_THE_LINE = 12.0  # m/s, of the last vehicles in a queue and of those that follow


class RingPhase(NamedTuple):
    """In seconds."""

    id: str
    number: str
    barrier: float
    ring: float
    position: float
    green: float
    least: float
    """The shortest green that it may have."""
    yellow: float
    red: float = 0.0
    walk: float = 0.0
    walkers_clearance: float = 0.0
    """With `walk`, the times of the walkers who cross during its green."""
    extension: float = 0.0
    """How long its green goes on after a vehicle has left its detectors."""

    @property
    def split(self) -> float:
        return self.green + self.yellow + self.red


class Slot(NamedTuple):
    """The seconds into the cycle at which a phase turns green, yellow and red, and at its end."""

    green: float
    yellow: float
    red: float
    end: float


class RingPlan:
    """Phases laid out in time.

    What the `cycle` leaves over goes to the barrier of a phase whose number is `favoured`, or of
    the first. A ring that would reach its barrier early holds that phase, or else its last.
    """

    def __init__(
        self, phases: Sequence[RingPhase], cycle: float | None, favoured: Collection[str] = ()
    ) -> None:
        barriers: dict[float, dict[float, list[RingPhase]]] = defaultdict(lambda: defaultdict(list))
        for phase in sorted(phases, key=lambda phase: (phase.barrier, phase.position)):
            barriers[phase.barrier][phase.ring].append(phase)
        lengths = {barrier: max(map(_needed, own.values())) for barrier, own in barriers.items()}
        self.spare = cycle - sum(lengths.values()) if cycle else 0
        """It is negative if the phases overrun the cycle."""
        taker = next((phase for phase in phases if phase.number in favoured), phases[0])
        lengths[taker.barrier] += max(self.spare, 0)

        self.slots: dict[RingPhase, Slot] = {}
        begin = 0.0
        for barrier, rings in barriers.items():
            for ring in rings.values():
                held = next((phase for phase in ring if phase.number in favoured), ring[-1])
                time = begin
                for phase in ring:
                    extra = lengths[barrier] - _needed(ring) if phase is held else 0
                    times = [time, phase.green + extra, phase.yellow, phase.red]
                    edges = list(itertools.accumulate(times))
                    self.slots[phase] = Slot(*(round(edge, _DECIMALS) for edge in edges))
                    time = edges[-1]
            begin += lengths[barrier]
        self._changes = sorted({time for slot in self.slots.values() for time in slot})

    def light(self, shown: Iterable[tuple[RingPhase, str]]) -> str:
        """A link's letter from each change to the next: the best that any of its phases shows.

        Each phase comes with the link's letters outside its slot, and in its green, yellow and red.
        """
        by_phase = []
        for phase, letters in shown:
            stages = [bisect.bisect_right(self.slots[phase], time) for time in self._changes[:-1]]
            by_phase.append([letters[stage % len(letters)] for stage in stages])
        return "".join(map(best_of, zip(*by_phase, strict=True)))

    def phases(self, lights: Sequence[str] = (), *, has_least: bool = True) -> list[ProgramPhase]:
        """The stretches between changes, with the `light` of each link as their states.

        Each stretch of a green takes its share of the least green, so that together they keep it.
        """
        found = []
        for number, (start, end) in enumerate(itertools.pairwise(self._changes)):
            kept = 0.0
            for phase, slot in self.slots.items():
                if slot.yellow <= start < slot.end:
                    kept = 1
                elif slot.green <= start < slot.yellow and has_least:
                    kept = max(kept, phase.least / round(slot.yellow - slot.green, _DECIMALS))
            duration = end - start
            found.append(
                ProgramPhase(
                    duration=duration,
                    state="".join(letters[number] for letters in lights),
                    least=duration if kept >= 1 else round(duration * kept, 3),
                    most=duration if kept >= 1 else None,
                )
            )
        return found

    def walks(self) -> list[ProgramWalk]:
        """Walkers start and clear within the green of their phase."""
        found = []
        for phase, slot in self.slots.items():
            green = tuple(range(self._changes.index(slot.green), self._changes.index(slot.yellow)))
            clearance = phase.walkers_clearance
            if green and (phase.walk or clearance):
                found.append(
                    ProgramWalk(phases=green, walk=phase.walk or None, clearance=clearance)
                )
        return found


def _needed(ring: Sequence[RingPhase]) -> float:
    return sum(phase.split for phase in ring)


def time_in_zone(length: float) -> float:
    """The seconds for which a vehicle occupies a detector of so many metres at the stop line."""
    return (length + _CAR_LENGTH) / _SPEED_AT_THE_LINE


def ring_control(
    phases: Sequence[RingPhase],
    *,
    recall: Collection[str],
    coordinated: Collection[str],
    detector: float,
    **fields: Any,
) -> tuple[Actuated, list[str]]:
    """The control that runs these phases, in seconds, and the id of each of its own."""
    ordered = sorted(phases, key=lambda phase: (phase.ring, phase.barrier, phase.position))
    distinct = list({phase.id: phase for phase in ordered}.values())
    ids = [phase.id for phase in distinct]
    rings = []
    for ring in sorted({phase.ring for phase in phases}):
        sides = []
        for barrier in sorted({phase.barrier for phase in phases}):
            sides.append(
                tuple(ids.index(x.id) for x in ordered if (x.ring, x.barrier) == (ring, barrier))
            )
        rings.append(tuple(sides))
    recalled = tuple(n for n, name in enumerate(ids) if name in recall)
    control = Actuated(
        least=tuple(phase.least for phase in distinct),
        most=tuple(phase.green for phase in distinct),
        gap=tuple(phase.extension + detector for phase in distinct),
        clearance=tuple(phase.yellow + phase.red for phase in distinct),
        detector=detector,
        recall=len(recalled) == len(ids) or recalled,
        coordinated=tuple(n for n, name in enumerate(ids) if name in coordinated),
        rings=tuple(rings),
        **fields,
    )
    return control, ids
