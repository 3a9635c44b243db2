"""From a signal's phases to the rows that show its lights, for every kind of signal block."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from tropolis.blocks.named_arrays import as_argument, by_item
from tropolis.blocks.rows import AnyRow, Port, Rule
from tropolis.blocks.symbols import Expression, Numbered, Parameter, Symbol, follow, k, port
from tropolis.signals import rules
from tropolis.signals.control import Chooser, UsersChoice
from tropolis.signals.lights import GREEN, Light

light = Numbered(Symbol, "light{}")
load = Numbered(Symbol, "in{}.load")
waiting = Numbered(Symbol, "waiting{}")
on_red = Numbered(Parameter, "on_red{}")

_phase, _timer, _moment = map(Symbol, ["phase", "timer", "moment"])
_span = Numbered(Symbol, "span{}")
_green, _clearance, _offset = map(Parameter, ["green", "clearance", "offset"])
_green_of = Numbered(Parameter, "green{}")

_RED, _STOP_FIRST, _GO = range(3)


def time_parameters(chooser: Chooser, phases: int) -> list[str]:
    """Those that the rows of `light_rows` take their times from."""
    if chooser == "fixed":
        return ["clearance", "offset", *(_green_of[n].name for n in range(phases))]
    return ["clearance", "green"]


def light_rows(
    lights: Mapping[Symbol, Light], chooser: Chooser, watched: int, *, are_gates: bool
) -> list[AnyRow]:
    """Rows that are 1 for green, `on_red` for `s`, and otherwise 0.

    A clearance has the lesser of the lights on either side. But a gate, as in `Rule.is_gate`, is
    shut in every clearance. Unless times are fixed, the rows read each phase's `waiting` vehicles,
    and the `load` of the `watched` first approaches.
    """
    phases = max(len(own.letters) for own in lights.values())
    if chooser == "fixed":
        return _timed_rows(lights, phases, are_gates)

    before = _phase(k - 1), _timer(k - 1)
    queues = [waiting[n](k) for n in range(phases)]
    if chooser == "pressure":
        rows: list[AnyRow] = [_phase.follows(rules.most_waiting, *before, queues)]
    else:
        loads = [load[i](k) for i in range(watched)]
        rows = _users_choice(chooser, *before, loads, queues)
    rows.append(_timer.follows(rules.count_down, *before, _phase(k), _green, _clearance))
    for row, (letters, turn) in lights.items():
        levels = [on_red[turn] if x == "s" else float(x in GREEN) for x in letters]
        kept = 0 if are_gates else row(k - 1)
        rows.append(row.follows(rules.chosen_light, _phase(k), _timer(k), _green, levels, kept))
    return rows


def control_inputs(chooser: Chooser) -> list[Port]:
    """Those that the rows of `light_rows` read besides the traffic of their own junction."""
    return [] if isinstance(chooser, str) else [port(name, "standard") for name in chooser.inputs]


def control_state(chooser: Chooser) -> list[str]:
    """The rows of what the control remembers for its user."""
    state = () if isinstance(chooser, str) else chooser.state
    return list(by_item({f"state.{name}": value for name, value in state}))


def _users_choice(chooser: UsersChoice, *view: Any) -> list[AnyRow]:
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
        *follow([_phase, *initial], choose, *view, state, inputs, initial=[0, *initial.values()])
    ]


def _timed_rows(lights: Mapping[Symbol, Light], phases: int, are_gates: bool) -> list[AnyRow]:
    """A light is the sum of the spans of the cycle in which it lets traffic move."""
    # Edge 2n is the start of phase n, and edge 2n + 1 the start of its clearance.
    edges = [Expression(0.0)]
    for n in range(phases):
        edges.append(edges[-1] + _green_of[n])
        edges.append(edges[-1] + _clearance)
    cycle = edges[-1]

    def span_rule(row: Symbol, start: int, end: int, is_gate: bool = False) -> Rule:
        times = _moment(k), edges[start], edges[end]
        part = row.follows(rules.within_any_cycle, *times, cycle, is_gate=is_gate)
        return row.follows(rules.within, *times, continuous=part)

    rows: list[AnyRow] = []
    shared: dict[tuple[int, int], Symbol] = {}
    for row, (letters, turn) in lights.items():
        spans = list(_spans(letters, are_gates))
        if are_gates and len(spans) == 1:  # as in every grid, which is quicker without the sum
            rows.append(span_rule(row, *spans[0][1], is_gate=True))
            continue
        parts = []
        for level, ends in spans:
            span = shared.setdefault(ends, _span[len(shared)])
            parts.append(on_red[turn] * span(k) if level == _STOP_FIRST else span(k))
        if are_gates:
            rows.append(row.follows(rules.total, parts, is_gate=True))
        else:
            rows.append(row.equals(sum(parts)))
    rows += [span_rule(span, *ends) for ends, span in shared.items()]
    # A message names a block's first rule, and a gate says more than the moment does.
    moment = _moment.follows(rules.moment, _offset, cycle)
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
