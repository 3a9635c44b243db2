"""The settings of a sweep, applied to values that JAX may be tracing."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from tropolis.arrays import Array, ints
from tropolis.blocks.block import Block
from tropolis.blocks.leaf import Leaf
from tropolis.blocks.setting import Setting
from tropolis.errors import TropolisError, listing, warn
from tropolis.flatten.netlist import Netlist, netlist_of
from tropolis.flatten.rebuilt import derivers, rebuilt_netlist
from tropolis.flatten.settings import reached_leaves

_TRIAL = 0.375  # fit to be a share, a rate or a capacity
_LARGE = 1e3  # a capacity that holds any marking
_GOLDEN = 0.618034


def bound_parameters(block: Block, given: Mapping[str, Array] | None) -> Array:
    """The netlist's parameters after the `given` settings, in the units of `sweep`."""
    if not isinstance(given, Mapping | None) or not all(isinstance(x, str) for x in given or ()):
        raise TropolisError('parameters maps names to values, as in {"green": 8.0}.')
    if not given:
        return jnp.asarray(netlist_of(block).parameters, dtype=float)
    _check_rows(block, list(given))
    tick = block.context.tick
    netlist = _netlist_at(block, given)
    parameters = jnp.asarray(netlist.parameters, dtype=float)
    # The narrower of two settings comes later and prevails. JAX does not keep a dict's own order.
    paths = sorted(given, key=lambda path: (path.count("/"), path))
    positions = [ints([])]
    changed = [parameters[:0]]
    for leaf, uses, settings in reached_leaves(block, netlist, paths, _bindable):
        first = netlist.first_parameter[uses][:, None]
        chosen = []
        for path, name in settings:
            effect = leaf.effect(name)
            value = effect.in_ticks(_value(path, given[path], effect), tick)
            if effect.shape:  # item by item, a neural network would take long to trace
                local = [leaf.definition.parameter_index[item] for item in effect.sets]
                parameters = parameters.at[first + local].set(value.ravel())
            else:
                _check_effect(leaf, name)
                chosen.append((name, value))
        if chosen:
            own = _applied(leaf, chosen)
            # Whatever the settings left alone is still a plain number.
            local = [n for n, value in enumerate(own) if isinstance(value, jax.Array)]
            positions.append((first + local).ravel())
            changed.append(jnp.tile(jnp.stack([own[n] for n in local]), len(uses)))
    return parameters.at[np.concatenate(positions)].set(jnp.concatenate(changed))


def beside_corners(block: Block, given: Mapping[str, Array] | None) -> dict[str, Array] | None:
    """The settings, with a tiny step in each that has corners and is being differentiated."""
    traced = [path for path, value in (given or {}).items() if isinstance(value, jax.core.Tracer)]
    cornered = set()
    for leaf, _, settings in reached_leaves(block, netlist_of(block), traced, _bindable):
        cornered |= {path for path, name in settings if leaf.effect(name).has_corners}
    if not given or not cornered:
        return None
    moved = dict(given)
    # The step is far above rounding, and far below a tick. Equal steps would keep to a corner.
    step = np.sqrt(np.finfo(jnp.result_type(float)).eps) * (block.context.tick or 1)
    for rank, path in enumerate(sorted(cornered)):
        value = jnp.reshape(given[path], ())
        own_step = step * (1 + (rank * _GOLDEN) % 1)
        moved[path] = value + own_step * _is_differentiated(value)
    return moved


@jax.custom_jvp
def _is_differentiated(value: Array) -> Array:
    """0, but 1 while JAX takes a slope along this value."""
    return jnp.zeros_like(value)


@_is_differentiated.defjvp
def _along_a_slope(values: tuple[Array], _: tuple[Array]) -> tuple[Array, Array]:
    return jnp.ones_like(values[0]), jnp.zeros_like(values[0])


def _netlist_at(block: Block, given: Mapping[str, Array]) -> Netlist:
    """The netlist with what assemblies derive from the settings, which JAX cannot trace."""
    found = derivers(block, list(given))
    plain = {}
    for path in (path for deriver in found for path in deriver.paths):
        if not isinstance(given[path], jax.core.Tracer):
            _value(path, given[path], Setting(()))
            plain[path] = np.asarray(given[path], dtype=float).item()
        elif rebuilt_netlist(block, found, {path: _LARGE}) is not netlist_of(block):
            warn(
                f"A traced {path!r} changes the roads of {block.label!r}, but not what its "
                "junctions work out from them. Give a plain number, or use sweep."
            )
    return rebuilt_netlist(block, found, plain)


def _bindable(leaf: Leaf) -> list[str]:
    """Besides its settings, a leaf's own parameters can be bound, such as a signal's `rate`."""
    return [*leaf.declared_settings, *leaf.definition.parameters]


def _value(path: str, given: Array, setting: Setting) -> Array:
    try:
        value = jnp.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise TropolisError(f"The parameter {path!r} must be a number, not {given!r}.") from None
    if value.size == 1 and not setting.shape:
        return value.reshape(())
    setting.check_shape(path, value.shape, "For several runs, use jax.vmap.")
    return value


def _check_rows(block: Block, paths: list[str]) -> None:
    if block.prepared_for(paths) is not block:
        raise TropolisError(
            f"{block.label!r} was compiled without the rows that its parameters ({listing(paths)}) "
            "need: its detours are off, a share has no turn, or a signal has no fixed times. "
            f"Compile town.prepared_for({paths!r}) in its place."
        )


def _applied(leaf: Leaf, settings: list[tuple[str, Any]]) -> list[Any]:
    """The leaf's values after some settings, of which the later ones prevail."""
    names = leaf.definition.parameters
    values: dict[str, Any] = dict(zip(names, leaf.values, strict=True))
    given: dict[str, Any] = {}
    splits: dict[tuple[str, ...], float] = {}
    for name, value in settings:
        effect = leaf.effect(name)
        if effect.stepwise:
            refusal = f"{name!r} of {leaf.label!r} has no gradient: {effect.stepwise}"
            value = _whole(value, refusal)
        given |= dict.fromkeys(effect.sets, value) | dict.fromkeys(effect.clears, jnp.zeros(()))
        splits[effect.shares] = effect.whole
    values |= given
    for shares in filter(None, splits):
        taken = sum(given[name] for name in shares if name in given)
        others = {name: values[name] for name in shares if name not in given}
        if not others:  # shares that do not sum to 1 would create vehicles, or lose them
            values |= {name: given[name] / taken for name in shares}
        parts = others if any(others.values()) else dict.fromkeys(others, 1.0)
        values |= {name: (1 - taken) * part / sum(parts.values()) for name, part in parts.items()}
        values |= {name: splits[shares] * values[name] for name in shares}
    completed = dict(zip(names, leaf.completed(list(values.values())), strict=True))
    # A parameter that usually follows from the others may itself be the one given.
    completed |= {name: given[name] for name, _ in settings if name not in leaf.declared_settings}
    return list(completed.values())


def _check_effect(leaf: Leaf, name: str) -> None:
    """Refuse a setting for which a leaf's own `varied` does more than its `effect` declares."""
    if name not in leaf.declared_settings:
        return
    effect = leaf.effect(name)
    trial = _TRIAL
    if effect.stepwise:  # a whole number near its own
        trial = leaf.values[leaf.definition.parameter_index[effect.sets[0]]] + 1
    try:
        swept = leaf.varied(name, trial).values
    except TropolisError:
        return
    with jax.ensure_compile_time_eval():
        bound = np.array(_applied(leaf, [(name, trial)]))
    if not np.allclose(bound, swept):
        raise TropolisError(
            f"{name!r} of {leaf.label!r} cannot be bound: the block works out its other numbers "
            "from it in Python, which JAX cannot trace. Build it with that value, or use sweep."
        )


def _whole(value: Array, refusal: str) -> Array:
    """The nearest whole number. It may be traced, but asking for its gradient is an error."""

    def refuse(*_: Any) -> Any:
        raise TropolisError(refusal)

    rounded = jax.custom_jvp(lambda x: jnp.rint(x))
    rounded.defjvp(refuse)
    return rounded(value)
