"""The plan behind a sweep, made once for a town and its settings, whatever their values."""

import functools

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.blocks.block import Block
from tropolis.engine.plan import Plan, Request
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.tabulate import table_of
from tropolis.flatten.users_rules import rule_digests
from tropolis.measure.placement import check_marking
from tropolis.measure.sweep_sums import SweepSums
from tropolis.native.plan import NativePlan
from tropolis.runs.engines import counts_rise, plan_with, remembered


def plan_for(
    block: Block,
    sums: SweepSums,
    changed: Ints,
    variants: Floats,
    varying: Ints,
    longest: int,
    dtype: str,
    engine: str,
) -> Plan | NativePlan:
    """The arguments are as in `Job`, and `longest` as in `Request`.

    Values matter only where they decide whether a chain can fold. So values that lead to the same
    decisions share one plan.
    """
    layout = sums.layout
    parameters = netlist_of(block).parameters
    places_vehicles = len(varying) > len(changed)

    def values_of(variant: Floats) -> Floats:
        values = parameters.copy()
        values[changed] = variant
        if places_vehicles:  # what holds at a random marking holds at all of them
            fill = np.random.default_rng(0).random(len(layout.marking))
            values[layout.marking] = fill * layout.capacities(values)
        return values

    if not places_vehicles:
        matters = np.isin(changed, np.concatenate([layout.place_capacity, layout.marking])).any()
        for values in map(values_of, variants.T if matters else variants.T[:1]):
            check_marking(block, values, values[layout.marking])

    @functools.cache
    def samples() -> Floats:
        return np.column_stack([values_of(variant)[varying] for variant in variants.T])

    def decisions(plan: Plan | NativePlan) -> bytes:
        conditions = plan.lines.conditions
        return conditions.met(samples()).tobytes() if len(conditions.sign) else b""

    def new_plan() -> tuple[Plan | NativePlan, bytes]:
        table = table_of(block).restricted(parameters, varying)
        observed = layout.observed
        if layout.is_open:
            observed = np.append(observed, table.size)
            table = table.with_integral(*layout.net_arrivals)
        request = Request(
            observed,
            samples=samples(),
            longest=longest,
            watched=len(changed),
            read_early=layout.observed[sums.sampled],
            dtype=dtype,
            from_rest=True,
            counts_rise=counts_rise(block),
            code=code,
        )
        plan = plan_with(engine, table, request)
        return plan, decisions(plan)

    code = tuple(rule_digests(block).values())
    key = (
        "folded",
        places_vehicles,
        changed.tobytes(),
        sums.sampled.tobytes(),
        longest,
        dtype,
        code,
    )
    plan, made_for = remembered(block, engine, key, new_plan)
    if (wanted := decisions(plan)) != made_for:
        plan, _ = remembered(block, engine, (*key, wanted), new_plan)
    return plan
