"""The rules of an actuated signal: pure JAX functions of a tick and scalars.

Each ring has a `phase` and a `timer`, which counts the ticks of green that the phase has had. In
the clearance before it, the timer counts up to 0.
"""

import functools
import operator
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from tropolis.lazy import jnp

# A fluid has no single vehicles, so these say what its detectors see. They were set on lone
# junctions; see `benchmarks/actuation.py`.
HOLDING_QUEUE = 1.5  # vehicles at the stop line that keep a green from ending
CALLING_QUEUE = 0.5  # vehicles at the stop line that call for a green at once
CALLING_WAIT = 10.0  # vehicle-seconds of waiting after which less than that calls too
BUNCHING = 0.5  # the flow of random arrivals that has as few gaps, over that of real traffic

_TRACE = 1e-4  # of a vehicle


class Timed(NamedTuple):
    """What decides how long one phase lasts."""

    number: Any
    least: Any
    most: Any
    gap: Any
    held: Any  # the vehicles that stand at its detectors
    passing: Any  # those that passed them in the tick before
    earliest: Any  # with `latest`, a moment of the cycle, or −1
    latest: Any
    has_run: Any  # whether it has already ended once in this cycle


class Option(NamedTuple):
    """A phase that may come next."""

    number: Any
    call: Any  # positive if it is wanted, and the more so the longer vehicles have waited
    clearance: Any
    rest: Any  # the timer stops there while nobody else waits


class Ring(NamedTuple):
    phase: Any
    timer: Any
    is_done: Any  # 1 if its green may end


def _of(phase: Any, phases: Sequence[Any]) -> Any:
    """The one of that number."""
    found = phases[0]
    for own in phases[1:]:
        is_it = phase == own.number
        found = type(own)(
            *(jnp.where(is_it, new, old) for new, old in zip(own, found, strict=True))
        )
    return found


def _any(conditions: Iterable[Any]) -> Any:
    return functools.reduce(operator.or_, conditions, jnp.asarray(False))


def _first(choices: Sequence[tuple[Any, Any]], otherwise: Any) -> Any:
    """The first value whose condition holds."""
    for holds, value in reversed(choices):
        otherwise = jnp.where(holds, value, otherwise)
    return otherwise


def call(_: Any, waited: Any, standing: Any, patience: Any, recall: Any, serving: Any) -> Any:
    """The vehicle-ticks that have been waited for a phase, and its `Option.call`.

    `serving` has each ring's phase, and last the phase's own number.
    """
    *phases, number = serving
    is_served = _any(phase == number for phase in phases)
    waited = jnp.where(is_served | (standing < _TRACE), 0, waited + standing)
    is_wanted = (standing >= CALLING_QUEUE) | (waited >= patience) | (recall > 0)
    return waited, jnp.where(is_wanted & ~is_served, 1 + waited, 0)


def call_in_time(_: Any, call: Any, now: Any, least: Any, latest: Any) -> Any:
    """A call counts only while the phase can still have its least green in this cycle."""
    return jnp.where((latest < 0) | (now + least <= latest), call, 0)


def has_run(_: Any, before: Any, now: Any, number: Any, old: Any, new: Any) -> Any:
    """Whether a phase has ended in this cycle, as the next tick begins."""
    has_ended = (old == number) & (new != number)
    return jnp.where(has_ended, 1, jnp.where(now < 1, 0, before))


def green_is_done(
    tick: Any,
    phase: Any,
    timer: Any,
    flow: Any,
    progress: Any,
    detector: Any,
    phases: Sequence[Timed],
    clock: Sequence[Any],
) -> Any:
    """The recent flow at a ring's detectors, its progress towards a gap, and `Ring.is_done`.

    With random arrivals at the rate q, the first gap of g ends after (exp(qg) − 1) / q on average.
    A green runs on for so long after its queue has gone. `clock` has the offset, or else the moment
    and the cycle.
    """
    own = _of(phase, phases)
    flow = jnp.where(timer > 0, flow + (own.passing - flow) / jnp.maximum(own.gap, 1), 0)
    x = BUNCHING * flow * own.gap
    wait = own.gap * (1 + x / 2 * (1 + x / 3 * (1 + x / 4)))
    is_held = (own.held >= HOLDING_QUEUE) | (timer <= 0)
    progress = jnp.where(is_held, 0, jnp.minimum(progress + 1 / jnp.maximum(wait, 1), 2))
    has_gap = ~is_held & (progress * wait + detector >= wait - _TRACE)

    may_end = timer >= own.least
    must_end = timer >= own.most
    if len(clock) == 1:
        may_end &= tick > clock[0]
    else:
        now, cycle = clock

        def is_past(moment: Any) -> Any:
            since = jnp.where(now < moment, now + cycle, now) - moment
            return (since < timer) | ((now >= moment) & ((own.has_run == 0) | (now < 1)))

        may_end &= (own.earliest < 0) | is_past(own.earliest) | must_end
        must_end |= (own.latest >= 0) & is_past(own.latest)
    return flow, progress, (may_end & (has_gap | must_end)).astype(flow.dtype)


def next_in_graph(
    _: Any, ring: Ring, phases: Sequence[tuple[Option, Sequence[Option], Any]]
) -> Any:
    """The phase and the timer, from each phase with its successors and whether it may rest."""
    chosen = []
    for own, successors, may_rest in phases:
        best = jnp.where(may_rest > 0, own.number, successors[0].number)
        longest: Any = 0
        for other in successors:
            best = jnp.where(other.call > longest, other.number, best)
            longest = jnp.maximum(other.call, longest)
        chosen.append((ring.phase == own.number, best))
    phase = jnp.where(ring.is_done > 0, _first(chosen, ring.phase), ring.phase)
    clearance = _of(ring.phase, [own for own, _, _ in phases]).clearance
    return phase, jnp.where(phase == ring.phase, ring.timer, -clearance) + 1


def next_in_rings(
    _: Any, rings: Sequence[Ring], layout: Sequence[Sequence[Sequence[Option]]]
) -> Any:
    """Each ring's phase and timer, from its phases between barriers.

    A ring moves on by itself to a later phase on its side of the barrier. Otherwise all wait for
    each other, and go to the next side on which a phase is called.
    """
    sides = range(len(layout[0]))
    onward = [_onward(ring.phase, own) for ring, own in zip(rings, layout, strict=True)]
    is_on = [_any(rings[0].phase == x.number for x in layout[0][side]) for side in sides]
    is_called = [_any(x.call > 0 for own in layout for x in own[side]) for side in sides]
    is_after = [_any(is_on[:side]) for side in sides]
    in_turn = [(is_called[side] & is_after[side], side) for side in sides]
    target = _first([*in_turn, *zip(is_called, sides, strict=True)], -1)
    pairs = list(zip(rings, onward, strict=True))
    must_wait = _any((ring.is_done == 0) | (own != ring.phase) for ring, own in pairs)
    crosses = ~must_wait & (target >= 0)

    phases = []
    clearances = []
    kept = []
    for (ring, own), its_sides in zip(pairs, layout, strict=True):
        entered = []
        for side, options in enumerate(its_sides):
            # A ring that has no call there keeps its phase if it can, and else serves its last.
            idle = jnp.where(is_on[side], ring.phase, options[-1].number)
            entered.append(
                (target == side, _first([(x.call > 0, x.number) for x in options], idle))
            )
        alone = jnp.where(ring.is_done > 0, own, ring.phase)
        phases.append(jnp.where(crosses, _first(entered, ring.phase), alone))
        ending = _of(ring.phase, [x for options in its_sides for x in options])
        clearances.append(jnp.where(phases[-1] == ring.phase, 0, ending.clearance))
        # A green's most counts only while others wait.
        rests = (target < 0) & (ring.timer >= ending.rest)
        kept.append(jnp.where(rests, ring.timer, ring.timer + 1))
    together = functools.reduce(jnp.maximum, clearances)

    timers = []
    for ring, phase, clearance, going_on in zip(rings, phases, clearances, kept, strict=True):
        changed = 1 - jnp.where(crosses, together, clearance)
        timers.append(jnp.where(phase == ring.phase, going_on, changed))
    return [*phases, *timers]


def _onward(phase: Any, sides: Sequence[Sequence[Option]]) -> Any:
    """The first later phase on the same side of the barrier that is called, or else the same."""
    choices = []
    for options in sides:
        for position, later in enumerate(options[1:], 1):
            is_before = _any(phase == earlier.number for earlier in options[:position])
            choices.append((is_before & (later.call > 0), later.number))
    return _first(choices, phase)


def asked_for(
    _: Any, phase: Any, timer: Any, had_fault: Any, asked: Any, least: Any, clearances: Any
) -> Any:
    """The phase and timer under `External`, and whether any request so far was for no phase."""
    is_phase = _any(asked == number for number in range(len(clearances)))
    changes = is_phase & (asked != phase) & (timer >= least)
    clearance = _first([(phase == n, own) for n, own in enumerate(clearances)], 0)
    return (
        jnp.where(changes, asked, phase),
        jnp.where(changes, -clearance, jnp.minimum(timer, least)) + 1,
        jnp.where(is_phase, had_fault, 1),
    )


def has_had(_: Any, timer: Any, least: Any) -> Any:
    return (timer >= least).astype(timer.dtype)


def ring_light(_: Any, kept: Any, rings: Sequence[Any]) -> Any:
    """A light's best level in any ring, from each one's phase, timer and levels by phase.

    A clearance shows at most `kept`.
    """
    best: Any = 0
    for phase, timer, levels in rings:
        level = sum(jnp.where(phase == number, own, 0) for number, own in levels)
        best = jnp.maximum(best, jnp.where(timer > 0, level, jnp.minimum(level, kept)))
    return best
