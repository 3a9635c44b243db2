"""Sparse min-plus and max-plus matrices, in which a missing entry is ε and a stored 0 is not."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from tropolis.algebra.scalars import EPSILON
from tropolis.arrays import Floats, Groups, Ints, floats
from tropolis.errors import TropolisError
from tropolis.memory import require_memory


def node_numbers(values: ArrayLike, what: str) -> Ints:
    array = floats(values, what)
    if array.ndim != 1 or not np.all((array >= 0) & (array < 2**53) & (array == np.floor(array))):
        raise TropolisError(f"{what} must be a flat array of whole numbers, counted from 0.")
    return array.astype(np.int64)


class SparseMatrix:
    """A sparse min-plus matrix, in which a missing entry is ε (+∞) and a stored 0 is a weight.

    Between two of them, `+` is ⊕ and `@` is ⊗. Of entries given twice, the least is kept.

    Args:
        rows: The row of each entry, counted from 0.
        columns: The column of each entry.
        values: The value of each entry.
        shape: The numbers of rows and of columns.

    Example:
        >>> a = tp.minplus.SparseMatrix([0, 1], [1, 0], [2, 3], shape=(2, 2))
        >>> (a @ a).to_dense().tolist()
        [[5.0, inf], [inf, 5.0]]
    """

    _sign: ClassVar[int] = 1
    """Times this, the entries are those of a min-plus matrix."""

    def __init__(
        self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike, shape: tuple[int, int]
    ) -> None:
        row, column = node_numbers(rows, "rows"), node_numbers(columns, "columns")
        value = floats(values, "values")
        if not row.shape == column.shape == value.shape:
            raise TropolisError("rows, columns and values must have the same length.")
        if np.any(row >= shape[0]) or np.any(column >= shape[1]):
            raise TropolisError(f"An entry lies outside the shape {shape}.")
        order = np.lexsort((self._sign * value, column, row))
        first = (np.diff(row[order], prepend=-1) != 0) | (np.diff(column[order], prepend=-1) != 0)
        kept = order[first & (self._sign * value[order] < EPSILON)]
        self.rows: Ints = row[kept]
        self.columns: Ints = column[kept]
        self.values: Floats = value[kept]
        self.shape = (int(shape[0]), int(shape[1]))

    @classmethod
    def from_dense(cls, array: ArrayLike) -> Self:
        """Keep the entries of a dense matrix that are not ε.

        Args:
            array: A matrix as an array or as nested lists.

        Returns:
            The same matrix in sparse form.
        """
        dense = floats(array, "The matrix")
        if dense.ndim != 2:
            raise TropolisError(f"A matrix has two axes, not {dense.ndim}.")
        rows, columns = np.nonzero(cls._sign * dense < EPSILON)
        return cls(rows, columns, dense[rows, columns], (dense.shape[0], dense.shape[1]))

    @classmethod
    def from_scipy(cls, array: Any) -> Self:
        """Take the stored entries of a SciPy sparse array, its explicit zeros included.

        Args:
            array: A sparse array. The `dia` and `bsr` formats are refused if they hold a zero,
                since it may be padding.

        Returns:
            The matrix that is ε wherever the array stores nothing.
        """
        if _has_padding(array):
            raise TropolisError(
                f"SciPy's {array.format} format pads with zeros, so a 0 in it may be a weight or "
                "no entry. Build the matrix as a coo_array or a csr_array."
            )
        entries = array.tocoo()
        return cls(entries.row, entries.col, entries.data, entries.shape)

    def to_dense(self) -> Floats:
        """The matrix as a NumPy array, with ε for each missing entry."""
        size = 8 * self.shape[0] * self.shape[1]
        require_memory(size, f"A dense matrix of shape {self.shape}", "Keep it sparse.")
        dense = np.full(self.shape, self._sign * EPSILON)
        dense[self.rows, self.columns] = self.values
        return dense

    def __add__(self, other: Self) -> Self:
        """⊕."""
        self._check_algebra(other)
        if self.shape != other.shape:
            raise TropolisError(f"Cannot add matrices of shapes {self.shape} and {other.shape}.")
        return type(self)(
            np.concatenate([self.rows, other.rows]),
            np.concatenate([self.columns, other.columns]),
            np.concatenate([self.values, other.values]),
            self.shape,
        )

    def __matmul__(self, other: Self) -> Self:
        """⊗."""
        self._check_algebra(other)
        if self.shape[1] != other.shape[0]:
            raise TropolisError(f"Cannot multiply shapes {self.shape} and {other.shape}.")
        by_row = Groups(other.rows, other.shape[0])
        products = int(by_row.counts[self.columns].sum())
        require_memory(100 * products, f"A product of {products:,} terms", "Use smaller matrices.")
        left, right = by_row.members(self.columns)
        values = self.values[left] + other.values[right]
        shape = (self.shape[0], other.shape[1])
        return type(self)(self.rows[left], other.columns[right], values, shape)

    def _check_algebra(self, other: object) -> None:
        if type(other) is not type(self):
            raise TropolisError("Both operands must be a SparseMatrix of the same algebra.")

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, SparseMatrix)
            and (self._sign, self.shape) == (other._sign, other.shape)
            and np.array_equal(self.rows, other.rows)
            and np.array_equal(self.columns, other.columns)
            and np.array_equal(self.values, other.values)
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of shape {self.shape} with {len(self.values):,} entries>"


class MaxSparseMatrix(SparseMatrix):
    """A sparse max-plus matrix, in which a missing entry is ε (−∞) and a stored 0 is a weight.

    Between two of them, `+` is ⊕ and `@` is ⊗. Of entries given twice, the greatest is kept.

    Args:
        rows: The row of each entry, counted from 0.
        columns: The column of each entry.
        values: The value of each entry.
        shape: The numbers of rows and of columns.

    Example:
        >>> tp.maxplus.SparseMatrix([0, 0], [1, 1], [2, 3], shape=(1, 2)).to_dense().tolist()
        [[-inf, 3.0]]
    """

    _sign = -1


def _has_padding(array: Any) -> bool:
    if array.format == "dia":
        filled = type(array)((np.ones(array.data.shape), array.offsets), shape=array.shape)
        return bool(filled.tocoo().nnz > array.tocoo().count_nonzero())
    return array.format == "bsr" and array.blocksize != (1, 1) and not array.data.all()
