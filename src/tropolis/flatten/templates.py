"""A definition's rows as arrays, from which a table is made for all its uses at once.

A town has thousands of definitions, and keeps nearly all of them through an edit. So each is read
in Python only once.
"""

from typing import NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from tropolis.algebra.scalars import ZERO
from tropolis.arrays import Floats
from tropolis.blocks.definition import Definition
from tropolis.blocks.rows import Affine, AnyRow, FurtherResult, Row, Rule, Term, TimedRow, Weight
from tropolis.flatten.table import FURTHER, MAXIMUM, TIMETABLE

_Read: TypeAlias = tuple[str, Weight, int]
"""A signal, its coefficient and its lag."""
_Form: TypeAlias = tuple[Weight, list[_Read]]
"""A constant and some reads."""


class Template(NamedTuple):
    """Each array has a row for each item. All numbers count from the definition's own first."""

    forms: Floats
    """The owner and the offset of the constant."""
    reads: Floats
    """The form, the source as in `Definition.index`, the lag and the offset of the coefficient."""
    constant_slopes: Floats
    """The form, the parameter and the slope."""
    coefficient_slopes: Floats
    """The read, the parameter and the slope."""
    operations: Floats
    """The signal and its operation, for each that is no minimum and no rule."""
    rising: Floats
    rules: list[tuple[int, Rule]]
    timetables: list[tuple[int, TimedRow]]


_templates: WeakKeyDictionary[Definition, Template] = WeakKeyDictionary()


def template_of(definition: Definition) -> Template:
    if (template := _templates.get(definition)) is None:
        template = _templates[definition] = _template(definition)
    return template


def _template(definition: Definition) -> Template:
    index = definition.index
    forms: list[float] = []
    reads: list[float] = []
    constant_slopes: list[float] = []
    coefficient_slopes: list[float] = []

    def offset_of(weight: Affine, position: int, slopes: list[float]) -> float:
        for name, slope in weight.slopes.items():
            slopes += position, definition.parameter_index[name], slope
        return weight.offset

    operations: list[float] = []
    rules = []
    timetables = []
    for number, row in enumerate(definition.rows):
        if type(row) is Rule:
            rules.append((number, row))
        elif type(row) is TimedRow:
            timetables.append((number, row))
            operations += number, TIMETABLE
        elif type(row) is FurtherResult:
            operations += number, FURTHER
        elif row.kind == "maxplus":
            operations += number, MAXIMUM
        for constant, own_reads in _forms(row):
            form = len(forms) // 2
            if type(constant) is Affine:
                constant = offset_of(constant, form, constant_slopes)
            forms += number, constant
            for signal, weight, lag in own_reads:
                if type(weight) is Affine:
                    weight = offset_of(weight, len(reads) // 4, coefficient_slopes)
                reads += form, index[signal], lag, weight

    def array(numbers: list[float], columns: int) -> Floats:
        return np.array(numbers, dtype=np.float64).reshape(-1, columns)

    return Template(
        forms=array(forms, 2),
        reads=array(reads, 4),
        constant_slopes=array(constant_slopes, 3),
        coefficient_slopes=array(coefficient_slopes, 3),
        operations=array(operations, 2),
        rising=array([index[name] for name in definition.rising], 1),
        rules=rules,
        timetables=timetables,
    )


def _forms(row: AnyRow) -> list[_Form]:
    if type(row) is Row:
        nothing = ZERO[row.kind]
        terms = [x for x in row.terms if type(x.weight) is Affine or x.weight != nothing]
        if row.kind == "standard":
            return [(row.constant, [(term.signal, term.weight, term.lag) for term in terms])]
        return [(x.weight, [(x.signal, 1.0, x.lag)]) for x in terms] or [(nothing, [])]
    if isinstance(row, Rule):
        return [
            (0.0, [(x.signal, x.weight, x.lag)]) if type(x) is Term else (x, [])
            for x in row.flat_arguments
        ]
    return [(0.0, [(row.first, 1.0, 0)])] if isinstance(row, FurtherResult) else []
