"""Products, stars and eigenvalues of min-plus matrices. `semiring.py` checks the user's input."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from tropolis.algebra.howard import Arcs, Solution, best_circuit, policy_iteration
from tropolis.algebra.rounding import RELATIVE, circuit_ratio, doubt_in
from tropolis.algebra.scalars import EPSILON, extended_sum
from tropolis.algebra.sparse import SparseMatrix
from tropolis.arrays import Floats, Ints
from tropolis.errors import TropolisError, listing

Matrix: TypeAlias = Floats | SparseMatrix


class CircuitError(TropolisError):
    """The Kleene star diverges. `circuit` lists the nodes of a circuit to blame."""

    circuit: Ints


class NegativeCircuitError(CircuitError):
    """A min-plus `star` has no value, because going round a circuit lowers a path without end.

    Attributes:
        circuit: The nodes of a circuit whose weight is negative.

    Example:
        >>> try:
        ...     tp.minplus.star([[1, 2], [2, -1]])
        ... except tp.minplus.NegativeCircuitError as error:
        ...     print(error.circuit)
        [1]
    """


class PositiveCircuitError(CircuitError):
    """A max-plus `star` has no value, because going round a circuit raises a path without end.

    Attributes:
        circuit: The nodes of a circuit whose weight is positive.

    Example:
        >>> try:
        ...     tp.maxplus.star([[1, -2], [-2, -1]])
        ... except tp.maxplus.PositiveCircuitError as error:
        ...     print(error.circuit)
        [0]
    """


@dataclass(frozen=True, eq=False)
class Spectrum:
    """What `eigen` finds: a solution of `A ⊗ vector = value ⊗ vector`.

    A circuit is critical if its mean weight is the best of all circuits, which is the least in
    min-plus algebra and the greatest in max-plus.

    Attributes:
        value: The mean weight of a critical circuit, or ε if the matrix has no circuit.
        vector: An eigenvector. It is ε at the nodes that no critical circuit reaches.
        circuit: The nodes of a critical circuit, in the order of travel.
        cycle_time: For each node, the limit of `x(k) / k` under `x(k + 1) = A ⊗ x(k)`. It equals
            `value` throughout if every node can be reached from every other.

    Example:
        >>> found = tp.minplus.eigen([[1, np.inf], [np.inf, 4]])
        >>> found.value, found.circuit.tolist(), found.cycle_time.tolist()
        (1.0, [0], [1.0, 4.0])
    """

    value: float
    vector: Floats
    circuit: Ints
    cycle_time: Floats


def multiply(left: Matrix, right: Matrix) -> Any:
    """`left ⊗ right` for matrices, vectors and scalars. Sparse unless one is a dense array."""
    if not left.shape or not right.shape:
        scalar, other = (left, right) if not left.shape else (right, left)
        if not isinstance(other, SparseMatrix):
            return extended_sum(dense(scalar), other)
        values = extended_sum(dense(scalar), other.values)
        return SparseMatrix(other.rows, other.columns, values, other.shape)
    if max(len(left.shape), len(right.shape)) > 2 or left.shape[-1] != right.shape[0]:
        raise TropolisError(f"Cannot multiply shapes {left.shape} and {right.shape}.")
    if isinstance(left, SparseMatrix) and isinstance(right, SparseMatrix):
        return left @ right
    if isinstance(right, SparseMatrix):
        return multiply(transposed(right), transposed(left)).T
    product = np.full(left.shape[:-1] + right.shape[1:], EPSILON)
    # fmin skips the NaN of +∞ − ∞, which is ε.
    with np.errstate(invalid="ignore"):
        if isinstance(left, SparseMatrix):
            np.fmin.at(product, left.rows, (left.values + right[left.columns].T).T)
        else:
            for inner in range(len(right)):
                np.fmin(product, np.add.outer(left[..., inner], right[inner]), out=product)
    return product


def star(base: Matrix, sign: int = 1) -> Matrix:
    """`sign` is −1 if this is a negated max-plus matrix, for the words of an error."""
    arcs = arcs_of(base)
    doubt = doubt_in(arcs.weight)
    least, cycle = best_circuit(arcs._replace(weight=arcs.weight + doubt))
    if least < 0:
        nodes = arcs.source[cycle]
        error = (NegativeCircuitError if sign > 0 else PositiveCircuitError)(
            f"The Kleene star diverges: the circuit through nodes ({listing(nodes)}) "
            f"has weight {sign * arcs.weight[cycle].sum():g}. "
            f"{'Raise' if sign > 0 else 'Lower'} one of its weights."
        )
        error.circuit = nodes
        raise error
    if isinstance(base, SparseMatrix):
        return _sparse_closure(base)
    closure = base.copy()
    np.fill_diagonal(closure, 0)
    if closure.min(initial=0) >= 0 or least > 2 * doubt.max(initial=0):
        for via in range(len(closure)):
            np.minimum(closure, closure[:, via, None] + closure[via], out=closure)
        return closure
    # A circuit of weight 0 may be just below it, and each round would double that error. So
    # raised weights choose the paths, and the true ones measure them.
    raised = closure.copy()
    raised[arcs.target, arcs.source] += doubt
    np.fill_diagonal(raised, 0)
    for via in range(len(closure)):
        through = raised[:, via, None] + raised[via]
        shorter = through < raised
        np.fill_diagonal(shorter, False)
        np.copyto(raised, through, where=shorter)
        np.copyto(closure, closure[:, via, None] + closure[via], where=shorter)
    return closure


def _sparse_closure(base: SparseMatrix) -> SparseMatrix:
    closure = _with_zero_diagonal(base)
    for _ in range(base.shape[0].bit_length()):
        previous = closure
        closure = _with_zero_diagonal(closure @ closure)
        if closure == previous:
            break
    return closure


def _with_zero_diagonal(a: SparseMatrix) -> SparseMatrix:
    off = a.rows != a.columns
    return SparseMatrix(a.rows[off], a.columns[off], a.values[off], a.shape) + sparse_identity(a)


def eigen(base: Matrix) -> Spectrum:
    """The eigenvalue, an eigenvector, a critical circuit and the cycle times (Howard's method)."""
    arcs = arcs_of(base)
    solution = policy_iteration(arcs, base.shape[0])
    if not len(solution.cycle):
        # Without a circuit the eigenvalue is ε, with a vector on the nodes that lead nowhere.
        vector = np.zeros(base.shape[0])
        vector[arcs.source] = EPSILON
        return Spectrum(EPSILON, vector, solution.cycle, solution.ratio)
    cycle = _best_of_close_circuits(arcs, solution)
    value = circuit_ratio(arcs.weight[cycle], arcs.delay[cycle])
    is_reached = solution.ratio == solution.ratio.min()
    vector = np.where(is_reached, solution.bias, EPSILON)
    cycle_time = np.where(is_reached, value, np.maximum(solution.ratio, value))
    return Spectrum(value, vector, arcs.source[cycle], cycle_time)


def _best_of_close_circuits(arcs: Arcs, solution: Solution) -> Ints:
    """Look again with the mean taken off, which shows differences that large weights hid.

    Otherwise `A − λ` could keep a circuit that is better than 0, and have no star.
    """
    rough = solution.ratio.min()
    bias = solution.bias
    blur = RELATIVE * (len(bias) * abs(rough) + np.abs(bias).max())
    shifted = arcs._replace(weight=arcs.weight - rough)
    excess = shifted.weight + bias[arcs.source] - bias[arcs.target]
    close = np.flatnonzero((excess <= blur) & (solution.ratio[arcs.target] <= rough + blur))
    least, cycle = best_circuit(shifted.only(close))
    is_better = least < shifted.weight[solution.cycle].mean()
    return close[cycle] if is_better else solution.cycle


def arcs_of(a: Matrix) -> Arcs:
    """An arc of delay 1 for each entry of a square matrix that is not ε."""
    check_square(a)
    graph = sparse(a)
    return Arcs(graph.columns, graph.rows, graph.values, np.ones(len(graph.values)))


def check_square(a: Matrix) -> None:
    if len(a.shape) != 2 or a.shape[0] != a.shape[1]:
        raise TropolisError(f"The matrix must be square, not of shape {a.shape}.")


def dense(a: Matrix) -> Floats:
    return a.to_dense() if isinstance(a, SparseMatrix) else a


def sparse(a: Matrix) -> SparseMatrix:
    return a if isinstance(a, SparseMatrix) else SparseMatrix.from_dense(a)


def transposed(a: Matrix) -> Matrix:
    if isinstance(a, SparseMatrix):
        return SparseMatrix(a.columns, a.rows, a.values, a.shape[::-1])
    return a.T


def sparse_identity(a: Matrix) -> SparseMatrix:
    nodes = np.arange(a.shape[0])
    return SparseMatrix(nodes, nodes, np.zeros(len(nodes)), (len(nodes), len(nodes)))
