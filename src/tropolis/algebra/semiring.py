"""One implementation for both algebras: a max-plus matrix is a negated min-plus one."""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from tropolis.algebra import howard, matrices
from tropolis.algebra.eigenspaces import Eigenspace, eigenspaces
from tropolis.algebra.matrices import Matrix, Spectrum
from tropolis.algebra.mixed import MixedMatrix
from tropolis.algebra.precedence import PrecedenceGraph
from tropolis.algebra.scalars import EPSILON, ZERO
from tropolis.algebra.sparse import MaxSparseMatrix, SparseMatrix
from tropolis.arrays import Floats, floats
from tropolis.errors import TropolisError, check_whole, names_in

MatrixLike: TypeAlias = ArrayLike | SparseMatrix


@dataclass(frozen=True)
class Semiring:
    """Entry (i, j) of a matrix is the arc from j to i. The best is the least, or the greatest."""

    sparse: type[SparseMatrix]

    def identity(self, size: int) -> Floats:
        """The unit matrix e, which leaves any matrix as it is under ⊗.

        Args:
            size: The number of rows and of columns.

        Returns:
            An array with 0 on the diagonal and ε elsewhere: +∞ in min-plus and −∞ in max-plus.

        Example:
            >>> tp.minplus.identity(2).tolist()
            [[0.0, inf], [inf, 0.0]]
        """
        diagonal = np.eye(check_whole("size", size, 0), dtype=bool)
        return np.where(diagonal, 0.0, self.sparse._sign * EPSILON)

    def add(self, a: MatrixLike, b: MatrixLike) -> Any:
        """`a ⊕ b`: the lesser of each two entries in min-plus, and the greater in max-plus.

        Args:
            a: A dense or sparse matrix, a vector or a number.
            b: Another of the same shape, or a number.

        Returns:
            The sum, which is sparse if both operands are.

        Example:
            >>> tp.minplus.add([1, 5], [3, 2]), tp.maxplus.add([1, 5], [3, 2])
            (array([1., 2.]), array([3., 5.]))
        """
        left, right = self._operands(a, b)
        if isinstance(left, SparseMatrix) and isinstance(right, SparseMatrix):
            return self._outward(left + right)
        if left.shape and right.shape and left.shape != right.shape:
            raise TropolisError(f"Cannot add matrices of shapes {left.shape} and {right.shape}.")
        return self._outward(np.minimum(matrices.dense(left), matrices.dense(right)))

    def multiply(self, a: MatrixLike, b: MatrixLike) -> Any:
        """`a ⊗ b`: the matrix product, with sums for products and the best term for their sum.

            (a ⊗ b)[i, j] = min over n of (a[i, n] + b[n, j]), or the max in max-plus

        Args:
            a: A dense or sparse matrix, a vector, or a number to add to every entry of `b`.
            b: The same, with as many rows as `a` has columns.

        Returns:
            The product, which is sparse unless an operand is a dense array.

        Example:
            >>> tp.minplus.multiply([[1, 5], [4, 2]], [0, 1])
            array([1., 3.])
            >>> tp.maxplus.multiply([[1, 5], [4, 2]], [0, 1])
            array([6., 4.])
        """
        return self._outward(matrices.multiply(*self._operands(a, b)))

    def power(self, a: MatrixLike, exponent: int) -> Any:
        """`a ⊗ … ⊗ a`: the best weights of the paths with a given number of arcs.

        Args:
            a: A square matrix, dense or sparse. Entry (i, j) is the weight of the arc from j to i.
            exponent: The number of arcs, from 0.

        Returns:
            The least weights in min-plus and the greatest in max-plus, sparse if `a` is.

        Example:
            >>> tp.minplus.power([[3, 1], [2, 9]], 2).tolist()
            [[3.0, 4.0], [5.0, 3.0]]
        """
        (base,) = self._operands(a)
        matrices.check_square(base)
        remaining = check_whole("The exponent", exponent, 0)
        unit = matrices.sparse_identity(base)
        result = unit if isinstance(base, SparseMatrix) else unit.to_dense()
        while remaining:
            if remaining % 2:
                result = matrices.multiply(result, base)
            if remaining := remaining // 2:
                base = matrices.multiply(base, base)
        return self._outward(result)

    def star(self, a: MatrixLike) -> Any:
        """The Kleene star `e ⊕ a ⊕ a² ⊕ …`: the best weights of paths with any number of arcs.

        A circuit whose weight is 0 but for rounding counts as 0, so `a − λ` has a star.

        Args:
            a: A square matrix, dense or sparse. Entry (i, j) is the weight of the arc from j to i.

        Returns:
            The shortest paths in min-plus and the longest in max-plus, sparse if `a` is.

        Raises:
            NegativeCircuitError: In min-plus, if a circuit has a negative weight.
            PositiveCircuitError: In max-plus, if a circuit has a positive weight.

        Example:
            The way from node 0 to node 2 is shorter through node 1.

            >>> tp.minplus.star([[9, 9, 9], [1, 9, 9], [9, 2, 9]])[:, 0]
            array([0., 1., 3.])
        """
        return self._outward(matrices.star(self._weights(a), self.sparse._sign))

    def plus(self, a: MatrixLike) -> Any:
        """`a ⊕ a² ⊕ …`: as `star`, but for paths with at least one arc.

        Args:
            a: A square matrix, dense or sparse. Entry (i, j) is the weight of the arc from j to i.

        Returns:
            The best weights, sparse if `a` is. The diagonal holds each node's best circuit.

        Example:
            >>> tp.minplus.plus([[9, 1], [2, 9]]).tolist()
            [[3.0, 1.0], [2.0, 3.0]]
        """
        return self.multiply(a, self.star(a))

    def eigen(self, a: MatrixLike) -> Spectrum:
        """Solve `a ⊗ x = λ ⊗ x` by Howard's policy iteration.

        Args:
            a: A square matrix, dense or sparse. Entry (i, j) is the weight of the arc from j to i.

        Returns:
            The eigenvalue λ, with an eigenvector and a circuit whose mean weight is λ. It is the
            least such mean in min-plus, and the greatest in max-plus.

        Example:
            >>> tp.minplus.eigen([[3, 1], [2, 4]]).value, tp.maxplus.eigen([[3, 1], [2, 4]]).value
            (1.5, 4.0)
        """
        found = matrices.eigen(self._weights(a))
        out = self._outward
        return Spectrum(out(found.value), out(found.vector), found.circuit, out(found.cycle_time))

    def eigenspaces(self, a: MatrixLike) -> list[Eigenspace]:
        """Find every eigenvalue, each with all its critical classes and a basis of eigenvectors.

        A matrix whose graph is strongly connected has one eigenvalue. Otherwise the best mean of a
        strongly connected part is an eigenvalue if no better circuit lies downstream of it, and ε
        is one if some node has no arc out. Means that differ only by rounding count as equal.

        Args:
            a: A square matrix, dense or sparse. Entry (i, j) is the weight of the arc from j to i.

        Returns:
            An `Eigenspace` for each eigenvalue, the best first. That one is the value of `eigen`.

        Example:
            Nodes 0 and 1 form one critical circuit, and node 2 another.

            >>> (space,) = tp.maxplus.eigenspaces([[0, 3, 0], [1, 0, 0], [0, 0, 2]])
            >>> space.value, space.critical_classes
            (2.0, [[0, 1], [2]])
            >>> space.basis.T.tolist()
            [[0.0, -1.0, -2.0], [-1.0, -2.0, 0.0]]
        """
        return [
            replace(space, value=self._outward(space.value), basis=self._outward(space.basis))
            for space in eigenspaces(self._weights(a))
        ]

    def residuate(self, a: MatrixLike, b: MatrixLike) -> Floats:
        """The nearest thing to a solution of `a ⊗ x = b`. If there is a solution, this is one.

        Args:
            a: A dense or sparse matrix.
            b: A vector or a matrix with as many rows as `a`.

        Returns:
            In max-plus the greatest x with `a ⊗ x ≤ b`, and in min-plus the least with `a ⊗ x ≥ b`.

        Example:
            One machine takes 5 for each of two parts, which are due at 20 and 22. These are the
            latest times to start them.

            >>> tp.maxplus.residuate([[5, -np.inf], [10, 5]], [20, 22])
            array([12., 17.])
        """
        left = self._weights(a)
        right = matrices.dense(self._inward(b))
        if len(left.shape) != 2 or right.ndim not in (1, 2) or left.shape[0] != len(right):
            raise TropolisError(
                f"Cannot residuate shapes {left.shape} and {right.shape}: they need as many rows."
            )
        return np.asarray(self._outward(0.0 - matrices.multiply(matrices.transposed(left), -right)))

    def cycle_ratio(
        self, source: ArrayLike, target: ArrayLike, weight: ArrayLike, delay: ArrayLike
    ) -> howard.CycleRatio:
        """The best `Σ weight / Σ delay` over all the circuits of a graph.

        The best is the least for `min_cycle_ratio`, and the greatest for `max_cycle_ratio`. A
        circuit without delay gives an infinite ratio if its weight is better than 0, and otherwise
        does not count.

        Args:
            source: For each arc, the node that it leaves, counted from 0.
            target: For each arc, the node that it reaches.
            weight: For each arc, its weight. An arc of weight ε is absent.
            delay: For each arc, a finite delay of at least 0.

        Returns:
            The ratio, which is ε if there is no circuit, and a circuit that attains it.

        Example:
            >>> tp.minplus.min_cycle_ratio([0, 1], [1, 0], weight=[1, 2], delay=[0, 4]).value
            0.75
        """
        weights = np.asarray(self._weights(floats(weight, "weight")))
        found = howard.min_cycle_ratio(source, target, weights, delay)
        return replace(found, value=self._outward(found.value))

    def precedence_graph(self, a: MatrixLike | MixedMatrix, names: Any = None) -> PrecedenceGraph:
        """The graph with an arc from j to i for each entry (i, j) that is not ε.

        Args:
            a: A square matrix, dense or sparse. In a `MixedMatrix`, each row goes by the zero of
                its own algebra in place of ε.
            names: A name for each node. By default the nodes are numbered from 0.

        Returns:
            The graph, which can be drawn and split into its strongly connected parts.

        Example:
            >>> tp.minplus.precedence_graph([[3, 1], [2, np.inf]], names=["a", "b"])
            <PrecedenceGraph of 2 nodes and 3 arcs, strongly connected>
        """
        if isinstance(a, MixedMatrix):
            zeros = np.array([ZERO[kind] for kind in a.kinds])[:, None]
            rows, columns = np.nonzero(a.values != zeros)
            weights = a.values[rows, columns]
            shape = a.shape
        else:
            arcs = matrices.sparse(self._weights(a))
            rows, columns, shape = arcs.rows, arcs.columns, arcs.shape
            weights = self._outward(arcs.values)
        nodes = tuple(map(str, range(shape[0])) if names is None else names_in(names, "names"))
        if shape != (len(nodes), len(nodes)):
            raise TropolisError(
                f"A graph of {len(nodes)} nodes needs a square matrix of that size, not {shape}."
            )
        return PrecedenceGraph(nodes, columns, rows, weights)

    def _inward(self, a: MatrixLike) -> Matrix:
        """As a min-plus matrix."""
        if hasattr(a, "matrices"):
            raise TropolisError(
                "Expected a matrix, not a block. Use block.matrices() for its matrices, or "
                "tp.eigenvalues(block) for its eigenvalues."
            )
        a = self.sparse.from_scipy(a) if issparse(a) else a
        if not isinstance(a, SparseMatrix):
            return np.asarray(self.sparse._sign * floats(a, "The matrix"))
        if type(a) is not self.sparse:
            raise TropolisError(f"This sparse matrix belongs to {self._other}. Use that module.")
        return a if a._sign > 0 else SparseMatrix(a.rows, a.columns, -a.values, a.shape)

    def _outward(self, a: Any) -> Any:
        if self.sparse._sign > 0:
            return a
        if isinstance(a, SparseMatrix):
            return self.sparse(a.rows, a.columns, 0.0 - a.values, a.shape)
        return 0.0 - a

    def _weights(self, a: MatrixLike) -> Matrix:
        """A matrix that may hold only numbers and ε."""
        own = self._inward(a)
        if np.isneginf(own.values if isinstance(own, SparseMatrix) else own).any():
            infinity = "−∞" if self.sparse._sign > 0 else "+∞"
            raise TropolisError(
                f"An entry is {infinity}, the ε of {self._other}. Use that module, or write "
                f"{self.sparse._sign * EPSILON} for no arc."
            )
        return own

    def _operands(self, *given: MatrixLike) -> list[Matrix]:
        """Operands with both infinities follow the paper's arithmetic, in which ε absorbs."""
        found = [self._inward(a) for a in given]
        if not any(_has_epsilon(a) for a in found):
            for a in given:
                self._weights(a)
        return found

    @property
    def _other(self) -> str:
        return "tp.maxplus" if self.sparse._sign > 0 else "tp.minplus"


def _has_epsilon(a: Matrix) -> bool:
    if isinstance(a, SparseMatrix):
        return len(a.values) < a.shape[0] * a.shape[1]
    return bool(np.isposinf(a).any())


MINPLUS = Semiring(SparseMatrix)
MAXPLUS = Semiring(MaxSparseMatrix)
