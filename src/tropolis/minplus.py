"""Min-plus algebra: ⊕ is the minimum, ⊗ is the sum, and ε is +∞."""

from tropolis.algebra.eigenspaces import Eigenspace
from tropolis.algebra.howard import CycleRatio
from tropolis.algebra.matrices import NegativeCircuitError, Spectrum
from tropolis.algebra.mixed import MixedMatrix
from tropolis.algebra.precedence import PrecedenceGraph
from tropolis.algebra.scalars import ZERO
from tropolis.algebra.semiring import MINPLUS
from tropolis.algebra.sparse import SparseMatrix

EPSILON = ZERO["minplus"]
add = MINPLUS.add
eigen = MINPLUS.eigen
eigenspaces = MINPLUS.eigenspaces
identity = MINPLUS.identity
min_cycle_ratio = MINPLUS.cycle_ratio
multiply = MINPLUS.multiply
plus = MINPLUS.plus
power = MINPLUS.power
precedence_graph = MINPLUS.precedence_graph
residuate = MINPLUS.residuate
star = MINPLUS.star

__all__ = [
    "EPSILON",
    "CycleRatio",
    "Eigenspace",
    "MixedMatrix",
    "NegativeCircuitError",
    "PrecedenceGraph",
    "SparseMatrix",
    "Spectrum",
    "add",
    "eigen",
    "eigenspaces",
    "identity",
    "min_cycle_ratio",
    "multiply",
    "plus",
    "power",
    "precedence_graph",
    "residuate",
    "star",
]
