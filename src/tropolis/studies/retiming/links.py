"""A signal's links and the spans that `safety` protects, from all that its town knows.

A signal is described twice: by the programs of its file, in their own phases and seconds, and by
the model, whose phases are whole ticks and cover all its controllers at once. A plan is written
in both ways, so it must be safe in both.
"""

from collections.abc import Sequence
from typing import NamedTuple

from tropolis.signals.program import ProgramLink, SignalProgram
from tropolis.studies.retiming import safety
from tropolis.studies.retiming.safety import Link, Span
from tropolis.studies.retiming.signals import FixedSignal

_FILES_LEAST = "least time of its file"
_WALKERS_TIME = "walk and its clearance"
_UNSEEN = "green that may hide a clearance"

_TURN = ProgramLink(foes=None, is_crossing=False)


class _Stated(NamedTuple):
    """A link, and what its network says of it."""

    lights: str
    facts: ProgramLink | None
    controller: str = ""
    number: int = 0


def program_spans(signal: FixedSignal, program: SignalProgram) -> list[Span]:
    """In the phases of one of the signal's programs."""
    found = safety.spans(_program_links(signal, program))
    for number, phase in enumerate(program.phases):
        if phase.least:
            found.append(Span(_FILES_LEAST, (number,), phase.least))
    for crossing in program.walks or ():
        # A plan does not restate a walk time, so the controller goes on giving all of it.
        walk = crossing.walk or safety.LEAST_WALK
        found.append(Span(_WALKERS_TIME, crossing.phases, walk + crossing.clearance))
    return found


def model_spans(signal: FixedSignal) -> list[Span]:
    """In the phases of the model."""
    return safety.spans(model_links(signal)) + [Span(_UNSEEN, (n,)) for n in _unseen(signal)]


def model_links(signal: FixedSignal) -> list[Link]:
    """Those of all its controllers, or its turns if its file names no links."""
    stated = []
    for program in signal.programs:
        stated += _stated(program, program.shown)
    return _resolved(stated or _turns(signal))


def _program_links(signal: FixedSignal, program: SignalProgram) -> list[Link]:
    phases = range(len(program.phases))
    if program.phases[0].state:
        return _resolved(_stated(program, phases))
    # Without states, the turns show a program's lights only if it has the model's very phases.
    return _resolved(_turns(signal)) if program.shown == tuple(phases) else []


def _stated(program: SignalProgram, phases: Sequence[int]) -> list[_Stated]:
    """A program's links, with their letters in these of its phases."""
    facts = dict(enumerate(program.links))
    found = []
    for index in range(min(len(phase.state) for phase in program.phases)):
        lights = "".join(program.phases[number].state[index] for number in phases)
        found.append(_Stated(lights, facts.get(index), program.controller, index))
    return found


def _turns(signal: FixedSignal) -> list[_Stated]:
    """A turn's `gives_way_to` need not name those that lights keep apart from it, so is no help."""
    return [_Stated(lights, _TURN) for lights in dict.fromkeys(signal.lights) if lights]


def _resolved(stated: Sequence[_Stated]) -> list[Link]:
    """What the network does not say is presumed on the safe side."""
    links = []
    for own in stated:
        foes = (n for n, other in enumerate(stated) if other is not own and _conflict(own, other))
        is_crossing = own.facts.is_crossing if own.facts else safety.may_be_crossing(own.lights)
        links.append(Link(own.lights, frozenset(foes), is_crossing))
    return links


def _conflict(one: _Stated, other: _Stated) -> bool:
    foes = one.facts.foes if one.facts else None
    other_foes = other.facts.foes if other.facts else None
    if foes is None or other_foes is None or one.controller != other.controller:
        return safety.may_conflict(one.lights, other.lights)
    return other.number in foes or one.number in other_foes


def _unseen(signal: FixedSignal) -> list[int]:
    """The phases that may serve links which the model does not have, such as the walkers'."""
    count = len(signal.timing.greens)
    if signal.hides_its_program:
        return list(range(count))
    if signal.programs or count == 1:
        return []
    # Two phases in a row with the same lights can differ only in those of such a link.
    states = list(zip(*filter(None, signal.lights), strict=True))
    return [n for n in range(count) if states[n] in (states[n - 1], states[(n + 1) % count])]
