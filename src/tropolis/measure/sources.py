"""What a composition's sources declare of their demand."""

import numpy as np

from tropolis.blocks.block import Block
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.names import Address
from tropolis.errors import listing, warn
from tropolis.flatten.netlist import netlist_of

_FACTORS = ("scale", "demand")  # the settings to which a source's traffic is in proportion


def busy_sources(block: Block) -> list[Leaf]:
    """The leaves that are sources, but for those which a setting of 0 switches off."""
    sources = [leaf for leaf in netlist_of(block).leaves if leaf.definition.traffic.sources]
    return [leaf for leaf in sources if all(demand_factors(leaf).values())]


def end_of_demand(block: Block) -> int | None:
    """The tick after which no source sends a vehicle, if there are some and they all have one."""
    sources = busy_sources(block)
    if sources and all(source.demand_ends for source in sources):
        return max(source.horizon for source in sources)
    return None


def more_demand(block: Block, factor: float) -> dict[str, float]:
    """A case for `sweep` in which every source sends so many times its traffic."""
    netlist = netlist_of(block)
    case: dict[str, float] = {}
    fixed = []
    for use in np.flatnonzero(netlist.per_use(lambda leaf: len(leaf.definition.traffic.sources))):
        source = netlist.leaves[netlist.leaf[use]]
        if not (factors := demand_factors(source)):
            fixed.append(source.label)
            continue
        name = next(iter(factors))
        in_users_unit = factors[name] / source.effect(name).in_ticks(1.0, block.context.tick)
        case[Address.of(int(netlist.first_signal[use]), name)] = factor * in_users_unit
    if fixed:
        warn(
            f"The sources ({listing(dict.fromkeys(fixed))}) declare no setting scale or demand, so "
            "the margin leaves their traffic as it is. Declare one, or give margin=0."
        )
    return case


def demand_factors(source: Leaf) -> dict[str, float]:
    """The present value of each of those settings that it declares."""
    values = dict(zip(source.definition.parameters, source.values, strict=True))
    declared = source.declared_settings
    return {name: values[declared[name].sets[0]] for name in _FACTORS if name in declared}
