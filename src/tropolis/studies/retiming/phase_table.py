"""The rows of a table of timings: one for each phase of a signal."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tropolis.measure.geography import Geography
from tropolis.signals.lights import GREEN
from tropolis.signals.program import SignalProgram
from tropolis.studies.retiming.clock import Clock
from tropolis.studies.retiming.seconds import (
    check_timing,
    is_rounded,
    planned_durations,
    planned_offset,
)
from tropolis.studies.retiming.signals import FixedSignal
from tropolis.studies.retiming.timing import Limits, Timing


class _Phase(NamedTuple):
    kind: str
    serves: str


class _Times(NamedTuple):
    """Of the phases of one signal or controller, in the user's unit."""

    durations: list[float]
    offset: float


def phase_rows(
    old: FixedSignal, new: FixedSignal, limits: Limits | None, geography: Geography
) -> Iterator[dict[str, Any]]:
    """A signal that runs one program of its file gets that program's phases, in its seconds.

    One with several gets the model's phases, unless rounding to ticks would misstate a program.
    Then each controller has rows of its own.
    """
    clock = Clock(geography.tick)
    check_timing(old, new.timing, clock)
    phases = _phases(new, geography)
    is_lone = len(old.programs) == 1
    if not (geography.tick and (is_lone or is_rounded(old, clock))):
        before, after = (_model_times(signal.timing, clock) for signal in (old, new))
        yield from _rows(new.name, phases, before, after, clock.time(new.timing.clearance), clock)
        return
    for program in old.programs:
        before = _program_times(old, program, old.timing, None, clock)
        after = _program_times(old, program, new.timing, limits, clock)
        name = new.name if is_lone else program.controller
        yield from _rows(name, _program_phases(program, phases, old), before, after, 0.0, clock)


def _rows(
    name: str, phases: list[_Phase], before: _Times, after: _Times, clearance: float, clock: Clock
) -> Iterator[dict[str, Any]]:
    for number, (kind, serves) in enumerate(phases):
        yield {
            "signal": name,
            "phase": number,
            "kind": kind,
            "serves": serves,
            "duration": after.durations[number],
            "clearance": clearance,
            "start": round(sum(after.durations[:number]) + number * clearance, 6),
            "cycle": round(sum(after.durations) + len(phases) * clearance, 6),
            "offset": after.offset,
            "duration_before": before.durations[number],
            "cycle_before": round(sum(before.durations) + len(phases) * clearance, 6),
            "offset_before": before.offset,
            "unit": clock.unit,
        }


def _model_times(timing: Timing, clock: Clock) -> _Times:
    durations = [float(clock.time(ticks)) for ticks in timing.greens]
    return _Times(durations, clock.time(timing.offset % timing.cycle))


def _program_times(
    signal: FixedSignal, program: SignalProgram, timing: Timing, limits: Limits | None, clock: Clock
) -> _Times:
    durations = planned_durations(signal, program, timing, limits, clock)
    offset = planned_offset(signal, program, timing, durations, clock)
    return _Times(durations, round(offset % sum(durations), 6))


def _program_phases(
    program: SignalProgram, phases: list[_Phase], signal: FixedSignal
) -> list[_Phase]:
    """Each is described by the longest of the model's phases that shows it."""
    found = []
    for number, phase in enumerate(program.phases):
        pieces = [piece for piece, shown in enumerate(program.shown) if shown == number]
        if pieces:
            found.append(phases[max(pieces, key=signal.timing.greens.__getitem__)])
        else:  # it is shorter than a tick
            found.append(_Phase("yellow" if "y" in phase.state else "red", ""))
    return found


def _phases(signal: FixedSignal, geography: Geography) -> list[_Phase]:
    layout = geography.layout
    roads = np.flatnonzero((layout.road_end == signal.junction) & (layout.road_end >= 0))
    # Trips that start in the junction are approaches too, but have no road.
    names = {int(layout.road_rank[road]): geography.road_label(int(road)) for road in roads}
    lit = [(i, x) for i, x in zip(signal.approaches, signal.lights, strict=True) if x]
    found = []
    for phase in range(len(signal.timing.greens)):
        is_yellow = any(letters[phase] == "y" for _, letters in lit)
        kind = "green" if phase in signal.serving else "yellow" if is_yellow else "red"
        going = (names[i] for i, letters in lit if letters[phase] in GREEN and i in names)
        found.append(_Phase(kind, " | ".join(dict.fromkeys(going))))
    return found
