"""A retimed scenario's signal programs, as an additional file for SUMO."""

import itertools
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from xml.etree import ElementTree

from tropolis.blocks.parts import find_parts
from tropolis.errors import TropolisError, listing, warn
from tropolis.formats.files import PathLike, write_text
from tropolis.signals.actuated import Actuated
from tropolis.signals.program import SignalProgram
from tropolis.studies.retiming.programs import actuated_original, retimed_original
from tropolis.studies.retiming.result import Retiming
from tropolis.studies.retiming.safety import check_loads
from tropolis.studies.retiming.signals import FixedSignal

FORMAT_VERSION = 2
_WITHOUT_ACTUATION = 1
_LABEL = "tropolis"


def check_from_sumo(signals: Iterable[FixedSignal]) -> None:
    if foreign := [s.name for s in signals if not any(p.lights for p in s.originals)]:
        raise TropolisError(
            f"The signals ({listing(foreign)}) run no program of a SUMO network, so SUMO could "
            "not load their plan. Write a CSV file, or read a scenario with its own control and "
            "street junctions."
        )


def write_plan(result: Retiming, path: PathLike) -> None:
    """Held signals are left out, and so keep the programs that they have."""
    check_from_sumo(result._limits)
    # Each scenario in a composition counts its offsets from its own beginning.
    scenarios = find_parts(result.town, lambda x: x.contexts and x.context.begin is not None)
    programs = []
    controls = {}
    for signal, limits in result._limits.items():
        timing = result._timings[signal]
        if timing == signal.timing and signal.responds:
            continue
        around = (x.block for x in scenarios if x.first_signal <= signal.first_signal < x.end)
        begin = next(around, result.town).context.begin or 0
        for original in signal.originals:
            program = retimed_original(signal, original, timing, limits)
            programs.append(program.with_times(program.durations, program.first_start(begin)))
            if timing.actuation:
                control = actuated_original(signal, original, timing, limits)
                offset = (control.offset + begin) % control.cycle if control.cycle else 0
                controls[original.controller] = control.model_copy(update={"offset": offset})
    if any(program.is_scheduled for program in programs):
        warn(
            f"The scenario switches programs by time of day. Take out its WAUT elements, or SUMO "
            f"will leave the plan in {path} at the next switch."
        )
    write_text(path, plan_text(programs, controls))


def plan_text(
    programs: Sequence[SignalProgram], controls: Mapping[str, Actuated] | None = None
) -> str:
    """`controls` has those that are actuated, by controller and in seconds."""
    for controller, count in Counter(program.controller for program in programs).items():
        if count > 1:
            raise TropolisError(
                f"SUMO could not load a plan with {count} programs for signal {controller!r}. "
                "Write a CSV file, or hold the signals of all towns but one."
            )
    root = ElementTree.Element("additional")
    version = FORMAT_VERSION if controls else _WITHOUT_ACTUATION
    root.append(ElementTree.Comment(f" Tropolis signal plan, format version {version} "))
    for program in programs:
        root.append(logic := _logic(program, program.first_start()))
        if control := (controls or {}).get(program.controller):
            _actuate(logic, control)
    ElementTree.indent(root, "    ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"


def _logic(program: SignalProgram, offset: float) -> ElementTree.Element:
    label = _new_label(program, offset)
    check_loads(program, label)
    logic = ElementTree.Element(
        "tlLogic", id=program.controller, type="static", programID=label, offset=_seconds(offset)
    )
    for phase in program.phases:
        # A town that was edited by hand may have left the limits of its file.
        limits = {}
        if phase.least is not None:
            limits["minDur"] = _seconds(min(phase.least, phase.duration))
        if phase.most is not None:
            limits["maxDur"] = _seconds(max(phase.most, phase.duration))
        ElementTree.SubElement(
            logic, "phase", limits, duration=_seconds(phase.duration), state=phase.state
        )
    return logic


def _actuate(logic: ElementTree.Element, control: Actuated) -> None:
    logic.attrib |= {"type": "actuated", "offset": _seconds(control.offset)}
    columns: dict[str, Any] = {"minDur": control.least, "maxDur": control.most}
    for attribute, moments in (("earliestEnd", control.earliest), ("latestEnd", control.latest)):
        # SUMO holds a phase for the next cycle's start only if it may also run on beyond that.
        pairs = zip(moments, control.latest, strict=True)
        columns[attribute] = [control.cycle if x == latest == 0 else x for x, latest in pairs]
    for attribute, times in columns.items():
        for phase, time in zip(logic, times, strict=False):
            if time is not None:
                phase.set(attribute, _seconds(time))
    assert isinstance(control.gap, float)
    parameters = {"max-gap": _seconds(control.gap), "detector-gap": _seconds(control.detector)}
    if control.cycle:
        parameters |= {"coordinated": "true", "cycleTime": _seconds(control.cycle)}
    logic[:0] = [ElementTree.Element("param", key=key, value=x) for key, x in parameters.items()]


def _new_label(program: SignalProgram, offset: float) -> str:
    """SUMO refuses two programs of one name, and the scenario may have loaded earlier plans."""
    if not program.labels:
        # The town was saved without the names that are taken, so make one that no one else has.
        digest = zlib.crc32(repr((program.label, program.durations, offset)).encode())
        return f"{_LABEL}-{digest:08x}"
    numbered = (f"{_LABEL}-{number}" for number in itertools.count(2))
    return next(x for x in itertools.chain([_LABEL], numbered) if x not in program.labels)


def _seconds(time: float) -> str:
    return f"{time:.6f}".rstrip("0").rstrip(".")
