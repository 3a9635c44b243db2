"""The one builder that turns a street map into a town."""

from collections import defaultdict

import numpy as np

from tropolis.errors import TropolisError, suggestion
from tropolis.library.boundary import Sink, Source
from tropolis.library.town import Junction, Road, Town
from tropolis.maps.network import Network, usable_network
from tropolis.maps.options import MapOptions
from tropolis.maps.phasing import plan_signal
from tropolis.maps.shares import balanced_shares
from tropolis.maps.simplify import merge_streets, passing_nodes, signalled_junctions
from tropolis.maps.streets import StreetMap


def build_town(street_map: StreetMap, options: MapOptions) -> Town:
    network = usable_network(street_map, is_open=options.demand is not None)
    passing = passing_nodes(network)
    marked = signalled_junctions(network, street_map, passing)
    network, last_pieces = merge_streets(network, passing - marked)
    streets, roads = network.streets, _roads(network, options)
    saturation = np.array([road.capacity / (1 + road.reaction) for road in roads])

    movements: dict[str, dict[int, list[int]]] = defaultdict(dict)
    for number, approach in enumerate(network.approach.tolist()):
        movements[streets[approach].end].setdefault(approach, []).append(number)
    for name in options.shares.keys() - movements.keys():
        raise TropolisError(
            f"{street_map.name!r} has no junction {name!r}. {suggestion(name, movements)}"
        )
    order = {
        node: sorted(rows, key=lambda n: (-streets[n].rank, -saturation[n], n))
        for node, rows in movements.items()
    }
    signals = {
        node: found
        for node, approaches in order.items()
        if (node in marked or options.signals == "all")
        and (
            found := plan_signal(
                street_map, node, {last_pieces[n]: streets[n] for n in approaches}, options
            )
        )
    }
    street_map.dropped["signals at which no streets cross"] += len(
        (marked & order.keys()) - signals.keys()
    )

    shares = 1 / np.bincount(network.approach)[network.approach]
    if options.turns == "balanced" and len(shares):
        # The map's own signals count whatever the control, so that policies meet the same traffic.
        green = {
            name: part
            for node in marked & signals.keys()
            for name, part in signals[node].green.items()
        }
        discharge = saturation * np.array([green.get(road.name, 1) for road in roads])
        shares = balanced_shares(network.approach, network.exit, discharge)

    junctions = []
    for node, approaches in order.items():
        rows = {roads[n].name: movements[node][n] for n in approaches}
        exits = np.unique(network.exit[np.concatenate(list(rows.values()))])
        turning = {
            name: {roads[network.exit[m]].name: float(shares[m]) for m in row}
            for name, row in rows.items()
        }
        signal = signals.get(node)
        junctions.append(
            Junction(
                name=node,
                # A vehicle and the place it frees each take a tick, so half the capacity passes.
                capacity=2 * max(saturation[approaches].sum(), saturation[exits].sum()),
                priority=tuple(rows),
                shares=turning | options.shares.get(node, {}),
                control=signal and signal.control,
                phases=signal and signal.phases,
                position=next(reversed(streets[approaches[0]].path), None),
            )
        )
    return Town(
        name=street_map.name,
        roads=tuple(roads),
        junctions=tuple(junctions),
        tick=options.tick,
        credit=street_map.credit,
        dropped=tuple(f"{what}: {count:,}" for what, count in street_map.dropped.items() if count),
        assumed=(
            *street_map.notes,
            *(f"{what}: {count:,}" for what, count in street_map.assumed.items() if count),
            *_assumptions(network, roads, junctions, options),
        ),
    )


def _roads(network: Network, options: MapOptions) -> list[Road]:
    """A section is one tick long at the speed limit, and so is the junction before the road."""
    fed, drained = set(network.exit.tolist()), set(network.approach.tolist())
    roads = []
    for number, street in enumerate(network.streets):
        section = street.speed * options.tick
        per_lane = section / options.jam_spacing
        demand = (options.demand or 0) * options.tick / 3600
        roads.append(
            Road(
                name=street.id,
                start=street.start if number in fed else Source(demand=demand, lanes=street.lanes),
                end=street.end if number in drained else Sink(),
                sections=max(1, round(street.length / section) - (number in fed)),
                capacity=per_lane * street.lanes,
                reaction=options.ticks(options.reaction_time * per_lane, 1),
                street=street.name,
                lanes=street.lanes,
                section_length=section,
                path=street.path,
            )
        )
    return roads


def _assumptions(
    network: Network, roads: list[Road], junctions: list[Junction], options: MapOptions
) -> list[str]:
    true = np.array([street.length for street in network.streets])
    modelled = np.array(
        [(r.sections + isinstance(r.start, str)) * (r.section_length or 0) for r in roads]
    )
    short = np.count_nonzero(modelled > true + np.array([r.section_length for r in roads]) / 2)
    balanced = options.turns == "balanced"
    notes = [
        f"ticks of {options.tick:g} s, {options.jam_spacing:g} m for each queued vehicle, "
        f"and {options.reaction_time:g} s to react",
        f"whole sections turn {true.sum() / 1000:,.2f} km of road into "
        f"{modelled.sum() / 1000:,.2f} km; "
        f"roads that grow to the least length: {short:,}",
        "turning shares "
        + (
            "load the roads as evenly as the map and its signals allow" if balanced else "are equal"
        ),
        "a junction passes what its approaches or its exits can carry, whichever is more",
    ]
    if options.demand is None:
        notes.append("vehicles turn back at dead ends and at the edge of the map")
    else:
        notes.append(
            "every dead end is an edge, "
            f"with a demand of {options.demand:g} vehicles an hour a lane"
        )
    if options.control not in ("map", "priority") and not any(j.control for j in junctions):
        notes.append('the map has no signal, so control changes nothing; signals="all" adds them')
    return notes
