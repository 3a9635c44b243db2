"""Phases that serve whole approaches, and the timing of the paper's signals on a map."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from tropolis.maps.options import MapOptions
from tropolis.maps.streets import ApproachCycle, Street, StreetMap
from tropolis.signals.control import Control, FixedTime
from tropolis.towns.paper import control_for

Phases: TypeAlias = tuple[tuple[str, ...], ...]

_SAME_AXIS = math.radians(35)


class SignalPlan(NamedTuple):
    control: Control | None
    phases: Phases | None
    green: dict[str, float]
    """Each approach's part of the cycle under the map's own control, clearance aside."""


def plan_signal(
    street_map: StreetMap, node: str, approaches: list[Street], options: MapOptions, begin: float
) -> SignalPlan | None:
    """None if nothing crosses. `begin` is the time of tick 0."""
    by_axis, program = phases_by_axis(approaches), street_map.programs.get(node)
    if not program and len(by_axis) < 2:
        return None
    greens, phases = (
        _own_timing(program, approaches, options) if program else ([1] * len(by_axis), by_axis)
    )
    green = {
        street.id: sum(
            ticks for ticks, phase in zip(greens, phases, strict=True) if street.id in phase
        )
        / sum(greens)
        for street in approaches
    }
    if program and options.control == "map":
        return SignalPlan(
            FixedTime(
                green=tuple(greens), offset=round((program.cycle.offset - begin) / options.tick)
            ),
            phases,
            green,
        )
    if options.control == "priority" or len(by_axis) < 2:
        return SignalPlan(None, None, green)
    if options.control == "map":
        timing = f"{options.green:g} s of green and {options.clearance:g} s of clearance"
        street_map.assumed[f"signals without a program give each street {timing}"] += 1
    policy = "fixed" if options.control == "map" else options.control
    control = control_for(policy, options.ticks(options.green, 1), options.ticks(options.clearance))
    return SignalPlan(control, by_axis, green)


def _own_timing(
    program: ApproachCycle, approaches: list[Street], options: MapOptions
) -> tuple[list[int], Phases]:
    """An approach that the program never serves is not under its control."""
    free = {street.pieces[-1] for street in approaches}.difference(*program.green)
    ends = [options.ticks(end) for end in np.cumsum([0, *program.cycle.durations])]
    greens: list[int] = []
    phases: list[tuple[str, ...]] = []
    for ticks, green in zip(np.diff(ends).tolist(), program.green, strict=True):
        phase = tuple(street.id for street in approaches if street.pieces[-1] in green | free)
        if phases and phases[-1] == phase:
            greens[-1] += ticks
        else:
            greens.append(ticks)
            phases.append(phase)
    return [max(ticks, 1) for ticks in greens], tuple(phases)


def phases_by_axis(approaches: list[Street]) -> Phases:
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
