"""Find and change the named numbers in a composition, such as `"green"` or `"2,3/green"`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tropolis.arrays import Floats, Ints, ints
from tropolis.blocks.block import Block, Leaf
from tropolis.blocks.names import descend
from tropolis.errors import TropolisError, listing, suggestion
from tropolis.flatten.netlist import netlist_of


class Variants(NamedTuple):
    changed: Ints
    """Positions in the netlist's parameters."""
    values: Floats
    """Their values, with a column for each variant."""
    horizon: int


def find_uses(
    block: Block, path: str, offered: Callable[[Leaf], Sequence[str]]
) -> tuple[Ints, str]:
    """The uses of leaves, within the part that `path` leads to, that offer its last name."""
    netlist = netlist_of(block)
    inner, offset, name = descend(block, path)
    within = np.arange(
        *np.searchsorted(netlist.first_signal, [offset, offset + inner.interface.size])
    )
    uses = within[netlist.per_use(lambda leaf: name in offered(leaf))[within] > 0]
    if not len(uses):
        known = {
            n: None
            for leaf in np.unique(netlist.leaf[within])
            for n in offered(netlist.leaves[leaf])
        }
        raise TropolisError(f"{block.label!r} has no parameter {path!r}. {suggestion(name, known)}")
    return uses, name


def find_parameters(block: Block, path: str) -> Ints:
    """The positions in the netlist's parameters that `path` names."""
    netlist = netlist_of(block)
    uses, name = find_uses(block, path, lambda leaf: leaf.definition.parameters)
    local = ints(
        netlist.leaves[leaf].definition.parameters.index(name) for leaf in netlist.leaf[uses]
    )
    return netlist.first_parameter[uses] + local


def owners(block: Block, parameters: Ints) -> Iterator[tuple[Leaf, Ints]]:
    """Each leaf that owns one of some parameters, with all its own as (parameters, uses)."""
    netlist = netlist_of(block)
    uses = np.unique(np.searchsorted(netlist.first_parameter, parameters, side="right") - 1)
    for number in np.unique(netlist.leaf[uses]):
        leaf, first = (
            netlist.leaves[number],
            netlist.first_parameter[uses[netlist.leaf[uses] == number]],
        )
        yield leaf, np.arange(len(leaf.definition.parameters))[:, None] + first


def vary(block: Block, variants: Sequence[Mapping[str, float]]) -> Variants:
    """Each leaf makes its own changes, and so checks them as it would its fields."""
    netlist = netlist_of(block)
    found = {path: find_uses(block, path, lambda leaf: leaf.settings()) for path in variants[0]}
    touched: dict[int, list[str]] = {}
    for path, (uses, _) in found.items():
        for use in uses.tolist():
            touched.setdefault(use, []).append(path)
    alike: dict[tuple[int, tuple[str, ...]], list[int]] = {}
    for use, paths in touched.items():
        alike.setdefault((netlist.leaf[use], tuple(paths)), []).append(use)

    positions, values, horizon = [ints([])], [np.empty((0, len(variants)))], 0
    for (number, group), users in alike.items():
        leaf = netlist.leaves[number]
        copies = [
            _varied(leaf, [(found[path][1], variant[path]) for path in group])
            for variant in variants
        ]
        changed = np.array([copy.values for copy in copies]).T
        local = np.flatnonzero(np.any(changed != np.array(leaf.values)[:, None], axis=1))
        positions.append((netlist.first_parameter[users][:, None] + local).ravel())
        values.append(np.tile(changed[local], (len(users), 1)))
        horizon = max(horizon, *(copy.horizon for copy in copies))
    return Variants(np.concatenate(positions), np.concatenate(values), horizon)


def _varied(leaf: Leaf, settings: list[tuple[str, float]]) -> Leaf:
    for name, value in settings:
        leaf = leaf.varied(name, value)
    for name, value in settings[:-1]:
        if not np.allclose(leaf.varied(name, value).values, leaf.values, rtol=0, atol=1e-12):
            raise TropolisError(
                f"In {leaf.label!r}, the parameters ({listing(name for name, _ in settings)}) "
                "undo each other. Sweep only one of them."
            )
    return leaf
