"""The periodic regime that a homogeneous system falls into.

Such a system acts alike on states that differ by a constant. So the paper follows the state y
less its first counter, and the gain h of that counter in each tick. Once y comes back, it goes
round for ever, and the growth rate is the mean of h over the round.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tropolis.algebra.rational import Exact, fractions, rounded
from tropolis.blocks.block import Block
from tropolis.blocks.names import signal_name
from tropolis.engine.exact import ExactState, ExactSystem, require_room_for_rows
from tropolis.errors import TropolisError, check_whole
from tropolis.flatten.tabulate import table_of
from tropolis.measure.find_layout import layout_of
from tropolis.measure.placement import Density, Placement
from tropolis.runs.checks import check_closed
from tropolis.runs.exact_numbers import exact_marking, exact_system
from tropolis.runs.inputs import Initial, InputSignals, initial_history
from tropolis.runs.progress import progress_bar
from tropolis.spectral.properties import degrees, homogeneous_table
from tropolis.spectral.repeats import Repeat, exact_repeat, near_repeat

_FIRST_LOOK = 16  # ticks


@dataclass(frozen=True, eq=False)
class Regime:
    """The cycle that a system falls into, as `periodic_regime` returns it.

    From tick `transient` on, the counters obey `x(k + period) = x(k) + period·growth`. A *state* is
    the counters less the first finite one. The result is false in an `if` when none was found.

    Attributes:
        found: Whether the run fell into a cycle. If not, the transient, the period and the growth
            are None, and the orbit is the whole run.
        exact: Whether the cycle is reached exactly. If the run only closes in on it, the numbers
            are floats, and the transient ends when the states are within the tolerance.
        transient: The first tick of the regime.
        period: The least number of ticks after which it repeats.
        growth: What each counter gains in a tick, on average: the mean of `gains`.
        orbit: The state at each tick of a period, from `transient` on, of shape (ticks, counters).
        gains: What the first counter gains in the tick after each of those states.
        names: The name of each counter. One that does not rise with the rest, such as the
            difference of two others, is left out.
        steps: The ticks that were run.

    Example:
        A lone vehicle goes round a ring in three ticks.

        >>> tp.periodic_regime(tp.ring(3), marking=[1, 0, 0])
        <Regime of period 3 from tick 0, growing by 1/3 a tick>
    """

    found: bool
    exact: bool
    transient: int | None
    period: int | None
    growth: Fraction | float | None
    orbit: NDArray[Any]
    gains: NDArray[Any]
    names: tuple[str, ...]
    steps: int

    @property
    def measure(self) -> dict[tuple[Any, ...], Fraction]:
        """The empirical measure: for each state of the orbit, the part of the ticks spent in it.

        On a cycle this is the paper's invariant measure Q. Otherwise it is the paper's Pᴺ, for the
        N ticks that were run.
        """
        visits = Counter(map(tuple, self.orbit.tolist()))
        return {state: Fraction(count, len(self.orbit)) for state, count in visits.items()}

    def __bool__(self) -> bool:
        return self.found

    def __repr__(self) -> str:
        if not self.found:
            return (
                f"<No periodic regime within {self.steps:,} steps. "
                "Raise max_steps, or use growth_rate>"
            )
        if self.exact:
            start = f"from tick {self.transient:,}"
            growth = str(self.growth)
        else:
            start = f"approached by tick {self.transient:,}"
            growth = f"{self.growth:.9g}"
        return f"<Regime of period {self.period:,} {start}, growing by {growth} a tick>"


def periodic_regime(
    block: Block,
    *,
    density: Density | None = None,
    marking: ArrayLike | None = None,
    placement: Placement = "uniform",
    seed: int | None = None,
    initial: Initial | None = None,
    max_steps: int = 10_000,
    tolerance: float = 1e-9,
    progress: bool = True,
) -> Regime:
    """Run a homogeneous system in fractions until it repeats, up to a constant.

    A min-plus or max-plus matrix with a strongly connected graph always does. A system that
    averages, as the paper's junction does, may only close in on a cycle, which the result then
    says. There is no regime if the system is chaotic, or if its parts grow at different rates.

    Args:
        block: A block without inputs that `is_homogeneous`, so one without traffic lights.
        density: How full a town is, from 0 to 1.
        marking: In place of a density, the vehicles in each place at tick 0.
        placement: How a density is reached, as in `simulate`.
        seed: The seed of that placement.
        initial: The values at and before tick 0, as in an exact `simulate`.
        max_steps: The ticks after which the search gives up.
        tolerance: How near the run must stay to a cycle that it is closing in on, as a part of the
            largest difference between counters or ticks. With 0, only an exact cycle counts.
        progress: Whether to show a progress bar.

    Returns:
        A `Regime`. Its `found` is False if there is none within `max_steps`.

    Example:
        In the paper's tent system, y = x2 − x1 follows the tent map.

        >>> tent = tp.System.from_equations(
        ...     "x1(k+1) = x2(k); x2(k+1) = min(3*x2(k) - 2*x1(k), 2 + 2*x1(k) - x2(k))"
        ... )
        >>> regime = tp.periodic_regime(tent, initial=[0, 1 / 9])
        >>> regime
        <Regime of period 3 from tick 1, growing by 14/27 a tick>
        >>> {str(y): str(weight) for (_, y), weight in regime.measure.items()}
        {'2/9': '1/3', '4/9': '1/3', '8/9': '1/3'}
    """
    check_closed(block, "a periodic regime")
    max_steps = check_whole("max_steps", max_steps, 1)
    if not isinstance(tolerance, int | float) or not 0 <= tolerance < 1:
        raise TropolisError(f"tolerance must be at least 0 and below 1, not {tolerance!r}.")
    counters, hidden = _followed(block)
    system = exact_system(block, exact_marking(block, density, marking, placement, seed))
    history = initial_history(block, initial, InputSignals(block, None, 0, 0, fractions))
    trajectory = _rows(block, system, system.start(history), counters + hidden)
    depth = max(system.depths.values(), default=1)
    names = tuple(signal_name(block, signal) for signal in counters)
    shown = 1 + len(counters)

    rows: list[tuple[Exact, ...]] = []
    with progress_bar("Seeking a regime", max_steps, progress) as report:
        while len(rows) < max_steps:
            ticks = min(max(len(rows) // 2, _FIRST_LOOK), max_steps - len(rows))
            require_room_for_rows(rows[-1] if rows else (), ticks, "Lower max_steps.")
            for _ in range(ticks):
                rows.append(next(trajectory))
                report(1)
            if repeat := exact_repeat(rows, depth, shown):
                return _regime(rows, repeat, names, 0)
            if tolerance and (repeat := near_repeat(rows, depth, shown, tolerance)):
                return _regime(rows, repeat, names, tolerance)
    run = np.array(rows, dtype=object)
    return Regime(False, False, None, None, None, run[:, 1:shown], run[:, 0], names, max_steps)


def _followed(block: Block) -> tuple[list[int], list[int]]:
    """The counters that rise with the state, and the other signals that make up the state."""
    table = homogeneous_table(block, "periodic regime up to a constant", "simulate", None)
    if table_of(block).functions:  # in an unrelated block, which the exact run cannot leave out
        raise TropolisError(
            f"{block.label!r} holds a rule in time. Take it out, or use growth_rate."
        )
    counters = layout_of(block).counters
    state = np.flatnonzero(table.remembered())
    rising = counters[np.isclose(degrees(table)[0][counters], 1)]
    shown = rising if len(rising) else state
    return shown.tolist(), np.setdiff1d(state, shown).tolist()


def _rows(
    block: Block, system: ExactSystem, state: ExactState, signals: list[int]
) -> Iterator[tuple[Exact, ...]]:
    """For each tick, the gain of the origin in the next, and then the signals less the origin."""
    values = [state.present[signal] for signal in signals]
    origin = _origin(block, values, state.tick)
    while True:
        relative = [value if isinstance(value, float) else value - origin for value in values]
        state = system.step(state)
        values = [state.present[signal] for signal in signals]
        before = origin
        origin = _origin(block, values, state.tick)
        yield (origin - before, *relative)


def _origin(block: Block, values: list[Exact], tick: int) -> Fraction:
    for value in values:
        if isinstance(value, Fraction):
            return value
    raise TropolisError(
        f"{block.label!r} has no periodic regime: all of its state is infinite at tick {tick:,}."
    )


def _regime(
    rows: list[tuple[Exact, ...]], repeat: Repeat, names: tuple[str, ...], tolerance: float
) -> Regime:
    """The orbit is the last period, which is nearest to the cycle, turned to start in phase."""
    transient, period = repeat
    last = np.array(rows[-period:], dtype=object)[:, : 1 + len(names)]
    cycle = np.roll(last, len(rows) - transient, axis=0)
    growth = cycle[:, 0].sum() / period
    exact = not tolerance
    if not exact:
        cycle = rounded(cycle)
        gains = rounded([row[0] for row in rows])
        has_stopped = abs(growth) <= tolerance * np.abs(gains).max()
        growth = 0.0 if has_stopped else float(growth)
    return Regime(
        True, exact, transient, period, growth, cycle[:, 1:], cycle[:, 0], names, len(rows)
    )
