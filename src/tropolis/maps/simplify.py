"""Merge streets through nodes at which traffic has no choice and meets no other."""

import heapq
from collections import defaultdict

import numpy as np

from tropolis.maps.network import Network
from tropolis.maps.streets import Street, StreetMap

_SIGNAL_REACH = 40.0  # metres; maps often put a signal at the stop line, not in the junction


def passing_nodes(network: Network) -> set[str]:
    """Nodes with at most two neighbours, where each approach has an exit of its own."""
    neighbours: dict[str, list[str]] = defaultdict(list)
    for street in network.streets:
        neighbours[street.end].append(street.start)
        neighbours[street.start].append(street.end)
    narrow = {node for node, ends in neighbours.items() if len(set(ends)) <= 2 and len(ends) <= 4}
    alone = (network.ways_out[network.approach] == 1) & (network.ways_in[network.exit] == 1)
    return narrow - {network.streets[n].end for n in network.approach[~alone]}


def signalled_junctions(network: Network, street_map: StreetMap, passing: set[str]) -> set[str]:
    """Move each signal to the junction it guards, which lies ahead of the traffic it faces."""
    links: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for street in network.streets:
        if street.id not in street_map.behind_signals:
            links[street.start].append((street.length, street.end))
    nodes = {node for street in network.streets for node in (street.start, street.end)}
    junctions = set()
    stated = street_map.approach_lights
    for signal in sorted(street_map.signals & nodes):
        pending = [(0.0, signal)]  # a heap, so the nearest node is first
        seen = set()
        while pending and pending[0][1] in passing and pending[0][1] not in stated:
            distance, node = heapq.heappop(pending)
            seen.add(node)
            for length, other in links[node]:
                if other not in seen and distance + length <= _SIGNAL_REACH:
                    heapq.heappush(pending, (distance + length, other))
        if pending:
            junctions.add(pending[0][1])
        else:
            street_map.dropped["signals away from any junction, such as pedestrian crossings"] += 1
    return junctions


def merge_streets(network: Network, passing: set[str], starts: set[str], ends: set[str]) -> Network:
    """The network of merged streets. Trips start and end on the streets `starts` and `ends`.

    Where they do, or where the name, speed or lanes change, each direction keeps a junction.
    """
    streets = list(network.streets)
    onward: dict[int, int] = {}
    seams: dict[str, int] = defaultdict(int)
    for before, after in network.pairs:
        a = streets[before]
        b = streets[after]
        if (node := a.end) in passing and node == b.start:
            turns_back = a.path == b.path[::-1] if a.path else a.start == b.end
            renamed = a.name and b.name and a.name != b.name
            trips = a.id in ends or b.id in starts
            if (a.speed, a.lanes) == (b.speed, b.lanes) and not (renamed or turns_back or trips):
                onward[before] = after
                continue
            seams[node] += 1
            if seams[node] > 1:
                streets[before] = a._replace(end=f"{node}'")
                streets[after] = streets[after]._replace(start=f"{node}'")

    followers = set(onward.values())
    number = np.full(len(streets), -1)
    merged: list[Street] = []
    last_pieces = []
    # Streets that follow another come last, so that only those on a ring start a chain.
    for first in sorted(range(len(streets)), key=lambda n: n in followers):
        if number[first] >= 0:
            continue
        chain = [first]
        while onward.get(chain[-1], first) != first:
            chain.append(onward[chain[-1]])
        number[chain] = len(merged)
        merged.append(_joined([streets[piece] for piece in chain]))
        last_pieces.append(chain[-1])
    kept = np.isin(network.approach, last_pieces)
    return Network(merged, number[network.approach[kept]], number[network.exit[kept]])


def _joined(chain: list[Street]) -> Street:
    return chain[0]._replace(
        end=chain[-1].end,
        rank=chain[-1].rank,
        circles=all(street.circles for street in chain),
        sign=chain[-1].sign,
        arrows=chain[-1].arrows,
        followers=tuple(street.id for street in chain[1:]),
        length=sum(street.length for street in chain),
        name=next((street.name for street in chain if street.name), ""),
        path=chain[0].path + tuple(point for street in chain[1:] for point in street.path[1:]),
    )
