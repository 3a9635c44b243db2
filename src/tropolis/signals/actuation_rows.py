"""The rows of the controls that run rings: `Actuated` and `External`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from tropolis.blocks.rows import AnyRow
from tropolis.blocks.symbols import Symbol, follow, k
from tropolis.signals import actuation_rules as rules
from tropolis.signals.row_names import Names, Shown, held, levels_of, passing, standing, waiting
from tropolis.signals.rules import moment

RingOrder: TypeAlias = tuple[tuple[tuple[int, ...], ...], ...]
"""For each ring and each side of a barrier, its phases in order."""

ASKED = Symbol("phase")
SERVED = Symbol("served")
READY = Symbol("ready")
WRONG_PHASE = Symbol("fault")


@dataclass(frozen=True)
class PhaseOrder:
    """An `Actuated` without its times."""

    rings: RingOrder
    successors: tuple[tuple[tuple[int, int], ...], ...]
    """In place of the rings' order: what may follow each phase, and the green that it leads to."""
    first: tuple[int, ...]
    """Each ring's phase at tick 0."""
    has_cycle: bool
    waiting_for_a_moment: frozenset[int]
    """The phases that have an `earliest`."""
    group: str | None

    def phases_of(self, ring: int) -> list[int]:
        return [phase for side in self.rings[ring] for phase in side]

    def detector(self, row: Symbol) -> Symbol:
        """Where the control reads it: in the block's own row, or from the whole group."""
        return Symbol(f"detectors of {self.group}.{row}") if self.group else row


def is_of_a_group(port: str) -> bool:
    return port.startswith("detectors of ")


def is_shown_to_outside(port: str) -> bool:
    """Whether it is an output of `External`."""
    return port.rstrip("0123456789") in (SERVED, READY, waiting[0].rstrip("0"))


def actuated_rows(shown: Shown, order: PhaseOrder) -> list[AnyRow]:
    names = shown.names
    numbers = range(len(order.rings))
    # A lone ring has the same names as any other control.
    phases = [names.row("phase", ring if len(numbers) > 1 else "") for ring in numbers]
    timers = [names.row("timer", ring if len(numbers) > 1 else "") for ring in numbers]
    rows = list(_call_rows(shown, order, phases))
    rings = []
    for ring, phase, timer in zip(numbers, phases, timers, strict=True):
        rows += _green_rows(shown, order, ring, phase, timer)
        rings.append(rules.Ring(phase(k - 1), timer(k - 1), names.row("done", ring)(k)))
    start = [*order.first, *(0 for _ in numbers)]
    if order.successors:
        graph = _graph(names, order)
        rows += follow([*phases, *timers], rules.next_in_graph, rings[0], graph, initial=start)
    else:
        layout = [[[_option(names, order, n) for n in side] for side in own] for own in order.rings]
        rows += follow([*phases, *timers], rules.next_in_rings, rings, layout, initial=start)
    served = [(phases[ring], timers[ring], order.phases_of(ring)) for ring in numbers]
    return [*rows, *_light_rows(shown, served)]


def external_rows(shown: Shown) -> list[AnyRow]:
    names = shown.names
    timer = names.row("timer")
    state = [SERVED, timer, WRONG_PHASE]
    before = [row(k - 1) for row in state]
    clearances = [names.parameter("clearance", n) for n in range(shown.phases)]
    rows = follow(state, rules.asked_for, *before, ASKED(k), names.parameter("least"), clearances)
    ready = READY.follows(rules.has_had, timer(k), names.parameter("least"))
    return [*rows, ready, *_light_rows(shown, [(SERVED, timer, range(shown.phases))])]


def _call_rows(shown: Shown, order: PhaseOrder, phases: Sequence[Symbol]) -> Iterator[AnyRow]:
    names = shown.names
    now = names.row("moment")
    if order.has_cycle:
        start = names.parameter("offset") + names.parameter("origin")
        yield now.follows(moment, start, names.parameter("cycle"))
    for n in range(shown.phases):
        waited = names.row("waited", n)
        call = names.row("call", n)
        yield from follow(
            [waited, call],
            rules.call,
            waited(k - 1),
            order.detector(standing[shown.first_phase + n])(k),
            names.parameter("patience"),
            names.parameter("recall", n),
            [*(phase(k - 1) for phase in phases), n],
        )
        if order.has_cycle:
            limits = names.parameter("least", n), names.parameter("deadline", n)
            yield names.row("in time", n).follows(rules.call_in_time, call(k), now(k), *limits)
        if n in order.waiting_for_a_moment:
            ran = names.row("has run", n)
            phase = next(own for ring, own in enumerate(phases) if n in order.phases_of(ring))
            arguments = ran(k - 1), now(k), n, phase(k - 1), phase(k)
            yield from follow([ran], rules.has_run, *arguments, initial=[n in order.first])


def _green_rows(
    shown: Shown, order: PhaseOrder, ring: int, phase: Symbol, timer: Symbol
) -> Sequence[AnyRow]:
    names = shown.names
    timed = []
    for n in order.phases_of(ring):
        timed.append(
            rules.Timed(
                number=n,
                least=names.parameter("least", n),
                most=names.parameter("most", n),
                gap=names.parameter("gap", n),
                held=order.detector(held[shown.first_phase + n])(k),
                passing=order.detector(passing[shown.first_phase + n])(k),
                earliest=names.parameter("earliest", n) if order.has_cycle else -1,
                latest=names.parameter("latest", n) if order.has_cycle else -1,
                has_run=names.row("has run", n)(k - 1) if n in order.waiting_for_a_moment else 0,
            )
        )
    clock: list[Any] = [names.parameter("offset")]
    if order.has_cycle:
        clock = [names.row("moment")(k), names.parameter("cycle")]
    flow = names.row("flow", ring)
    progress = names.row("progress", ring)
    before = [row(k - 1) for row in (phase, timer, flow, progress)]
    results = [flow, progress, names.row("done", ring)]
    return follow(results, rules.green_is_done, *before, names.parameter("detector"), timed, clock)


def _option(names: Names, order: PhaseOrder, phase: int, green: int | None = None) -> rules.Option:
    """A phase, with the call of the `green` that it leads to."""
    call = names.row("in time" if order.has_cycle else "call", phase if green is None else green)
    # A coordinated green has to remember whether it has reached its moment.
    rest = names.parameter("cycle") if order.has_cycle else names.parameter("least", phase)
    return rules.Option(phase, call(k), names.parameter("clearance", phase), rest)


def _graph(names: Names, order: PhaseOrder) -> list[Any]:
    graph = []
    for phase, successors in enumerate(order.successors):
        others = [pair for pair in successors if pair[0] != phase] or successors
        options = [_option(names, order, *pair) for pair in others]
        if len(successors) == 1:  # there is no choice, so calls need not be worked out
            options = [option._replace(call=0) for option in options]
        own = _option(names, order, phase)._replace(call=0)
        graph.append((own, options, float(len(others) < len(successors))))
    return graph


def _light_rows(
    shown: Shown, rings: Sequence[tuple[Symbol, Symbol, Sequence[int]]]
) -> Iterator[AnyRow]:
    for row, own in shown.lights.items():
        levels = levels_of(own)
        by_ring = []
        for phase, timer, phases in rings:
            if lit := [(n, levels[n]) for n in phases if levels[n] != 0]:
                by_ring.append((phase(k), timer(k), lit))
        if by_ring:
            yield row.follows(rules.ring_light, 0 if shown.are_gates else row(k - 1), by_ring)
        else:
            yield row.equals(0)
