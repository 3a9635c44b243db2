"""The paper's junctions from a map: one box for each node."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from tropolis.maps.balanced_shares import Ease
from tropolis.maps.network import Network
from tropolis.maps.options import MapOptions
from tropolis.maps.phasing import chosen_control, phases_by_axis, stated_phases
from tropolis.maps.streets import Movement, Street, StreetMap
from tropolis.signals.fixed_time import FixedTime
from tropolis.towns.description import Junction, Road


def box_junctions(
    network: Network,
    roads: Sequence[Road],
    street_map: StreetMap,
    signalled: Collection[str],
    options: MapOptions,
    begin: float,
) -> tuple[list[Junction], Ease]:
    """The junctions, as yet without shares, and what they can pass."""
    streets = network.streets
    saturation = np.array([road.most_flow for road in roads])
    onward: dict[str, dict[int, list[int]]] = defaultdict(dict)
    for approach, exit_ in zip(network.approach.tolist(), network.exit.tolist(), strict=True):
        onward[streets[approach].end].setdefault(approach, []).append(exit_)
    junctions = []
    idle = 0
    green: dict[str, float] = {}
    for node, exits_of in onward.items():
        approaches = sorted(exits_of, key=lambda n: (-streets[n].rank, -saturation[n], n))
        exits = np.unique(np.concatenate(list(exits_of.values())))
        junction = Junction(
            name=node,
            # A vehicle and the place it frees each take a tick, so half the capacity passes.
            capacity=2 * max(saturation[approaches].sum(), saturation[exits].sum()),
            priority=tuple(roads[n].name for n in approaches),
            control=None,
            position=next(reversed(streets[approaches[0]].path), None),
        )
        if node in signalled or options.signals == "all":
            ins = [streets[n] for n in approaches]
            junction, parts = _with_signal(junction, ins, street_map, options, begin)
            if node in signalled:
                green |= parts
                idle += not parts
        junctions.append(junction)
    street_map.dropped["signals at which no streets cross"] += idle
    return junctions, Ease(green)


def _with_signal(
    junction: Junction, ins: list[Street], street_map: StreetMap, options: MapOptions, begin: float
) -> tuple[Junction, dict[str, float]]:
    """Also each approach's part of the cycle under the map's own control, if that has a signal."""
    phases = by_axis = phases_by_axis(ins)
    greens = [1] * len(phases)
    if stated := street_map.approach_lights.get(junction.name):
        program = street_map.programs[next(iter(stated.values())).controller]
        lights = {street.id: stated.get(street.pieces[-1], Movement()).lights for street in ins}
        phases, greens = stated_phases(program, lights, options)
    elif len(by_axis) < 2:
        return junction, {}

    if stated and options.control == "map":
        if program.controller in street_map.plans:
            street_map.assumed["the paper's signals run their first plan, at fixed times"] += 1
        offset = round(((program.offset or 0) - begin) / options.tick)
        timing = FixedTime(green=tuple(greens), offset=offset)
        signal = {"control": timing, "phases": phases, "programs": [program]}
        junction = junction.model_copy(update=signal)
    elif len(by_axis) > 1 and (control := chosen_control(options, street_map)):
        junction = junction.model_copy(update={"control": control, "phases": by_axis})
    parts = {}
    for street in ins:
        own = [ticks for ticks, phase in zip(greens, phases, strict=True) if street.id in phase]
        parts[street.id] = sum(own) / sum(greens)
    return junction, parts
