"""The paper's arithmetic with infinities: 0 × ±∞ = 0 and +∞ − ∞ = +∞, never NaN."""

import math
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from tropolis.arrays import Floats

Kind: TypeAlias = Literal["standard", "minplus", "maxplus"]

EPSILON = math.inf
"""ε, the zero of min-plus algebra."""

ZERO: dict[Kind, float] = {"standard": 0.0, "minplus": EPSILON, "maxplus": -EPSILON}
"""What stands for "no arc" in a row of each kind."""


def extended_sum(a: ArrayLike, b: ArrayLike) -> Floats:
    with np.errstate(invalid="ignore"):
        total = np.add(a, b)
    # Only NaN differs from itself, and this test takes fractions too.
    return np.where(total != total, np.inf, total)


def extended_product(a: ArrayLike, b: ArrayLike) -> Floats:
    with np.errstate(invalid="ignore"):
        product = np.multiply(a, b)
    return np.where(np.isnan(product), 0.0, product)


def kind_sum(kind: Kind, a: ArrayLike, b: ArrayLike) -> Floats:
    """⊞ in a row of this kind: the sum, the minimum or the maximum."""
    if kind == "standard":
        return extended_sum(a, b)
    return np.asarray((np.minimum if kind == "minplus" else np.maximum)(a, b))
