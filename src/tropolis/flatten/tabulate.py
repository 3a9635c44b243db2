"""Write out the rows of every use of every leaf as one table.

A town has a million uses but few definitions. So each definition is read once, in Python, and
copied to all its uses by broadcasting: arrays of shape (uses, items) are then laid out flat.
"""

from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from tropolis.algebra.scalars import ZERO
from tropolis.arrays import Floats, Groups, Ints, ints, matrix, starts
from tropolis.blocks.block import Block
from tropolis.blocks.definition import Definition
from tropolis.blocks.names import signal_name
from tropolis.blocks.rows import (
    Affine,
    AnyRow,
    FlatFunction,
    FurtherResult,
    Rule,
    Term,
    TimedRow,
    Weight,
)
from tropolis.flatten.netlist import Netlist, netlist_of
from tropolis.flatten.table import FURTHER, INPUT, MAXIMUM, MINIMUM, TIMETABLE, Table
from tropolis.flatten.weights import Weights
from tropolis.memory import without_collection

_Read: TypeAlias = tuple[str, Weight, int]
"""A signal, its coefficient and its lag."""
_Form: TypeAlias = tuple[Weight, list[_Read]]
"""A constant and some reads."""


class _Entries(NamedTuple):
    """Weights whose slopes are not yet a matrix, since each matrix takes long to set up."""

    offsets: Floats
    slopes: Floats
    rows: Ints
    columns: Ints


class _Copies(NamedTuple):
    """The forms and reads of all the uses of one definition. The fields are those of `Table`."""

    rising: Ints
    owner: Ints
    constant: _Entries
    form: Ints
    """Counted from this definition's first form."""
    source: Ints
    lag: Ints
    coefficient: _Entries


@without_collection()
def table_of(block: Block, *, continuous: bool = False) -> Table:
    """The rows of every use of every leaf, as functions of `netlist_of(block).parameters`.

    With `continuous`, each rule that declares a continuous form has that form.
    """
    netlist = netlist_of(block)
    definitions, of_use = netlist.definitions
    grouped = Groups(of_use, len(definitions))
    uses = dict(zip(definitions, np.split(grouped.order, grouped.starts[1:]), strict=True))
    if continuous:
        uses = {definition.continuous: use for definition, use in uses.items()}
    forms: dict[int, list[_Form]] = {}
    parts = [_copies(netlist, definition, use, forms) for definition, use in uses.items()]
    first_forms = starts(ints(len(part.owner) for part in parts))
    operation, functions, timetables = _operations(netlist, uses)
    return Table(
        operation=operation,
        functions=functions,
        timetables=timetables,
        initial=_initial_values(netlist, uses),
        rising=np.concatenate([part.rising for part in parts]),
        owner=np.concatenate([part.owner for part in parts]),
        constant=_stacked([part.constant for part in parts], netlist),
        form=np.concatenate([p.form + first for p, first in zip(parts, first_forms, strict=True)]),
        source=np.concatenate([part.source for part in parts]),
        lag=np.concatenate([part.lag for part in parts]),
        coefficient=_stacked([part.coefficient for part in parts], netlist),
        name_of=partial(signal_name, block),
    )


def _operations(
    netlist: Netlist, uses: dict[Definition, Ints]
) -> tuple[Ints, tuple[FlatFunction, ...], dict[int, TimedRow]]:
    """What combines each signal's forms, the functions of the rules, and the timetables."""
    operation = np.full(netlist.size + netlist.inputs, MINIMUM)
    operation[netlist.size :] = INPUT
    functions: dict[FlatFunction, int] = {}
    timetables: dict[int, TimedRow] = {}
    for definition, use in uses.items():
        first = netlist.first_signal[use]
        for number, row in enumerate(definition.rows):
            if isinstance(row, Rule):
                operation[first + number] = functions.setdefault(row.flat_function, len(functions))
            elif isinstance(row, FurtherResult):
                operation[first + number] = FURTHER
            elif isinstance(row, TimedRow):
                operation[first + number] = TIMETABLE
                timetables |= dict.fromkeys((first + number).tolist(), row)
            elif row.kind == "maxplus":
                operation[first + number] = MAXIMUM
    return operation, tuple(functions), timetables


def _initial_values(netlist: Netlist, uses: dict[Definition, Ints]) -> dict[int, float]:
    values: dict[int, float] = {}
    for definition, use in uses.items():
        for number, row in enumerate(definition.rows):
            if type(row) is Rule and any(row.initial):
                for first in (netlist.first_signal[use] + number).tolist():
                    values.update(enumerate(row.initial, first))
    return values


def _copies(
    netlist: Netlist, definition: Definition, use: Ints, known: dict[int, list[_Form]]
) -> _Copies:
    """`known` gathers the forms of rows by their identity, as definitions share most rows."""
    for row in definition.rows:
        if id(row) not in known:
            known[id(row)] = _forms(row)
    owners = [n for n, row in enumerate(definition.rows) for _ in known[id(row)]]
    forms = [form for row in definition.rows for form in known[id(row)]]
    readers = [n for n, (_, reads) in enumerate(forms) for _ in reads]
    reads = [read for _, reads in forms for read in reads]
    # Both of shape (uses, 1).
    first_signal = netlist.first_signal[use][:, None]
    first_form = len(forms) * np.arange(len(use))[:, None]
    rising = ints(definition.index[name] for name in definition.rising)
    local_sources = ints([definition.index[signal] for signal, _, _ in reads])
    return _Copies(
        rising=(first_signal + rising).ravel(),
        owner=(first_signal + ints(owners)).ravel(),
        constant=_weights([constant for constant, _ in forms], definition, netlist, use),
        form=(first_form + ints(readers)).ravel(),
        source=netlist.signals(use[:, None], local_sources).ravel(),
        lag=np.tile(ints([lag for _, _, lag in reads]), len(use)),
        coefficient=_weights([weight for _, weight, _ in reads], definition, netlist, use),
    )


def _forms(row: AnyRow) -> list[_Form]:
    if isinstance(row, TimedRow):
        return []
    if isinstance(row, Rule):
        return [
            (0.0, [(a.signal, a.weight, a.lag)]) if isinstance(a, Term) else (a, [])
            for a in row.flat_arguments
        ]
    if isinstance(row, FurtherResult):
        return [(0.0, [(row.first, 1.0, 0)])]
    terms = [term for term in row.terms if term.weight != ZERO[row.kind]]
    if row.kind == "standard":
        return [(row.constant, [(term.signal, term.weight, term.lag) for term in terms])]
    return [(t.weight, [(t.signal, 1.0, t.lag)]) for t in terms] or [(ZERO[row.kind], [])]


def _weights(local: list[Weight], definition: Definition, netlist: Netlist, use: Ints) -> _Entries:
    """A definition's weights for each use in turn, with slopes on that use's own parameters."""
    offsets = np.array([w.offset if type(w) is Affine else w for w in local], dtype=np.float64)
    entries = [
        (n, definition.parameter_index[name], slope)
        for n, weight in enumerate(local)
        if type(weight) is Affine
        for name, slope in weight.slopes.items()
    ]
    rows = len(local) * np.arange(len(use))[:, None] + ints(entry[0] for entry in entries)
    columns = netlist.first_parameter[use][:, None] + ints(entry[1] for entry in entries)
    slopes = np.tile([entry[2] for entry in entries], len(use))
    return _Entries(np.tile(offsets, len(use)), slopes, rows.ravel(), columns.ravel())


def _stacked(parts: list[_Entries], netlist: Netlist) -> Weights:
    first_rows = starts(ints(len(part.offsets) for part in parts))
    rows = np.concatenate([p.rows + first for p, first in zip(parts, first_rows, strict=True)])
    columns = np.concatenate([part.columns for part in parts])
    slopes = np.concatenate([part.slopes for part in parts])
    offsets = np.concatenate([part.offsets for part in parts])
    return Weights(offsets, matrix(slopes, rows, columns, (len(offsets), len(netlist.parameters))))
