"""Start or continue one recorded run, with either engine or in fractions."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from tropolis.arrays import Floats, Ints, ints
from tropolis.blocks.block import Block
from tropolis.engine.devices import Device, Target
from tropolis.engine.exact import ExactSystem
from tropolis.engine.plan import Plan, Request, make_plan
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.table import Table
from tropolis.flatten.tabulate import table_of
from tropolis.flatten.users_rules import rule_digests
from tropolis.measure.find_layout import layout_of
from tropolis.native.choice import with_first_that_can
from tropolis.native.plan import NativePlan, make_native_plan
from tropolis.native.recorder import NativeRecorder, native_state
from tropolis.runs.exact_run import ExactRecorder
from tropolis.runs.inputs import is_infinite

if TYPE_CHECKING:
    from tropolis.engine.recorder import Recorder

AnyPlan: TypeAlias = Plan | NativePlan | ExactSystem


def plan_with(engine: str, table: Table, request: Request) -> Plan | NativePlan:
    return make_native_plan(table, request) if engine == "native" else make_plan(table, request)


def plain_plan(
    block: Block,
    engines: tuple[str, ...],
    recorded: Ints,
    marking: Floats,
    history: dict[int, Floats],
) -> Plan | NativePlan:
    """One that keeps the recorded signals at every tick, and takes the marking as its numbers."""
    layout = layout_of(block)
    code = tuple(rule_digests(block).values())
    starts_infinite = is_infinite(history)

    def attempt(engine: str) -> Plan | NativePlan:
        # A town that starts empty is planned as such, since its unused parts then fall away.
        is_empty = engine == "native" and not history and not marking.any()

        def derive() -> Plan | NativePlan:
            parameters = netlist_of(block).parameters.copy()
            parameters[layout.marking] = 0
            table = table_of(block).restricted(parameters, ints([]) if is_empty else layout.marking)
            request = Request(np.append(recorded, layout.alarms), from_rest=is_empty, code=code)
            return plan_with(engine, replace(table, starts_infinite=starts_infinite), request)

        key = "plain", engine, recorded.tobytes(), starts_infinite, is_empty, code
        return block.memo(key, derive)

    return with_first_that_can(engines, attempt)


def first_state(plan: AnyPlan, history: dict[int, Floats]) -> Any:
    if isinstance(plan, ExactSystem):
        return plan.start(history)
    if isinstance(plan, NativePlan):
        return native_state(plan, history)
    from tropolis.engine.recorder import initial_state

    return initial_state(plan, history)


def recorder_for(
    plan: AnyPlan, state: Any, marking: Floats, device: Device
) -> "Recorder | NativeRecorder | ExactRecorder":
    """What runs on from a state of that plan."""
    if isinstance(plan, ExactSystem):
        return ExactRecorder(plan, state)
    if isinstance(plan, NativePlan):
        is_for_any_marking = plan.schedule.varied.slope.shape[1] > 0
        return NativeRecorder(plan, marking if is_for_any_marking else marking[:0], state)
    from tropolis.engine.recorder import Recorder

    return Recorder(plan, marking, state, Target.of(device))
