"""The four phases of a fundamental diagram."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Floats, Ints

PHASES = ("free", "saturation", "recession", "freeze")
FROZEN_FLOW = 1e-4
_CLOSE = 1e-3  # to free speed, or to capacity
_CUTS = 5  # three bounds at five cuts each fill one tile of runs


class Curve(NamedTuple):
    target: Floats
    density: Floats
    flow: Floats
    speed: Floats


@dataclass(frozen=True, eq=False)
class Phases:
    """Each bound lies half way between two densities that were run; None if none lies beyond it."""

    labels: NDArray[np.str_]
    """The phase at each density of the diagram."""
    capacity: float
    """The highest flow."""
    critical_density: float | None
    """Where free flow ends: the paper's α."""
    recession_density: float | None
    """Where the flow begins to fall: β."""
    lock_density: float | None
    """Where the town locks: γ."""
    resolution: float
    """The widest gap between the densities on either side of a bound."""

    def __repr__(self) -> str:
        bounds = {
            "free flow ends": self.critical_density,
            "recession begins": self.recession_density,
            "locks": self.lock_density,
        }
        found = ", ".join(f"{what} at {x:.4g}" for what, x in bounds.items() if x is not None)
        within = f"; {found} (density ± {self.resolution / 2:.2g})" if found else ""
        bound = "at least " if self.critical_density is None else ""
        return f"capacity {bound}{self.capacity:.4g}{within}"


def find_phases(
    curve: Curve, run: Callable[[Floats], Curve] | None = None, width: float = 0
) -> Phases:
    given = len(curve.target)
    while True:
        order = np.argsort(curve.target, kind="stable")
        phase = _classify(Curve(*(column[order] for column in curve)))
        gaps = [_gap(phase >= beyond, order) for beyond in (1, 2, 3)]
        ends = (curve.target[gap] for gap in gaps if gap is not None)
        cuts = [np.linspace(a, b, _CUTS + 2)[1:-1] for a, b in ends if b - a > width]
        if run is None or not cuts:
            break
        more = run(np.unique(np.concatenate(cuts)))
        curve = Curve(*(np.concatenate(pair) for pair in zip(curve, more, strict=True)))
    first, second, third = (
        None if gap is None else float(curve.density[gap].mean()) for gap in gaps
    )
    resolution = max(
        (float(np.ptp(curve.density[gap])) for gap in gaps if gap is not None), default=0.0
    )
    labels = np.array(PHASES)[phase[np.argsort(order)]][:given]
    return Phases(labels, float(curve.flow.max()), first, second, third, resolution)


def _classify(curve: Curve) -> Ints:
    """Free below the flow's peak or wherever no vehicle waits, saturated at it, receding beyond."""
    peak = np.flatnonzero(curve.flow >= (1 - _CLOSE) * curve.flow.max())
    position = np.arange(len(curve.flow))
    phase = np.where(position > peak[-1], 2, (position >= peak[0]).astype(np.int64))
    phase[(curve.flow < FROZEN_FLOW) & (curve.speed < 10 * _CLOSE)] = 3
    phase[curve.speed >= 1 - _CLOSE] = 0
    return phase


def _gap(beyond: NDArray[np.bool_], order: Ints) -> Ints | None:
    """The runs on either side of the first one that is beyond a bound."""
    first = int(np.argmax(beyond))
    return order[first - 1 : first + 1] if first else None
