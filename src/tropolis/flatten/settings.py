"""Find and change the named numbers in a composition, such as `"green"` or `"2,3/green"`."""

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from tropolis.arrays import Bools, Floats, Ints, ints, nested_tuples
from tropolis.blocks.block import Block
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.names import leaf_path, readings
from tropolis.errors import TropolisError, listing, suggestion
from tropolis.flatten.netlist import Netlist, netlist_of
from tropolis.flatten.rebuilt import derivers, rebuilt_netlist

_Settings: TypeAlias = list[tuple[str, str]]
"""Each path that reaches a leaf, with its last name."""
_MANY = 8


class Variants(NamedTuple):
    changed: Ints
    """Positions in the netlist's parameters."""
    values: Floats
    """Their values, with a column for each variant."""
    horizon: int


def find_uses(
    block: Block, path: str, offered: Callable[[Leaf], Collection[str]]
) -> tuple[Ints, str]:
    """The uses of leaves, within the part that `path` leads to, that offer its last name."""
    netlist = netlist_of(block)
    faults = []
    for inner, offset, name in readings(block, path):
        ends = np.searchsorted(netlist.first_signal, [offset, offset + inner.interface.size])
        uses = np.arange(*ends)
        names = {n: offered(netlist.leaves[n]) for n in np.unique(netlist.leaf[uses]).tolist()}
        if offering := [leaf for leaf, own in names.items() if name in own]:
            return uses[np.isin(netlist.leaf[uses], offering)], name
        faults.append(suggestion(name, dict.fromkeys(itertools.chain(*names.values()))))
    raise TropolisError(f"{block.label!r} has no parameter {path!r}. {faults[0]}")


def reached_leaves(
    block: Block, netlist: Netlist, paths: Sequence[str], offered: Callable[[Leaf], Collection[str]]
) -> Iterator[tuple[Leaf, Ints, list[tuple[str, str]]]]:
    """Each leaf, those of its uses that the same paths reach, and each path with its last name."""
    found = {path: find_uses(block, path, offered) for path in paths}
    touched: dict[int, list[str]] = {}
    for path, (uses, _) in found.items():
        for use in uses.tolist():
            touched.setdefault(use, []).append(path)
    alike: dict[tuple[int, tuple[str, ...]], list[int]] = {}
    for use, own in touched.items():
        alike.setdefault((netlist.leaf[use], tuple(own)), []).append(use)
    for (number, group), users in alike.items():
        leaf = netlist.leaves[number]
        settings = [(path, found[path][1]) for path in group]
        for _, name in settings:
            leaf.effect(name).check(f"{name!r} of {leaf.label!r}", leaf.definition.parameters)
        yield leaf, ints(users), settings


def vary(block: Block, variants: Sequence[Mapping[str, float]]) -> Variants:
    """The parameters of each variant. One that leaves a name out keeps the block's own value.

    The values are in the user's units, which each leaf's own `Setting` converts.
    """
    netlist = netlist_of(block)
    paths = names_of(variants)
    plain = _vary_leaves(block, netlist, variants)
    found = derivers(block, paths) if paths else []
    derived_from = [path for deriver in found for path in deriver.paths]
    alike: dict[tuple[float | None, ...], list[int]] = {}
    for number, variant in enumerate(variants if found else ()):
        alike.setdefault(tuple(map(variant.get, derived_from)), []).append(number)

    values = None
    for numbers in alike.values():
        rebuilt = rebuilt_netlist(block, found, variants[numbers[0]])
        if rebuilt is netlist:
            continue
        if values is None:
            values = np.tile(netlist.parameters[:, None], len(variants))
            values[plain.changed] = plain.values
        own = _vary_leaves(block, rebuilt, [variants[number] for number in numbers])
        values[:, numbers] = rebuilt.parameters[:, None]
        values[np.ix_(own.changed, ints(numbers))] = own.values
    if values is None:
        return plain
    differs = np.any(values != netlist.parameters[:, None], axis=1)
    changed = np.union1d(plain.changed, np.flatnonzero(differs))
    return Variants(changed, values[changed], plain.horizon)


def _vary_leaves(
    block: Block, netlist: Netlist, variants: Sequence[Mapping[str, float]]
) -> Variants:
    """Each leaf makes its own changes, and so checks them as it would its fields.

    Which parameters count as changed depends on the names alone, so that new values need no new
    plan.
    """
    paths = names_of(variants)
    tick = block.context.tick

    def reach() -> list[tuple[Leaf, Ints, list[tuple[str, str]]]]:
        return list(reached_leaves(block, netlist, paths, lambda leaf: leaf.declared_settings))

    reached = block.memo(("reached", paths), reach) if netlist is netlist_of(block) else reach()
    positions, values, horizon = [ints([])], [np.empty((0, len(variants)))], 0
    for leaf, users, settings in reached:
        try:
            found = _along_one_setting(leaf, settings, variants, tick)
            changed, copies = found or _one_by_one(leaf, settings, variants, tick)
        except TropolisError as error:
            # A leaf's own name seldom tells which of its kind it is.
            where = leaf_path(block, int(netlist.first_signal[users[0]]))
            raise TropolisError(f"At {where!r}: {error}" if "/" in where else str(error)) from None
        differs = np.any(changed != np.array(leaf.values)[:, None], axis=1)
        local = np.flatnonzero(differs | _within_reach(leaf, [name for _, name in settings]))
        positions.append((netlist.first_parameter[users][:, None] + local).ravel())
        values.append(np.tile(changed[local], (len(users), 1)))
        horizon = max(horizon, *(copy.horizon for copy in copies))
    return Variants(np.concatenate(positions), np.concatenate(values), horizon)


def _one_by_one(
    leaf: Leaf, settings: _Settings, variants: Sequence[Mapping[str, float]], tick: float | None
) -> tuple[Floats, list[Leaf]]:
    """The leaf's values with a column for each variant, and the copies that gave them."""
    chosen = [_own_values(leaf, settings, variant, tick) for variant in variants]
    copies = {own: _varied(leaf, own) for own in dict.fromkeys(chosen)}
    numbers = {own: copy.values for own, copy in copies.items()}
    return np.array([numbers[own] for own in chosen]).T, list(copies.values())


def _along_one_setting(
    leaf: Leaf, settings: _Settings, variants: Sequence[Mapping[str, float]], tick: float | None
) -> tuple[Floats, list[Leaf]] | None:
    """The same for many values of one plain setting, if it does what it declares.

    The leaf then checks only the least, the greatest and one between, and the rest follow at once.
    """
    path, name = settings[0]
    effect = leaf.effect(name)
    given = [variant.get(path) for variant in variants]
    is_plain = not (effect.shares or effect.stepwise or effect.has_corners or effect.shape)
    if len(settings) > 1 or len(given) < _MANY or not is_plain or set(map(type, given)) != {float}:
        return None
    value = effect.in_ticks(np.array(given), tick)
    tried = np.argsort(value)[[0, len(value) // 2, -1]]
    copies = [leaf.varied(name, number) for number in value[tried].tolist()]
    pairs = zip(leaf.definition.parameters, leaf.values, strict=True)
    try:
        values = leaf.completed([value if own in effect.sets else old for own, old in pairs])
    except (TypeError, ValueError, ArithmeticError):  # its own arithmetic takes no arrays
        return None
    changed = np.array(np.broadcast_arrays(value, *values)[1:], dtype=np.float64)
    agrees = np.array_equal(changed[:, tried].T, [copy.values for copy in copies])
    return (changed, copies) if agrees and np.isfinite(changed).all() else None


def _own_values(
    leaf: Leaf, settings: _Settings, variant: Mapping[str, float], tick: float | None
) -> tuple[tuple[str, float], ...]:
    """What a variant gives to one leaf: each setting's name, and its value in the leaf's unit."""
    values = []
    for path, name in settings:
        if path not in variant:
            continue
        setting = leaf.effect(name)
        value = variant[path]
        if setting.shape or isinstance(value, tuple):
            setting.check_shape(path, np.shape(value), "List cases, each with one value for it.")
            values.append((name, nested_tuples(setting.in_ticks(np.array(value), tick))))
            continue
        value = setting.in_ticks(value, tick)
        # A sweep changes lights between ticks only, so seconds become the nearest whole ticks.
        if tick and setting.unit == "ticks" and (setting.has_corners or setting.stepwise):
            value = float(np.rint(value))
        values.append((name, value))
    return tuple(values)


def names_of(variants: Sequence[Mapping[str, float]]) -> tuple[str, ...]:
    """Every name that some variant has, in the order of first mention."""
    return tuple(dict.fromkeys(name for variant in variants for name in variant))


def _touched(leaf: Leaf, setting: str) -> set[str]:
    effect = leaf.effect(setting)
    return {*effect.sets, *effect.shares}


def _within_reach(leaf: Leaf, settings: list[str]) -> Bools:
    """Which of a leaf's parameters these settings set, or enter into. A NaN marks the way."""
    touched = {name for setting in settings for name in _touched(leaf, setting)}
    pairs = zip(leaf.definition.parameters, leaf.values, strict=True)
    marked = [np.nan if name in touched else value for name, value in pairs]
    return np.isnan(np.array(leaf.completed(marked), dtype=np.float64))


def _varied(leaf: Leaf, settings: Sequence[tuple[str, float]]) -> Leaf:
    touched = [name for setting, _ in settings for name in _touched(leaf, setting)]
    leaf = leaf._varied_together(settings)
    if len(set(touched)) == len(touched):
        return leaf
    for name, value in settings[:-1]:
        if not np.allclose(leaf.varied(name, value).values, leaf.values, rtol=0, atol=1e-12):
            raise TropolisError(
                f"In {leaf.label!r}, the parameters ({listing(name for name, _ in settings)}) "
                "undo each other. Sweep only one of them."
            )
    return leaf
