"""Howard's policy iteration for the least ratio of weight to delay over a graph's circuits."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csgraph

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


class Solution(NamedTuple):
    ratio: Floats
    """For each node, the least ratio among the circuits upstream of it."""
    bias: Floats
    cycle: Ints


def min_cycle_ratio(
    source: ArrayLike, target: ArrayLike, weight: ArrayLike, delay: ArrayLike
) -> CycleRatio:
    """The least `Σ weight / Σ delay` over all circuits, or +∞ if there is none.

    An arc of weight +∞ is absent. A circuit without delay counts as −∞ if its weight is negative,
    and otherwise bounds nothing.
    """
    tail, head = node_numbers(source, "source"), node_numbers(target, "target")
    weights, delays = floats(weight, "weight"), floats(delay, "delay")
    if not tail.shape == head.shape == weights.shape == delays.shape:
        raise TropolisError("source, target, weight and delay must have one entry for each arc.")
    if not np.all(np.isfinite(delays) & (delays >= 0)):
        raise TropolisError("delay must be finite and at least 0 on every arc.")
    # Circuits without delay are sought on their own, where no large ratio can blur their weight.
    instant = _best_circuit(Arcs(tail, head, weights, np.ones(len(tail))), delays == 0)
    if is_negative(weights[instant.cycle]):
        return replace(instant, value=-np.inf)
    return _best_circuit(Arcs(tail, head, weights, delays), np.ones(len(tail), dtype=bool))


def is_negative(weights: Floats) -> bool:
    """Whether a circuit's weights sum to less than 0 by more than rounding."""
    return math.fsum(weights) < -4 * float(np.spacing(np.abs(weights).max(initial=0)))


def _best_circuit(given: Arcs, allowed: Bools) -> CycleRatio:
    """Arcs that lie on no circuit are left out, whatever their size."""
    present = np.flatnonzero(allowed & (given.weight < np.inf))
    nodes, ends = np.unique([given.source[present], given.target[present]], return_inverse=True)
    tail, head = ends.reshape(2, -1)
    graph = matrix(1, tail, head, (len(nodes), len(nodes)))
    part = csgraph.connected_components(graph, connection="strong")[1]
    inner = part[tail] == part[head]
    present = present[inner]
    arcs = Arcs(tail[inner], head[inner], given.weight[present], given.delay[present])
    solution = policy_iteration(arcs, len(nodes))
    cycle = present[solution.cycle]
    return CycleRatio(float(solution.ratio.min(initial=np.inf)), cycle, given.source[cycle])


def policy_iteration(given: Arcs, size: int) -> Solution:
    """Each node keeps one incoming arc, and trades it for a better one until none can."""
    if np.isneginf(given.weight).any():
        raise TropolisError("A weight is −∞. Circuits are only compared for finite weights and ε.")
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
    return Solution(ratio, bias, np.array(cycle[::-1], dtype=np.int64))


def _least_per_node(target: Ints, cost: Floats, size: int) -> Ints:
    least = np.full(size, np.inf)
    np.minimum.at(least, target, cost)
    best = np.flatnonzero(cost == least[target])
    choice = np.empty(size, dtype=np.int64)
    choice[target[best]] = best
    return choice


def _evaluate(arcs: Arcs, policy: Ints) -> tuple[Floats, Floats, Ints, Floats]:
    """Each node's ratio, bias, root on its circuit and rounding error, by pointer doubling."""
    size = len(policy)
    parent, nodes = arcs.source[policy], np.arange(size)
    far, lowest = parent, nodes
    for _ in range(size.bit_length()):
        lowest, far = np.minimum(lowest, lowest[far]), far[far]
    root, on_circuit = lowest[far], mask(far, size)
    weight, delay = arcs.weight[policy], arcs.delay[policy]
    total, time = (np.bincount(root, x * on_circuit, size)[root] for x in (weight, delay))
    if not time.all():
        # An improvement closes a circuit without delay only if its weight is negative.
        return np.where(time == 0, -np.inf, 0.0), weight, root, weight
    ratio = total / time
    is_root = root == nodes
    bias = np.where(is_root, 0.0, weight - ratio * delay)
    magnitude = np.abs(weight) + np.abs(ratio * delay)
    parent = np.where(is_root, nodes, parent)
    for _ in range(size.bit_length()):
        bias, parent = bias + bias[parent], parent[parent]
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
