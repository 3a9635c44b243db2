"""Run a table in fractions, one signal at a time. It is slow, and nothing is rounded."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tropolis.algebra.rational import Exact, Exacts, fractions
from tropolis.engine.lags import check_lags
from tropolis.errors import TropolisError
from tropolis.flatten.table import INPUT, MAXIMUM, TIMETABLE, Table
from tropolis.flatten.weights import Weights
from tropolis.memory import require_memory

_ZERO = Fraction(0)
_BYTES_PER_FRACTION = 120  # without its digits


class _Read(NamedTuple):
    source: int
    lag: int
    coefficient: Exact | None
    """None stands for 1, which needs no multiplication."""


class _Form(NamedTuple):
    constant: Exact
    reads: list[_Read]


class _Row(NamedTuple):
    signal: int
    is_maximum: bool
    forms: list[_Form]


class _Timetable(NamedTuple):
    signal: int
    ticks: list[int]
    values: list[Exact]
    """The first value, and then the one after each of the ticks."""


@dataclass(frozen=True, eq=False)
class ExactState:
    tick: int
    present: list[Exact]
    """The value of every signal."""
    pasts: dict[int, deque[Exact]]
    """For each signal that is read with a lag, its values up to the present one.

    Its first value also holds for all the time before it.
    """

    def copy(self) -> "ExactState":
        pasts = {signal: past.copy() for signal, past in self.pasts.items()}
        return ExactState(self.tick, self.present.copy(), pasts)


def check_no_rule(table: Table) -> None:
    is_rule = table.operation >= 0
    if is_rule.any():
        signal = int(is_rule.argmax())
        raise TropolisError(
            f"An exact run cannot work out {table.name_of(signal)!r}, which is a rule: a JAX "
            "function of floats, as traffic lights and street junctions have. Leave out exact=True."
        )


class ExactSystem:
    """A table with a fraction for each weight, and its rows in the order in which they are due."""

    def __init__(self, table: Table, parameters: Exacts, what: str) -> None:
        """`what` names the table's numbers, for a warning that one is no simple fraction."""
        check_lags(table)
        check_no_rule(table)
        self._size = table.size
        self._inputs: list[int] = np.flatnonzero(table.operation == INPUT).tolist()
        self._rows = _rows(table, parameters, what)
        self._timetables = []
        for signal, timetable in table.timetables.items():
            ticks = [tick for tick, _ in timetable.changes]
            values = [timetable.first, *(value for _, value in timetable.changes)]
            self._timetables.append(_Timetable(signal, ticks, fractions(values, what).tolist()))
        self.depths: dict[int, int] = {}
        """The longest lag at which each signal is read, where that is not 0."""
        for row in self._rows:
            for form in row.forms:
                for source, lag, _ in form.reads:
                    if lag > self.depths.get(source, 0):
                        self.depths[source] = lag

    def start(self, history: Mapping[int, Exacts]) -> ExactState:
        """Tick 0. A signal's history ends at tick 0, and signals without one are 0."""
        present: list[Exact] = [_ZERO] * self._size
        for signal, values in history.items():
            present[signal] = values[-1]
        pasts = {}
        for signal, depth in self.depths.items():
            pasts[signal] = deque(history.get(signal, [_ZERO]), maxlen=depth)
        return ExactState(0, present, pasts)

    def step(self, state: ExactState, inputs: Sequence[Exact] = ()) -> ExactState:
        """The state one tick later. The given one is used up."""
        tick = state.tick + 1
        present = state.present
        for signal, value in zip(self._inputs, inputs, strict=True):
            present[signal] = value
        for signal, ticks, values in self._timetables:
            present[signal] = values[bisect_left(ticks, tick)]
        for signal, is_maximum, forms in self._rows:
            if is_maximum:
                present[signal] = max([_evaluate(form, state, -math.inf) for form in forms])
            else:
                present[signal] = min([_evaluate(form, state, math.inf) for form in forms])
        for signal, past in state.pasts.items():
            past.append(present[signal])
        return ExactState(tick, present, state.pasts)


def _evaluate(form: _Form, state: ExactState, epsilon: float) -> Exact:
    """The value of a form, in which 0 × ±∞ is 0 and +∞ − ∞ is `epsilon`."""
    total = form.constant
    for source, lag, coefficient in form.reads:
        if lag == 0:
            term = state.present[source]
        else:
            past = state.pasts[source]
            term = past[-min(lag, len(past))]
        if coefficient is not None:
            term = _product(coefficient, term)
        if type(term) is float:
            total = epsilon if type(total) is float and total != term else term
        elif type(total) is not float:
            total = total + term if total else term
    return total


def _product(a: Exact, b: Exact) -> Exact:
    if type(a) is not float and type(b) is not float:
        return a * b
    if a == 0 or b == 0:
        return _ZERO
    return math.inf if (a > 0) == (b > 0) else -math.inf


def _rows(table: Table, parameters: Exacts, what: str) -> list[_Row]:
    forms = [_Form(constant, []) for constant in _weights(table.constant, parameters, what)]
    coefficients = _weights(table.coefficient, parameters, what)
    reads = zip(table.form, table.source.tolist(), table.lag.tolist(), coefficients, strict=True)
    for form, source, lag, coefficient in reads:
        if coefficient != 0:
            forms[form].reads.append(_Read(source, lag, None if coefficient == 1 else coefficient))

    rows = {}
    for signal in np.argsort(table.levels(), kind="stable").tolist():
        if table.operation[signal] not in (INPUT, TIMETABLE):
            rows[signal] = _Row(signal, bool(table.operation[signal] == MAXIMUM), [])
    for owner, form in zip(table.owner.tolist(), forms, strict=True):
        rows[owner].forms.append(form)
    return list(rows.values())


def _weights(weights: Weights, parameters: Exacts, what: str) -> list[Exact]:
    """`offset + slope @ parameters`. The table holds offsets and slopes as the rows gave them."""
    values: list[Exact] = fractions(weights.offset, what).tolist()
    entries = weights.slope.tocoo()
    slopes = fractions(entries.data, what)
    for row, column, slope in zip(entries.row, entries.col, slopes, strict=True):
        values[row] += slope * parameters[column]
    return values


def require_room_for_rows(row: Sequence[Exact], count: int, cure: str) -> None:
    """Refuse to keep so many more rows like this one. Fractions grow longer as a run goes on."""
    size = 0
    for value in row:
        size += _BYTES_PER_FRACTION
        if isinstance(value, Fraction):
            size += (value.numerator.bit_length() + value.denominator.bit_length()) // 7
    require_memory(size * count, f"Keeping {count:,} more ticks in fractions", cure)
