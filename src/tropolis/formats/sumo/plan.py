"""A retimed scenario's signal programs, as an additional file for SUMO."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree

import numpy as np

from tropolis.blocks.block import Block
from tropolis.errors import TropolisError, listing
from tropolis.formats.files import PathLike, write_text
from tropolis.library.program import SignalProgram
from tropolis.retiming.result import Retiming
from tropolis.retiming.signals import FixedSignal, fixed_signals
from tropolis.retiming.timing import Timing

FORMAT_VERSION = 1
_LABEL = "tropolis"


def check_from_sumo(town: Block) -> None:
    if not any(map(_is_from_sumo, fixed_signals(town))):
        raise TropolisError(
            f"No signal of {town.label!r} runs a program of a SUMO network, so SUMO could not load "
            "its plan. Write a CSV file, or read a scenario with its own control and street "
            "junctions."
        )


def _is_from_sumo(signal: FixedSignal) -> bool:
    return any(program.phases[0].state for program in signal.programs)


def write_plan(result: Retiming, path: PathLike) -> None:
    """Held signals are left out, and so keep the programs that they have."""
    check_from_sumo(result.town)
    (before, after), held = result._details.signals, result._details.held
    signals = [
        new
        for old, new in zip(before, after, strict=True)
        if new.name not in held and (new.timing != old.timing or not new.responds)
    ]
    if foreign := [signal.name for signal in signals if not _is_from_sumo(signal)]:
        raise TropolisError(
            f"The signals ({listing(foreign)}) have no program in the SUMO network, so SUMO could "
            "not run this plan. Hold them, or write a CSV file."
        )
    write_text(path, plan_text(signals, result.town.core.tick, result.town.core.begin))


def plan_text(signals: Sequence[FixedSignal], tick: float, begin: float) -> str:
    """`begin` is the time of tick 0."""
    root = ElementTree.Element("additional")
    root.append(ElementTree.Comment(f" Tropolis signal plan, format version {FORMAT_VERSION} "))
    for signal in signals:
        root.extend(_logic(program, signal.timing, tick, begin) for program in signal.programs)
    ElementTree.indent(root, "    ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"


def _logic(
    program: SignalProgram, timing: Timing, tick: float, begin: float
) -> ElementTree.Element:
    durations, shown = _durations(program, timing, tick), program.shown
    # A phase of the junction that begins together with one of the program ties their clocks.
    first = next((n for n, phase in enumerate(shown) if phase != shown[n - 1]), 0)
    offset = begin + timing.start_of(first) * tick - sum(durations[: shown[first]])
    logic = ElementTree.Element(
        "tlLogic",
        id=program.controller,
        type="static",
        programID=_new_label(program.label),
        offset=_seconds(offset % sum(durations)),
    )
    for phase, duration in zip(program.phases, durations, strict=True):
        limits = {"minDur": phase.least, "maxDur": phase.most}
        stated = {key: _seconds(time) for key, time in limits.items() if time is not None}
        ElementTree.SubElement(
            logic, "phase", stated, duration=_seconds(duration), state=phase.state
        )
    return logic


def _durations(program: SignalProgram, timing: Timing, tick: float) -> list[float]:
    """Phases that were not retimed keep the file's own seconds, which need not be whole ticks."""
    here = np.bincount(program.shown, timing.greens, len(program.phases)) * tick
    durations = [phase.duration for phase in program.phases]
    retimed = [
        n
        for n, phase in enumerate(program.phases)
        if here[n] and not phase.is_fixed and abs(here[n] - phase.duration) >= tick - 1e-9
    ]
    for n in retimed:
        durations[n] = float(here[n])
    # The greens make up for the difference, or signals that share a cycle would drift apart.
    greens = (
        n
        for n, phase in enumerate(program.phases)
        if not phase.is_fixed and set(phase.state) & set("Gg")
    )
    for n in sorted(greens, key=lambda n: (n not in retimed, -durations[n])):
        phase, wanted = program.phases[n], durations[n] + here.sum() - sum(durations)
        durations[n] = float(
            np.clip(wanted, max(phase.least or 0, min(tick, durations[n])), phase.most)
        )
    return durations


def _new_label(label: str) -> str:
    """SUMO refuses two programs of one name, and the scenario may have loaded an earlier plan."""
    earlier = re.fullmatch(rf"{_LABEL}(?:-(\d{{1,9}}))?", label)
    return f"{_LABEL}-{int(earlier[1] or 1) + 1}" if earlier else _LABEL


def _seconds(time: float) -> str:
    return f"{time:.3f}".rstrip("0").rstrip(".")
