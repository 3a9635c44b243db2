"""Max-plus algebra: ⊕ is the maximum, ⊗ is the sum, and ε is −∞."""

from tropolis.algebra.eigenspaces import Eigenspace
from tropolis.algebra.howard import CycleRatio
from tropolis.algebra.matrices import PositiveCircuitError, Spectrum
from tropolis.algebra.mixed import MixedMatrix
from tropolis.algebra.precedence import PrecedenceGraph
from tropolis.algebra.scalars import ZERO
from tropolis.algebra.semiring import MAXPLUS
from tropolis.algebra.sparse import MaxSparseMatrix as SparseMatrix

EPSILON = ZERO["maxplus"]
add = MAXPLUS.add
eigen = MAXPLUS.eigen
eigenspaces = MAXPLUS.eigenspaces
identity = MAXPLUS.identity
max_cycle_ratio = MAXPLUS.cycle_ratio
multiply = MAXPLUS.multiply
plus = MAXPLUS.plus
power = MAXPLUS.power
precedence_graph = MAXPLUS.precedence_graph
residuate = MAXPLUS.residuate
star = MAXPLUS.star

__all__ = [
    "EPSILON",
    "CycleRatio",
    "Eigenspace",
    "MixedMatrix",
    "PositiveCircuitError",
    "PrecedenceGraph",
    "SparseMatrix",
    "Spectrum",
    "add",
    "eigen",
    "eigenspaces",
    "identity",
    "max_cycle_ratio",
    "multiply",
    "plus",
    "power",
    "precedence_graph",
    "residuate",
    "star",
]
