"""Whether a system is homogeneous, and whether it is monotone."""

from dataclasses import dataclass

import numpy as np

from tropolis.arrays import Ints, ints, mask
from tropolis.blocks.block import Block
from tropolis.blocks.names import signal_name
from tropolis.engine.inline import inline
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.table import INPUT, Table
from tropolis.flatten.tabulate import table_of
from tropolis.measure.survey import layout_of
from tropolis.runs.checks import check_block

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
    """Whether adding one number to the whole state and to the inputs adds it to the next state."""
    table = _state_equations(block)
    if not (linear := _no_rules(block, table)):
        return linear
    # Helper signals may move by any multiple of the shift, their degree, if their forms agree.
    is_state = table.remembered() | (table.operation == INPUT)
    degree, finite = np.ones(table.size), np.isfinite(table.constant.offset)
    for _ in range(table.levels().max() + 1):
        moved = table.coefficient.offset * degree[table.source]
        of_form = np.bincount(table.form, moved, len(table.owner))
        degree[table.owner[finite]] = of_form[finite]
        degree[is_state] = 1
    for form in np.flatnonzero(finite & ~(np.abs(of_form - degree[table.owner]) <= _ROUNDING))[:1]:
        reason = f"has weights that sum to {of_form[form]:.6g}, not {degree[table.owner[form]]:.6g}"
        return Verdict(signal_name(block, table.owner[form]), reason)
    return Verdict()


def is_monotone(block: Block) -> Verdict:
    """Whether no state or output can fall as a state or an input rises, going by the signs."""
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
    table = table_of(block).restricted(netlist_of(block).parameters, ints([]))
    return inline(table, mask(_shown(block), table.size), always=True)


def _no_rules(block: Block, table: Table) -> Verdict:
    for signal in np.flatnonzero(table.is_timed)[:1]:
        return Verdict(signal_name(block, signal), "is a rule in time, outside the algebras")
    return Verdict()
