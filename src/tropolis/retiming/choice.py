"""Which of a town's signals are retimed, and the user's wishes for each."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from tropolis.blocks.block import Block
from tropolis.errors import TropolisError, listing, names_in, suggestion
from tropolis.library.signal import Signal
from tropolis.retiming.limits import checked_time
from tropolis.retiming.signals import FixedSignal


def free_and_held(
    town: Block, signals: list[FixedSignal], hold: str | Sequence[str]
) -> tuple[list[FixedSignal], list[FixedSignal]]:
    if not signals:
        raise TropolisError(
            f"{town.label!r} has no fixed-time signal to retime. Give it some with "
            'control="fixed" (--control fixed), and on a map without signals also signals="all".'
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
    free = [signal for signal in free if not signal.responds] or free
    # On a map, only a file's program gives the paper's signal a list of greens.
    joined = (
        s for s in free if isinstance(s.leaf, Signal) and isinstance(s.leaf.control.green, tuple)
    )
    if getattr(town.core, "assumed", ()) and next(joined, None):
        warnings.warn(
            "The paper's junctions know nothing of a file's yellows and limits, so this plan may "
            "break them. Read the map with street junctions to keep them.",
            stacklevel=3,
        )
    return free, [signal for signal in signals if signal not in free]


def _signal_named(town: Block, signals: Sequence[FixedSignal], name: str) -> str:
    """A signal goes by its junction, by any node of that, or by a controller of its file."""
    known = {x.controller: signal.name for signal in signals for x in signal.programs}
    own = {signal.name: signal.name for signal in signals}
    aliases = getattr(town.core, "aliases", {})
    known |= {alias: junction for alias, junction in aliases.items() if junction in own} | own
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
