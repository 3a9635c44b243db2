"""A retimed scenario's signal programs, as an additional file for SUMO."""

import itertools
import warnings
import zlib
from collections.abc import Mapping, Sequence
from xml.etree import ElementTree

from tropolis.errors import TropolisError, listing
from tropolis.formats.files import PathLike, write_text
from tropolis.formats.sumo.trips import SCHEDULES
from tropolis.signals.program import SignalProgram
from tropolis.studies.retiming.clock import Clock
from tropolis.studies.retiming.result import Retiming
from tropolis.studies.retiming.safety import check_loads
from tropolis.studies.retiming.seconds import planned_durations, planned_offset
from tropolis.studies.retiming.signals import FixedSignal
from tropolis.studies.retiming.timing import Limits, Timing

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
    town, limits = result.town.context, result._details.limits
    before, after = result._details.signals
    check_from_sumo([signal for signal in after if signal.name in limits])
    timings = {
        old: new.timing
        for old, new in zip(before, after, strict=True)
        if new.name in limits and (new.timing != old.timing or not new.responds)
    }
    if any(note.startswith(SCHEDULES) for note in town.dropped or ()):
        warnings.warn(
            f"The scenario switches programs by time of day. Take out its WAUT elements, or SUMO "
            f"will leave the plan in {path} at the next switch.",
            stacklevel=3,
        )
    write_text(path, plan_text(timings, limits, town.tick, town.begin or 0))


def plan_text(
    timings: Mapping[FixedSignal, Timing], limits: Mapping[str, Limits], tick: float, begin: float
) -> str:
    """New timings for signals. `limits` go by their names, and `begin` is the time of tick 0."""
    clock = Clock(tick)
    root = ElementTree.Element("additional")
    root.append(ElementTree.Comment(f" Tropolis signal plan, format version {FORMAT_VERSION} "))
    for signal, timing in timings.items():
        for program in signal.programs:
            durations = planned_durations(signal, program, timing, limits.get(signal.name), clock)
            offset = begin + planned_offset(signal, program, timing, durations, clock)
            root.append(_logic(program, durations, offset % sum(durations)))
    ElementTree.indent(root, "    ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"


def _logic(program: SignalProgram, durations: list[float], offset: float) -> ElementTree.Element:
    label = _new_label(program, durations, offset)
    states = [phase.state for phase in program.phases]
    check_loads(program.controller, label, {*program.labels, program.label}, states, durations)
    logic = ElementTree.Element(
        "tlLogic", id=program.controller, type="static", programID=label, offset=_seconds(offset)
    )
    for phase, duration in zip(program.phases, durations, strict=True):
        # A town that was edited by hand may have left the limits of its file.
        limits = {}
        if phase.least is not None:
            limits["minDur"] = _seconds(min(phase.least, duration))
        if phase.most is not None:
            limits["maxDur"] = _seconds(max(phase.most, duration))
        ElementTree.SubElement(
            logic, "phase", limits, duration=_seconds(duration), state=phase.state
        )
    return logic


def _new_label(program: SignalProgram, durations: list[float], offset: float) -> str:
    """SUMO refuses two programs of one name, and the scenario may have loaded earlier plans."""
    if not program.labels:
        # The town was saved without the names that are taken, so make one that no one else has.
        digest = zlib.crc32(repr((program.label, durations, offset)).encode())
        return f"{_LABEL}-{digest:08x}"
    numbered = (f"{_LABEL}-{number}" for number in itertools.count(2))
    return next(x for x in itertools.chain([_LABEL], numbered) if x not in program.labels)


def _seconds(time: float) -> str:
    return f"{time:.6f}".rstrip("0").rstrip(".")
