"""Matrices whose rows each belong to one of the three algebras."""

from collections.abc import Sequence
from typing import Any, final, overload

import numpy as np
from numpy.typing import ArrayLike

from tropolis.algebra.matrices import multiply
from tropolis.algebra.scalars import ZERO, Kind, extended_product, extended_sum, kind_sum
from tropolis.arrays import Floats, floats
from tropolis.errors import TropolisError, check_choice


def row_kinds(kinds: Kind | Sequence[Kind], count: int, what: str) -> tuple[Kind, ...]:
    """One kind for each of `count` rows, from a single kind or a list."""
    each = (kinds,) * count if isinstance(kinds, str) else tuple(kinds)
    if len(each) != count:
        raise TropolisError(f"There are {count} {what} but {len(each)} kinds. Give one for each.")
    for kind in each:
        check_choice("A kind", kind, ZERO)
    return each


@final
class MixedMatrix:
    """The paper's generalised matrix, in which each row has an algebra of its own.

    On a vector x, a standard row computes `Σ a·x`, a min-plus row `min(a + x)` and a max-plus row
    `max(a + x)`. That product is the paper's ⊠, written `@`, and it is not associative. The
    paper's ⊞, written `+`, adds two matrices entry by entry in the algebra of each row.

    Args:
        values: The entries. An absent one is 0 in a standard row, `inf` in a min-plus row and
            `-inf` in a max-plus row.
        kinds: `"standard"`, `"minplus"` or `"maxplus"`, for all the rows or in a list for each.

    Example:
        >>> matrix = tp.minplus.MixedMatrix([[1, 2], [1, 2]], ["standard", "minplus"])
        >>> matrix @ [10, 20]
        array([50., 11.])
    """

    def __init__(self, values: ArrayLike, kinds: Kind | Sequence[Kind]) -> None:
        self.values = floats(values, "The mixed matrix")
        if self.values.ndim != 2:
            raise TropolisError(f"A matrix has two axes, not {self.values.ndim}.")
        self.values.flags.writeable = False
        self.kinds = row_kinds(kinds, len(self.values), "rows")
        self.shape = self.values.shape
        self._standard = np.array([kind == "standard" for kind in self.kinds], dtype=bool)
        self._maxplus = np.array([kind == "maxplus" for kind in self.kinds], dtype=bool)

    def __add__(self, other: "MixedMatrix") -> "MixedMatrix":
        is_alike = isinstance(other, MixedMatrix) and self.kinds == other.kinds
        if not is_alike or self.shape != other.shape:
            raise TropolisError("⊞ needs two matrices with the same shape and the same row kinds.")
        rows = list(map(kind_sum, self.kinds, self.values, other.values))
        return MixedMatrix(np.reshape(rows, self.shape), self.kinds)

    @overload
    def __matmul__(self, other: "MixedMatrix") -> "MixedMatrix": ...
    @overload
    def __matmul__(self, other: ArrayLike) -> Floats: ...
    def __matmul__(self, other: "MixedMatrix | ArrayLike") -> "MixedMatrix | Floats":
        right = floats(other, "The right operand")
        if not right.ndim:
            raise TropolisError("⊠ needs a matrix or a vector on its right, not a number.")
        product: Floats = multiply(self.values, right)
        if self._maxplus.any():
            product[self._maxplus] = -multiply(-self.values[self._maxplus], -right)
        total = np.zeros_like(product[self._standard])
        for column, row in zip(self.values[self._standard].T, right, strict=True):
            term = extended_product(column[:, None] if right.ndim == 2 else column, row)
            total = extended_sum(total, term)
        product[self._standard] = total
        return MixedMatrix(product, self.kinds) if isinstance(other, MixedMatrix) else product

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values, dtype=dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, MixedMatrix)
            and self.kinds == other.kinds
            and np.array_equal(self.values, other.values)
        )

    def __repr__(self) -> str:
        values = np.array2string(self.values, separator=", ", prefix="MixedMatrix(")
        return f"MixedMatrix({values}, kinds={self.kinds})"
