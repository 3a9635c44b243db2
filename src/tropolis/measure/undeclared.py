"""Say so when vehicles pass into a block that has not declared what it does with them."""

import warnings

import numpy as np

from tropolis.arrays import Ints, ints
from tropolis.blocks.block import Block
from tropolis.blocks.names import leaf_path
from tropolis.blocks.rows import Row
from tropolis.blocks.traffic import NO_TRAFFIC
from tropolis.errors import listing
from tropolis.flatten.netlist import Netlist, netlist_of
from tropolis.measure.conservation import through_joins
from tropolis.measure.traffic_roles import TrafficRoles


def warn_of_undeclared(block: Block) -> None:
    """For every measure that counts vehicles."""
    netlist = netlist_of(block)
    uses = block.memo("undeclared", lambda: _undeclared_uses(netlist))
    if len(uses):
        paths = (leaf_path(block, first) for first in netlist.first_signal[uses])
        warnings.warn(
            f"Vehicles pass to or from the blocks ({listing(paths)}), which do not declare their "
            "traffic. So densities, flows and totals leave out what those hold, add or remove. "
            "Declare it with traffic=..., as the manual shows under 'Declarations'.",
            stacklevel=3,
        )


def _undeclared_uses(netlist: Netlist) -> Ints:
    is_silent = netlist.per_use(lambda leaf: leaf.definition.traffic == NO_TRAFFIC) > 0
    if not is_silent.any():
        return np.flatnonzero(is_silent)
    roles = TrafficRoles(netlist)
    # A block takes vehicles if it says how many have passed out of a traffic block.
    _, counts = through_joins(netlist, roles.signals("ways_out.passed"))
    # It supplies them if only it makes an offer. Beside a road's offer, as a light's is, it caps.
    way, offers = through_joins(netlist, roles.signals("ways_in.offer"))
    is_other = np.append(is_silent, False)[netlist.use_at(offers)]
    is_alone = ~np.isin(way, way[~is_other])
    uses = np.unique(netlist.use_at(np.concatenate([counts, offers[is_alone]])))
    suspects = uses[np.append(is_silent, False)[uses]]
    # One that only hands the count back, as a meter does, can hold nothing.
    answers = counts[np.isin(netlist.use_at(counts), suspects)]
    relays = [count for count in answers.tolist() if _is_copy(netlist, count)]
    return np.setdiff1d(suspects, netlist.use_at(ints(relays)))


def _is_copy(netlist: Netlist, signal: int) -> bool:
    """Whether a signal is one of its leaf's inputs, unchanged."""
    (use,) = netlist.use_at(ints([signal]))
    definition = netlist.leaves[netlist.leaf[use]].definition
    row = definition.rows[signal - netlist.first_signal[use]]
    if not isinstance(row, Row) or len(row.terms) != 1 or row.constant != 0:
        return False
    (term,) = row.terms
    unit = 1 if row.kind == "standard" else 0
    return (term.weight, term.lag) == (unit, 0) and definition.index[term.signal] < 0
