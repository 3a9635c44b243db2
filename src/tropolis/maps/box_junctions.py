"""The paper's junctions from a map: one box for each node."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from tropolis.maps.network import Network
from tropolis.maps.options import MapOptions
from tropolis.maps.phasing import plan_signal
from tropolis.maps.shares import Ease
from tropolis.maps.streets import StreetMap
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
    streets, saturation = network.streets, np.array([road.most_flow for road in roads])
    onward: dict[str, dict[int, list[int]]] = defaultdict(dict)
    for approach, exit_ in zip(network.approach.tolist(), network.exit.tolist(), strict=True):
        onward[streets[approach].end].setdefault(approach, []).append(exit_)
    junctions, idle = [], 0
    green: dict[str, float] = {}
    for node, exits_of in onward.items():
        approaches = sorted(exits_of, key=lambda n: (-streets[n].rank, -saturation[n], n))
        exits = np.unique(np.concatenate(list(exits_of.values())))
        signal = None
        if node in signalled or options.signals == "all":
            signal = plan_signal(street_map, node, [streets[n] for n in approaches], options, begin)
        if node in signalled:
            green |= signal.green if signal else {}
            idle += not signal
        junctions.append(
            Junction(
                name=node,
                # A vehicle and the place it frees each take a tick, so half the capacity passes.
                capacity=2 * max(saturation[approaches].sum(), saturation[exits].sum()),
                priority=tuple(roads[n].name for n in approaches),
                control=signal and signal.control,
                phases=signal and signal.phases,
                position=next(reversed(streets[approaches[0]].path), None),
            )
        )
    street_map.dropped["signals at which no streets cross"] += idle
    return junctions, Ease(green)
