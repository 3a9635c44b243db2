"""Make one junction of an intersection that the map draws as several nodes.

The short links between its nodes become part of the turns that follow them. They then hold no
queue of their own, so the intersection cannot lock on them. A link on which traffic has to wait
for a light stays a road; see `second_lights`.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from tropolis.arrays import Bools, Ints
from tropolis.maps.bearings import BACK, arms_of, bend
from tropolis.maps.network import Network, connected_parts, needed_movements
from tropolis.maps.options import MapOptions
from tropolis.maps.second_lights import links_that_queue
from tropolis.maps.streets import StreetMap

# In multiples of `junction_span`.
_BETWEEN_SIGNALS = 1.6
_WHOLE_INTERSECTION = 5
_ROUNDABOUT = 16


def join_intersections(
    network: Network,
    street_map: StreetMap,
    signalled: Collection[str],
    options: MapOptions,
    has_routes: bool,
) -> Network:
    """Where there are routes, every turn stays, as some trip may take it."""
    streets = network.streets
    inner = _roundabouts(network, options)
    if street_map.movements:
        inner |= _short_circuits(network, street_map, options)
    else:
        inner |= _short_links(network, signalled, options)
    inner -= links_that_queue(network, street_map, inner, has_routes)
    nodes = DisjointSet(node for street in streets for node in (street.start, street.end))
    for number in inner:
        nodes.merge(streets[number].start, streets[number].end)
    # A part that no other road enters and leaves is the whole map, not an intersection in it.
    outer = [street for number, street in enumerate(streets) if number not in inner]
    passable = {nodes[s.end] for s in outer} & {nodes[s.start] for s in outer}
    inner = {number for number in inner if nodes[streets[number].start] in passable}

    joined = _through(network, inner)
    if not has_routes:
        joined = _without_idle_u_turns(joined, options)
    return _renamed(joined, street_map, [(streets[n].start, streets[n].end) for n in sorted(inner)])


def _roundabouts(network: Network, options: MapOptions) -> set[int]:
    """The pieces of each ring that is small enough to be one junction."""
    circling = np.array([street.circles for street in network.streets])
    lengths = np.array([street.length for street in network.streets])
    on_ring, ring = _circuits(network, circling)
    small = np.bincount(ring, lengths)[ring] <= _ROUNDABOUT * options.junction_span
    return set(np.flatnonzero(on_ring & small).tolist())


def _short_circuits(network: Network, street_map: StreetMap, options: MapOptions) -> set[int]:
    """A file that gives each node's lanes and right of way keeps them, unless they could lock."""
    longest = _BETWEEN_SIGNALS * options.junction_span
    short = np.array([street_map.length_of(street) < longest for street in network.streets])
    return set(np.flatnonzero(_circuits(network, short)[0]).tolist())


def _circuits(network: Network, chosen: Bools) -> tuple[Bools, Ints]:
    """Which of some streets lie on a circuit of such streets, and a number for each circuit."""
    within = chosen[network.approach] & chosen[network.exit]
    part = connected_parts(network.approach[within], network.exit[within], len(chosen), "strong")
    return np.bincount(part)[part] > 1, part


def _short_links(network: Network, signalled: Collection[str], options: MapOptions) -> set[int]:
    """Join nodes along their shortest links first, while the whole stays small."""
    streets = network.streets
    span = options.junction_span
    nodes = DisjointSet(node for street in streets for node in (street.start, street.end))
    extent: dict[str, float] = defaultdict(float)
    inner: set[int] = set()
    for length, chain in sorted(_links(network)):
        start = streets[chain[0]].start
        end = streets[chain[-1]].end
        if start == end or length >= _BETWEEN_SIGNALS * span:
            continue
        if not nodes.connected(start, end):
            total = extent[nodes[start]] + extent[nodes[end]] + length
            near = length < span or (start in signalled and end in signalled)
            if not near or total > _WHOLE_INTERSECTION * span:
                continue
            nodes.merge(start, end)
            extent[nodes[start]] = total
        inner.update(chain)
    return inner


def _links(network: Network) -> Iterator[tuple[float, list[int]]]:
    """The chains of streets from each node where traffic meets to the next, with their lengths."""
    streets = network.streets
    onward = dict(network.pairs)
    arms = Counter(node for street in streets for node in (street.start, street.end))
    for first in np.flatnonzero(network.ways_in).tolist():
        if arms[streets[first].start] <= 2:
            continue
        chain = [first]
        while chain[-1] in onward and arms[streets[chain[-1]].end] == 2:
            chain.append(onward[chain[-1]])
        if chain[-1] in onward:
            yield sum(streets[n].length for n in chain), chain


def _through(network: Network, inner: set[int]) -> Network:
    """The other streets, joined by the shortest way over the inner ones."""
    streets = network.streets
    onward = defaultdict(list)
    for before, after in network.pairs:
        onward[before].append(after)
    outer = [number for number in range(len(streets)) if number not in inner]
    pairs = []
    ways_over = []
    for approach in outer:
        # Dijkstra's search, which ends at once where no inner street follows.
        pending: list[tuple[float, int, tuple[int, ...]]] = [(0, n, ()) for n in onward[approach]]
        heapq.heapify(pending)
        seen = set()
        while pending:
            length, street, via = heapq.heappop(pending)
            if street in seen:
                continue
            seen.add(street)
            if street in inner:
                for after in onward[street]:
                    heapq.heappush(
                        pending, (length + streets[street].length, after, (*via, street))
                    )
            else:
                pairs.append((approach, street))
                ways_over.append(tuple(streets[n] for n in via))
    approaches, exits = np.searchsorted(outer, pairs).reshape(-1, 2).T
    return Network([streets[n] for n in outer], approaches, exits, ways_over)


def _without_idle_u_turns(network: Network, options: MapOptions) -> Network:
    """Two far turns in a row through a divided road make a U-turn, which few drivers take."""
    u_turn = np.zeros(len(network.via), dtype=bool)
    for number in range(len(u_turn)):
        before, *inner, after = network.path(number)
        if inner and before.path and after.path:
            (approach,), (exit_,) = arms_of([before], [after], options.driving_side == "left")
            u_turn[number] = bend(approach, exit_) > BACK
        elif inner:
            u_turn[number] = before.start == after.end
    return network.with_movements(needed_movements(network, u_turn))


def _renamed(network: Network, street_map: StreetMap, pairs: list[tuple[str, str]]) -> Network:
    """Give joined nodes one name, and so too the nodes that one controller runs."""
    first_node: dict[str, str] = {}
    for number in range(len(network.via)):
        path = network.path(number)
        for street, movement in zip(path, street_map.movements_along(path), strict=False):
            if movement.controller:
                pairs.append((first_node.setdefault(movement.controller, street.end), street.end))
    nodes = DisjointSet(node for pair in pairs for node in pair)
    for pair in pairs:
        nodes.merge(*pair)
    arriving = Counter[str]()
    for street in network.streets:
        arriving[street.end] += street.lanes
    name_of: dict[str, str] = {}
    for group in nodes.subsets():
        widest = min(group, key=lambda node: (-arriving[node], node))
        name_of |= dict.fromkeys(group, widest)
    renamed = [
        s._replace(start=name_of.get(s.start, s.start), end=name_of.get(s.end, s.end))
        for s in network.streets
    ]
    return Network(renamed, network.approach, network.exit, network.via, name_of)
