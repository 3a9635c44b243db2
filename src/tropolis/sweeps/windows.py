"""How long runs last, and the ticks at which they are read."""

import math
from typing import NamedTuple

import numpy as np

from tropolis.blocks.block import Block
from tropolis.errors import TropolisError, check_whole
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.find_layout import layout_of

TOLERANCE = 1e-4
MAX_STEPS = 65_536
_FIRST_CHECK = 2048
_ROAD_CROSSINGS = 16
_SAMPLES = 32
_GOLDEN = (math.sqrt(5) - 1) / 2


class Window(NamedTuple):
    """The ticks between which a run is measured."""

    start: int
    end: int

    @property
    def middle(self) -> int:
        return (self.start + self.end) // 2

    def samples(self) -> list[int]:
        """Ticks after the start, spread evenly but irregularly, so as not to beat with a signal."""
        spread = (n + n * _GOLDEN % 1 for n in range(_SAMPLES))
        return sorted(
            {self.start + 1 + int(x * (self.end - self.start) / _SAMPLES) for x in spread}
        )

    def ticks(self, sampled: bool) -> list[int]:
        """All those at which a run is read."""
        samples = self.samples() if sampled else []
        return sorted({self.start, self.middle, self.end, *samples})


def windows_for(
    block: Block,
    steps: int | None,
    warmup: int | None = None,
    tolerance: float = TOLERANCE,
    max_steps: int = MAX_STEPS,
    horizon: int = 0,
) -> list[Window]:
    """The one window that was asked for, or else windows that double until `max_steps`."""
    if not isinstance(tolerance, int | float) or not tolerance >= 0:
        raise TropolisError(f"tolerance must be at least 0, not {tolerance!r}.")
    if steps is not None:
        steps = check_whole("steps", steps, 1)
        warmup = steps // 2 if warmup is None else check_whole("warmup", warmup, 0)
        if warmup >= steps:
            raise TropolisError(f"warmup ({warmup:,}) must be less than steps ({steps:,}).")
        return [Window(warmup, steps)]
    if warmup is not None:
        raise TropolisError("warmup needs steps. Give both, or neither to run until settled.")
    ends = [check_whole("max_steps", max_steps, 4)]
    earliest = _earliest_end(block, horizon)
    while ends[-1] // 2 >= earliest:
        ends.append(ends[-1] // 2)
    return [Window(end // 2, end) for end in reversed(ends)]


def _earliest_end(block: Block, horizon: int) -> int:
    """The first window comes after every schedule, and after many trips along each road."""
    reaction = 0  # the longest lag of a section is the time that its drivers take to react
    for definition in netlist_of(block).definitions[0]:
        if definition.traffic.sections:
            lags = [term.lag for row in definition.rows for term in row.terms]
            reaction = max([reaction, *lags])
    layout = layout_of(block)
    most_sections = int(np.bincount(layout.place_road[layout.sections]).max(initial=0))
    horizon = max(horizon, *(leaf.horizon for leaf in netlist_of(block).leaves))
    return max(_FIRST_CHECK, _ROAD_CROSSINGS * most_sections * (1 + reaction), 2 * horizon)
