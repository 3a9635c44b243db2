"""Settings that reach further than their leaves, since an assembly derives numbers from them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tropolis.blocks.assembly import Assembly
from tropolis.blocks.block import Block
from tropolis.blocks.names import descend
from tropolis.blocks.parts import find_parts, path_within
from tropolis.flatten.netlist import Netlist, netlist_of


class Deriver(NamedTuple):
    """An assembly within a composition that has to be built anew for some settings."""

    assembly: Assembly
    first_signal: int
    paths: dict[str, str]
    """From the path of each of those settings in the whole to its path within the assembly."""


def derivers(block: Block, paths: Sequence[str]) -> list[Deriver]:
    found = []
    for part in block.memo("derivers", lambda: find_parts(block, _derives)):
        assembly = part.block
        assert isinstance(assembly, Assembly)
        within = {}
        for path in paths:
            if descend(block, path)[2] not in assembly._derives_from:
                continue
            if inner := path_within(block, path, part):
                within[path] = inner
        if within:
            found.append(Deriver(assembly, part.first_signal, within))
    return found


def _derives(block: Block) -> bool:
    return isinstance(block, Assembly) and bool(block._derives_from)


def rebuilt_netlist(block: Block, found: Sequence[Deriver], values: Mapping[str, float]) -> Netlist:
    """The block's netlist, with the leaves that those assemblies have at these values."""
    netlist = netlist_of(block)
    for assembly, first_signal, paths in found:
        settings = {inner: values[path] for path, inner in paths.items() if path in values}
        rebuilt = assembly._rebuilt_for(settings)
        if rebuilt is assembly:
            continue
        part = netlist_of(rebuilt)
        first_use = np.searchsorted(netlist.first_signal, first_signal)
        leaf = netlist.leaf.copy()
        leaf[first_use : first_use + len(part.leaf)] = len(netlist.leaves) + part.leaf
        netlist = replace(netlist, leaves=netlist.leaves + part.leaves, leaf=leaf)
    return netlist
