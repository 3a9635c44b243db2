"""The four phases of a fundamental diagram."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Bools, Floats, Ints

PHASES = ("free", "saturation", "recession", "freeze")
FROZEN_FLOW = 1e-4
_CLOSE = 1e-3  # to free speed, or to capacity
_SLOW = 0.5  # of the speed of the lightest traffic
_CUTS = 5  # three bounds at five cuts each fill one tile of runs


class Curve(NamedTuple):
    target: Floats
    density: Floats
    flow: Floats
    speed: Floats
    settled: Bools
    physical_density: Floats
    """With `physical_flow`, NaN unless the town has physical units."""
    physical_flow: Floats


@dataclass(frozen=True, eq=False)
class Phases:
    """A diagram's capacity and the densities at which its phases change, from `Diagram.phases`.

    As a town fills, it passes from free flow through saturation, where the flow is at its peak or
    creeps up to it, and recession, where it falls, to a freeze. Each bound lies half way between
    two densities that were run, and is None if the sweep did not cross it. Densities are from 0
    to 1.

    Attributes:
        labels: The phase at each density of the diagram.
        capacity: The highest flow.
        critical_density: Where free flow ends, which is the paper's α.
        recession_density: Where the flow begins to fall, which is the paper's β.
        lock_density: Where the town locks, which is the paper's γ.
        resolution: The widest gap between the densities on either side of a bound.
        settled_capacity: The highest flow of a run that settled. If `capacity` is more, that is
            only an upper bound.
        lock_settled: Whether the runs beside `lock_density` had settled. If not, the town may yet
            lock at a lower density.
        capacity_veh_h_lane: The capacity in vehicles an hour a lane, if the town has such units.
        jam_density: In such a town, the vehicles a km and lane at density 1. Multiply a bound by it
            to get those units.
        has_plateau: Whether the flow is at its peak at two densities or more. If not, the true peak
            may be higher than `capacity`.

    Example:
        >>> phases = tp.sweep(tp.figure_eight(2, 8), np.linspace(0, 1, 11)).phases()
        >>> round(phases.capacity, 3), round(phases.lock_density, 3)
        (0.25, 0.85)
    """

    labels: NDArray[np.str_]
    capacity: float
    critical_density: float | None
    recession_density: float | None
    lock_density: float | None
    resolution: float
    settled_capacity: float | None = None
    lock_settled: bool = True
    capacity_veh_h_lane: float | None = None
    jam_density: float | None = None
    has_plateau: bool = True

    def __repr__(self) -> str:
        def density(value: float) -> str:
            return f"{value * self.jam_density:,.1f}" if self.jam_density else f"{value:.4g}"

        bounds = {
            "free flow ends at": self.critical_density,
            "recession begins at": self.recession_density,
            "locks at" if self.lock_settled else "locks at or below": self.lock_density,
        }
        if self.jam_density and self.critical_density == self.recession_density:
            bounds = {"the flow peaks near": self.critical_density} | dict(list(bounds.items())[2:])
        found = ", ".join(f"{what} {density(x)}" for what, x in bounds.items() if x is not None)
        unit = "vehicles/km/lane" if self.jam_density else "density"
        width = self.resolution / 2 * (self.jam_density or 1)
        within = f"; {found} ({unit} ± {width:.2g})" if found else ""
        return self._capacity_text() + within

    def _capacity_text(self) -> str:
        def flow(value: float) -> str:
            if not self.capacity_veh_h_lane:
                return f"{value:.4g}"
            return f"{value * self.capacity_veh_h_lane / self.capacity:,.0f} vehicles/h/lane"

        settled = self.settled_capacity or 0
        if settled < (1 - _CLOSE) * self.capacity:
            least = f"at least {flow(settled)} and " if settled > FROZEN_FLOW else ""
            bound = f"perhaps {flow(self.capacity)}, a bound from a run that had not settled"
            return f"capacity {least}{bound}"
        # Without a plateau the true peak may lie between two of the densities.
        return f"capacity {'' if self.has_plateau else 'at least '}{flow(self.capacity)}"


def find_phases(
    curve: Curve, run: Callable[[Floats], Curve] | None = None, width: float = 0
) -> Phases:
    given = len(curve.target)
    while True:
        order = np.argsort(curve.target, kind="stable")
        phase = _classify(Curve._make(column[order] for column in curve))
        gaps = [_gap(phase >= beyond, order) for beyond in (1, 2, 3)]
        ends = (curve.target[gap] for gap in gaps if gap is not None)
        cuts = [np.linspace(a, b, _CUTS + 2)[1:-1] for a, b in ends if b - a > width]
        if run is None or not cuts:
            break
        more = run(np.unique(np.concatenate(cuts)))
        curve = Curve._make(np.concatenate(pair) for pair in zip(curve, more, strict=True))
    first, second, third = (
        None if gap is None else float(curve.density[gap].mean()) for gap in gaps
    )
    resolution = max(
        (float(np.ptp(curve.density[gap])) for gap in gaps if gap is not None), default=0.0
    )
    top = curve.flow.argmax()
    lightest = np.where(curve.density > 0, curve.density, np.inf).argmin()
    is_physical = np.isfinite(curve.physical_flow[top]) and curve.density[lightest] > 0
    return Phases(
        labels=np.array(PHASES)[phase[np.argsort(order)]][:given],
        capacity=float(curve.flow[top]),
        critical_density=first,
        recession_density=second,
        lock_density=third,
        resolution=resolution,
        settled_capacity=float(curve.flow[curve.settled].max()) if curve.settled.any() else None,
        lock_settled=gaps[2] is None or bool(curve.settled[gaps[2]].all()),
        capacity_veh_h_lane=float(curve.physical_flow[top]) if is_physical else None,
        jam_density=float(curve.physical_density[lightest] / curve.density[lightest])
        if is_physical
        else None,
        has_plateau=_has_plateau(curve),
    )


def _is_unhindered(curve: Curve) -> Bools:
    return curve.speed >= 1 - _CLOSE


def _is_at_peak(curve: Curve) -> Bools:
    return np.asarray(curve.flow >= (1 - _CLOSE) * curve.flow.max())


def _has_plateau(curve: Curve) -> bool:
    return len(np.unique(curve.target[_is_at_peak(curve) & ~_is_unhindered(curve)])) > 1


def _classify(curve: Curve) -> Ints:
    """The position in `PHASES` of each run. The runs are in the order of their densities."""
    free, saturation, recession, freeze = range(len(PHASES))
    unhindered = _is_unhindered(curve)
    peak = np.flatnonzero(_is_at_peak(curve))
    phase = np.full(len(curve.flow), saturation)
    phase[: peak[0]] = free
    phase[peak[-1] + 1 :] = recession
    if not _has_plateau(curve):
        # Where nobody waits up to the peak, the curve has a corner, and this run may lie past it.
        has_corner = peak[0] == 0 or unhindered[peak[0] - 1]
        if has_corner:
            phase[phase == saturation] = recession
        elif peak[0] == len(phase) - 1:
            phase[-1] = free  # the flow is still rising
    # A district's flow goes on rising long after its streets have become congested.
    if curve.density.any():
        lightest = np.argmax(curve.density > 0)
        lightest_speed = curve.flow[lightest] / curve.density[lightest]
        is_slow = curve.flow < _SLOW * lightest_speed * curve.density
        phase[(phase == free) & np.logical_or.accumulate(is_slow)] = saturation
    phase[(curve.flow < FROZEN_FLOW) & (curve.speed < 10 * _CLOSE)] = freeze
    phase[unhindered] = free
    return phase


def _gap(beyond: NDArray[np.bool_], order: Ints) -> Ints | None:
    """The runs on either side of the first one that is beyond a bound."""
    first = int(np.argmax(beyond))
    return order[first - 1 : first + 1] if first else None
