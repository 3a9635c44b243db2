"""The summing node that ⊞ and feedback put where wires meet."""

from functools import cache
from typing import final

from tropolis.algebra.scalars import Kind
from tropolis.blocks.block import Leaf
from tropolis.blocks.definition import Definition
from tropolis.blocks.frozen import Count
from tropolis.blocks.rows import Port, Row, Term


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
    return Definition(
        "join",
        rows=[Row(name="sum", kind=kind, terms=tuple(Term(signal=n, weight=unit) for n in names))],
        inputs=[Port(name=name, kind=kind) for name in names],
        outputs=[Port(name="sum", kind=kind)],
    )
