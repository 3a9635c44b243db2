"""A composition as a Petri net, as in the paper's figures."""

import numpy as np
from numpy.typing import ArrayLike

from tropolis.blocks.block import Block
from tropolis.blocks.names import signal_name
from tropolis.errors import TropolisError
from tropolis.flatten.table import ELIMINATED, MAXIMUM, MINIMUM
from tropolis.measure.find_layout import layout_of
from tropolis.measure.placement import Density, initial_marking
from tropolis.petri.net import PetriNet
from tropolis.petri.parts import Arc, Place
from tropolis.runs.checks import check_closed
from tropolis.spectral.fixed_table import fixed_table

_MOST_SIGNALS = 20_000


def to_petri_net(
    block: Block, *, density: Density | None = None, marking: ArrayLike | None = None
) -> PetriNet:
    """Turn a small composition into the Petri net with the same trajectory, as the paper draws.

    Each term of a minimum is a place. So a section has a place for its vehicles and one for its
    free space, and a junction's space is fed by arcs of negative weight.

    Args:
        block: A block without inputs whose rows are minima and sums. Traffic lights and street
            junctions have no net.
        density: The vehicles as a part of the total capacity, from 0 to 1, spread uniformly. With
            neither this nor a `marking`, the block keeps its own vehicles.
        marking: The vehicles in each section and junction exit, in place of a density.

    Returns:
        The net, whose first transitions are the block's counters.

    Example:
        >>> net = tp.to_petri_net(tp.ring(4), density=0.25)
        >>> len(net.places), len(net.transitions), net.cycle_time().throughput
        (8, 4, 0.25)
    """
    check_closed(block, "a Petri net")
    if block.interface.size > _MOST_SIGNALS:
        raise TropolisError(
            f"{block.label!r} has over {_MOST_SIGNALS:,} signals, too many for a net."
        )
    layout = layout_of(block)
    vehicles = initial_marking(block, density, marking, "uniform", None)
    table = fixed_table(block, layout.counters, vehicles)
    is_sum = (table.operation == MAXIMUM) & (np.bincount(table.owner, minlength=table.size) == 1)
    is_other = ~np.isin(table.operation, (MINIMUM, ELIMINATED)) & ~is_sum
    if is_other.any():
        row = signal_name(block, int(np.argmax(is_other)))
        raise TropolisError(
            f"{block.label!r} is no Petri net: row {row!r} is neither a minimum nor a sum."
        )
    signals = dict.fromkeys([*layout.counters, *np.flatnonzero(table.operation != ELIMINATED)])
    name = {signal: signal_name(block, signal) for signal in signals}
    places: list[Place] = []
    arcs = []
    for form in np.flatnonzero(table.constant.offset < np.inf):
        place = f"p{len(places)}"
        reads = np.flatnonzero(table.form == form)
        delay = int(table.lag[reads].max(initial=0))
        places.append(Place(name=place, marking=table.constant.offset[form], delay=delay))
        for read in reads:
            source = name[table.source[read]]
            weight = table.coefficient.offset[read]
            own_delay = None if table.lag[read] == delay else int(table.lag[read])
            arcs.append(Arc(source=source, target=place, weight=weight, delay=own_delay))
        arcs.append(Arc(source=place, target=name[table.owner[form]]))
    return PetriNet(
        name=block.label, places=tuple(places), transitions=tuple(name.values()), arcs=tuple(arcs)
    )
