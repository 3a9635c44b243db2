"""The `Actuated` control that a `tlLogic` describes, in seconds."""

from collections.abc import Mapping
from typing import Any

from tropolis.formats.sumo.logics import TlLogic
from tropolis.signals.actuated import Actuated
from tropolis.signals.program import SignalProgram
from tropolis.signals.rings import ring_control, time_in_zone

BY_GAPS = ("actuated", "delay_based")
_NO_LIMIT = 2_147_483  # SUMO's own
_TRUE = ("true", "1", "yes", "on")
_USUAL_ZONE = 20  # metres


def actuation_of(logic: TlLogic, program: SignalProgram) -> tuple[Actuated | None, list[str]]:
    """The control and the states of its phases. It is None if the times are fixed after all."""
    control = None
    states = []
    if logic.kind == "NEMA":
        control, names = _nema(logic, program)
        state_of = {phase.get("name"): phase["state"] for phase in logic.phases}
        states = [state_of[name] for name in names]
    elif logic.kind in BY_GAPS:
        control = _by_gaps(logic)
        states = [phase["state"] for phase in logic.phases]
    if control is None or (control.least == control.most and not _may_skip(control)):
        return None, [phase.state for phase in program.phases]
    return control, states


def _may_skip(control: Actuated) -> bool:
    if control.rings:
        return control.recall is not True
    return max(map(len, control.successors)) > 1


def doubts_about(logic: TlLogic) -> list[str]:
    """What runs in the place of anything that the model lacks."""
    attributes = {name for phase in logic.phases for name in phase}
    has_moments = bool(attributes & {"earliestEnd", "latestEnd"})
    is_known = logic.kind in ("static", "NEMA", *BY_GAPS)
    doubts = {
        f"{logic.kind} signals run at fixed times, as stated": not is_known,
        "delay_based signals run as actuated ones, by gaps": logic.kind == "delay_based",
        "actuated signals with rules of their own run by gaps": logic.kind == "actuated"
        and bool(attributes & {"earlyTarget", "finalTarget"}),
        "actuated signals that are not coordinated run without earliestEnd and latestEnd": (
            has_moments and logic.kind in BY_GAPS and not _is_set(logic, "coordinated")
        ),
    }
    return [doubt for doubt, holds in doubts.items() if holds]


def _is_set(logic: TlLogic, key: str) -> bool:
    return logic.parameters.get(key, "").lower() in _TRUE


def _stated(logic: TlLogic, holder: Mapping[str, str], key: str, usual: Any = None) -> Any:
    """A negative time stands for an expression, which the model lacks."""
    time = logic.time(holder, key) if key in holder else -1
    return usual if time < 0 else time


def _by_gaps(logic: TlLogic) -> Actuated:
    least = []
    most = []
    for phase in logic.phases:
        duration = logic.time(phase, "duration")
        shortest = _stated(logic, phase, "minDur")
        longest = _stated(logic, phase, "maxDur", duration if shortest is None else _NO_LIMIT)
        least.append(min(duration, longest) if shortest is None else shortest)
        most.append(longest)
    fields: dict[str, Any] = {}
    earliest, latest = (
        [_stated(logic, phase, key) for phase in logic.phases]
        for key in ("earliestEnd", "latestEnd")
    )
    if _is_set(logic, "coordinated") and set(earliest + latest) != {None}:
        usual = sum(logic.time(phase, "duration") for phase in logic.phases)
        cycle = _stated(logic, logic.parameters, "cycleTime") or usual
        fields = {"cycle": cycle, "earliest": earliest, "latest": latest, "offset": logic.offset}
    return Actuated(
        least=tuple(least),
        most=tuple(most),
        gap=_stated(logic, logic.parameters, "max-gap", 3),
        detector=_stated(logic, logic.parameters, "detector-gap", 2),
        clearance=0,
        successors=tuple(tuple(logic.successors(n)) for n in range(len(least))),
        **fields,
    )


def _nema(logic: TlLogic, program: SignalProgram) -> tuple[Actuated, list[str]]:
    phases, cycle = logic.ring_phases()
    coordinated = logic.listed("coordinatePhases") or logic.listed("barrier2Phases")
    coordinated = coordinated if cycle else []
    longest = logic.listed("maxRecall")
    held = set(longest) - set(coordinated)
    phases = [x._replace(least=x.green) if x.id in held else x for x in phases]
    recall = [x.id for x in phases]
    if "minRecall" in logic.parameters:
        recall = logic.listed("minRecall") + longest
    return ring_control(
        phases,
        recall=recall,
        coordinated=coordinated,
        detector=time_in_zone(_stated(logic, logic.parameters, "detector-length", _USUAL_ZONE)),
        cycle=cycle or None,
        offset=program.offset if cycle else 0,
        floating=not _is_set(logic, "fixForceOff"),
    )
