"""A block's table with every weight fixed to a number."""

from tropolis.arrays import Floats, Ints, ints, mask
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
