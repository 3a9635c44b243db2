"""The signal of a street junction: its file's own program, or else phases by street."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.maps.bearings import STRAIGHT
from tropolis.maps.map_junction import MapJunction
from tropolis.maps.options import MapOptions
from tropolis.maps.phasing import phases_by_axis
from tropolis.signals.control import Control, FixedTime
from tropolis.signals.lights import GREEN, green_phases
from tropolis.signals.program import SignalProgram
from tropolis.towns.paper import control_for

_WORST_FIRST = "rysgG"


class Lights(NamedTuple):
    """A signal as the map has it."""

    letters: list[str]
    """For each turn; see `Turn.lights`."""
    timing: FixedTime | None
    """None unless the file gives one."""
    programs: tuple[SignalProgram, ...] = ()


def map_lights(junction: MapJunction, options: MapOptions, begin: float) -> Lights | None:
    """None if the file has no program and no streets cross. `begin` is the time of tick 0."""
    if any(movement.controller for found in junction.movements for movement in found):
        return _stated(junction, options, begin)
    phases = phases_by_axis(list(junction.by_approach))
    if len(phases) < 2:
        return None
    letters = []
    for path, angle in zip(junction.paths, junction.bends, strict=True):
        red = "s" if options.turn_on_red and angle < -STRAIGHT else "r"
        letters.append("".join("g" if path[0].id in phase else red for phase in phases))
    return Lights(letters, None)


def controlled(
    lights: Lights, junction: MapJunction, options: MapOptions
) -> tuple[Control | None, list[str]]:
    """The control that the options ask for, and the letters of the phases that it runs."""
    if lights.timing and options.control == "map":
        return lights.timing, lights.letters
    if options.control == "map":
        timing = f"{options.green:g} s of green and {options.clearance:g} s of clearance"
        junction.street_map.assumed[f"signals without a program give each street {timing}"] += 1
    policy = "fixed" if options.control == "map" else options.control
    control = control_for(policy, options.ticks(options.green, 1), options.ticks(options.clearance))
    kept = green_phases(lights.letters)
    return control, [letters and "".join(letters[n] for n in kept) for letters in lights.letters]


def _stated(junction: MapJunction, options: MapOptions, begin: float) -> Lights:
    """One list of phases for the junction, although its nodes may have programs of their own.

    Such programs are stretched to the longest cycle among them, and keep their offsets.
    """
    names = dict.fromkeys(
        m.controller for found in junction.movements for m in found if m.controller
    )
    cycles = [junction.street_map.cycles[name] for name in names]
    length, offset = max(sum(cycle.durations) for cycle in cycles), cycles[0].offset
    if any(not math.isclose(sum(cycle.durations), length) for cycle in cycles):
        junction.street_map.assumed["intersections whose signals are stretched to one cycle"] += 1
    starts = {}
    for name, cycle in zip(names, cycles, strict=True):
        own = np.cumsum([0, *cycle.durations[:-1]]) * length / sum(cycle.durations)
        starts[name] = (own + cycle.offset - offset) % length

    # Rounding the times of the changes, not the phases' lengths, keeps the cycle's length.
    total = options.ticks(length, 1)
    changes = {name: np.rint(times / options.tick).astype(int) for name, times in starts.items()}
    edges = sorted({0, total, *(int(tick) for ticks in changes.values() for tick in ticks)})
    showing = {
        name: [_phase_at(edge, starts[name], ticks) for edge in edges[:-1]]
        for name, ticks in changes.items()
    }
    letters = [
        _along(["".join(m.lights[n] for n in showing[m.controller]) for m in found if m.controller])
        for found in junction.movements
    ]
    never = sum(bool(x) and set(x) <= set("ry") for x in letters)
    junction.street_map.assumed["turns that their program never gives green stay shut"] += never
    greens = tuple(end - start for start, end in itertools.pairwise(edges))
    timing = FixedTime(green=greens, offset=round((offset - begin) / options.tick) % total)
    programs = tuple(
        cycle.program.model_copy(update={"shown": showing[name]})
        for name, cycle in zip(names, cycles, strict=True)
        if cycle.program
    )
    return Lights(letters, timing, programs)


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
