"""Whether a system is homogeneous, and whether it is monotone."""

from dataclasses import dataclass

import numpy as np

from tropolis.arrays import Floats, Ints, ints, mask
from tropolis.blocks.block import Block
from tropolis.blocks.names import signal_name
from tropolis.flatten.table import INPUT, Table
from tropolis.measure.find_layout import layout_of
from tropolis.runs.checks import check_block
from tropolis.spectral.fixed_table import fixed_table

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Verdict:
    """True if the property holds. Otherwise `row` is a row that breaks it."""

    row: str | None = None
    reason: str = ""

    def __bool__(self) -> bool:
        return self.row is None

    def __repr__(self) -> str:
        return "yes" if self else f"no: row {self.row!r} {self.reason}"


def is_homogeneous(block: Block) -> Verdict:
    """Whether adding one number to the whole state and to the inputs adds it to the next state.

    Only such a system can have `eigenvalues`.

    Args:
        block: Any block.

    Returns:
        A verdict that is true or false in an `if`. A false one has the `row` that breaks the
        property, and the `reason`.

    Example:
        >>> tp.is_homogeneous(tp.ring(4))
        yes
        >>> tp.is_homogeneous(tp.System.from_equations("x(k) = 2*x(k-1)"))
        no: row 'x' has weights that sum to 2, not 1
    """
    table = _state_equations(block)
    if not (linear := _no_rules(block, table)):
        return linear
    degree, of_form = degrees(table)
    finite = np.isfinite(table.constant.offset)
    for form in np.flatnonzero(finite & ~(np.abs(of_form - degree[table.owner]) <= _ROUNDING))[:1]:
        reason = f"has weights that sum to {of_form[form]:.6g}, not {degree[table.owner[form]]:.6g}"
        return Verdict(signal_name(block, table.owner[form]), reason)
    return Verdict()


def degrees(table: Table) -> tuple[Floats, Floats]:
    """By how much each signal and each form moves when 1 is added to the state and the inputs.

    Helper signals may move by any amount, if their forms agree.
    """
    is_state = table.remembered() | (table.operation == INPUT)
    degree = np.ones(table.size)
    finite = np.isfinite(table.constant.offset)
    for _ in range(table.levels().max() + 1):
        moved = table.coefficient.offset * degree[table.source]
        of_form = np.bincount(table.form, moved, len(table.owner)).astype(np.float64)
        degree[table.owner[finite]] = of_form[finite]
        degree[is_state] = 1
    return degree, of_form


def is_monotone(block: Block) -> Verdict:
    """Whether no state or output can fall as a state or an input rises, by the weights' signs.

    A road is monotone. The paper's junction is not, since its approaches compete for space.

    Args:
        block: Any block.

    Returns:
        A verdict that is true or false in an `if`. A false one has the `row` that breaks the
        property, and the `reason`.

    Example:
        >>> bool(tp.is_monotone(tp.ring(4))), bool(tp.is_monotone(tp.figure_eight(2, 3)))
        (True, False)
    """
    table = _state_equations(block)
    if not (linear := _no_rules(block, table)):
        return linear
    is_state = table.remembered() | (table.operation == INPUT) | mask(_shown(block), table.size)
    source, reader, weight = table.source, table.reader, table.coefficient.offset
    positive, negative = weight > _ROUNDING, weight < -_ROUNDING
    # Whether each helper can rise, and can fall, as the state rises. Two minus signs cancel.
    rises, falls = is_state, np.zeros(table.size, dtype=bool)
    for _ in range(table.levels().max() + 2):
        raising = (positive & rises[source]) | (negative & falls[source])
        lowering = (positive & falls[source]) | (negative & rises[source])
        rises = is_state | mask(reader[raising], table.size)
        falls = ~is_state & mask(reader[lowering], table.size)
    for read in np.flatnonzero(lowering & is_state[reader])[:1]:
        reason = f"reads {signal_name(block, source[read])!r}"
        reason += (
            f" with the negative weight {weight[read]:.6g}"
            if negative[read]
            else ", which can fall as the state rises"
        )
        return Verdict(signal_name(block, reader[read]), reason)
    return Verdict()


def _shown(block: Block) -> Ints:
    layout = layout_of(block)
    return layout.counters if len(layout.marking) else ints(block.interface.taps)


def _state_equations(block: Block) -> Table:
    check_block(block)
    return fixed_table(block, _shown(block))


def _no_rules(block: Block, table: Table) -> Verdict:
    for signal in np.flatnonzero(table.is_timed)[:1]:
        return Verdict(signal_name(block, signal), "is a rule in time, outside the algebras")
    return Verdict()
