"""A signal's programs at a new timing. Every plan is checked here on its way out.

In a file's program each phase keeps its seconds, which need not be whole ticks, and gains or loses
the ticks that the model's phase did. So what the model leaves alone stays as it is, however coarse
the tick.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tropolis.arrays import Floats
from tropolis.signals.actuated import Actuated
from tropolis.signals.program import SignalProgram
from tropolis.studies.retiming import safety
from tropolis.studies.retiming.actuation import control_of
from tropolis.studies.retiming.safety import ROUNDING
from tropolis.studies.retiming.signals import FixedSignal
from tropolis.studies.retiming.spans import model_spans, original_spans
from tropolis.studies.retiming.timing import Limits, Timing

_DECIMALS = 6


def retimed_model(signal: FixedSignal, timing: Timing) -> SignalProgram:
    """The program that the model runs at this timing."""
    planned = signal.clock.time(np.array(timing.greens)).tolist()
    if timing != signal.timing:
        safety.check(signal.name, model_spans(signal), signal.program.durations, planned)
    return signal.program.with_times(planned, signal.clock.time(timing.offset % timing.cycle))


def retimed_original(
    signal: FixedSignal, original: SignalProgram, timing: Timing, limits: Limits | None
) -> SignalProgram:
    """One of its file's programs at this timing, with an offset from tick 0.

    `limits` is None for a held signal.
    """
    tick = signal.clock.step
    present = present_durations(signal, original)
    gains = np.subtract(timing.greens, signal.timing.greens) * float(tick)
    if limits is not None:
        # Signals that share a cycle in the model would drift apart unless it is whole ticks.
        missing = signal.timing.cycle * tick - sum(present)
        for phase in sorted(limits.free, key=lambda phase: -timing.greens[phase]):
            down = (limits.least[phase] - timing.greens[phase]) * tick
            up = (limits.most[phase] - timing.greens[phase]) * tick
            taken = min(max(missing, down), up)
            gains[phase] += taken
            missing -= taken
    planned = np.round(present + _by_phase(original, gains), _DECIMALS).tolist()
    safety.check(original.controller, original_spans(signal, original), present, planned)

    # A phase of the model that begins together with one of the program ties their clocks.
    shown = original.shown
    first = next((n for n, phase in enumerate(shown) if phase != shown[n - 1]), 0)
    # What rounding took is put back, so that the controllers of one junction stay in step.
    start = timing.start_of(first) * tick + _off_tick(signal, original, shown[first])
    return original.with_times(planned, start - sum(planned[: shown[first]]))


def actuated_original(
    signal: FixedSignal, original: SignalProgram, timing: Timing, limits: Limits
) -> Actuated:
    """The control for the phases of its file's only program, in seconds from tick 0."""
    tick = signal.clock.step
    model = control_of(timing, limits, tick)

    def durations(ticks: Any) -> tuple[float, ...]:
        """They are checked on the way."""
        timed = timing._replace(greens=tuple(map(round, ticks)))
        return tuple(retimed_original(signal, original, timed, limits).durations)

    def moments(ticks: Sequence[float | None]) -> tuple[float | None, ...]:
        found: list[float | None] = [None] * len(original.phases)
        for phase, moment in zip(original.shown, ticks, strict=False):
            found[phase] = moment and moment * tick
        return tuple(found) if ticks else ()

    least = durations(model.least)
    spare = _by_phase(original, np.subtract(model.most, model.least) * tick)
    return Actuated(
        least=least,
        most=tuple((least + spare).tolist()),
        gap=signal.clock.time(model.gap),
        detector=model.detector * tick,
        cycle=model.cycle and model.cycle * tick,
        offset=model.offset * tick,
        earliest=moments(model.earliest),
        latest=moments(model.latest),
    )


def present_durations(signal: FixedSignal, original: SignalProgram) -> list[float]:
    """Those of the file, with any changes made to the town since, as far as they are safe."""
    stated = original.durations
    edited = _edited_durations(signal, original)
    if edited == stated:
        return stated
    for span in original_spans(signal, original):
        if span.total(edited) < span.least(stated) - ROUNDING:
            for number, least in enumerate(safety.least_durations([span], stated)):
                edited[number] = max(edited[number], round(least, _DECIMALS))
    return edited


def is_cut(signal: FixedSignal) -> bool:
    """Whether a change to the town has made it less safe than its file."""
    return any(
        present_durations(signal, x) != _edited_durations(signal, x) for x in signal.originals
    )


def is_rounded(signal: FixedSignal) -> bool:
    """Whether the model's ticks differ from the seconds of any of its file's programs."""
    if signal.is_stretched:
        return False
    for original in signal.originals:
        errors = _by_phase(original, signal.program.durations) - present_durations(signal, original)
        if max(abs(_off_tick(signal, original, 0)), *abs(errors)) > ROUNDING:
            return True
    return False


def _edited_durations(signal: FixedSignal, original: SignalProgram) -> list[float]:
    """A phase has its file's seconds, unless the model differs by more than rounding explains."""
    durations = original.durations
    if signal.is_stretched:
        return durations
    tick = signal.clock.step
    has_start = original.offset is not None or original is signal.originals[0]
    modelled = _by_phase(original, signal.program.durations)
    for number in set(original.shown):
        # Only a phase that begins and ends on half a tick can be rounded by a whole one.
        is_on_half = abs(_off_tick(signal, original, number)) > tick / 2 - ROUNDING
        explained = tick + ROUNDING if is_on_half or not has_start else tick - ROUNDING
        if abs(modelled[number] - durations[number]) > explained:
            durations[number] = round(float(modelled[number]), _DECIMALS)
    return durations


def _off_tick(signal: FixedSignal, original: SignalProgram, phase: int) -> float:
    """By the file, how long after the nearest tick of the junction's cycle this phase begins."""
    lead = (original.offset or 0) - (signal.originals[0].offset or 0)
    return math.remainder((lead + original.start_of(phase)) % original.cycle, signal.clock.step)


def _by_phase(original: SignalProgram, values: Sequence[float] | Floats) -> Floats:
    """From a value for each phase of the model, their sum in each phase of the file's program."""
    return np.asarray(np.bincount(original.shown, values, len(original.phases)), dtype=np.float64)
