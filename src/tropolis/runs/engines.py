"""Start or continue one recorded run, with either engine or in fractions."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from tropolis.arrays import Floats, Ints, ints
from tropolis.blocks.block import Block
from tropolis.blocks.join import Join
from tropolis.engine.devices import Device, Target
from tropolis.engine.exact import ExactSystem
from tropolis.engine.plan import Plan, Request, make_plan
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.table import Table
from tropolis.flatten.tabulate import table_of
from tropolis.flatten.users_rules import rule_digests
from tropolis.measure.find_layout import layout_of
from tropolis.native.choice import with_first_that_can
from tropolis.native.compiler import vector_bytes
from tropolis.native.formula import NotNativeError
from tropolis.native.plan import NativePlan, make_native_plan
from tropolis.native.recorder import NativeRecorder, native_state
from tropolis.runs.exact_run import ExactRecorder
from tropolis.runs.inputs import is_infinite

if TYPE_CHECKING:
    from tropolis.engine.recorder import Recorder

AnyPlan: TypeAlias = Plan | NativePlan | ExactSystem
_Plan = TypeVar("_Plan")


def plan_with(engine: str, table: Table, request: Request) -> Plan | NativePlan:
    return make_native_plan(table, request) if engine == "native" else make_plan(table, request)


def counts_rise(block: Block) -> bool:
    """See `Request.counts_rise`. The library vouches only for its own blocks."""
    sorts = {type(leaf) for leaf in netlist_of(block).leaves} - {Join}
    is_ours = all(sort.__module__.startswith("tropolis.library.") for sort in sorts)
    return is_ours and not block.ports.inputs


def remembered(
    block: Block, engine: str, key: tuple[Any, ...], derive: Callable[[], _Plan]
) -> _Plan:
    """A plan that the block keeps. Where there is no native one, it keeps the cause."""
    if engine == "native":
        vector_bytes()

    def plan_or_cause() -> _Plan | str:
        try:
            return derive()
        except NotNativeError as error:
            return str(error)

    found = block.memo((key[0], engine, *key[1:]), plan_or_cause)
    if isinstance(found, str):
        raise NotNativeError(found)
    return found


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
            request = Request(
                np.append(recorded, layout.alarms),
                from_rest=is_empty,
                counts_rise=counts_rise(block),
                code=code,
            )
            return plan_with(engine, replace(table, starts_infinite=starts_infinite), request)

        key = "plain", recorded.tobytes(), starts_infinite, is_empty, code
        return remembered(block, engine, key, derive)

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
