"""The signal of a street junction: its file's own program, or else phases by street."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.errors import TropolisError
from tropolis.maps.bearings import STRAIGHT
from tropolis.maps.map_junction import MapJunction
from tropolis.maps.options import MapOptions
from tropolis.maps.phasing import chosen_control, phases_by_axis
from tropolis.maps.streets import Movement
from tropolis.signals.actuated import Actuated
from tropolis.signals.control import Control, External, TimeOfDay
from tropolis.signals.fixed_time import FixedTime
from tropolis.signals.lights import GREEN, in_green_phases
from tropolis.signals.program import SignalProgram
from tropolis.signals.running import Fitting
from tropolis.signals.running_actuated import RunningActuated

_WORST_FIRST = "rysgG"


class SignalFields(NamedTuple):
    """What a `Junction` has of its signal: two fields of its own, and each turn's `lights`."""

    control: Control | None
    lights: list[str]
    programs: tuple[SignalProgram, ...] = ()
    other_lights: Sequence[Sequence[str]] = ()
    """For each further sequence, the letters of each turn."""


def street_signal(junction: MapJunction, options: MapOptions, begin: float) -> SignalFields | None:
    """None if the file has no program and no streets cross. `begin` is the time of tick 0."""
    if any(movement.controller for found in junction.movements for movement in found):
        signal = join_programs(junction, options, begin)
        if options.control == "map":
            return _with_plans(signal, junction, options, begin)
        if isinstance(options.control, External):  # it keeps to the program's clearances
            return signal._replace(control=options.control)
        lights = signal.lights
    else:
        phases = phases_by_axis(list(junction.by_approach))
        if len(phases) < 2:
            return None
        lights = []
        for path, angle in zip(junction.paths, junction.bends, strict=True):
            red = "s" if options.turn_on_red and angle < -STRAIGHT else "r"
            lights.append("".join("g" if path[0].id in phase else red for phase in phases))
    return SignalFields(chosen_control(options, junction.street_map), in_green_phases(lights))


def _with_plans(
    fixed: SignalFields, junction: MapJunction, options: MapOptions, begin: float
) -> SignalFields:
    """The signal with its controller's detectors and later plans, if that has any."""
    street_map = junction.street_map
    names = {m.controller for found in junction.movements for m in found} - {""}
    if names.isdisjoint(street_map.plans):
        return fixed
    if len(names) > 1:
        street_map.assumed["junctions with several controllers run one plan at fixed times"] += 1
        return fixed
    (name,) = names
    lit = [[movement for movement in found if movement.controller] for found in junction.movements]
    sequences = [fixed.lights]
    plans: dict[int, FixedTime | Actuated] = {}
    for number, plan in enumerate(street_map.plans[name]):
        movements = [[m._replace(lights=m.other_lights[number]) for m in own] for own in lit]
        control: FixedTime | Actuated
        if plan.actuated:
            lights = [_along([m.lights for m in own]) for own in movements]
            control = _actuated(plan.actuated, name, junction, options, begin)
        else:
            control, lights, _ = _in_ticks({name: plan.program}, movements, options, begin)
        control = control.model_copy(update={"sequence": len(sequences)})
        sequences.append(lights)
        if isinstance(control, Actuated) and not _can_run(control, sequences):
            street_map.assumed["actuated signals that overrun their cycle run at fixed times"] += 1
            return fixed
        plans |= dict.fromkeys((options.ticks(time - begin) for time in plan.starts), control)
    whole = TimeOfDay(plans=tuple(plans.items())) if len(plans) > 1 else plans[0]
    if isinstance(whole, FixedTime):
        return fixed
    whole = whole.model_copy(update={"fixed": fixed.control})
    return fixed._replace(control=whole, other_lights=sequences[1:])


def _actuated(
    control: Actuated, controller: str, junction: MapJunction, options: MapOptions, begin: float
) -> Actuated:
    """In ticks. A controller that also serves other junctions makes them a group."""
    for phase, (least, most) in enumerate(np.broadcast(control.least, control.most)):
        if least > most:
            raise TropolisError(
                f"Signal {controller!r} gives phase {phase} a least green of {least:g} s, but a "
                f'most of {most:g} s. Correct its file, or give a control, such as "fixed".'
            )
    offset = (control.offset - begin) % control.cycle if control.cycle else 0
    is_shared = any(
        node not in junction.nodes and next(iter(lights.values())).controller == controller
        for node, lights in junction.street_map.approach_lights.items()
    )
    changes = {"offset": offset, "group": controller if is_shared else None}
    return control.model_copy(update=changes)._in_ticks(options.tick)


def _can_run(control: Actuated, sequences: Sequence[Sequence[str]]) -> bool:
    try:
        RunningActuated(control, Fitting(sequences, has_letters=True, tick=1, programs=())).check()
    except TropolisError:
        return False
    return True


def join_programs(junction: MapJunction, options: MapOptions, begin: float) -> SignalFields:
    """One list of phases in whole ticks, although the nodes may have programs of their own.

    Such programs are stretched to the longest cycle among them, and keep their offsets.
    """
    street_map = junction.street_map
    lit = [[movement for movement in found if movement.controller] for found in junction.movements]
    programs = {m.controller: street_map.programs[m.controller] for found in lit for m in found}
    length = max(program.cycle for program in programs.values())
    if any(not math.isclose(program.cycle, length) for program in programs.values()):
        street_map.assumed["intersections whose signals are stretched to one cycle"] += 1
    timing, lights, kept = _in_ticks(programs, lit, options, begin)
    shut = [letters for letters in lights if letters and set(letters) <= set("ry")]
    if programs.keys().isdisjoint(street_map.plans):
        street_map.assumed["turns that their program never gives green stay shut"] += len(shut)
    return SignalFields(timing, lights, kept)


def _in_ticks(
    programs: dict[str, SignalProgram],
    lit: Sequence[Sequence[Movement]],
    options: MapOptions,
    begin: float,
) -> tuple[FixedTime, list[str], tuple[SignalProgram, ...]]:
    """The control, each turn's lights, and the programs with what is `shown` of them."""
    length = max(program.cycle for program in programs.values())
    offset = next(iter(programs.values())).offset or 0
    total = options.ticks(length, 1)
    starts = {}
    changes = {}
    edges = {0, total}
    for name, program in programs.items():
        own = np.cumsum([0, *program.durations[:-1]]) * length / program.cycle
        starts[name] = (own + (program.offset or 0) - offset) % length
        # Rounding the times of the changes, not the phases' lengths, keeps the cycle's length.
        changes[name] = np.rint(starts[name] / options.tick).astype(int)
        edges.update(changes[name].tolist())

    for name, program in programs.items():
        shown = [_phase_at(edge, starts[name], changes[name]) for edge in sorted(edges)[:-1]]
        programs[name] = program.model_copy(update={"shown": shown})
    lights = []
    for movements in lit:
        passed = ["".join(m.lights[n] for n in programs[m.controller].shown) for m in movements]
        lights.append(_along(passed))
    greens = tuple(np.diff(sorted(edges)).tolist())
    timing = FixedTime(green=greens, offset=round((offset - begin) / options.tick) % total)
    return timing, lights, tuple(programs.values())


def _phase_at(tick: int, starts: Floats, changes: Ints) -> int:
    """The phase that began last, which may be in the cycle before."""
    begun = changes <= tick
    return int(np.argmax(np.where(begun, starts, -1) if begun.any() else starts))


def _along(lights: list[str]) -> str:
    """A turn past several lights goes when all allow it. If they never do, it waits inside."""
    if len(lights) < 2:
        return "".join(lights)
    worst = "".join(min(shown, key=_WORST_FIRST.index) for shown in zip(*lights, strict=True))
    return worst if set(worst) & set(GREEN) else lights[0].replace("G", "g")
