"""The names of a signal's rows and parameters."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from tropolis.blocks.symbols import Numbered, Parameter, Symbol
from tropolis.signals.lights import GREEN, Light

light = Numbered(Symbol, "light{}")
load = Numbered(Symbol, "in{}.load")
on_red = Numbered(Parameter, "on_red{}")

# For each phase, what the signal block tells its control.
waiting = Numbered(Symbol, "waiting{}")  # the vehicles that it would serve
standing = Numbered(Symbol, "standing{}")  # those at the stop line that need its green
held = Numbered(Symbol, "held{}")  # those that stand at the detectors which lengthen it
passing = Numbered(Symbol, "passing{}")  # those that passed them in the tick before


class Names:
    """Those of one plan, which have a prefix if there are several."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix

    def row(self, name: str, number: Any = "") -> Symbol:
        return Symbol(f"{self.prefix}{name}{number}")

    def parameter(self, name: str, number: Any = "") -> Parameter:
        return _parameter(f"{self.prefix}{name}{number}")


_parameter = cache(Parameter)


class Shown(NamedTuple):
    """The lights that a control has to show, and what it may read."""

    lights: Mapping[Symbol, Light]
    are_gates: bool
    """See `Rule.is_gate`. A gate is shut in every clearance."""
    watched: int = 0
    """How many of the first approaches have a `load`."""
    names: Names = Names("")
    first_phase: int = 0
    """The number that its phase 0 has in the signal block's rows."""

    @property
    def phases(self) -> int:
        return max(len(own.letters) for own in self.lights.values())


def levels_of(own: Light) -> list[Parameter | float]:
    """In each phase: 1 for green, `on_red` for `s`, and otherwise 0."""
    return [on_red[own.stopping_turn] if x == "s" else float(x in GREEN) for x in own.letters]
