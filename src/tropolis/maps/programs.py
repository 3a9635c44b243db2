"""The signal of a street junction: its file's own program, or else phases by street."""

import math
from typing import NamedTuple

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.maps.bearings import STRAIGHT
from tropolis.maps.map_junction import MapJunction
from tropolis.maps.options import MapOptions
from tropolis.maps.phasing import chosen_control, phases_by_axis
from tropolis.signals.control import Control, FixedTime
from tropolis.signals.lights import GREEN, in_green_phases
from tropolis.signals.program import SignalProgram

_WORST_FIRST = "rysgG"


class SignalFields(NamedTuple):
    """What a `Junction` has of its signal: two fields of its own, and each turn's `lights`."""

    control: Control | None
    lights: list[str]
    programs: tuple[SignalProgram, ...] = ()


def street_signal(junction: MapJunction, options: MapOptions, begin: float) -> SignalFields | None:
    """None if the file has no program and no streets cross. `begin` is the time of tick 0."""
    if any(movement.controller for found in junction.movements for movement in found):
        signal = join_programs(junction, options, begin)
        if options.control == "map":
            return signal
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
    shut = [letters for letters in lights if letters and set(letters) <= set("ry")]
    street_map.assumed["turns that their program never gives green stay shut"] += len(shut)
    greens = tuple(np.diff(sorted(edges)).tolist())
    timing = FixedTime(green=greens, offset=round((offset - begin) / options.tick) % total)
    return SignalFields(timing, lights, tuple(programs.values()))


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
