"""All the eigenvalues and eigenvectors of a min-plus matrix.

An eigenvector that is finite at a node is finite at all nodes downstream. So a class of circuits
with mean λ has one only if it leads to no better circuit. That eigenvector is the column of
`(A − λ)*` at any of its nodes, and those columns, one for each class, are a basis.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csgraph

from tropolis.algebra.critical import CircuitClass, best_classes, doubt_about
from tropolis.algebra.howard import Arcs, policy_iteration, sums_from_roots
from tropolis.algebra.matrices import Matrix, arcs_of
from tropolis.algebra.scalars import EPSILON
from tropolis.algebra.sparse import SparseMatrix
from tropolis.arrays import Bools, Floats, Groups, Ints, Sparse, ints, mask, matrix, positions
from tropolis.memory import require_memory

_BYTES_PER_ENTRY = 100  # the peak while a sparse matrix is sorted


@dataclass(frozen=True, eq=False)
class Eigenspace:
    """One eigenvalue λ of a matrix, with all the solutions of `A ⊗ x = λ ⊗ x`.

    Attributes:
        value: The eigenvalue λ.
        critical_classes: The nodes of each critical class, in the order of their first nodes. A
            critical circuit has the mean weight λ and leads to no better one. Those that share a
            node are in one class.
        basis: A matrix with an eigenvector in each column, sparse if `A` is. Every eigenvector is
            `basis ⊗ c` for some c, and no column can be spared. Column n belongs to class n, and
            is 0 at its first node. If λ is ε, there is no class, and a column for each node that
            has no arc out.

    Example:
        Node 0 feeds node 1. Started alone, node 1 keeps its own slower pace.

        >>> for space in tp.maxplus.eigenspaces([[5, -np.inf], [0, 2]]):
        ...     print(space.value, space.critical_classes, space.basis[:, 0].tolist())
        5.0 [[0]] [0.0, -5.0]
        2.0 [[1]] [-inf, 0.0]
    """

    value: float
    critical_classes: list[list[int]]
    basis: Any


def eigenspaces(a: Matrix) -> list[Eigenspace]:
    arcs = arcs_of(a)
    size = a.shape[0]
    forwards = matrix(1, arcs.source, arcs.target, (size, size))
    backwards = forwards.T.tocsr()

    spaces = []
    leads_to_better = np.zeros(size, dtype=bool)
    for tied in _ties(best_classes(arcs, size)):
        critical = [found for found in tied if not leads_to_better[found.nodes[0]]]
        if not critical:
            continue
        value = critical[0].mean
        classes = sorted(found.nodes.tolist() for found in critical)
        origins = ints(nodes[0] for nodes in classes)
        basis = _star_columns(arcs, value, origins, _reached(forwards, origins))
        spaces.append(Eigenspace(value, classes, basis))
        leads_to_better |= _reached(backwards, origins)

    dead_ends = np.flatnonzero(~mask(arcs.source, size))
    if count := len(dead_ends):
        units = SparseMatrix(dead_ends, np.arange(count), np.zeros(count), (size, count))
        spaces.append(Eigenspace(EPSILON, [], units))
    if isinstance(a, SparseMatrix):
        return spaces
    return [replace(space, basis=space.basis.to_dense()) for space in spaces]


def _ties(classes: list[CircuitClass]) -> list[list[CircuitClass]]:
    """Classes of rising mean, in groups whose means differ only by rounding."""
    groups: list[list[CircuitClass]] = []
    ceiling = -np.inf
    for found in classes:
        if found.mean - found.doubt > ceiling:
            groups.append([])
            ceiling = np.inf
        groups[-1].append(found)
        ceiling = min(ceiling, found.mean + found.doubt)
    return groups


def _reached(graph: Sparse, origins: Ints) -> Bools:
    return np.asarray(csgraph.dijkstra(graph, indices=origins, min_only=True) < np.inf)


def _star_columns(arcs: Arcs, value: float, origins: Ints, reached: Bools) -> SparseMatrix:
    """The columns of `(A − value)*` at some origins, which reach no circuit below that value."""
    nodes = np.flatnonzero(reached)
    number = positions(nodes, len(reached))
    arcs = arcs.only(reached[arcs.source])
    arcs = arcs._replace(source=number[arcs.source], target=number[arcs.target])
    shifted = arcs._replace(weight=arcs.weight - value)
    graph = _without_negative_arcs(shifted, doubt_about(arcs.weight, value), len(nodes))

    rows, columns, values = [], [], []
    column = positions(number[origins], len(nodes))
    entries = 0
    for searched in _apart(graph, number[origins]):
        origin, lengths = _shortest_paths(graph, shifted, searched)
        found = np.flatnonzero(origin >= 0)
        rows.append(nodes[found])
        columns.append(column[origin[found]])
        values.append(lengths[found])
        entries += len(found)
        require_memory(
            _BYTES_PER_ENTRY * entries,
            f"A basis of {len(origins):,} eigenvectors",
            "Use eigen for one of them.",
        )
    shape = (len(reached), len(origins))
    return SparseMatrix(np.concatenate(rows), np.concatenate(columns), np.hstack(values), shape)


def _without_negative_arcs(arcs: Arcs, doubt: Floats, size: int) -> Sparse:
    """A graph with the same shortest paths, which Dijkstra's search can take (Johnson's method)."""
    raised = arcs.weight + doubt
    # One more node has an arc of weight 0 to all, so its loop is everyone's best circuit.
    everyone = np.arange(size + 1)
    extra = Arcs(np.full(size + 1, size), everyone, np.zeros(size + 1), np.ones(size + 1))
    pairs = zip(arcs._replace(weight=raised), extra, strict=True)
    potential = policy_iteration(Arcs._make(map(np.concatenate, pairs)), size + 1).bias
    reduced = raised + potential[arcs.source] - potential[arcs.target]
    return matrix(reduced.clip(min=0), arcs.source, arcs.target, (size, size))


def _apart(graph: Sparse, origins: Ints) -> Iterator[Ints]:
    """The origins in sets that one search can serve, since no arcs join their parts."""
    count, part = csgraph.connected_components(graph, connection="weak")
    rank = Groups(part[origins], count).ranks()
    for turn in range(rank.max() + 1):
        yield origins[rank == turn]


def _shortest_paths(graph: Sparse, arcs: Arcs, origins: Ints) -> tuple[Ints, Floats]:
    """Each node's origin, negative for none, and the weight in `arcs` of the way from there."""
    _, parent, origin = csgraph.dijkstra(
        graph, indices=origins, min_only=True, return_predecessors=True
    )
    used = parent[arcs.target] == arcs.source
    last_arc = np.zeros(len(parent))
    last_arc[arcs.target[used]] = arcs.weight[used]
    return origin, sums_from_roots(last_arc, np.where(parent < 0, np.arange(len(parent)), parent))
