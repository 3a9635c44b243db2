"""The user's times, in seconds or in ticks, and the model's whole ticks."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from tropolis.errors import TropolisError

LONGEST_TIME = 2**20
"""In ticks. It stands for a time without limit."""


class Clock(NamedTuple):
    """Turns the user's times into ticks and back. Without a `tick`, a second is a tick."""

    tick: float | None

    @property
    def unit(self) -> str:
        return "s" if self.tick else "ticks"

    @property
    def step(self) -> float:
        """The time that a tick takes."""
        return self.tick or 1.0

    def time(self, ticks: Any) -> Any:
        return np.round(ticks * self.step, 9)

    def at_least(self, time: float) -> int:
        return math.ceil(min(time / self.step - 1e-9, LONGEST_TIME))

    def at_most(self, time: float) -> int:
        return math.floor(min(time / self.step + 1e-9, LONGEST_TIME))

    def span(self, ticks: range) -> str:
        first = ticks[0]
        last = ticks[-1]
        if last >= LONGEST_TIME:
            return f"at least {self.time(first):g} {self.unit}"
        times = dict.fromkeys(f"{self.time(end):g}" for end in (first, last))
        return f"{' to '.join(times)} {self.unit}"


def cycle_range(cycle: Any, clock: Clock) -> range | None:
    """The cycles that the user allows: one length, or the shortest and the longest."""
    if cycle is None:
        return None
    given = list(cycle) if isinstance(cycle, list | tuple | np.ndarray) else [cycle] * 2
    if len(given) != 2:
        raise TropolisError(f"cycle is a length, or the shortest and longest; got {cycle!r}.")
    shortest, longest = (checked_time("cycle", time) for time in given)
    if shortest > longest:
        raise TropolisError(f"cycle runs from {shortest:g} down to {longest:g}. Swap the two.")
    if not (cycles := range(clock.at_least(shortest), clock.at_most(longest) + 1)):
        raise TropolisError(
            f"cycle {cycle!r} is no whole number of ticks of {clock.span(range(1, 2))}."
        )
    return cycles


def checked_time(what: str, time: Any) -> float:
    if isinstance(time, bool) or not isinstance(time, Real) or not 0 < float(time) < math.inf:
        raise TropolisError(f"{what} must be a time greater than 0, not {time!r}.")
    return float(time)
