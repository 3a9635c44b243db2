"""Phases that serve whole approaches, and the control that a map's options ask for."""

import math
from typing import TypeAlias

import numpy as np

from tropolis.maps.options import MapOptions
from tropolis.maps.streets import Street, StreetMap
from tropolis.signals.control import Control
from tropolis.signals.program import SignalProgram
from tropolis.towns.paper import control_for

ApproachPhases: TypeAlias = tuple[tuple[str, ...], ...]

_SAME_AXIS = math.radians(35)


def chosen_control(options: MapOptions, street_map: StreetMap) -> Control | None:
    """For a signal that does not run a program of its file."""
    if options.control == "map":
        timing = f"{options.green:g} s of green and {options.clearance:g} s of clearance"
        street_map.assumed[f"signals without a program give each street {timing}"] += 1
    policy = "fixed" if options.control == "map" else options.control
    return control_for(policy, options.ticks(options.green, 1), options.ticks(options.clearance))


def stated_phases(
    program: SignalProgram, lights: dict[str, str], options: MapOptions
) -> tuple[ApproachPhases, list[int]]:
    """The phases and their ticks, from each approach's letters. Those that are alike are joined."""
    ends = [options.ticks(end) for end in np.cumsum([0, *program.durations])]
    phases: list[tuple[str, ...]] = []
    greens: list[int] = []
    for number, ticks in enumerate(np.diff(ends).tolist()):
        # An approach that the program never serves is not under its control.
        phase = tuple(name for name, own in lights.items() if "G" not in own or own[number] == "G")
        if phases and phases[-1] == phase:
            greens[-1] += ticks
        else:
            phases.append(phase)
            greens.append(ticks)
    return tuple(phases), [max(ticks, 1) for ticks in greens]


def phases_by_axis(approaches: list[Street]) -> ApproachPhases:
    """Approaches along one line share a phase. East-west goes first, to agree with neighbours."""
    axes: list[tuple[float, list[str]]] = []
    for street in approaches:
        heading = math.nan
        if street.path:
            end = street.path[-1]
            before = next((p for p in street.path[::-1] if math.dist(p, end) > 10), street.path[0])
            heading = math.atan2(end[1] - before[1], end[0] - before[0])
        for axis, members in axes:
            if abs(math.sin(heading - axis)) < math.sin(_SAME_AXIS):
                members.append(street.id)
                break
        else:
            axes.append((heading, [street.id]))
    return tuple(tuple(members) for _, members in sorted(axes, key=lambda a: abs(math.sin(a[0]))))
