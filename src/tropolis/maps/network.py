"""The part of a street map that traffic can use, and the movements it may make."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import Bools, Ints, mask, matrix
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

    def path(self, movement: int) -> list[Street]:
        inner = self.via[movement] if self.via else ()
        return [self.streets[self.approach[movement]], *inner, self.streets[self.exit[movement]]]

    def with_movements(self, kept: Bools) -> "Network":
        via = list(itertools.compress(self.via, kept))
        return replace(self, approach=self.approach[kept], exit=self.exit[kept], via=via)


def whole_network(
    street_map: StreetMap,
    routes: Iterable[tuple[str, ...]],
    turning: Mapping[str, Mapping[str, float]],
) -> Network:
    """Every street of a scenario, with only those U-turns that its traffic makes."""
    streets, (approach, exit_, u_turn) = street_map.streets, _movements(street_map)
    made = {pair for route in routes for pair in itertools.pairwise(route)}
    made |= {(before, after) for before, row in turning.items() for after in row if row[after]}
    used = [(streets[a].id, streets[b].id) in made for a, b in zip(approach, exit_, strict=True)]
    return Network(streets, approach, exit_).with_movements(~u_turn | np.array(used, dtype=bool))


def usable_network(street_map: StreetMap, is_open: bool) -> Network:
    """The largest strongly connected part. An open map connects its ends through the outside."""
    streets = street_map.streets
    approach, exit_, u_turn = _movements(street_map)
    count, size = len(streets), np.array([street.length for street in streets])
    if is_open:
        approach, exit_ = approach[~u_turn], exit_[~u_turn]
        part = connected_parts(*round_the_outside(approach, exit_, count), count + 1, "strong")
        usable = part[:-1] == part[-1]
        # Both directions of a street belong together, although no movement joins them.
        ends = np.unique([(s.start, s.end) for s in streets], return_inverse=True)[1].reshape(-1, 2)
        part = connected_parts(ends[usable, 0], ends[usable, 1], int(ends.max()) + 1, "weak")[
            ends[:, 0]
        ]
        fault = "no way from one edge of the map to another. Leave out the demand to close it"
    else:
        part = connected_parts(approach, exit_, count, "strong")
        usable = mask(approach[part[approach] == part[exit_]], count)
        fault = "no closed circuit. Give a demand (--demand) to keep its ends as sources and sinks"
    if not usable.any():
        raise TropolisError(f"{street_map.name!r} has {fault}.")
    kept = usable & (part == np.argmax(np.bincount(part, usable * (size + 1))))

    if lost := count - int(kept.sum()):
        share = size[~kept].sum() / max(size.sum(), 1e-9)
        where = (
            "on no way through the map"
            if is_open
            else "outside the largest strongly connected part"
        )
        hint = "; a demand would keep the map open" if share > 0.5 and not is_open else ""
        street_map.dropped[f"street directions {where} ({share:.0%} of the length{hint})"] += lost
    inside = kept[approach] & kept[exit_]
    number = np.cumsum(kept) - 1
    approach, exit_ = number[approach[inside]], number[exit_[inside]]
    if not is_open:
        needed = needed_movements(approach, exit_, u_turn[inside], int(kept.sum()))
        approach, exit_ = approach[needed], exit_[needed]
    return Network([streets[n] for n in np.flatnonzero(kept)], approach, exit_)


def _movements(street_map: StreetMap) -> tuple[Ints, Ints, Bools]:
    streets, leaving = street_map.streets, defaultdict(list)
    if not streets:
        raise TropolisError(f"{street_map.name!r} has no street that cars may use.")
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
                found.append(
                    (number, onward, number != onward and is_reverse(street, streets[onward]))
                )
    table = np.array(found, dtype=np.int64).reshape(-1, 3)
    return table[:, 0], table[:, 1], table[:, 2] > 0


def is_reverse(street: Street, other: Street) -> bool:
    """Both directions of one street have about the same length and the same middle."""
    if other.end != street.start or abs(street.length - other.length) > 0.2 * street.length + 10:
        return False
    if not street.path or not other.path:
        return True
    middles = (np.mean(path, axis=0) for path in (street.path, other.path))
    return street.path == other.path[::-1] or math.dist(*middles) < 0.15 * street.length + 5


def needed_movements(approach: Ints, exit_: Ints, u_turn: Bools, count: int) -> Bools:
    """Keep U-turns at dead ends, and any others that the map needs to stay connected."""
    needed = (
        ~u_turn | ~mask(approach[~u_turn], count)[approach] | ~mask(exit_[~u_turn], count)[exit_]
    )
    tails, heads = round_the_outside(approach, exit_, count)
    kept = np.pad(needed, (0, len(tails) - len(needed)), constant_values=True)
    part = connected_parts(tails[kept], heads[kept], count + 1, "strong")
    return np.asarray(needed | (part[approach] != part[exit_]))


def round_the_outside(approach: Ints, exit_: Ints, count: int) -> tuple[Ints, Ints]:
    """The movements, and more by which street `count` leads from every sink to every source."""
    sinks, sources = (np.flatnonzero(~mask(ends, count)) for ends in (approach, exit_))
    tails = np.concatenate([approach, sinks, np.full(len(sources), count)])
    return tails, np.concatenate([exit_, np.full(len(sinks), count), sources])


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
