"""Which of a town's signals are retimed, and the user's wishes for each."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from tropolis.blocks.block import Block
from tropolis.blocks.names import holder_path
from tropolis.errors import TropolisError, listing, names_in, suggestion, warn
from tropolis.measure.geography import geography_of
from tropolis.signals.program import SignalProgram
from tropolis.studies.retiming.clock import checked_time
from tropolis.studies.retiming.programs import is_cut
from tropolis.studies.retiming.signals import FixedSignal
from tropolis.studies.retiming.timing import Limits
from tropolis.towns.within import towns_in


def free_and_held(
    town: Block, signals: list[FixedSignal], hold: str | Sequence[str], actuate: bool = False
) -> tuple[list[FixedSignal], list[FixedSignal]]:
    if not signals:
        raise TropolisError(
            f"{town.label!r} has no fixed-time signal to retime. Give it some with "
            'control="fixed" (--control fixed), and on a map without signals also signals="all". '
            "An Actuated of your own needs the times to start from, as fixed=FixedTime(...)."
        )
    names = {_signal_named(town, signals, name) for name in names_in(hold, "hold")}
    free = [signal for signal in signals if signal.name not in names]
    if not free:
        raise TropolisError(f"Every signal of {town.label!r} is held. Leave one to retime.")
    if all(signal.is_stretched for signal in free):
        raise TropolisError(
            f"The junctions ({listing(signal.name for signal in free)}) have controllers with "
            "different cycles, which the model stretches to one, so it cannot retime them. "
            "Give those controllers one cycle in their file."
        )
    free = [signal for signal in free if not signal.is_stretched]
    if all(signal.has_greens_on_call for signal in free):
        raise TropolisError(
            f"The signals ({listing(signal.name for signal in free)}) give some links green only "
            "when a detector calls for it, so a fixed plan would never serve those links. In their "
            "file, make the first choice of each `next` lead through every green."
        )
    free = [signal for signal in free if not signal.has_greens_on_call]
    # What `actuate` writes can stand in for a program that goes by gaps, but not for rings.
    kinds = {"static", "actuated"} if actuate else set()
    tunable = [x for x in free if x.originals and all(_is_listed(p, kinds) for p in x.originals)]
    free = [signal for signal in free if not signal.responds or signal in tunable] or free
    return free, [signal for signal in signals if signal not in free]


def _is_listed(program: SignalProgram, kinds: set[str]) -> bool:
    return program.kind in kinds and bool(program.lights) and not program.is_scheduled


def may_be_actuated(town: Block, limits: Mapping[FixedSignal, Limits]) -> list[FixedSignal]:
    """Detectors need a town to build them in, and one controller to read them."""
    towns = towns_in(town)
    controllers = Counter(x.controller for signal in limits for x in signal.originals)
    found = []
    for signal, own in limits.items():
        path = holder_path(town, signal.first_signal).split("/")
        spans = ((x, range(first, first + x.interface.size)) for first, x in towns.items())
        around = [x for x, span in spans if signal.first_signal in span]
        is_built = bool(around) and set(around[0].replaced).isdisjoint([*path, signal.name])
        is_alone = sum(controllers[x.controller] for x in signal.originals) <= 1
        if is_built and is_alone and len(own.free):
            found.append(signal)
    if others := [signal.name for signal in limits if signal not in found]:
        warn(
            f"The signals ({listing(others)}) keep fixed times. To be actuated, a signal has to be "
            "one of a Town's own, with one controller to itself and a green that may change."
        )
    return found


def warn_of_doubts(free: Sequence[FixedSignal]) -> None:
    """Say where the town has lost something that its file said about safety."""
    doubts = {
        "The paper's junctions ({}) know nothing of their file's yellows and limits, nor of its "
        "walkers, so none of their phases may shrink. Read the map with street junctions.": [
            signal for signal in free if signal.has_lost_phases
        ],
        "The signals ({}) were saved without their walkers' times, so this plan may cut them. "
        "Read the town from its GMNS files again.": [
            signal for signal in free if any(map(_lacks_walks, signal.originals))
        ],
        "The signals ({}) have a yellow, a clearance or a least green that is shorter than in "
        "their file. The plan's CSV and SUMO files restore it, but the retimed town does not.": [
            signal for signal in free if is_cut(signal)
        ],
    }
    for doubt, signals in doubts.items():
        if signals:
            warn(doubt.format(listing(signal.name for signal in signals)))


def _lacks_walks(program: SignalProgram) -> bool:
    return program.walks is None and not program.phases[0].state


def _signal_named(town: Block, signals: Sequence[FixedSignal], name: str) -> str:
    """A signal goes by its junction's name, path or nodes, or by a controller of its file."""
    known = {x.controller: signal.name for signal in signals for x in signal.originals}
    nodes = geography_of(town).nodes
    for signal in signals:
        known[holder_path(town, signal.first_signal)] = signal.name
        known |= dict.fromkeys(nodes[signal.junction] if signal.junction >= 0 else (), signal.name)
    known |= {signal.name: signal.name for signal in signals}
    if name not in known:
        raise TropolisError(
            f"{town.label!r} has no fixed-time signal {name!r}. {suggestion(name, known)}"
        )
    return known[name]


def min_greens(town: Block, signals: Sequence[FixedSignal], given: Any) -> dict[str, float]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        given = {signal.name: given for signal in signals}
    return {
        _signal_named(town, signals, name): checked_time("min_green", given[name])
        for name in names_in(given, "min_green")
    }
