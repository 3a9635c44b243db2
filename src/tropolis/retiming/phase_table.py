"""The rows of a table of timings: one for each phase of a signal."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tropolis.library.turn import GREEN
from tropolis.measure.atlas import Atlas
from tropolis.retiming.clock import Clock
from tropolis.retiming.seconds import check_timing, planned_durations, present_durations
from tropolis.retiming.signals import FixedSignal
from tropolis.retiming.timing import Limits


class _Phase(NamedTuple):
    kind: str
    serves: str


def phase_rows(
    old: FixedSignal, new: FixedSignal, limits: Limits | None, atlas: Atlas
) -> Iterator[dict[str, Any]]:
    """A signal that runs one program of its file gets that program's phases, in its seconds."""
    clock, phases = Clock(atlas.tick), _phases(new, atlas)
    check_timing(old, new.timing, clock)
    was, now = ([float(clock.time(ticks)) for ticks in s.timing.greens] for s in (old, new))
    if len(new.programs) == 1 and atlas.tick:
        (program,) = old.programs
        was = present_durations(old, program, clock)
        now = planned_durations(old, program, new.timing, limits, clock)
        shown = dict(zip(program.shown, phases, strict=True))
        # A phase that is shorter than a tick may not show in the model at all.
        phases = [
            shown.get(n, _Phase("yellow" if "y" in phase.state else "red", ""))
            for n, phase in enumerate(program.phases)
        ]
    clearance = clock.time(new.timing.clearance)
    for number, (kind, serves) in enumerate(phases):
        yield {
            "signal": new.name,
            "phase": number,
            "kind": kind,
            "serves": serves,
            "duration": now[number],
            "clearance": clearance,
            "start": round(sum(now[:number]) + number * clearance, 6),
            "cycle": round(sum(now) + len(now) * clearance, 6),
            "offset": clock.time(new.timing.offset % new.timing.cycle),
            "duration_before": was[number],
            "cycle_before": round(sum(was) + len(was) * clearance, 6),
            "offset_before": clock.time(old.timing.offset % old.timing.cycle),
            "unit": clock.unit,
        }


def _phases(signal: FixedSignal, atlas: Atlas) -> list[_Phase]:
    layout = atlas.layout
    roads = np.flatnonzero((layout.road_end == signal.junction) & (layout.road_end >= 0))
    # Trips that start in the junction are approaches too, but have no road.
    names = {int(layout.road_rank[road]): atlas.road_label(int(road)) for road in roads}
    lit = [(i, x) for i, x in zip(signal.approaches, signal.lights, strict=True) if x]
    found = []
    for phase in range(len(signal.timing.greens)):
        is_yellow = any(letters[phase] == "y" for _, letters in lit)
        kind = "green" if phase in signal.serving else "yellow" if is_yellow else "red"
        going = (names[i] for i, letters in lit if letters[phase] in GREEN and i in names)
        found.append(_Phase(kind, " | ".join(dict.fromkeys(going))))
    return found
