"""One implementation for both algebras: a max-plus matrix is a negated min-plus one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from tropolis.algebra import howard, matrices
from tropolis.algebra.matrices import Matrix, MatrixLike, Spectrum
from tropolis.algebra.mixed import MixedMatrix
from tropolis.algebra.precedence import PrecedenceGraph
from tropolis.algebra.scalars import EPSILON, ZERO
from tropolis.algebra.sparse import MaxSparseMatrix, SparseMatrix
from tropolis.arrays import Floats, floats
from tropolis.errors import TropolisError, names_in


@dataclass(frozen=True)
class Semiring:
    """Entry (i, j) of a matrix is the arc from j to i. The best is the least, or the greatest."""

    sparse: type[SparseMatrix]

    def identity(self, size: int) -> Floats:
        """The unit matrix e: 0 on the diagonal and ε elsewhere."""
        return np.asarray(self._outward(matrices.identity(size)))

    def add(self, a: MatrixLike, b: MatrixLike) -> Any:
        """`a ⊕ b`, the better of each two entries. Sparse if both are."""
        return self._outward(matrices.add(*self._operands(a, b)))

    def multiply(self, a: MatrixLike, b: MatrixLike) -> Any:
        """`a ⊗ b` for matrices, vectors and scalars. Sparse unless an operand is a dense array."""
        return self._outward(matrices.multiply(*self._operands(a, b)))

    def power(self, a: MatrixLike, exponent: int) -> Any:
        """`a ⊗ … ⊗ a`: the best weights of paths with exactly that many arcs."""
        return self._outward(matrices.power(self._operands(a)[0], exponent))

    def star(self, a: MatrixLike) -> Any:
        """`e ⊕ a ⊕ a² ⊕ …`: the best weights of all paths. It is an error if that diverges."""
        return self._outward(matrices.star(self._weights(a), self.sparse.sign))

    def plus(self, a: MatrixLike) -> Any:
        """`a ⊕ a² ⊕ …`: the best weights of paths with at least one arc."""
        return self.multiply(a, self.star(a))

    def eigen(self, a: MatrixLike) -> Spectrum:
        """The eigenvalue, an eigenvector, a critical circuit and the cycle times, by Howard."""
        found, out = matrices.eigen(self._weights(a)), self._outward
        return Spectrum(out(found.value), out(found.vector), found.circuit, out(found.cycle_time))

    def residuate(self, a: MatrixLike, b: MatrixLike) -> Floats:
        """In max-plus the greatest x with `a ⊗ x ≤ b`, and in min-plus the least with `a ⊗ x ≥ b`.

        If `a ⊗ x = b` has a solution, this is one.
        """
        return np.asarray(self._outward(matrices.residuate(self._weights(a), self._inward(b))))

    def cycle_ratio(
        self, source: ArrayLike, target: ArrayLike, weight: ArrayLike, delay: ArrayLike
    ) -> howard.CycleRatio:
        """The best `Σ weight / Σ delay` over all circuits, or ε if there is none.

        An arc of weight ε is absent. A circuit without delay gives the other infinity if its weight
        is better than 0, and otherwise bounds nothing.
        """
        weights = np.asarray(self._weights(floats(weight, "weight")))
        found = howard.min_cycle_ratio(source, target, weights, delay)
        return replace(found, value=self._outward(found.value))

    def precedence_graph(self, a: MatrixLike | MixedMatrix, names: Any = None) -> PrecedenceGraph:
        """An arc from j to i for each entry (i, j) that is not ε, or not its own row's zero."""
        if isinstance(a, MixedMatrix):
            zeros = np.array([ZERO[kind] for kind in a.kinds])[:, None]
            (rows, columns), shape = np.nonzero(a.values != zeros), a.shape
            weights = a.values[rows, columns]
        else:
            own = self._weights(a)
            arcs = own if isinstance(own, SparseMatrix) else SparseMatrix.from_dense(own)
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
        a = self.sparse.from_scipy(a) if issparse(a) else a
        if not isinstance(a, SparseMatrix):
            return np.asarray(self.sparse.sign * floats(a, "The matrix"))
        if type(a) is not self.sparse:
            raise TropolisError(f"This sparse matrix belongs to {self._other}. Use that module.")
        return a if a.sign > 0 else SparseMatrix(a.rows, a.columns, -a.values, a.shape)

    def _outward(self, a: Any) -> Any:
        if self.sparse.sign > 0:
            return a
        if isinstance(a, SparseMatrix):
            return self.sparse(a.rows, a.columns, 0.0 - a.values, a.shape)
        return 0.0 - a

    def _weights(self, a: MatrixLike) -> Matrix:
        """A matrix that may hold only numbers and ε."""
        if np.isneginf(_entries(own := self._inward(a))).any():
            infinity = "−∞" if self.sparse.sign > 0 else "+∞"
            raise TropolisError(
                f"An entry is {infinity}, the ε of {self._other}. Use that module, or write "
                f"{self.sparse.sign * EPSILON} for no arc."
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
        return "tp.maxplus" if self.sparse.sign > 0 else "tp.minplus"


def _entries(a: Matrix) -> Floats:
    return a.values if isinstance(a, SparseMatrix) else a


def _has_epsilon(a: Matrix) -> bool:
    if isinstance(a, SparseMatrix):
        return len(a.values) < a.shape[0] * a.shape[1]
    return bool(np.isposinf(a).any())


MINPLUS, MAXPLUS = Semiring(SparseMatrix), Semiring(MaxSparseMatrix)
