"""A retimed scenario's signal programs, as an additional file for SUMO."""

import re
import warnings
from collections.abc import Mapping, Sequence
from xml.etree import ElementTree

from tropolis.errors import TropolisError, listing
from tropolis.formats.files import PathLike, write_text
from tropolis.formats.sumo.trips import SCHEDULES
from tropolis.library.program import SignalProgram
from tropolis.retiming.result import Retiming
from tropolis.retiming.seconds import program_durations
from tropolis.retiming.signals import FixedSignal
from tropolis.retiming.timing import Limits, Timing

FORMAT_VERSION = 1
_LABEL = "tropolis"


def check_from_sumo(signals: Sequence[FixedSignal]) -> None:
    if foreign := [s.name for s in signals if not any(p.phases[0].state for p in s.programs)]:
        raise TropolisError(
            f"The signals ({listing(foreign)}) run no program of a SUMO network, so SUMO could "
            "not load their plan. Write a CSV file, or read a scenario with its own control and "
            "street junctions."
        )


def write_plan(result: Retiming, path: PathLike) -> None:
    """Held signals are left out, and so keep the programs that they have."""
    town, limits = result.town.core, result._details.limits
    before, after = result._details.signals
    check_from_sumo([signal for signal in after if signal.name in limits])
    signals = [
        new
        for old, new in zip(before, after, strict=True)
        if new.name in limits and (new.timing != old.timing or not new.responds)
    ]
    if any(note.startswith(SCHEDULES) for note in town.dropped):
        warnings.warn(
            f"The scenario switches programs by time of day. Take out its WAUT elements, or SUMO "
            f"will leave the plan in {path} at the next switch.",
            stacklevel=3,
        )
    write_text(path, plan_text(signals, limits, town.tick, town.begin))


def plan_text(
    signals: Sequence[FixedSignal], limits: Mapping[str, Limits], tick: float, begin: float
) -> str:
    """`limits` go by the signals' names, and `begin` is the time of tick 0."""
    root = ElementTree.Element("additional")
    root.append(ElementTree.Comment(f" Tropolis signal plan, format version {FORMAT_VERSION} "))
    for signal in signals:
        for program in signal.programs:
            durations = program_durations(program, signal.timing, limits.get(signal.name), tick)
            root.append(_logic(program, durations, signal.timing, tick, begin))
    ElementTree.indent(root, "    ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"


def _logic(
    program: SignalProgram, durations: list[float], timing: Timing, tick: float, begin: float
) -> ElementTree.Element:
    shown = program.shown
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


def _new_label(label: str) -> str:
    """SUMO refuses two programs of one name, and the scenario may have loaded an earlier plan."""
    earlier = re.fullmatch(rf"{_LABEL}(?:-(\d{{1,9}}))?", label)
    return f"{_LABEL}-{int(earlier[1] or 1) + 1}" if earlier else _LABEL


def _seconds(time: float) -> str:
    return f"{time:.3f}".rstrip("0").rstrip(".")
