"""The four phases of a fundamental diagram."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Bools, Floats, Ints

PHASES = ("free", "saturation", "recession", "freeze")
_FREE, _SATURATION, _RECESSION, _FREEZE = range(len(PHASES))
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

        if self.jam_density and self.critical_density == self.recession_density:
            bounds = {"the flow peaks near": self.critical_density}
        else:
            bounds = {"free flow ends at": self.critical_density}
            bounds["recession begins at"] = self.recession_density
        bounds["locks at" if self.lock_settled else "locks at or below"] = self.lock_density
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
    """With `run`, which sweeps more densities, each bound is narrowed down to the `width`."""
    given = len(curve.target)
    while True:
        order = np.argsort(curve.target, kind="stable")
        phase = _classify(Curve._make(column[order] for column in curve))
        # For each phase that the sweep crosses into, the runs on either side of its bound.
        gaps = {}
        for beyond in (_SATURATION, _RECESSION, _FREEZE):
            if first := int(np.argmax(phase >= beyond)):
                gaps[beyond] = order[first - 1 : first + 1]
        ends = [curve.target[gap] for gap in gaps.values()]
        cuts = [np.linspace(a, b, _CUTS + 2)[1:-1] for a, b in ends if b - a > width]
        if run is None or not cuts:
            break
        more = run(np.unique(np.concatenate(cuts)))
        curve = Curve._make(np.concatenate(pair) for pair in zip(curve, more, strict=True))

    bounds = {beyond: float(curve.density[gap].mean()) for beyond, gap in gaps.items()}
    top = curve.flow.argmax()
    lightest = np.where(curve.density > 0, curve.density, np.inf).argmin()
    physical_capacity = jam_density = None
    if np.isfinite(curve.physical_flow[top]) and curve.density[lightest] > 0:
        physical_capacity = float(curve.physical_flow[top])
        jam_density = float(curve.physical_density[lightest] / curve.density[lightest])
    return Phases(
        labels=np.array(PHASES)[phase[np.argsort(order)]][:given],
        capacity=float(curve.flow[top]),
        critical_density=bounds.get(_SATURATION),
        recession_density=bounds.get(_RECESSION),
        lock_density=bounds.get(_FREEZE),
        resolution=max((float(np.ptp(curve.density[gap])) for gap in gaps.values()), default=0.0),
        settled_capacity=float(curve.flow[curve.settled].max()) if curve.settled.any() else None,
        lock_settled=_FREEZE not in gaps or bool(curve.settled[gaps[_FREEZE]].all()),
        capacity_veh_h_lane=physical_capacity,
        jam_density=jam_density,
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
    unhindered = _is_unhindered(curve)
    peak = np.flatnonzero(_is_at_peak(curve))
    phase = np.full(len(curve.flow), _SATURATION)
    phase[: peak[0]] = _FREE
    phase[peak[-1] + 1 :] = _RECESSION
    if not _has_plateau(curve):
        # Where nobody waits up to the peak, the curve has a corner, and this run may lie past it.
        has_corner = peak[0] == 0 or unhindered[peak[0] - 1]
        if has_corner:
            phase[phase == _SATURATION] = _RECESSION
        elif peak[0] == len(phase) - 1:
            phase[-1] = _FREE  # the flow is still rising
    # A district's flow goes on rising long after its streets have become congested.
    if curve.density.any():
        lightest = np.argmax(curve.density > 0)
        lightest_speed = curve.flow[lightest] / curve.density[lightest]
        is_slow = curve.flow < _SLOW * lightest_speed * curve.density
        phase[(phase == _FREE) & np.logical_or.accumulate(is_slow)] = _SATURATION
    phase[(curve.flow < FROZEN_FLOW) & (curve.speed < 10 * _CLOSE)] = _FREEZE
    phase[unhindered] = _FREE
    return phase
