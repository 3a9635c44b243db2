"""Whether a system is homogeneous, and whether it is monotone."""

from dataclasses import dataclass

import numpy as np

from tropolis.arrays import Floats, Ints, ints, mask
from tropolis.blocks.block import Block
from tropolis.blocks.names import signal_name
from tropolis.errors import TropolisError
from tropolis.flatten.table import INPUT, Table
from tropolis.measure.find_layout import layout_of
from tropolis.runs.checks import check_block
from tropolis.spectral.fixed_table import fixed_table, unrelated_signals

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

    `eigenvalues` needs this of all that is wired to a counter.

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
    check_block(block)
    return _homogeneity(block, fixed_table(block, _shown(block)))


def homogeneous_table(block: Block, sought: str, instead: str, marking: Floats | None) -> Table:
    """The `fixed_table` of all that is wired to the counters, which must be homogeneous."""
    unrelated = unrelated_signals(block)
    verdict = _homogeneity(block, fixed_table(block, _shown(block)).without(unrelated))
    if not verdict:
        raise TropolisError(
            f"{block.label!r} is not homogeneous, so it has no {sought}: row {verdict.row!r} "
            f"{verdict.reason}. Use growth_rate or {instead} instead."
        )
    table = fixed_table(block, layout_of(block).counters, marking).without(unrelated)
    if not table.remembered().any():
        raise TropolisError(f"{block.label!r} reads no signal with a lag, so it has no dynamics.")
    return table


def _homogeneity(block: Block, table: Table) -> Verdict:
    if table.is_timed.any():
        return _first_rule(block, table)
    degree, of_form = degrees(table)
    agrees = np.abs(of_form - degree[table.owner]) <= _ROUNDING
    faulty = np.flatnonzero(np.isfinite(table.constant.offset) & ~agrees)
    if not len(faulty):
        return Verdict()
    signal = table.owner[faulty[0]]
    reason = f"has weights that sum to {of_form[faulty[0]]:.6g}, not {degree[signal]:.6g}"
    return Verdict(signal_name(block, signal), reason)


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
    check_block(block)
    table = fixed_table(block, _shown(block))
    if table.is_timed.any():
        return _first_rule(block, table)
    is_state = table.remembered() | (table.operation == INPUT) | mask(_shown(block), table.size)
    weight = table.coefficient.offset
    positive = weight > _ROUNDING
    negative = weight < -_ROUNDING
    # Whether each helper can rise, and can fall, as the state rises. Two minus signs cancel.
    rises = is_state
    falls = np.zeros(table.size, dtype=bool)
    for _ in range(table.levels().max() + 2):
        raising = (positive & rises[table.source]) | (negative & falls[table.source])
        lowering = (positive & falls[table.source]) | (negative & rises[table.source])
        rises = is_state | mask(table.reader[raising], table.size)
        falls = ~is_state & mask(table.reader[lowering], table.size)
    faulty = np.flatnonzero(lowering & is_state[table.reader])
    if not len(faulty):
        return Verdict()
    read = faulty[0]
    reason = f"reads {signal_name(block, table.source[read])!r}"
    if negative[read]:
        reason += f" with the negative weight {weight[read]:.6g}"
    else:
        reason += ", which can fall as the state rises"
    return Verdict(signal_name(block, table.reader[read]), reason)


def _shown(block: Block) -> Ints:
    layout = layout_of(block)
    return layout.counters if len(layout.marking) else ints(block.interface.taps)


def _first_rule(block: Block, table: Table) -> Verdict:
    signal = int(np.argmax(table.is_timed))
    return Verdict(signal_name(block, signal), "is a rule in time, outside the algebras")
