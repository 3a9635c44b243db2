"""The critical circuits of each strongly connected part of a min-plus graph.

A circuit is *critical* if no circuit of its part has a lower mean weight. With Howard's bias `b`
and that mean λ, no arc has `weight − λ + b[source] − b[target]` below 0. The arcs at which it is 0
are *tight*, and the critical circuits are the circuits of tight arcs.
"""

from typing import NamedTuple

import numpy as np

from tropolis.algebra.howard import Arcs, circuits_of, policy_iteration
from tropolis.algebra.rounding import RELATIVE, circuit_ratio, lost_in_subtraction
from tropolis.arrays import Floats, Groups, Ints

_LAST_BITS = 8 * np.finfo(np.float64).eps


class CircuitClass(NamedTuple):
    """Nodes that are joined by circuits of one mean weight."""

    mean: float
    doubt: float
    """How far rounding may have moved the mean."""
    nodes: Ints


def doubt_about(weights: Floats, mean: Floats | float) -> Floats:
    """How far rounding may have moved each of `weights − mean`."""
    in_operands = _LAST_BITS * (np.abs(weights) + np.abs(mean))
    # A mean of all but 0 shows that the user has already taken it off.
    lost = lost_in_subtraction(weights)
    inherited = np.where(np.abs(mean) <= lost, lost, 0)
    return np.asarray(in_operands + inherited + RELATIVE * np.abs(weights - mean))


def best_classes(arcs: Arcs, size: int) -> list[CircuitClass]:
    """The critical classes of every part, by rising mean.

    Where huge weights blur a part, some of its worse classes come too, each with its own mean.
    """
    arcs = arcs.only(_on_circuits(arcs, size))
    weights = arcs.weight
    rough = policy_iteration(arcs, size).ratio
    doubt = doubt_about(weights, rough[arcs.target])
    # With the mean taken off, large weights no longer hide small differences.
    arcs = arcs._replace(weight=weights - rough[arcs.target])
    while True:
        # Each round judges smaller parts, whose rounding is less.
        ratio, bias, _, policy = policy_iteration(arcs, size)
        part = arcs.parts(size)
        node_doubt = np.append(doubt, np.zeros(size))[policy]
        tolerance = doubt + np.bincount(part, node_doubt)[part[arcs.target]]
        excess = arcs.weight - ratio[arcs.target] + bias[arcs.source] - bias[arcs.target]
        tight = np.flatnonzero(excess <= tolerance)
        kept = tight[_on_circuits(arcs.only(tight), size)]
        if len(kept) == len(doubt):
            break
        arcs = arcs.only(kept)
        weights = weights[kept]
        doubt = doubt[kept]

    root, on_circuit = circuits_of(np.append(arcs.source, np.arange(size))[policy])
    by_part = Groups(part, size)
    classes = []
    for number in np.unique(part[arcs.source]):
        nodes = by_part.order[by_part.starts[number] :][: by_part.counts[number]]
        circuit = policy[nodes[on_circuit[nodes] & (root[nodes] == root[nodes[0]])]]
        mean = circuit_ratio(weights[circuit], arcs.delay[circuit])
        classes.append(CircuitClass(mean, float(doubt[circuit].mean()), nodes))
    return sorted(classes, key=lambda found: found.mean)


def _on_circuits(arcs: Arcs, size: int) -> Ints:
    part = arcs.parts(size)
    return np.flatnonzero(part[arcs.source] == part[arcs.target])
