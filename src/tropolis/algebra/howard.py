"""Howard's policy iteration for the least ratio of weight to delay over a graph's circuits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csgraph

from tropolis.algebra.rounding import circuit_ratio, doubt_in
from tropolis.algebra.sparse import node_numbers
from tropolis.arrays import Bools, Floats, Ints, floats, mask, matrix
from tropolis.errors import TropolisError

_ROUNDING = 64 * np.finfo(np.float64).eps


@dataclass(frozen=True, eq=False)
class CycleRatio:
    """The best ratio of weight to delay over a graph's circuits, and a circuit that attains it.

    Attributes:
        value: The least ratio for `min_cycle_ratio`, and the greatest for `max_cycle_ratio`.
        cycle: The circuit's arcs in the order of travel, as positions in the arrays of arcs.
        nodes: The node that each of those arcs leaves.

    Example:
        >>> found = tp.minplus.min_cycle_ratio([0, 1], [0, 1], weight=[4, 3], delay=[2, 6])
        >>> found.value, found.cycle.tolist(), found.nodes.tolist()
        (0.5, [1], [1])
    """

    value: float
    cycle: Ints
    nodes: Ints


class Arcs(NamedTuple):
    source: Ints
    target: Ints
    weight: Floats
    delay: Floats

    def only(self, chosen: Ints | Bools) -> "Arcs":
        return Arcs._make(field[chosen] for field in self)

    def parts(self, size: int) -> Ints:
        """For each node, the number of its strongly connected part."""
        graph = matrix(1, self.source, self.target, (size, size))
        return np.asarray(csgraph.connected_components(graph, connection="strong")[1])


class Solution(NamedTuple):
    ratio: Floats
    """For each node, the least ratio among the circuits upstream of it."""
    bias: Floats
    cycle: Ints
    policy: Ints
    """The arc that each node keeps. It is past the last arc if no circuit lies upstream."""


def min_cycle_ratio(
    source: ArrayLike, target: ArrayLike, weight: ArrayLike, delay: ArrayLike
) -> CycleRatio:
    """The least `Σ weight / Σ delay` over all circuits, or +∞ if there is none.

    An arc of weight +∞ is absent. A circuit without delay counts as −∞ if its weight is negative
    by more than rounding, and otherwise bounds nothing.
    """
    tail, head = node_numbers(source, "source"), node_numbers(target, "target")
    weights, delays = floats(weight, "weight"), floats(delay, "delay")
    if not tail.shape == head.shape == weights.shape == delays.shape:
        raise TropolisError("source, target, weight and delay must have one entry for each arc.")
    if not np.all(np.isfinite(delays) & (delays >= 0)):
        raise TropolisError("delay must be finite and at least 0 on every arc.")
    if np.isneginf(weights).any():
        raise TropolisError("A weight is −∞. Circuits are only compared for finite weights and ε.")
    present = np.flatnonzero(weights < np.inf)
    arcs = Arcs(tail, head, weights, delays).only(present)
    # Raised so, a circuit without delay is negative only if rounding cannot account for it.
    is_instant = arcs.delay == 0
    raised = arcs._replace(weight=arcs.weight + is_instant * doubt_in(arcs.weight))

    # Such circuits are sought on their own, where no large ratio can blur their weight.
    instant = np.flatnonzero(is_instant)
    value, cycle = best_circuit(raised.only(instant)._replace(delay=np.ones(len(instant))))
    if value < 0:
        value = -np.inf
        cycle = instant[cycle]
    else:
        value, cycle = best_circuit(raised)
        if np.isfinite(value):
            value = circuit_ratio(arcs.weight[cycle], arcs.delay[cycle])
    return CycleRatio(value, present[cycle], arcs.source[cycle])


def best_circuit(given: Arcs) -> tuple[float, Ints]:
    """The least ratio, and the arcs of a circuit that has it.

    Arcs that lie on no circuit are left out, whatever their size.
    """
    nodes, ends = np.unique([given.source, given.target], return_inverse=True)
    tail, head = ends.reshape(2, -1)
    arcs = given._replace(source=tail, target=head)
    part = arcs.parts(len(nodes))
    inner = np.flatnonzero(part[tail] == part[head])
    solution = policy_iteration(arcs.only(inner), len(nodes))
    return float(solution.ratio.min(initial=np.inf)), inner[solution.cycle]


def policy_iteration(given: Arcs, size: int) -> Solution:
    """Each node keeps one incoming arc, and trades it for a better one until none can."""
    timed = given.delay > 0
    # A loop at each node, worse than any real circuit, stands for "no circuit upstream".
    ceiling = 2 * np.abs(given.weight).sum() / given.delay[timed].min(initial=1.0) + 1
    nodes = np.arange(size)
    loops = (nodes, nodes, np.full(size, ceiling), np.ones(size))
    arcs = Arcs._make(np.concatenate(pair) for pair in zip(given, loops, strict=True))

    own_ratio = np.full(len(arcs.delay), np.inf)
    np.divide(arcs.weight, arcs.delay, out=own_ratio, where=arcs.delay > 0)
    policy = _least_per_node(arcs.target, own_ratio, size)
    for _ in range(100 * size + 100):
        ratio, bias, root, error = _evaluate(arcs, policy)
        if np.isneginf(ratio).any() or not _improve(arcs, policy, ratio, bias, error):
            break
    else:
        raise TropolisError("Policy iteration did not converge. Rescale the weights and delays.")

    ratio[ratio >= ceiling] = np.inf
    cycle: list[int] = []
    if ratio.min(initial=np.inf) < np.inf:
        node = start = root[np.argmin(ratio)]
        while not cycle or node != start:
            cycle.append(policy[node])
            node = arcs.source[policy[node]]
    return Solution(ratio, bias, np.array(cycle[::-1], dtype=np.int64), policy)


def _least_per_node(target: Ints, cost: Floats, size: int) -> Ints:
    least = np.full(size, np.inf)
    np.minimum.at(least, target, cost)
    best = np.flatnonzero(cost == least[target])
    choice = np.empty(size, dtype=np.int64)
    choice[target[best]] = best
    return choice


def circuits_of(parent: Ints) -> tuple[Ints, Bools]:
    """Follow parents to a circuit: its lowest node for each node, and which nodes lie on one."""
    size = len(parent)
    far = parent
    lowest = np.arange(size)
    for _ in range(size.bit_length()):
        lowest = np.minimum(lowest, lowest[far])
        far = far[far]
    return lowest[far], mask(far, size)


def sums_from_roots(weight: Floats, parent: Ints) -> Floats:
    """Each node's weight plus those of its ancestors. A root is its own parent, and weighs 0."""
    for _ in range(len(parent).bit_length()):
        weight = weight + weight[parent]
        parent = parent[parent]
    return weight


def _evaluate(arcs: Arcs, policy: Ints) -> tuple[Floats, Floats, Ints, Floats]:
    """Each node's ratio, bias, root on its circuit and rounding error, by pointer doubling."""
    size = len(policy)
    nodes = np.arange(size)
    parent = arcs.source[policy]
    root, on_circuit = circuits_of(parent)
    weight, delay = arcs.weight[policy], arcs.delay[policy]
    total, time = (np.bincount(root, x * on_circuit, size)[root] for x in (weight, delay))
    if not time.all():
        # An improvement closes a circuit without delay only if its weight is negative.
        return np.where(time == 0, -np.inf, 0.0), weight, root, weight
    ratio = total / time
    is_root = root == nodes
    bias = np.where(is_root, 0.0, weight - ratio * delay)
    magnitude = np.abs(weight) + np.abs(ratio * delay)
    bias = sums_from_roots(bias, np.where(is_root, nodes, parent))
    return ratio, bias, root, _ROUNDING * (np.bincount(root, magnitude, size)[root] + np.abs(bias))


def _improve(arcs: Arcs, policy: Ints, ratio: Floats, bias: Floats, error: Floats) -> bool:
    size = len(policy)
    if np.any(ratio[arcs.source] < ratio[arcs.target]):
        _spread_better_ratios(arcs, policy, ratio)
        return True
    cost = arcs.weight - ratio[arcs.target] * arcs.delay + bias[arcs.source]
    cost[ratio[arcs.source] > ratio[arcs.target]] = np.inf
    best = _least_per_node(arcs.target, cost, size)
    slack = error + error[arcs.source[best]] + _ROUNDING * np.abs(arcs.weight[best])
    better = (cost[best] < bias - slack) & (best != policy)
    policy[better] = best[better]
    return bool(better.any())


def _spread_better_ratios(arcs: Arcs, policy: Ints, ratio: Floats) -> None:
    """Lead every node to the best circuit upstream in one search, however long the way."""
    size = len(policy)
    rank = np.unique(ratio, return_inverse=True)[1]
    tail = np.concatenate([arcs.source, np.full(size, size)])
    graph = matrix(1, tail, np.concatenate([arcs.target, np.arange(size)]), (size + 1, size + 1))
    graph.data[:] = 1
    graph.data[graph.indptr[size] :] = rank * (size + 1.0) + 1
    parent = csgraph.dijkstra(graph, indices=size, return_predecessors=True)[1][:size]
    cost = np.where(
        parent[arcs.target] == arcs.source, arcs.weight - ratio.min() * arcs.delay, np.inf
    )
    moved = parent != size
    policy[moved] = _least_per_node(arcs.target, cost, size)[moved]
