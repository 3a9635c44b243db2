"""From a signal's phases to the rows that show its lights, for every kind of signal block."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from tropolis.blocks.named_arrays import as_argument, by_item
from tropolis.blocks.rows import AnyRow, Port, Rule, TimedRow
from tropolis.blocks.symbols import Expression, Symbol, follow, k, port
from tropolis.signals import rules
from tropolis.signals.actuation_rows import (
    ASKED,
    READY,
    SERVED,
    WRONG_PHASE,
    PhaseOrder,
    actuated_rows,
    external_rows,
)
from tropolis.signals.lights import GREEN
from tropolis.signals.row_names import (
    Names,
    Shown,
    held,
    levels_of,
    load,
    on_red,
    passing,
    standing,
    waiting,
)

_RED, _STOP_FIRST, _GO = range(3)


class UsersChoice(NamedTuple):
    """A `Controller` without its times."""

    function: Callable[..., Any]
    state: tuple[tuple[str, Any], ...]
    inputs: tuple[str, ...]


class DuePlan(NamedTuple):
    chooser: "Chooser"
    phases: range
    """Among those of all the plans."""
    is_due: tuple[tuple[int, float], ...]
    """After each of some ticks, 1 if it is the plan to run."""


@dataclass(frozen=True)
class Plans:
    """A `TimeOfDay` without the times of its plans."""

    plans: tuple[DuePlan, ...]


Chooser: TypeAlias = Literal["fixed", "pressure", "external"] | UsersChoice | PhaseOrder | Plans
"""A control without its times, which is all that a signal's rows depend on."""


def watches_roads(chooser: Chooser) -> bool:
    """Whether it needs each phase's `waiting`, and the `load` of approaches."""
    return chooser in ("pressure", "external") or isinstance(chooser, UsersChoice)


def detected_phases(chooser: Chooser, phases: int) -> dict[int, PhaseOrder]:
    """Those for which its rows read `standing`, `held` and `passing`, each with its order."""
    if isinstance(chooser, Plans):
        actuated = (x for x in chooser.plans if isinstance(x.chooser, PhaseOrder))
        return {n: plan.chooser for plan in actuated for n in plan.phases}  # type: ignore[misc]
    return dict.fromkeys(range(phases), chooser) if isinstance(chooser, PhaseOrder) else {}


class ControlPorts(NamedTuple):
    """What a control adds to the `Definition` of its block, besides rows and parameters."""

    inputs: list[Port]
    outputs: list[Port]
    recorded: list[str]
    alarms: dict[str, str]


def control_ports(chooser: Chooser, phases: int) -> ControlPorts:
    found = ControlPorts([], [], [], {})
    if chooser == "external":
        found.inputs.append(port(ASKED, "standard"))
        shown = [SERVED, READY, *(waiting[n] for n in range(phases))]
        found.outputs.extend(port(row, "standard") for row in shown)
        found.alarms[WRONG_PHASE] = (
            f"was asked for a phase that is none of 0 to {phases - 1}, and kept the one it had."
        )
    if isinstance(chooser, UsersChoice):
        found.inputs.extend(port(name, "standard") for name in chooser.inputs)
        found.recorded.extend(by_item({f"state.{name}": value for name, value in chooser.state}))
    for n, order in detected_phases(chooser, phases).items():
        for row in (standing[n], held[n], passing[n]) if order.group else ():
            found.inputs.append(port(order.detector(row), "standard"))
            found.outputs.append(port(order.detector(row), "standard", row))
    return found


def light_rows(shown: Shown, chooser: Chooser) -> list[AnyRow]:
    """Rows that are 1 for green, `on_red` for `s`, and otherwise 0.

    A clearance has the lesser of the lights on either side, unless they are gates.
    """
    if chooser == "fixed":
        return _timed_rows(shown)
    if chooser == "external":
        return external_rows(shown)
    if isinstance(chooser, PhaseOrder):
        return actuated_rows(shown, chooser)
    if isinstance(chooser, Plans):
        return _scheduled_rows(shown, chooser)

    phase, timer = map(shown.names.row, ["phase", "timer"])
    green, clearance = map(shown.names.parameter, ["green", "clearance"])
    before = phase(k - 1), timer(k - 1)
    queues = [waiting[n](k) for n in range(shown.phases)]
    if chooser == "pressure":
        rows: list[AnyRow] = [phase.follows(rules.most_waiting, *before, queues)]
    else:
        loads = [load[i](k) for i in range(shown.watched)]
        rows = _users_choice(phase, chooser, *before, loads, queues)
    rows.append(timer.follows(rules.count_down, *before, phase(k), green, clearance))
    for row, own in shown.lights.items():
        kept = 0 if shown.are_gates else row(k - 1)
        rows.append(
            row.follows(rules.chosen_light, phase(k), timer(k), green, levels_of(own), kept)
        )
    return rows


def plan_names(number: int) -> Names:
    return Names(f"plan{number}.")


def _scheduled_rows(shown: Shown, chooser: Plans) -> list[AnyRow]:
    """All plans run all the time. A light is the least that those in force show."""
    rows: list[AnyRow] = []
    levels: dict[Symbol, list[Any]] = {row: [] for row in shown.lights}
    for number, plan in enumerate(chooser.plans):
        names = plan_names(number)
        is_due = names.row("due")
        in_force = names.row("in force")
        rows.append(TimedRow(is_due, 0.0, plan.is_due))
        change = shown.names.parameter("change")
        rows.append(in_force.follows(rules.ticks_in_force, is_due(k), in_force(k - 1), change))
        lights = {}
        for row, own in shown.lights.items():
            letters = own.letters[plan.phases.start : plan.phases.stop]
            lights[names.row(row)] = own._replace(letters=letters)
            levels[row].append((names.row(row)(k), in_force(k)))
        its_own = shown._replace(lights=lights, names=names, first_phase=plan.phases.start)
        rows += light_rows(its_own, plan.chooser)
    for row, own_levels in levels.items():
        rows.append(row.follows(rules.least_in_force, own_levels, is_gate=shown.are_gates))
    return rows


def _users_choice(phase: Symbol, chooser: UsersChoice, *view: Any) -> list[AnyRow]:
    """The rows of the phase, and of what the controller remembers."""
    state = {}
    initial: dict[str, float] = {}
    for name, value in chooser.state:
        items = by_item({f"state.{name}": value})
        state[name] = as_argument((Symbol(item)(k - 1) for item in items), np.shape(value))
        initial |= items
    inputs = {name: Symbol(name)(k) for name in chooser.inputs}
    choose = rules.ChoosePhase(chooser.function)
    return [
        *follow([phase, *initial], choose, *view, state, inputs, initial=[0, *initial.values()])
    ]


def _timed_rows(shown: Shown) -> list[AnyRow]:
    """A light is the sum of the spans of the cycle in which it lets traffic move."""
    names = shown.names
    are_gates = shown.are_gates
    now = names.row("moment")
    # Edge 2n is the start of phase n, and edge 2n + 1 the start of its clearance.
    edges = [Expression(0.0)]
    for n in range(shown.phases):
        edges.append(edges[-1] + names.parameter("green", n))
        edges.append(edges[-1] + names.parameter("clearance"))
    cycle = edges[-1]

    def span_rule(row: Symbol, start: int, end: int, is_gate: bool = False) -> Rule:
        times = now(k), edges[start], edges[end]
        part = row.follows(rules.within_any_cycle, *times, cycle, is_gate=is_gate)
        return row.follows(rules.within, *times, continuous=part)

    rows: list[AnyRow] = []
    shared: dict[tuple[int, int], Symbol] = {}
    for row, (letters, turn) in shown.lights.items():
        spans = list(_spans(letters, are_gates))
        if are_gates and len(spans) == 1:  # as in every grid, which is quicker without the sum
            rows.append(span_rule(row, *spans[0][1], is_gate=True))
            continue
        parts = []
        for level, ends in spans:
            span = shared.setdefault(ends, names.row("span", len(shared)))
            parts.append(on_red[turn] * span(k) if level == _STOP_FIRST else span(k))
        if are_gates:
            rows.append(row.follows(rules.total, parts, is_gate=True))
        else:
            rows.append(row.equals(sum(parts)))
    rows += [span_rule(span, *ends) for ends, span in shared.items()]
    # A message names a block's first rule, and a gate says more than the moment does.
    moment = now.follows(rules.moment, names.parameter("offset"), cycle)
    return [*rows, moment] if are_gates else [moment, *rows]


def _spans(letters: str, is_gate: bool) -> Iterator[tuple[int, tuple[int, int]]]:
    """Each stretch in which traffic moves: its level, and its two edges."""
    levels = [_GO if x in GREEN else _STOP_FIRST if x == "s" else _RED for x in letters]
    stretches = []
    for level, following in itertools.pairwise([*levels, levels[0]]):
        is_shut = is_gate or len(levels) == 1
        stretches += [level, _RED if is_shut else min(level, following)]
    start = 0
    for level, alike in itertools.groupby(stretches):
        end = start + len(list(alike))
        if level != _RED:
            yield level, (start, end)
        start = end
