"""A block's numbers and marking in fractions."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tropolis.algebra.rational import Exacts, fraction_of, fractions, unspoilt
from tropolis.blocks.block import Block
from tropolis.blocks.leaf import Leaf
from tropolis.engine.exact import ExactSystem, check_no_rule
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.tabulate import table_of
from tropolis.measure.find_layout import layout_of
from tropolis.measure.placement import Density, Placement, checked_densities, initial_marking
from tropolis.memory import require_memory

_BYTES_PER_SIGNAL = 2000


def exact_system(block: Block, marking: Exacts) -> ExactSystem:
    parameters = exact_parameters(block).copy()
    parameters[layout_of(block).marking] = marking
    return ExactSystem(table_of(block), parameters, f"The numbers of {block.label!r}")


def exact_parameters(block: Block) -> Exacts:
    """`Netlist.parameters` in fractions, for a block that can run in them."""

    def derive() -> Exacts:
        size = _BYTES_PER_SIGNAL * block.interface.size
        require_memory(size, f"An exact run of {block.label!r}", "Run it in floats.")
        check_no_rule(table_of(block))
        netlist = netlist_of(block)
        of_leaf = [_values(leaf) for leaf in netlist.leaves]
        values = [value for leaf in netlist.leaf for value in of_leaf[leaf]]
        return fractions(values, f"The numbers of {block.label!r}")

    return block.memo("exact parameters", derive)


def _values(leaf: Leaf) -> list[Any]:
    """A leaf's own floats, but a fraction for each number that follows from the others."""
    own = [unspoilt(float(value)) for value in leaf.values]
    exact = [fraction_of(value) for value in own]
    values = []
    for number, given, completed in zip(own, exact, leaf.completed(exact), strict=True):
        values.append(number if completed is given else completed)
    return values


def exact_marking(
    block: Block,
    density: Density | None,
    marking: ArrayLike | None,
    placement: Placement,
    seed: int | None,
) -> Exacts:
    """`initial_marking` in fractions."""
    layout = layout_of(block)
    parameters = exact_parameters(block)
    checked = initial_marking(block, density, marking, placement, seed)
    what = f"The marking of {block.label!r}"
    if marking is not None:
        return fractions(marking, what)
    if density is None:
        return parameters[layout.marking]
    if placement == "random" or seed:
        return fractions([unspoilt(vehicles) for vehicles in checked.tolist()], what)
    if isinstance(density, str):
        density = unspoilt(float(checked_densities(block, density)))
    return np.asarray(layout.capacities(parameters) * fractions(density, "The density"))
