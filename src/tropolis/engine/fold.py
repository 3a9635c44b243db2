"""Fold chains of min-plus or max-plus rows into delay lines.

A *hop* is a form `w + y(k − lag)` with `lag ≥ 1`. A *link* is a signal that only exchanges hops
with two neighbours. If all the round trips between neighbours have the same weight `c` and
duration `T`, and no weight is negative, any path along a chain costs its straight part plus `c`
for each round trip, wherever those are made. So each end `v` of the chain needs just

    v(k) ≤ u(k − Σ lags) + Σ weights        and        v(k) ≤ v(k − T) + c,

where `u` is the other end, and the links can be read off the ends afterwards. Each direction of
a chain is a *line*. The folded system equals the plain one when all signals start from 0.

A chain of max-plus rows is the mirror image: it folds if no weight is positive.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import Bools, Floats, Groups, Ints, mask, matrix, positions, ragged, starts
from tropolis.flatten.table import MAXIMUM, Table
from tropolis.flatten.weights import Weights


@dataclass(frozen=True, eq=False)
class Conditions:
    """What the weights must satisfy, for each signal that is wired like a link."""

    weights: Weights
    hops: Ints
    """Of shape (4, signals): the weights in from one neighbour and back, then the other's."""
    sign: Ints
    """-1 for a max-plus signal, and otherwise 1."""

    def met(self, samples: Floats) -> Bools:
        """For each such signal, whether it may fold at every column of `samples`."""
        cost = self.weights.at(samples)[self.hops] * self.sign[:, None]
        usable = np.all((cost >= 0) & (cost < np.inf), axis=(0, 2))
        cost[:, ~usable] = 0
        one, other = cost[0] + cost[1], cost[2] + cost[3]
        return np.asarray(usable & np.all(np.abs(one - other) <= 4 * np.spacing(one), axis=1))

    def depending_on(self, parameters: int) -> "Conditions":
        """Those that new values of the first so many parameters could make or break."""
        varies = np.diff(self.weights.slope[:, :parameters].indptr) > 0
        kept = varies[self.hops].any(axis=0)
        hops = self.hops[:, kept]
        return Conditions(
            self.weights[hops.ravel()], np.arange(hops.size).reshape(hops.shape), self.sign[kept]
        )


@dataclass(frozen=True, eq=False)
class Lines:
    """The hops that end at links, in layers by their distance from the start of their line."""

    weight: Weights
    previous: Ints
    layers: Ints
    """Where each layer after the first begins, and last where they end."""
    line: Ints
    origin: Ints
    """The signal at the start of the hop's line."""
    delay: Ints
    """The lag from there to the hop's link."""
    lag: Ints
    links: Ints
    largest: Ints
    """Those of the links that are max-plus."""
    arrivals: Ints
    """The two hops that end at each link, of shape (2, links)."""
    reads: Ints
    """For each line, the read of the folded table that stands for it."""
    conditions: Conditions
    """Other samples give the same lines if they meet and fail the same ones of these."""

    def path_weights(self, parameters: Floats) -> Floats:
        """The weight from the start of each hop's line to its link, and last a 0 for hop -1."""
        total = self.weight.at(parameters)
        for start, end in zip(self.layers, self.layers[1:], strict=False):
            total[start:end] += total.take(self.previous[start:end], axis=0)
        return total

    def preludes(self, lengths: Ints) -> Ints:
        """What the lines deliver before their origins' first tick can arrive.

        For each line and each tick up to its length, a hop: the value is minus its path weight.
        """
        hop, tick = ragged(self.lag)
        last = (starts(lengths) + lengths)[self.line] - self.delay
        hops = np.full(lengths.sum(), -1)
        hops[last[hop] - 1 - tick] = hop
        return hops

    def probes(self, signals: Ints, size: int) -> Ints:
        """Each signal is the lesser, or greater, of two values `origin(k − delay) + path weight`.

        Returns their origins, delays and hops, of shape (3, 2, signals).
        """
        link = positions(self.links, size)[signals]
        probes = np.array([[signals] * 2, [0 * signals] * 2, [0 * signals - 1] * 2])
        hops = self.arrivals[:, link[link >= 0]]
        probes[:, :, link >= 0] = self.origin[hops], self.delay[hops], hops
        return probes


def fold(
    table: Table, samples: Floats, longest: int, watched: int = 0, ends: Ints | None = None
) -> tuple[Table, Lines]:
    """Fold the chains that qualify at every column of `samples`, in pieces of lag ≤ `longest`.

    The lines keep the conditions that depend on the first `watched` parameters. The signals in
    `ends` never become links.
    """
    hops = _Hops(table)
    is_link, conditions = hops.find_links(samples)
    conditions = conditions.depending_on(watched)
    if ends is not None:
        is_link[ends] = False
    is_link &= ~hops.ring_cuts(is_link)
    is_link &= ~hops.length_cuts(is_link, longest)

    first = np.flatnonzero(hops.is_hop & ~is_link[hops.source] & is_link[table.owner])
    layers, lines = [], []
    current, line = first, np.arange(len(first))
    last, length = first.copy(), np.zeros(len(first), dtype=np.int64)
    while len(current):
        last[line] = current
        length[line] += hops.lag[current]
        inner = is_link[table.owner[current]]
        layers.append(current[inner])
        lines.append(line[inner])
        current, line = hops.onward[current[inner]], line[inner]
    inner_hops, inner_line = (np.concatenate([first[:0], *found]) for found in (layers, lines))
    sizes = np.array([len(layer) for layer in layers], dtype=np.int64)

    constant, ends, origin = table.constant, table.owner[last], hops.source[first]
    straight = constant[inner_hops].summed(inner_line, len(first)) + constant[last]
    back = hops.opposite[last]
    folded = table.without(is_link, mask(last, len(table.owner)))
    reads = len(folded.form) + np.arange(len(first))
    folded = folded.with_simple_forms(
        np.concatenate([ends, ends]),
        Weights.stack([straight, constant[last] + constant[back]]),
        np.concatenate([origin, ends]),
        np.concatenate([length, hops.lag[last] + hops.lag[back]]),
    )
    number, links = positions(inner_hops, len(table.owner)), np.flatnonzero(is_link)
    return folded, Lines(
        weight=constant[inner_hops].extended(0),
        previous=number[hops.before[inner_hops]],
        layers=np.cumsum(sizes),
        line=inner_line,
        origin=origin[inner_line],
        delay=(ragged(sizes)[0] + 1) * hops.lag[inner_hops],
        lag=hops.lag[inner_hops],
        links=links,
        largest=links[table.operation[links] == MAXIMUM],
        arrivals=number[hops.arrivals[:, links]],
        reads=reads,
        conditions=conditions,
    )


class _Hops:
    """Arrays over forms, meaningful for the hops into and out of links."""

    def __init__(self, table: Table) -> None:
        self.table, count = table, len(table.owner)
        simple = np.bincount(table.form, minlength=count)[table.form] == 1
        simple &= table.coefficient.equals(1) & (table.lag > 0) & (table.source != table.reader)
        simple &= table.is_extreme[table.reader]
        self.is_hop = mask(table.form[simple], count)
        self.source, self.lag = np.zeros((2, count), dtype=np.int64)
        self.source[table.form[simple]] = table.source[simple]
        self.lag[table.form[simple]] = table.lag[simple]
        self.onward, self.before, self.opposite = np.full((3, count), -1)
        self.arrivals = np.full((2, table.size), -1)

    def find_links(self, samples: Floats) -> tuple[Bools, Conditions]:
        table = self.table
        forms, readers = Groups(table.owner, table.size), Groups(table.source, table.size)
        signals = np.flatnonzero((forms.counts == 2) & (readers.counts == 2))
        into = np.array([forms.nth(signals, n) for n in (0, 1)])
        out = table.form[np.array([readers.nth(signals, n) for n in (0, 1)])]
        out = np.where(table.owner[out[0]] == self.source[into[0]], out, out[::-1])
        operation = table.operation[table.owner]
        good = self.is_hop[into] & self.is_hop[out] & (table.owner[out] == self.source[into])
        good &= operation[into] == operation[out]
        good &= (self.lag[into] == self.lag[out[::-1]]) & (
            self.source[into] != self.source[into[::-1]]
        )
        signals, into, out = (array[..., good.all(axis=0)] for array in (signals, into, out))
        conditions = Conditions(
            table.constant,
            np.array([into[0], out[0], into[1], out[1]]),
            np.where(table.operation[signals] == MAXIMUM, -1, 1),
        )
        met = conditions.met(samples)
        signals, into, out = signals[met], into[:, met], out[:, met]
        self.arrivals[:, signals] = into
        self.onward[into], self.before[out[::-1]], self.opposite[out] = out[::-1], into, into
        return mask(signals, table.size), conditions

    def ring_cuts(self, is_link: Bools) -> Bools:
        """One link of each chain that has no end."""
        links, size = np.flatnonzero(is_link), self.table.size
        link, neighbour = np.tile(links, 2), self.source[self.arrivals[:, links]].ravel()
        inner = is_link[neighbour]
        graph = matrix(1, link[inner], neighbour[inner], (size, size))
        count, chain = csgraph.connected_components(graph, directed=False)
        in_ring = links[~mask(chain[link[~inner]], count)[chain[links]]]
        return mask(in_ring[np.unique(chain[in_ring], return_index=True)[1]], size)

    def length_cuts(self, is_link: Bools, longest: int) -> Bools:
        """Links at regular distances from one end of each chain, found by pointer doubling."""
        links = np.flatnonzero(is_link)
        hops = self.arrivals[:, links].ravel()
        continues = is_link[self.source[hops]]
        number = positions(hops, len(self.lag))
        start = np.where(continues, number[self.before[hops]], np.arange(len(hops)))
        distance = continues.astype(np.int64)
        while np.any(further := distance[start]):
            distance, start = distance + further, start[start]
        start, distance = start.reshape(2, -1), distance.reshape(2, -1)
        position = 1 + np.where(start[0] < start[1], distance[0], distance[1])
        spacing = np.maximum(longest // self.lag[hops].reshape(2, -1).max(axis=0), 1)
        return mask(links[position % spacing == 0], self.table.size)
