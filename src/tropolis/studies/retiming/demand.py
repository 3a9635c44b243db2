"""What a composition's sources declare of their demand."""

import warnings
from collections.abc import Iterator

import numpy as np

from tropolis.blocks.block import Block, Leaf
from tropolis.blocks.names import Address
from tropolis.errors import listing
from tropolis.flatten.netlist import netlist_of

_FACTORS = ("scale", "demand")  # the settings to which a source's traffic is in proportion


def busy_sources(block: Block) -> list[Leaf]:
    """The leaves that are sources, but for those which a setting of 0 switches off."""
    sources = [leaf for leaf in netlist_of(block).leaves if leaf.definition.traffic.sources]
    return [leaf for leaf in sources if all(value for _, value in _factors(leaf))]


def more_demand(block: Block, factor: float) -> dict[str, float]:
    """A case for `sweep` in which every source sends so many times its traffic."""
    netlist = netlist_of(block)
    case: dict[str, float] = {}
    fixed = []
    for use in np.flatnonzero(netlist.per_use(lambda leaf: len(leaf.definition.traffic.sources))):
        source = netlist.leaves[netlist.leaf[use]]
        for name, value in _factors(source):
            in_users_unit = value / source.effect(name).in_ticks(1.0, block.context.tick)
            case[Address.of(int(netlist.first_signal[use]), name)] = factor * in_users_unit
            break
        else:
            fixed.append(source.label)
    if fixed:
        warnings.warn(
            f"The sources ({listing(dict.fromkeys(fixed))}) declare no setting scale or demand, so "
            "the margin leaves their traffic as it is. Declare one, or give margin=0.",
            stacklevel=4,
        )
    return case


def _factors(source: Leaf) -> Iterator[tuple[str, float]]:
    """Each of those settings that it declares, with its present value."""
    values = dict(zip(source.definition.parameters, source.values, strict=True))
    for name in _FACTORS:
        if setting := source.declared_settings.get(name):
            yield name, values[setting.sets[0]]
