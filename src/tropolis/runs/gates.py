"""Let a part of a tick of green pass that part of the vehicles, wherever a rule `is_gate`.

The gate's own row, `count(k − 1) + rate·light(k)`, cannot do so: the rate may be no real limit, so
the least sliver of green would pass them all. Instead the light there is held at 1, a new signal
takes over the count's minimum, and the count follows that signal as far as the light allows.

Only a compiled model needs this, since sweeps and `simulate` change lights at whole ticks.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from tropolis.arrays import Ints
from tropolis.blocks.block import Block
from tropolis.blocks.definition import Definition
from tropolis.blocks.rows import Rule
from tropolis.blocks.symbols import Symbol
from tropolis.engine.program import ROUNDING
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.table import MINIMUM, Table
from tropolis.flatten.tabulate import table_of
from tropolis.flatten.weights import Weights
from tropolis.lazy import jnp


def continuous_table(block: Block) -> Table:
    """The same system at whole ticks, and continuous in the times of its rules."""

    def gates(definition: Definition) -> set[str]:
        rows = (*definition.rows, *definition.continuous.rows)
        return {row.name for row in rows if isinstance(row, Rule) and row.is_gate}

    signals = netlist_of(block).signals_named(gates)
    return _with_gated_counts(table_of(block, continuous=True), signals)


def _gated(_: Any, at_green: Any, before: Any, light: Any) -> Any:
    """A count that gains the part `light` of what a whole tick of green would add."""
    falls = at_green < before - ROUNDING[before.dtype.name]
    at_red = jnp.where(falls, at_green, before)
    mixed = light * at_green + (1 - light) * at_red
    return jnp.where(jnp.isnan(mixed), jnp.where(light > 0, at_green, at_red), mixed)


_GATED = Symbol("count").follows(_gated, 0, 0, 0).flat_function


def _with_gated_counts(table: Table, gates: Ints) -> Table:
    light_reads, counts = _held_counts(table, gates)
    if not len(counts):
        return table
    # The new signals: one that is always 1, and what each count would reach at green.
    always = table.size
    at_green = always + 1 + np.arange(len(counts))
    operation = np.append(table.operation, np.full(1 + len(counts), MINIMUM))
    operation[counts] = len(table.functions)
    heir = np.arange(table.size)
    heir[counts] = at_green
    lights = table.source[light_reads]
    source = table.source.copy()
    source[light_reads] = always
    table = replace(
        table,
        operation=operation,
        functions=(*table.functions, _GATED),
        owner=np.append(heir[table.owner], always),
        constant=table.constant.extended(1),
        source=source,
    )
    zeros = Weights.fixed(np.zeros(len(counts)), table.constant.slope.shape[1])
    for argument, lag in ((at_green, 0), (counts, 1), (lights, 0)):
        table = table.with_simple_forms(counts, zeros, argument, np.full(len(counts), lag))
    return table


def _held_counts(table: Table, gates: Ints) -> tuple[Ints, Ints]:
    """The reads of the gates, and for each the count that it holds back.

    A gate that is wired to cap something other than the count that it reads is left out.
    """
    light_reads = np.flatnonzero(np.isin(table.source, gates))
    if not len(light_reads):
        return light_reads, light_reads
    reader = table.reader
    # The count is what the light's form reads from the tick before.
    lagged = table.lag == 1
    earlier = np.full(len(table.owner), -1)
    earlier[table.form[lagged]] = table.source[lagged]
    counts = earlier[table.form[light_reads]]

    # Follow each cap through the minima that take it unchanged.
    alone = np.bincount(table.form, minlength=len(table.owner)) == 1
    plain = (alone & table.constant.equals(0))[table.form] & table.coefficient.equals(1)
    plain &= (table.lag == 0) & (table.operation[reader] == MINIMUM)
    gate = np.full(table.size, -1)
    gate[reader[light_reads]] = np.arange(len(light_reads))
    while np.any(reached := plain & (gate[table.source] >= 0) & (gate[reader] < 0)):
        gate[reader[reached]] = gate[table.source[reached]]
    held = (counts >= 0) & (gate[counts] == np.arange(len(counts)))
    return light_reads[held], counts[held]
