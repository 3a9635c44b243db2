"""A timing in ticks as the durations of its file's own program, which need not be whole ticks.

Each phase keeps its file's seconds, and gains or loses the ticks that the model's phase did. So
what the model leaves alone stays as it is, however coarse the tick. Every plan passes through
here on its way out, and is checked.
"""

import math
from collections.abc import Sequence

import numpy as np

from tropolis.arrays import Floats
from tropolis.signals.program import SignalProgram
from tropolis.studies.retiming import safety
from tropolis.studies.retiming.clock import Clock
from tropolis.studies.retiming.links import model_spans, program_spans
from tropolis.studies.retiming.safety import ROUNDING, Span
from tropolis.studies.retiming.signals import FixedSignal
from tropolis.studies.retiming.timing import Limits, Timing

_DECIMALS = 6


def check_timing(signal: FixedSignal, timing: Timing, clock: Clock) -> None:
    """Refuse a new timing that is unsafe as the model runs it."""
    if timing == signal.timing:
        return
    # The red for all between the model's phases is checked as one more phase.
    clearance = Span(safety.YELLOW_OR_RED, (len(timing.greens),))
    present = clock.time(np.array([*signal.timing.greens, signal.timing.clearance]))
    planned = clock.time(np.array([*timing.greens, timing.clearance]))
    safety.check(signal.name, [*model_spans(signal), clearance], present, planned)


def present_durations(signal: FixedSignal, program: SignalProgram, clock: Clock) -> list[float]:
    """Those of the file, with any changes made to the town since, as far as they are safe."""
    stated = [phase.duration for phase in program.phases]
    edited = _edited_durations(signal, program, clock)
    if edited == stated:
        return stated
    for span in program_spans(signal, program):
        if span.total(edited) < span.least(stated) - ROUNDING:
            for number, least in enumerate(safety.least_durations([span], stated)):
                edited[number] = max(edited[number], round(least, _DECIMALS))
    return edited


def is_cut(signal: FixedSignal, clock: Clock) -> bool:
    """Whether a change to the town has made it less safe than its file."""
    return any(
        present_durations(signal, program, clock) != _edited_durations(signal, program, clock)
        for program in signal.programs
    )


def is_rounded(signal: FixedSignal, clock: Clock) -> bool:
    """Whether the model's ticks differ from the seconds of any of its programs."""
    if signal.is_stretched:
        return False
    for program in signal.programs:
        modelled = _by_phase(program, signal.timing.greens) * clock.step
        lead = math.remainder(_stated_start(signal, program, 0), clock.step)
        errors = [lead, *(modelled - present_durations(signal, program, clock))]
        if max(map(abs, errors)) > ROUNDING:
            return True
    return False


def planned_durations(
    signal: FixedSignal, program: SignalProgram, timing: Timing, limits: Limits | None, clock: Clock
) -> list[float]:
    """Those of a new timing, once they are found safe. `limits` is None for a held signal."""
    present = present_durations(signal, program, clock)
    gains = [
        (new - old) * clock.step
        for old, new in zip(signal.timing.greens, timing.greens, strict=True)
    ]
    if limits is not None:
        # Signals that share a cycle in the model would drift apart unless it is whole ticks.
        missing = signal.timing.cycle * clock.step - sum(present)
        for phase in sorted(limits.free, key=lambda phase: -timing.greens[phase]):
            down = (limits.least[phase] - timing.greens[phase]) * clock.step
            up = (limits.most[phase] - timing.greens[phase]) * clock.step
            taken = min(max(missing, down), up)
            gains[phase] += taken
            missing -= taken
    planned = np.round(present + _by_phase(program, gains), _DECIMALS).tolist()
    safety.check(program.controller, program_spans(signal, program), present, planned)
    return list(planned)


def planned_offset(
    signal: FixedSignal,
    program: SignalProgram,
    timing: Timing,
    durations: Sequence[float],
    clock: Clock,
) -> float:
    """A time after tick 0 at which the program's first phase begins."""
    shown = program.shown
    # A phase of the model that begins together with one of the program ties their clocks.
    first = next((n for n, phase in enumerate(shown) if phase != shown[n - 1]), 0)
    # What rounding took is put back, so that the controllers of one junction stay in step.
    rounding = math.remainder(_stated_start(signal, program, shown[first]), clock.step)
    return timing.start_of(first) * clock.step + rounding - sum(durations[: shown[first]])


def _edited_durations(signal: FixedSignal, program: SignalProgram, clock: Clock) -> list[float]:
    """A phase has its file's seconds, unless the model differs by more than rounding explains."""
    durations = [phase.duration for phase in program.phases]
    if signal.is_stretched:
        return durations
    modelled = _by_phase(program, signal.timing.greens) * clock.step
    for number in set(program.shown):
        difference = abs(modelled[number] - durations[number])
        # Only a phase that begins and ends on half a tick can be rounded by a whole one.
        start = abs(math.remainder(_stated_start(signal, program, number), clock.step))
        may_be_on_half = start > clock.step / 2 - ROUNDING or not _has_start(signal, program)
        if difference > clock.step + (ROUNDING if may_be_on_half else -ROUNDING):
            durations[number] = round(float(modelled[number]), _DECIMALS)
    return durations


def _has_start(signal: FixedSignal, program: SignalProgram) -> bool:
    return program.offset is not None or program is signal.programs[0]


def _stated_start(signal: FixedSignal, program: SignalProgram, phase: int) -> float:
    """By the file, how long after the start of the junction's first program this phase begins."""
    lead = (program.offset or 0) - (signal.programs[0].offset or 0)
    return (lead + sum(own.duration for own in program.phases[:phase])) % program.cycle


def _by_phase(program: SignalProgram, values: Sequence[float]) -> Floats:
    """From a value for each phase of the model, their sum in each phase of the program."""
    return np.asarray(np.bincount(program.shown, values, len(program.phases)), dtype=np.float64)
