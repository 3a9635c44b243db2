"""Write out the rows of every use of every leaf as one table.

A town has a million uses but few definitions. So each definition is read once, in Python, and
copied to all its uses by broadcasting: arrays of shape (uses, items) are then laid out flat.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tropolis.algebra.scalars import ZERO
from tropolis.arrays import Groups, Ints, ints, matrix, starts
from tropolis.blocks.block import Block
from tropolis.blocks.definition import Definition
from tropolis.blocks.rows import Affine, AnyRow, Rule, RuleFunction, Term, Timetable, Weight
from tropolis.flatten.netlist import Netlist, netlist_of
from tropolis.flatten.table import INPUT, MAXIMUM, MINIMUM, TIMETABLE, Table
from tropolis.flatten.weights import Weights


class _Copies(NamedTuple):
    """The forms and reads of all the uses of one definition. The fields are those of `Table`."""

    rising: Ints
    owner: Ints
    constant: Weights
    form: Ints
    """Counted from this definition's first form."""
    source: Ints
    lag: Ints
    coefficient: Weights


def table_of(block: Block) -> Table:
    """The rows of every use of every leaf, as functions of `netlist_of(block).parameters`."""
    netlist = netlist_of(block)
    definitions, of_use = netlist.definitions
    grouped = Groups(of_use, len(definitions))
    uses = dict(zip(definitions, np.split(grouped.order, grouped.starts[1:]), strict=True))
    parts = [_copies(netlist, definition, use) for definition, use in uses.items()]
    first_forms = starts(ints(len(part.owner) for part in parts))
    operation, functions, timetables = _operations(netlist, uses)
    return Table(
        operation=operation,
        functions=functions,
        timetables=timetables,
        rising=np.concatenate([part.rising for part in parts]),
        owner=np.concatenate([part.owner for part in parts]),
        constant=Weights.stack([part.constant for part in parts]),
        form=np.concatenate([p.form + first for p, first in zip(parts, first_forms, strict=True)]),
        source=np.concatenate([part.source for part in parts]),
        lag=np.concatenate([part.lag for part in parts]),
        coefficient=Weights.stack([part.coefficient for part in parts]),
    )


def _operations(
    netlist: Netlist, uses: dict[Definition, Ints]
) -> tuple[Ints, tuple[RuleFunction, ...], dict[int, Timetable]]:
    """What combines each signal's forms, the functions of the rules, and the timetables."""
    operation = np.full(netlist.size + netlist.inputs, MINIMUM)
    operation[netlist.size :] = INPUT
    functions: dict[RuleFunction, int] = {}
    timetables: dict[int, Timetable] = {}
    for definition, use in uses.items():
        first = netlist.first_signal[use]
        for number, row in enumerate(definition.rows):
            if isinstance(row, Rule):
                operation[first + number] = functions.setdefault(row.function, len(functions))
            elif isinstance(row, Timetable):
                operation[first + number] = TIMETABLE
                timetables |= dict.fromkeys((first + number).tolist(), row)
            elif row.kind == "maxplus":
                operation[first + number] = MAXIMUM
    return operation, tuple(functions), timetables


def _copies(netlist: Netlist, definition: Definition, use: Ints) -> _Copies:
    forms = [(n, *form) for n, row in enumerate(definition.rows) for form in _forms(row)]
    reads = [(n, term) for n, (_, _, terms) in enumerate(forms) for term in terms]
    # Both of shape (uses, 1).
    first_signal = netlist.first_signal[use][:, None]
    first_form = len(forms) * np.arange(len(use))[:, None]
    rising = ints(definition.index[name] for name in definition.rising)
    local_sources = ints(definition.index[term.signal] for _, term in reads)
    return _Copies(
        rising=(first_signal + rising).ravel(),
        owner=(first_signal + ints(row for row, _, _ in forms)).ravel(),
        constant=_weights([weight for _, weight, _ in forms], definition, netlist, use),
        form=(first_form + ints(form for form, _ in reads)).ravel(),
        source=netlist.signals(use[:, None], local_sources).ravel(),
        lag=np.tile(ints(term.lag for _, term in reads), len(use)),
        coefficient=_weights([term.weight for _, term in reads], definition, netlist, use),
    )


def _forms(row: AnyRow) -> Iterator[tuple[Weight, tuple[Term, ...]]]:
    """Each form of a row, as its constant and its reads."""
    if isinstance(row, Timetable):
        return
    if isinstance(row, Rule):
        yield from ((0.0, (a,)) if isinstance(a, Term) else (a, ()) for a in row.arguments)
    elif row.kind == "standard":
        yield row.constant, tuple(term for term in row.terms if term.weight != 0)
    elif terms := [term for term in row.terms if term.weight != ZERO[row.kind]]:
        yield from ((t.weight, (Term(signal=t.signal, weight=1.0, lag=t.lag),)) for t in terms)
    else:
        yield ZERO[row.kind], ()


def _weights(local: list[Weight], definition: Definition, netlist: Netlist, use: Ints) -> Weights:
    """A definition's weights for each use in turn, with slopes on that use's own parameters."""
    offsets = np.array([w.offset if isinstance(w, Affine) else w for w in local], dtype=np.float64)
    entries = [
        (n, definition.parameters.index(name), slope)
        for n, weight in enumerate(local)
        if isinstance(weight, Affine)
        for name, slope in weight.slopes.items()
    ]
    rows = len(local) * np.arange(len(use))[:, None] + ints(entry[0] for entry in entries)
    columns = netlist.first_parameter[use][:, None] + ints(entry[1] for entry in entries)
    slopes = np.tile([entry[2] for entry in entries], len(use))
    shape = (len(local) * len(use), len(netlist.parameters))
    return Weights(np.tile(offsets, len(use)), matrix(slopes, rows.ravel(), columns.ravel(), shape))
