"""Many weights at once, each an affine function of one vector of parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from tropolis.algebra.scalars import extended_product, extended_sum
from tropolis.arrays import Bools, Floats, Ints, Sparse, matrix


@dataclass(frozen=True, eq=False)
class Weights:
    """`offset + slope @ parameters`. Only offsets may be infinite."""

    offset: Floats
    slope: Sparse

    @classmethod
    def fixed(cls, values: Floats, parameters: int) -> Self:
        return cls(values, sparse.csr_array((len(values), parameters)))

    @classmethod
    def stack(cls, parts: Sequence["Weights"]) -> Self:
        slope = sparse.vstack([part.slope for part in parts], format="csr")
        return cls(np.concatenate([part.offset for part in parts]), slope)

    def __len__(self) -> int:
        return len(self.offset)

    def __getitem__(self, indices: Ints) -> "Weights":
        return Weights(self.offset[indices], self.slope[indices])

    def __add__(self, other: "Weights") -> "Weights":
        return Weights(extended_sum(self.offset, other.offset), self.slope + other.slope)

    @property
    def varies(self) -> Bools:
        return np.asarray(np.diff(self.slope.indptr) > 0)

    def equals(self, value: float) -> Bools:
        """Which weights are this value whatever the parameters."""
        return np.where(self.varies, False, self.offset == value)

    def extended(self, *values: float) -> "Weights":
        return Weights.stack([self, Weights.fixed(np.array(values), self.slope.shape[1])])

    def scaled(self, factors: Floats) -> "Weights":
        slope = self.slope.copy()
        slope.data *= np.repeat(factors, np.diff(slope.indptr))
        return Weights(extended_product(self.offset, factors), slope)

    def summed(self, groups: Ints, size: int) -> "Weights":
        """The total of each group."""
        adder = matrix(1, groups, np.arange(len(groups)), (size, len(groups)))
        return Weights(extended_sum(adder @ self.offset, 0.0), adder @ self.slope)

    def at(self, parameters: Floats) -> Floats:
        """The values, for one vector of parameters or for one in each column."""
        values: Floats = self.slope @ parameters
        values += self.offset if parameters.ndim == 1 else self.offset[:, None]
        return values

    def restricted(self, parameters: Floats, varying: Ints) -> "Weights":
        """The same weights as functions of the `varying` parameters alone."""
        held = parameters.copy()
        held[varying] = 0
        return Weights(self.at(held), self.slope[:, varying])
