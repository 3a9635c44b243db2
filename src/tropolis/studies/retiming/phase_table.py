"""The rows of a table of timings: one for each phase of a signal."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tropolis.measure.geography import Geography
from tropolis.signals.actuated import Actuated
from tropolis.signals.lights import GREEN
from tropolis.signals.program import SignalProgram
from tropolis.studies.retiming.actuation import control_of
from tropolis.studies.retiming.programs import (
    actuated_original,
    is_rounded,
    retimed_model,
    retimed_original,
)
from tropolis.studies.retiming.signals import FixedSignal
from tropolis.studies.retiming.timing import Limits, Timing

ACTUATION_COLUMNS = ("least", "most", "gap", "earliest_end")


def phase_rows(
    signal: FixedSignal, timing: Timing, limits: Limits | None, geography: Geography
) -> Iterator[dict[str, Any]]:
    """A signal that runs one program of its file gets that program's phases, in its seconds.

    One with several gets the model's phases, unless rounding to ticks would misstate a program.
    Then each controller has rows of its own.
    """
    model = retimed_model(signal, timing)
    purposes = list(zip(model.phase_kinds, _served_roads(signal, geography), strict=True))
    is_lone = len(signal.originals) == 1
    unit = signal.clock.unit
    control = None
    if not (geography.tick and (is_lone or is_rounded(signal))):
        if timing.actuation and limits:
            tick = signal.clock.step
            control = control_of(timing, limits, tick)._in_ticks(1 / tick)
        before = retimed_model(signal, signal.timing)
        yield from _rows(signal.name, purposes, before, model, control, unit)
        return
    for original in signal.originals:
        # Each phase is described by the longest of the model's phases that shows it.
        own = []
        for number, phase in enumerate(original.phases):
            pieces = [piece for piece, shown in enumerate(original.shown) if shown == number]
            if pieces:
                own.append(purposes[max(pieces, key=lambda piece: signal.timing.greens[piece])])
            else:  # it is shorter than a tick
                own.append(("yellow" if "y" in phase.state else "red", ""))
        before = retimed_original(signal, original, signal.timing, None)
        after = retimed_original(signal, original, timing, limits)
        if timing.actuation and limits:
            control = actuated_original(signal, original, timing, limits)
        name = signal.name if is_lone else original.controller
        yield from _rows(name, own, before, after, control, unit)


def _rows(
    name: str,
    purposes: list[Any],
    before: SignalProgram,
    after: SignalProgram,
    control: Actuated | None,
    unit: str,
) -> Iterator[dict[str, Any]]:
    """The times of `control` are in that `unit`."""
    for number, (kind, serves) in enumerate(purposes):
        yield {
            "signal": name,
            "phase": number,
            "kind": kind,
            "serves": serves,
            "duration": after.phases[number].duration,
            "clearance": round(after.clearance, 9),
            "start": round(after.start_of(number), 6),
            "cycle": round(after.cycle, 6),
            "offset": round(after.first_start(), 6),
            "duration_before": before.phases[number].duration,
            "cycle_before": round(before.cycle, 6),
            "offset_before": round(before.first_start(), 6),
            "unit": unit,
            **dict(zip(ACTUATION_COLUMNS, _actuation(after, control, number), strict=True)),
        }


def _actuation(program: SignalProgram, control: Any, phase: int) -> list[float]:
    if control is None:
        duration = program.phases[phase].duration
        return [duration, duration, np.nan, np.nan]
    least = control.least[phase]
    most = control.most[phase]
    gap = control.gap if least < most else np.nan
    earliest_end = np.nan
    if control.earliest and control.earliest[phase] is not None:
        earliest_end = (control.offset - program.first_start()) % control.cycle
    return [round(time, 6) for time in (least, most, gap, earliest_end)]


def _served_roads(signal: FixedSignal, geography: Geography) -> Iterator[str]:
    """For each phase, the roads that have green for some turn."""
    layout = geography.layout
    roads = np.flatnonzero((layout.road_end == signal.junction) & (layout.road_end >= 0))
    # Trips that start in the junction are approaches too, but have no road.
    names = {int(layout.road_rank[road]): geography.road_label(int(road)) for road in roads}
    for phase in signal.program.phases:
        going = []
        for link, letter in zip(signal.program.links, phase.state, strict=False):
            if link and link.approach in names and letter in GREEN:
                going.append(names[link.approach])
        yield " | ".join(dict.fromkeys(going))
