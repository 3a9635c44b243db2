"""A block's table with every weight fixed to a number, and the part of it that is counted."""

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import Bools, Floats, Ints, ints, mask, matrix
from tropolis.blocks.block import Block
from tropolis.engine.inline import inline
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.table import Table
from tropolis.flatten.tabulate import table_of
from tropolis.measure.find_layout import layout_of


def fixed_table(block: Block, kept: Ints, marking: Floats | None = None) -> Table:
    """The table at this marking, or at the block's own, inlined but for the `kept` signals."""
    parameters = netlist_of(block).parameters.copy()
    if marking is not None:
        parameters[layout_of(block).marking] = marking
    table = table_of(block).restricted(parameters, ints([]))
    return inline(table, mask(kept, table.size), always=True)


def unrelated_signals(block: Block) -> Bools:
    """Which signals of a closed block lie in leaves from which no wires lead to a counter."""
    table = table_of(block)
    use = netlist_of(block).use_at(np.arange(table.size))
    wires = matrix(1, use[table.reader], use[table.source], (use[-1] + 1, use[-1] + 1))
    part = csgraph.connected_components(wires, directed=False)[1][use]
    return ~np.isin(part, part[layout_of(block).counters])
