"""What a town's summary lists as assumed."""

from collections.abc import Iterator

import numpy as np

from tropolis.maps.demand import Demand
from tropolis.maps.network import Network
from tropolis.maps.options import MapOptions
from tropolis.maps.streets import StreetMap
from tropolis.towns.description import Junction, Road
from tropolis.towns.trips.keeping import SHARES_OF_TRIPS


def assumptions(
    street_map: StreetMap,
    network: Network,
    roads: list[Road],
    junctions: list[Junction],
    options: MapOptions,
    demand: Demand | None,
) -> Iterator[str]:
    yield from street_map.notes
    yield from (f"{what}: {count:,}" for what, count in street_map.assumed.items() if count)
    yield (
        f"ticks of {options.tick:g} s, {options.jam_spacing:g} m for each queued vehicle, "
        f"and {options.reaction_time:g} s to react"
    )
    if options.junctions == "paper":
        yield _rounding(network, roads)
    if any(item.share_changes for item in junctions):
        yield SHARES_OF_TRIPS
    elif demand:
        yield "turning shares are those of all the trips, and do not change with time"
    elif options.turns == "routes":
        yield "turning shares follow the quickest routes between places all over the map"
    elif options.turns == "balanced":
        yield "turning shares load the roads as evenly as the map and its signals allow"
    else:
        yield "turning shares are equal"
    if options.detour:
        yield f"{options.detour:.0%} of drivers avoid full roads and have no destination (--detour)"
    if options.junctions == "paper":
        yield "a junction passes what its approaches or its exits can carry, whichever is more"
    else:
        yield from _street_junctions(street_map, junctions, options)
    if options.demand is not None:
        yield (
            "every dead end is an edge, "
            f"with a demand of {options.demand:g} vehicles an hour a lane"
        )
    elif not demand:
        yield "vehicles turn back at dead ends and at the edge of the map"
    if options.control not in ("map", "priority") and not any(j.control for j in junctions):
        yield 'the map has no signal, so control changes nothing; signals="all" adds them'


def _rounding(network: Network, roads: list[Road]) -> str:
    true = np.array([street.length for street in network.streets])
    section = np.array([road.section_length for road in roads], dtype=np.float64)
    modelled = section * [road.sections + isinstance(road.start, str) for road in roads]
    short = np.count_nonzero(modelled > true + section / 2)
    return (
        f"whole sections turn {true.sum() / 1000:,.2f} km of road into "
        f"{modelled.sum() / 1000:,.2f} km; roads that grow to the least length: {short:,}"
    )


def _street_junctions(
    street_map: StreetMap, junctions: list[Junction], options: MapOptions
) -> Iterator[str]:
    if joined := [item for item in junctions if item.nodes]:
        nodes = sum(1 + len(item.nodes) for item in joined)
        yield f"junctions that join several of the map's nodes ({nodes:,} in all): {len(joined):,}"
    if not street_map.movements:
        side = options.driving_side
        yield (
            f"traffic keeps {side} (--driving-side), and gives way by signs, then by road class, "
            f"then to the {side}"
        )
