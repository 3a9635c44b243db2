"""Choose densities where a town's flow lives."""

import math

import numpy as np

from tropolis.arrays import Floats

WHOLE_RANGE = np.linspace(0, 1, 21).round(12)
PROBES = np.geomspace(0.01, 0.95, 16)
PROBE_STEPS = 4096
_STOPPED = 0.05  # of the highest flow


def living_densities(flows: Floats) -> Floats:
    """21 even steps from 0 to a little past the density at which the flow dies.

    `flows` are those of short runs, with a row for each curve and a column for each of `PROBES`.
    """
    alive = np.flatnonzero((flows > _STOPPED * flows.max(axis=1, keepdims=True)).any(axis=0))
    return _up_to(PROBES[min(int(alive.max(initial=0)) + 1, len(PROBES) - 1)])


def possible_ranges() -> list[Floats]:
    """All that `living_densities` can return."""
    return [_up_to(top) for top in PROBES[1:]]


def _up_to(top: float) -> Floats:
    # Round up to two digits, so that the steps are round numbers too.
    unit = 2 * 10.0 ** (math.floor(math.log10(top)) - 1)
    return WHOLE_RANGE if top > 0.7 else (WHOLE_RANGE * unit * math.ceil(top / unit)).round(12)
