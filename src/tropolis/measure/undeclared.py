"""Say so when vehicles pass into a block that has not declared what it does with them."""

import numpy as np

from tropolis.arrays import Ints, ints
from tropolis.blocks.block import Block
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.names import leaf_path
from tropolis.blocks.rows import Row
from tropolis.errors import listing, warn
from tropolis.flatten.netlist import Netlist, netlist_of
from tropolis.measure.conservation import through_joins
from tropolis.measure.traffic_roles import TrafficRoles


def warn_of_undeclared(block: Block) -> None:
    """For every measure that counts vehicles."""
    netlist = netlist_of(block)
    uses = block.memo("undeclared", lambda: _undeclared_uses(netlist))
    if len(uses):
        paths = (leaf_path(block, first) for first in netlist.first_signal[uses])
        warn(
            f"Vehicles pass to or from the blocks ({listing(paths)}), which do not declare their "
            "traffic. So densities, flows and totals leave out what those hold, add or remove. "
            "Declare it with traffic=..., as the manual shows under 'Declarations'."
        )


def _undeclared_uses(netlist: Netlist) -> Ints:
    silent = np.flatnonzero(netlist.per_use(_is_silent))
    if not len(silent):
        return silent
    roles = TrafficRoles(netlist)
    # A block takes vehicles if it says how many have passed out of a traffic block.
    _, counts = through_joins(netlist, roles.signals("ways_out.passed"))
    counts = counts[np.isin(netlist.use_at(counts), silent)]
    # Unless it only hands back a count from further on, as a meter does.
    offered = roles.signals("ways_out.offer")
    is_relay = np.array([_hands_back(netlist, count, offered) for count in counts], dtype=bool)
    takers = netlist.use_at(counts[~is_relay])
    # It supplies them if only it makes an offer. Beside a road's offer, as a light's is, it caps.
    way, offers = through_joins(netlist, roles.signals("ways_in.offer"))
    has_declared_source = np.isin(way, way[~np.isin(netlist.use_at(offers), silent)])
    suppliers = netlist.use_at(offers[~has_declared_source])
    return np.union1d(takers, np.setdiff1d(suppliers, netlist.use_at(counts[is_relay])))


def _is_silent(leaf: Leaf) -> bool:
    """Whether it names no place that vehicles go to or come from."""
    traffic = leaf.definition.traffic
    return not (traffic.stores or traffic.entrances or traffic.sources or traffic.sinks)


def _hands_back(netlist: Netlist, count: int, offers: Ints) -> bool:
    """Whether a signal is one of its leaf's inputs, unchanged, and that input is no offer."""
    use = netlist.use_at(ints([count]))
    definition = netlist.leaves[netlist.leaf[use[0]]].definition
    row = definition.rows[count - netlist.first_signal[use[0]]]
    if not isinstance(row, Row) or len(row.terms) != 1 or row.constant != 0:
        return False
    (term,) = row.terms
    source = definition.index[term.signal]
    unit = 1 if row.kind == "standard" else 0
    if (term.weight, term.lag) != (unit, 0) or source >= 0:
        return False
    _, copied = through_joins(netlist, netlist.signals(use, ints([source])))
    return not np.isin(copied, offers).any()
