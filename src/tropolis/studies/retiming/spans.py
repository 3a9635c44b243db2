"""A signal's links and the spans that `safety` protects, from all that its programs say.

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


class _Stated(NamedTuple):
    """A link, and what its program says of it."""

    lights: str
    facts: ProgramLink
    controller: str
    number: int


def original_spans(signal: FixedSignal, original: SignalProgram) -> list[Span]:
    """In the phases of one of its file's programs."""
    phases = tuple(range(len(original.phases)))
    stated = _stated(original, phases)
    # Without states, the model shows a program's lights only if it has the very same phases.
    if not stated and original.shown == phases:
        stated = _declared(signal.program)
    return safety.spans(_with_foes(stated)) + _stated_spans(original)


def model_spans(signal: FixedSignal) -> list[Span]:
    """In the phases of the model."""
    unseen = [Span(_UNSEEN, (phase,)) for phase in _unseen(signal)]
    return safety.spans(model_links(signal)) + _stated_spans(signal.program) + unseen


def model_links(signal: FixedSignal) -> list[Link]:
    """Those of all its controllers, or the model's own if its file names none."""
    stated = []
    for original in signal.originals:
        stated += _stated(original, original.shown)
    return _with_foes(stated or _declared(signal.program))


def _stated_spans(program: SignalProgram) -> list[Span]:
    found = []
    for number, phase in enumerate(program.phases):
        if phase.least:
            found.append(Span(_FILES_LEAST, (number,), phase.least))
    for crossing in program.walks or ():
        # A plan does not restate a walk time, so the controller goes on giving all of it.
        walk = crossing.walk or safety.LEAST_WALK
        found.append(Span(_WALKERS_TIME, crossing.phases, walk + crossing.clearance))
    return found


def _stated(program: SignalProgram, phases: Sequence[int]) -> list[_Stated]:
    """A program's links, with their letters in these of its phases."""
    known = dict(enumerate(program.links))
    found = []
    for number, letters in enumerate(program.lights):
        lights = "".join(letters[phase] for phase in phases)
        # What the program does not say is presumed on the safe side.
        facts = known.get(number) or ProgramLink(is_crossing=safety.may_be_crossing(lights))
        found.append(_Stated(lights, facts, program.controller, number))
    return found


def _declared(program: SignalProgram) -> list[_Stated]:
    """The model's own links. Turns with equal lights are one, if no more is known of them."""
    distinct: dict[object, _Stated] = {}
    for link in _stated(program, range(len(program.phases))):
        is_plain = link.facts.foes is None and not link.facts.is_crossing
        distinct.setdefault(link.lights if is_plain else link.number, link)
    return list(distinct.values())


def _with_foes(stated: Sequence[_Stated]) -> list[Link]:
    links = []
    for own in stated:
        foes = (n for n, other in enumerate(stated) if other is not own and _conflict(own, other))
        links.append(Link(own.lights, frozenset(foes), own.facts.is_crossing))
    return links


def _conflict(one: _Stated, other: _Stated) -> bool:
    if one.facts.foes is None or other.facts.foes is None or one.controller != other.controller:
        return safety.may_conflict(one.lights, other.lights)
    return other.number in one.facts.foes or one.number in other.facts.foes


def _unseen(signal: FixedSignal) -> list[int]:
    """The phases that may serve links which the model does not have, such as the walkers'."""
    states = [phase.state for phase in signal.program.phases]
    count = len(states)
    if signal.has_lost_phases:
        return list(range(count))
    if signal.originals or count == 1:
        return []
    # Two phases in a row with the same lights can differ only in those of such a link.
    return [n for n in range(count) if states[n] in (states[n - 1], states[(n + 1) % count])]
