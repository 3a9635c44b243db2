"""A scenario's trips and a map's zones, on the roads of its network."""

import itertools
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from tropolis.arrays import ints
from tropolis.maps.demand import Demand
from tropolis.maps.network import Network
from tropolis.maps.streets import StreetMap
from tropolis.towns.trips.records import Zone
from tropolis.towns.trips.routes import RouteList, TripTable

# Beyond these, a town keeps only the demand and the shares of its trips.
_MOST_PASSINGS = 100_000_000  # of a road by a group of trips
_LONGEST_ROUTE = 5_000  # streets


def can_keep_trips(demand: Demand) -> bool:
    """Whether routes account for all the traffic, and are few enough to follow one by one."""
    if demand.roaming or any(demand.turning.values()):
        return False
    passings = 0
    for choice, changes in demand.rate_changes.items():
        passings += len(changes) * sum(map(len, choice.shares))
    return passings <= _MOST_PASSINGS and max(map(len, demand.routes), default=0) <= _LONGEST_ROUTE


def trip_table(demand: Demand, network: Network) -> TripTable:
    begun_by = {street.id: number for number, street in enumerate(network.streets)}
    routes: list[list[int]] = []
    groups = []
    for choice, changes in demand.rate_changes.items():
        ticks = sorted(changes)
        rates = itertools.accumulate(changes[tick] for tick in ticks)
        stretches = [own for own in zip(ticks, ticks[1:], rates, strict=False) if own[2] > 1e-12]
        for pieces, share in choice.shares.items():
            if not (roads := [begun_by[piece] for piece in pieces if piece in begun_by]):
                continue
            for begin, end, rate in stretches:
                vehicles = share * rate * (end - begin)
                groups.append((len(routes), begin, end, vehicles, choice.is_open))
            routes.append(roads)
    table = TripTable(
        RouteList.of(routes),
        route=ints(group[0] for group in groups),
        begin=ints(group[1] for group in groups),
        end=ints(group[2] for group in groups),
        vehicles=np.array([group[3] for group in groups], dtype=np.float64),
        is_open=np.array([group[4] for group in groups], dtype=bool),
    )
    return table.merged()


def reserved_turns(network: Network, street_map: StreetMap) -> tuple[tuple[str, str], ...]:
    """The turns on which, or on whose exit, a car would come to a way that is closed to it."""
    if not street_map.reserved:
        return ()
    found = []
    for movement in range(len(network.approach)):
        approach, *onward = network.path(movement)
        pieces = [approach.pieces[-1], *(piece for street in onward for piece in street.pieces)]
        if not street_map.reserved.isdisjoint(itertools.pairwise(pieces)):
            found.append((approach.id, onward[-1].id))
    return tuple(found)


def zones_on_roads(network: Network, street_map: StreetMap) -> dict[str, Zone]:
    """A link inside an intersection leaves its weight to the roads that its turns join."""
    if not street_map.zones:
        return {}
    after: dict[str, set[int]] = defaultdict(set)
    before: dict[str, set[int]] = defaultdict(set)
    for (approach, exit_), inner in zip(network.pairs, network.via, strict=False):
        for piece in (piece for street in inner for piece in street.pieces):
            after[piece].add(exit_)
            before[piece].add(approach)
    for piece, road in network.road_of.items():
        after[piece] = before[piece] = {road}

    def on_roads(
        weights: Mapping[str, float], roads_of: Mapping[str, set[int]]
    ) -> dict[str, float]:
        found: dict[str, float] = defaultdict(float)
        for piece, weight in weights.items():
            for road in sorted(roads_of.get(piece, ())):
                found[network.streets[road].id] += weight / len(roads_of[piece])
        return found

    zones = {}
    for name, zone in street_map.zones.items():
        origins = on_roads(zone.origins, after)
        zones[name] = Zone(origins=origins, destinations=on_roads(zone.destinations, before))
    return zones
