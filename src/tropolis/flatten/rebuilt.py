"""Settings that reach further than their leaves, since an assembly derives numbers from them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tropolis.blocks.block import Assembly, Block
from tropolis.blocks.names import descend
from tropolis.flatten.netlist import Netlist, netlist_of


class Deriver(NamedTuple):
    """An assembly within a composition that has to be built anew for some settings."""

    assembly: Assembly
    first_signal: int
    paths: dict[str, str]
    """From the path of each of those settings in the whole to its path within the assembly."""


def derivers(block: Block, paths: Sequence[str]) -> list[Deriver]:
    found = []
    for assembly, first_signal in block.memo("derivers", lambda: list(_deriving(block))):
        within = {}
        for path in paths:
            if inner := _path_within(block, path, assembly, first_signal):
                within[path] = inner
        if within:
            found.append(Deriver(assembly, first_signal, within))
    return found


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


def _deriving(block: Block) -> Iterator[tuple[Assembly, int]]:
    """Each outermost assembly that derives numbers, with its first signal."""
    pending = [(block.core, 0)]
    barren: set[int] = set()
    while pending:
        part, first_signal = pending.pop()
        if not isinstance(part, Assembly) or id(part) in barren:
            continue
        if part._derives_from:
            yield part, first_signal
            continue
        members = [member.core for member in part.wiring.members]
        # A long road repeats one stretch, which need not be searched again.
        if all(id(member) in barren or not isinstance(member, Assembly) for member in members):
            barren.add(id(part))
        for member, offset in zip(members, part.wiring.offsets(), strict=False):
            pending.append((member, first_signal + offset))


def _path_within(block: Block, path: str, assembly: Assembly, first_signal: int) -> str | None:
    """None unless the path reaches into the assembly, and names a setting that it derives from."""
    part, start, name = descend(block, path)
    if name not in assembly._derives_from:
        return None
    end = first_signal + assembly.interface.size
    if start <= first_signal and end <= start + part.interface.size:
        return name
    steps = path.split("/")
    for skipped in range(len(steps) - 1):
        inner = "/".join(steps[skipped:])
        reached, offset, rest = descend(assembly, inner)
        if reached is part and (first_signal + offset, rest) == (start, name):
            return inner
    return None
