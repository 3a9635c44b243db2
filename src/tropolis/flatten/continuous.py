"""Fixed-time lights that may change within a tick, so that their timings have gradients.

Only a compiled model needs them. Sweeps and `simulate` take whole ticks, for which the plain
lights give the same numbers with less work.
"""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from tropolis.arrays import Groups, Ints, ints
from tropolis.blocks.rows import RuleFunction
from tropolis.engine.program import ROUNDING
from tropolis.flatten.table import MINIMUM, Table
from tropolis.flatten.weights import Weights
from tropolis.signals import rules


def with_fluid_lights(table: Table) -> Table:
    """The same system at whole ticks, and continuous in every green, clearance and offset."""
    table = _with_gated_counts(_with_cycles(table))
    fluid: dict[RuleFunction, RuleFunction] = {
        rules.fixed_green: _green_part,
        rules.within: _within,
    }
    return replace(table, functions=tuple(fluid.get(rule, rule) for rule in table.functions))


def _within(_: Any, now: Any, start: Any, end: Any, cycle: Any) -> Any:
    """The part of the tick from `now` that lies between two moments of any cycle.

    A change of light that falls between two ticks gives half of its slope to each of them. They
    may belong to different cycles, so the cycles before and after count too.
    """

    def after(edge: Any) -> Any:
        return jnp.minimum(jnp.maximum(now + 1 - edge, 0), 1)

    return sum(after(start + shift) - after(end + shift) for shift in (-cycle, 0, cycle))


def _green_part(tick: Any, offset: Any, clearance: Any, *phases: Any) -> Any:
    """The part of a tick that is green; the arguments are those of `rules.fixed_green`."""
    greens = phases[::2]
    cycle = sum(greens) + len(greens) * clearance
    now, start, part = rules.moment(tick, offset, cycle), 0, 0
    for green, serves in zip(greens, phases[1::2], strict=True):
        part += serves * _within(tick, now, start, start + green, cycle)
        start += green + clearance
    return part


def _gated(_: Any, at_green: Any, before: Any, light: Any) -> Any:
    """A count that gains the part `light` of what a whole tick of green would add."""
    falls = at_green < before - ROUNDING[before.dtype.name]
    at_red = jnp.where(falls, at_green, before)
    mixed = light * at_green + (1 - light) * at_red
    return jnp.where(jnp.isnan(mixed), jnp.where(light > 0, at_green, at_red), mixed)


def _ruled_by(table: Table, rule: RuleFunction) -> Ints:
    """The signals that a rule defines."""
    if rule not in table.functions:
        return ints([])
    return np.flatnonzero(table.operation == table.functions.index(rule))


def _with_constant_forms(table: Table, owner: Ints, constant: Weights) -> Table:
    owners = np.concatenate([table.owner, owner])
    return replace(table, owner=owners, constant=Weights.stack([table.constant, constant]))


def _with_cycles(table: Table) -> Table:
    """Give each span of a TurnSignal one more argument: the cycle of the moment that it reads."""
    reads = np.flatnonzero(np.isin(table.reader, _ruled_by(table, rules.within)))
    if not len(reads):
        return table
    cycles = Groups(table.owner, table.size).nth(table.source[reads], 1)
    return _with_constant_forms(table, table.reader[reads], table.constant[cycles])


def _with_gated_counts(table: Table) -> Table:
    """Let a part of a tick of green pass that part of the vehicles, at the paper's Signal.

    Its own row, `count(k − 1) + rate·light(k)`, cannot do so: the rate is by default no limit, so
    the least sliver of green would pass them all. Instead the light there is held at 1, a new
    signal takes over the count's minimum, and the count follows it as far as the light allows.
    """
    light_reads, counts = _gates(table)
    if not len(counts):
        return table
    lights, parameters = table.source[light_reads], table.constant.slope.shape[1]
    always, at_green = table.size, table.size + 1 + np.arange(len(counts))
    operation = np.concatenate([table.operation, np.full(1 + len(counts), MINIMUM)])
    operation[counts] = len(table.functions)
    heir, source = np.arange(table.size), table.source.copy()
    heir[counts], source[light_reads] = at_green, always
    table = replace(
        table,
        operation=operation,
        functions=(*table.functions, _gated),
        owner=heir[table.owner],
        source=source,
    )
    table = _with_constant_forms(table, ints([always]), Weights.fixed(np.ones(1), parameters))
    zeros = Weights.fixed(np.zeros(len(counts)), parameters)
    for argument, lag in ((at_green, 0), (counts, 1), (lights, 0)):
        table = table.with_simple_forms(counts, zeros, argument, np.full(len(counts), lag))
    return table


def _gates(table: Table) -> tuple[Ints, Ints]:
    """The reads of fixed-time lights, and for each the count that it holds back.

    A Signal that is wired to cap something other than the count that it reads is left out.
    """
    light_reads = np.flatnonzero(np.isin(table.source, _ruled_by(table, rules.fixed_green)))
    if not len(light_reads):
        return light_reads, light_reads
    reader, lagged = table.reader, table.lag == 1
    earlier = np.full(len(table.owner), -1)
    earlier[table.form[lagged]] = table.source[lagged]
    counts = earlier[table.form[light_reads]]

    # Follow each cap through the minima that take it unchanged.
    alone = np.bincount(table.form, minlength=len(table.owner)) == 1
    plain = (alone & table.constant.equals(0))[table.form] & table.coefficient.equals(1)
    plain &= (table.lag == 0) & (table.operation[reader] == MINIMUM)
    gate = np.full(table.size, -1)
    gate[reader[light_reads]] = np.arange(len(light_reads))
    while np.any(reached := plain & (gate[table.source] >= 0) & (gate[reader] < 0)):
        gate[reader[reached]] = gate[table.source[reached]]
    held = (counts >= 0) & (gate[counts] == np.arange(len(counts)))
    return light_reads[held], counts[held]
