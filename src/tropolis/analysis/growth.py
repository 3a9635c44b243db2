"""The growth rate `lim x(k) / k`, from a trajectory."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tropolis.arrays import Floats, ints, matrix
from tropolis.blocks.block import Block
from tropolis.errors import TropolisError, listing
from tropolis.flatten.netlist import netlist_of
from tropolis.flatten.table import MAXIMUM
from tropolis.flatten.tabulate import table_of
from tropolis.measure.find_layout import layout_of
from tropolis.measure.placement import Density, Placement
from tropolis.runs.checks import check_closed
from tropolis.runs.inputs import Initial
from tropolis.runs.run import Run
from tropolis.runs.simulate import simulate
from tropolis.sweeps.windows import MAX_STEPS, TOLERANCE, windows_for

_STRETCHES = 8


@dataclass(frozen=True, eq=False)
class Growth:
    """How fast a system's counters grow, as `growth_rate` returns it.

    Attributes:
        value: The mean growth of the counters in a tick, over the second half of the run. It is NaN
            if they grow at different rates, except in a town, where their mean gives the flow.
        error: An estimate of the error in `value`, and not a bound. It is the largest of three
            figures: twice the standard error over stretches of that half, the change since the
            quarter before it, and the rate at which any stock is draining.
        settled: Whether `error` is within the tolerance.
        steps: The ticks that the run lasted.
        rates: The growth of each counter in a tick.
        names: The name of each counter.

    Example:
        >>> growth = tp.growth_rate(tp.ring(4), density=0.25)
        >>> growth.settled, growth.by_name["section[0]/q"]
        (True, 0.25)
    """

    value: float
    error: float
    settled: bool
    steps: int
    rates: Floats
    names: tuple[str, ...] = ()

    @property
    def by_name(self) -> dict[str, float]:
        """The growth of each counter in a tick, by its name."""
        return dict(zip(self.names, self.rates.tolist(), strict=False))

    def __repr__(self) -> str:
        state = "settled" if self.settled else "not settled"
        each = listing(f"{name} {rate:.6g}" for name, rate in self.by_name.items())
        rates = f"of {each}" if np.isnan(self.value) else f"{self.value:.6g}"
        return f"<Growth {rates} ± {self.error:.1g}, {state} after {self.steps:,} steps>"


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
    """Measure the growth rate `χ = lim x(k) / k` of a system's counters, by running it.

    Unlike `eigenvalues`, this works for any closed system, and tells what happens from one start.

    Args:
        block: Any block that has counters and no unconnected input.
        density: How full a town is, from 0 to 1, or on a map a text such as `"25/km"`.
        marking: In place of a density, the vehicles in each place at tick 0.
        placement: How a density is reached, as in `simulate`.
        seed: The seed of that placement.
        initial: The values at and before tick 0, as in `simulate`.
        steps: The ticks to run. By default the run doubles in length until it has settled.
        tolerance: The error within which the rate counts as settled.
        max_steps: The ticks after which the run ends unsettled, if `steps` is not given.

    Returns:
        A `Growth`, with the rate for one tick and an estimate of its error.

    Raises:
        TropolisError: If a counter becomes infinite.

    Example:
        On a ring that is three quarters full, only the gaps let vehicles move.

        >>> tp.growth_rate(tp.ring(4), density=0.75).value
        0.25
    """
    check_closed(block, "a growth rate")
    windows = windows_for(block, steps, None, tolerance, max_steps)
    is_town = len(layout_of(block).marking) > 0
    start: dict[str, Any] = {"density": density, "marking": marking, "placement": placement}
    run = simulate(block, 0, seed=seed, initial=initial, record=None if is_town else "all", **start)
    before = None
    for warmup, end in windows:
        if warmup > run.ticks[-1]:
            run = simulate(block, warmup, start=run, every=math.ceil(warmup / 2))
            before = _mean_rates(run)[-1]
        run = simulate(block, end - warmup, start=run, every=math.ceil((end - warmup) / _STRETCHES))
        if not np.isfinite(run.counters).all():
            raise TropolisError(
                f"{block.label!r} has no growth rate: it is infinite by tick {end:,}."
            )
        rates = (run.counters[-1] - run.counters[0]) / (end - warmup)
        value = float(rates.mean())
        stretches = _mean_rates(run)
        error = np.inf
        if before is not None and len(stretches) > 1:
            error = max(2 * stretches.std(ddof=1) / np.sqrt(len(stretches)), abs(value - before))
            error = max(error, 0 if is_town else _draining(run))
        if error <= tolerance:
            break
        before = value
    lead = run.counters[:, [rates.argmax()]] - run.counters[:, [rates.argmin()]]
    if not is_town and _steady_rate(lead, run) > tolerance:
        value = np.nan  # the counters grow at different rates
    names = tuple(run.counter_names)
    return Growth(value, float(error), bool(error <= tolerance), end, rates, names)


def _draining(run: Run) -> float:
    """How fast any idle term of a minimum or maximum closes in on it. It will then take over."""
    table = table_of(run.block).restricted(netlist_of(run.block).parameters, ints([]))
    signals = run._signals(np.arange(table.size), "the signals")
    forms = matrix(
        table.coefficient.offset, table.form, table.source, (len(table.owner), table.size)
    )
    with np.errstate(invalid="ignore"):
        # Lags and constants shift a term, but do not change its slope.
        lead = signals[:, table.owner] - (forms @ signals.T).T
    lead *= np.where(table.operation[table.owner] == MAXIMUM, -1, 1)
    is_term = table.is_extreme[table.owner] & (np.bincount(table.owner)[table.owner] > 1)
    return _steady_rate(lead[:, is_term & np.isfinite(table.constant.offset)], run)


def _steady_rate(values: Floats, run: Run) -> float:
    """The fastest growth of any column that grows in every stretch, and so does not just swing."""
    with np.errstate(invalid="ignore"):
        is_steady = (np.diff(values, axis=0) > 0).all(axis=0)
    gains = values[-1, is_steady] - values[0, is_steady]
    return float(gains.max(initial=0) / (run.ticks[-1] - run.ticks[0]))


def _mean_rates(run: Run) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(np.diff(run.counters.mean(axis=1)) / np.diff(run.ticks))
