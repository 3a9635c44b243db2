"""How long runs last, and the ticks at which they are read."""

import math
from dataclasses import dataclass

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


def sample_ticks(start: int, stop: int) -> list[int]:
    """Ticks spread evenly but irregularly over `(start, stop]`, so as not to beat with a signal."""
    spread = (n + n * _GOLDEN % 1 for n in range(_SAMPLES))
    return sorted({start + 1 + int(x * (stop - start) / _SAMPLES) for x in spread})


@dataclass(frozen=True)
class Windows:
    windows: tuple[tuple[int, int], ...]
    """`(warmup, steps)` pairs. Each run reports the first in which it has settled, or the last."""
    tolerance: float

    @classmethod
    def until_settled(cls, block: Block, most: int, tolerance: float, horizon: int) -> "Windows":
        """Doubling windows. The first comes after every schedule, and many trips on each road."""
        layout, leaves = layout_of(block), netlist_of(block).leaves
        # A section's longest lag is the time that its drivers take to react.
        sections = {leaf.definition for leaf in leaves if leaf.definition.traffic.sections}
        lags = (term.lag for own in sections for row in own.rows for term in row.terms)
        most_sections = int(np.bincount(layout.place_road[layout.sections]).max(initial=0))
        longest = most_sections * (1 + max(lags, default=0))
        horizon = max(horizon, *(leaf.horizon for leaf in leaves))
        ends = [most]
        while ends[-1] // 2 >= max(_FIRST_CHECK, _ROAD_CROSSINGS * longest, 2 * horizon):
            ends.append(ends[-1] // 2)
        return cls(tuple((end // 2, end) for end in reversed(ends)), tolerance)

    def ticks(self, window: int, sampled: bool) -> list[int]:
        warmup, steps = self.windows[window]
        samples = sample_ticks(warmup, steps) if sampled else []
        return sorted({warmup, (warmup + steps) // 2, steps, *samples})


def windows_for(
    block: Block,
    steps: int | None,
    warmup: int | None,
    tolerance: float,
    max_steps: int,
    horizon: int = 0,
) -> Windows:
    if not isinstance(tolerance, int | float) or not tolerance >= 0:
        raise TropolisError(f"tolerance must be at least 0, not {tolerance!r}.")
    if steps is None:
        if warmup is not None:
            raise TropolisError("warmup needs steps. Give both, or neither to run until settled.")
        return Windows.until_settled(
            block, check_whole("max_steps", max_steps, 4), tolerance, horizon
        )
    steps = check_whole("steps", steps, 1)
    warmup = steps // 2 if warmup is None else check_whole("warmup", warmup, 0)
    if warmup >= steps:
        raise TropolisError(f"warmup ({warmup:,}) must be less than steps ({steps:,}).")
    return Windows(((warmup, steps),), tolerance)
