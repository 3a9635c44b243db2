"""How far rounding may have moved the weights of a graph, so that it never decides a sign."""

import math

import numpy as np

from tropolis.arrays import Floats

RELATIVE = 2.0**-43
"""About 1e-13 of a weight, or 500 of its last bits."""


def doubt_in(weights: Floats) -> Floats:
    """For each of a graph's finite weights, the most that is put down to rounding."""
    sizes = np.abs(weights)
    # A weight of all but 0 may be what two of the usual size left. A huge arc is not usual.
    left_over = min(2.0**-48 * sizes.max(initial=0), 2.0**-36)
    return RELATIVE * sizes + left_over + lost_in_subtraction(weights)


def lost_in_subtraction(weights: Floats) -> Floats:
    """The rounding that small weights took over from large ones, as in `A − λ`.

    If A and λ are near a million, each difference is a whole multiple of 1e-10, the last bit of a
    million, and may be out by half of that. So a step that all weights share shows what was lost.
    A step counts only if it is too fine to be meant, as that of whole numbers or quarters is.
    """
    steps = _last_bits(weights)
    shared = steps.min(initial=np.inf)
    finest_meant = np.clip(2.0**-20 * np.abs(weights).max(initial=0), 2.0**-46, 2.0**-22)
    if shared > finest_meant:
        return np.zeros(len(weights))
    # Less than a whole step, so that a circuit is still refused if each arc has a step too much.
    return np.asarray(np.minimum(0.75 * steps, 2 * shared))


def _last_bits(weights: Floats) -> Floats:
    """The greatest power of two of which each weight is a whole multiple."""
    mantissas, exponents = np.frexp(np.abs(weights))
    digits = np.ldexp(mantissas, 53).astype(np.int64)
    lowest = (digits & -digits).astype(np.float64)
    return np.where(weights == 0, np.inf, np.ldexp(lowest, exponents - 53))


def circuit_ratio(weights: Floats, delays: Floats) -> float:
    """`Σ weights / Σ delays`, with the rounding of the division made good."""
    time = math.fsum(delays)
    rough = math.fsum(weights) / time
    if not np.all(delays == 1):
        return rough
    return rough + math.fsum(np.concatenate([weights, -rough * delays])) / time
