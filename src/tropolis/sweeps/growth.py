"""The growth rate `lim x(k) / k`, from a trajectory."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tropolis.arrays import Floats
from tropolis.blocks.block import Block
from tropolis.errors import TropolisError
from tropolis.measure.placement import Density, Placement
from tropolis.runs.checks import check_closed
from tropolis.runs.inputs import Initial
from tropolis.runs.simulate import simulate
from tropolis.sweeps.timing import MAX_STEPS, TOLERANCE, timing_for

_STRETCHES = 8


@dataclass(frozen=True, eq=False)
class Growth:
    value: float
    """The mean growth of the counters in a tick, over the second half of the run."""
    error: float
    """The larger of two standard errors over stretches of that half, and the change since the
    quarter before it. An estimate, not a bound."""
    settled: bool
    steps: int
    rates: Floats
    """The growth of each counter."""

    def __repr__(self) -> str:
        state = "settled" if self.settled else "not settled"
        return f"<Growth {self.value:.6g} ± {self.error:.1g}, {state} after {self.steps:,} steps>"


def growth_rate(
    block: Block,
    *,
    density: Density | None = None,
    marking: ArrayLike | None = None,
    placement: Placement = "uniform",
    seed: int | None = None,
    initial: Initial | None = None,
    steps: int | None = None,
    tolerance: float = TOLERANCE,
    max_steps: int = MAX_STEPS,
) -> Growth:
    """The paper's χ. Without `steps`, the run doubles until the error is within `tolerance`."""
    check_closed(block, "a growth rate")
    windows = timing_for(block, steps, None, tolerance, max_steps).windows
    run = simulate(
        block, 0, density=density, marking=marking, placement=placement, seed=seed, initial=initial
    )
    before = None
    for warmup, end in windows:
        if warmup > run.ticks[-1]:
            run = simulate(block, warmup, start=run, every=-(-warmup // 2))
            before = _mean_rates(run.counters, run.ticks)[-1]
        run = simulate(block, end - warmup, start=run, every=-(-(end - warmup) // _STRETCHES))
        if not np.isfinite(run.counters).all():
            raise TropolisError(
                f"{block.label!r} has no growth rate: it is infinite by tick {end:,}."
            )
        rates = (run.counters[-1] - run.counters[0]) / (end - warmup)
        value, stretches = float(rates.mean()), _mean_rates(run.counters, run.ticks)
        error = np.inf
        if before is not None and len(stretches) > 1:
            error = max(2 * stretches.std(ddof=1) / np.sqrt(len(stretches)), abs(value - before))
        if error <= tolerance:
            break
        before = value
    return Growth(value, float(error), bool(error <= tolerance), end, rates)


def _mean_rates(counters: Floats, ticks: ArrayLike) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(np.diff(counters.mean(axis=1)) / np.diff(ticks))
