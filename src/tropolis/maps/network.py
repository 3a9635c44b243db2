"""The part of a street map that traffic can use, and the movements it may make."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import Bools, Floats, Ints, mask, matrix
from tropolis.errors import TropolisError
from tropolis.maps.streets import Street, StreetMap


@dataclass(frozen=True, eq=False)
class Network:
    streets: list[Street]
    approach: Ints
    """With `exit`, the two streets of each movement."""
    exit: Ints
    via: Sequence[tuple[Street, ...]] = ()
    """The inner links that each movement follows, once intersections are joined."""
    junction_of: Mapping[str, str] = field(default_factory=dict)
    """For nodes that are joined, the name of their junction."""

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        return list(zip(self.approach.tolist(), self.exit.tolist(), strict=True))

    @cached_property
    def road_of(self) -> dict[str, int]:
        """For each of the file's streets, the position of the one that it is a piece of."""
        return {piece: n for n, street in enumerate(self.streets) for piece in street.pieces}

    @cached_property
    def ways_in(self) -> Ints:
        """For each street, how many movements lead to it."""
        return np.bincount(self.exit, minlength=len(self.streets))

    @cached_property
    def ways_out(self) -> Ints:
        return np.bincount(self.approach, minlength=len(self.streets))

    def by_approach(self, amounts: Floats) -> Floats:
        """For each street, the sum of an amount over the movements that leave it."""
        return np.asarray(np.bincount(self.approach, amounts, len(self.streets)), dtype=np.float64)

    def shares(self, weights: Floats) -> Floats:
        """Each movement's part of its approach. An approach with no weight splits equally."""
        weights = np.where(self.by_approach(weights)[self.approach] > 0, weights, 1.0)
        return weights / self.by_approach(weights)[self.approach]

    def path(self, movement: int) -> list[Street]:
        inner = self.via[movement] if self.via else ()
        return [self.streets[self.approach[movement]], *inner, self.streets[self.exit[movement]]]

    def with_movements(self, kept: Bools) -> "Network":
        via = list(itertools.compress(self.via, kept))
        return replace(self, approach=self.approach[kept], exit=self.exit[kept], via=via)


def whole_network(street_map: StreetMap, made: set[tuple[str, str]]) -> Network:
    """Every street of a scenario, with only those U-turns that are among the turns `made`."""
    network, u_turn = _all_movements(street_map)
    ids = [street.id for street in network.streets]
    is_made = np.array([(ids[a], ids[b]) in made for a, b in network.pairs], dtype=bool)
    return network.with_movements(~u_turn | is_made)


def closed_network(street_map: StreetMap) -> Network:
    """The largest strongly connected part, with the U-turns that it needs."""
    network, u_turn = _all_movements(street_map)
    part = connected_parts(network.approach, network.exit, len(network.streets), "strong")
    on_circuit = mask(network.approach[part[network.approach] == part[network.exit]], len(part))
    if not on_circuit.any():
        raise TropolisError(
            f"{street_map.name!r} has no closed circuit. "
            "Give a demand (--demand) to keep its ends as sources and sinks."
        )
    largest, inside = _largest_part(network, street_map, part, on_circuit, is_open=False)
    return largest.with_movements(needed_movements(largest, u_turn[inside]))


class NoEdgeError(TropolisError):
    """The map cannot be read as an open town."""


def open_network(street_map: StreetMap) -> Network:
    """The largest part in which every street lies on a way from one edge to another."""
    network, u_turn = _all_movements(street_map)
    network = network.with_movements(~u_turn)
    part = connected_parts(*round_the_outside(network), len(network.streets) + 1, "strong")
    on_a_way = part[:-1] == part[-1]
    if not on_a_way.any():
        raise NoEdgeError(
            f"{street_map.name!r} has no way from one edge of the map to another. "
            "Leave out the demand to close it."
        )
    # Both directions of a street belong together, although no movement joins them.
    nodes, ends = np.unique([(s.start, s.end) for s in network.streets], return_inverse=True)
    start, end = ends.reshape(-1, 2).T
    part = connected_parts(start[on_a_way], end[on_a_way], len(nodes), "weak")[start]
    return _largest_part(network, street_map, part, on_a_way, is_open=True)[0]


def _largest_part(
    network: Network, street_map: StreetMap, part: Ints, usable: Bools, is_open: bool
) -> tuple[Network, Bools]:
    """The usable streets of the part that has the most road, and which movements lie in it."""
    length = np.array([street.length for street in network.streets])
    kept = usable & (part == np.argmax(np.bincount(part, usable * (length + 1))))
    share = length[~kept].sum() / max(length.sum(), 1e-9)
    where = (
        "on no way through the map" if is_open else "outside the largest strongly connected part"
    )
    hint = "; a demand would keep the map open" if share > 0.5 and not is_open else ""
    what = f"street directions {where} ({share:.0%} of the length{hint})"
    street_map.dropped[what] += int((~kept).sum())
    inside = kept[network.approach] & kept[network.exit]
    number = np.cumsum(kept) - 1
    streets = list(itertools.compress(network.streets, kept))
    return Network(streets, number[network.approach[inside]], number[network.exit[inside]]), inside


def _all_movements(street_map: StreetMap) -> tuple[Network, Bools]:
    """Also which of them are U-turns."""
    streets = street_map.streets
    if not streets:
        raise TropolisError(f"{street_map.name!r} has no street that cars may use.")
    leaving = defaultdict(list)
    for number, street in enumerate(streets):
        leaving[street.start].append(number)
    found = []
    for number, street in enumerate(streets):
        if len(leaving[street.end]) > 256:
            raise TropolisError(
                f"Node {street.end!r} of {street_map.name!r} has more than 256 exits."
            )
        allowed = street_map.turns.get(street.id)
        for onward in leaving[street.end]:
            if allowed is None or streets[onward].id in allowed:
                is_u_turn = number != onward and is_reverse(street, streets[onward])
                found.append((number, onward, is_u_turn))
    approach, exit_, u_turn = np.array(found, dtype=np.int64).reshape(-1, 3).T
    return Network(streets, approach, exit_), u_turn > 0


def turn_back(dead_ends: Sequence[Street], street_map: StreetMap) -> None:
    """Let some streets lead only onto their own other direction."""
    leaving = defaultdict(list)
    for street in street_map.streets:
        leaving[street.start].append(street)
    for street in dead_ends:
        street_map.turns[street.id] = {x.id for x in leaving[street.end] if is_reverse(street, x)}


def is_reverse(street: Street, other: Street) -> bool:
    """Both directions of one street have about the same length and the same middle."""
    if other.end != street.start or abs(street.length - other.length) > 0.2 * street.length + 10:
        return False
    if not street.path or not other.path:
        return True
    middles = (np.mean(path, axis=0) for path in (street.path, other.path))
    return street.path == other.path[::-1] or math.dist(*middles) < 0.15 * street.length + 5


def needed_movements(network: Network, unwanted: Bools) -> Bools:
    """Keep the unwanted ones at dead ends, and any others that the map needs to stay connected."""
    rest = network.with_movements(~unwanted)
    needed = ~unwanted | (rest.ways_out[network.approach] == 0) | (rest.ways_in[network.exit] == 0)
    tails, heads = round_the_outside(network)
    kept = np.pad(needed, (0, len(tails) - len(needed)), constant_values=True)
    part = connected_parts(tails[kept], heads[kept], len(network.streets) + 1, "strong")
    return np.asarray(needed | (part[network.approach] != part[network.exit]))


def round_the_outside(network: Network) -> tuple[Ints, Ints]:
    """The movements, and more by which one further street leads from every sink to every source."""
    outside = len(network.streets)
    sinks = np.flatnonzero(network.ways_out == 0)
    sources = np.flatnonzero(network.ways_in == 0)
    tails = np.concatenate([network.approach, sinks, np.full(len(sources), outside)])
    return tails, np.concatenate([network.exit, np.full(len(sinks), outside), sources])


def leading_to(tails: Ints, heads: Ints, targets: Bools) -> Bools:
    """Which streets lead to one of the targets."""
    graph = matrix(1, heads, tails, (len(targets), len(targets)))
    distance = csgraph.dijkstra(graph, indices=np.flatnonzero(targets), min_only=True)
    return np.asarray(distance < np.inf)


def connected_parts(
    tails: Ints, heads: Ints, count: int, connection: Literal["strong", "weak"]
) -> Ints:
    graph = matrix(1, tails, heads, (count, count))
    return np.asarray(csgraph.connected_components(graph, connection=connection)[1], dtype=np.int64)
