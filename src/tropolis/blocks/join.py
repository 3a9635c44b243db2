"""The summing node that ⊞ and feedback put where wires meet."""

from functools import cache
from typing import final

from tropolis.algebra.scalars import Kind
from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Count
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.rows import Row, Term
from tropolis.blocks.symbols import port


@final
class Join(Leaf):
    """`sum(k) = 0(k) ⊞ 1(k) ⊞ …`, in the algebra of `kind` and without delay."""

    kind: Kind
    operands: Count
    closes_loop: bool = False

    @property
    def definition(self) -> Definition:
        return _definition(self.kind, self.operands)


@cache
def _definition(kind: Kind, operands: int) -> Definition:
    names = [str(number) for number in range(operands)]
    unit = 1.0 if kind == "standard" else 0.0
    row = Row(name="sum", kind=kind, terms=tuple(Term(signal=name, weight=unit) for name in names))
    inputs = [port(name, kind) for name in names]
    return Definition("join", rows=[row], inputs=inputs, outputs=[port("sum", kind)])
