"""Eigenvalues of homogeneous systems."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from tropolis.arrays import Floats, Ints, mask
from tropolis.blocks.block import Block
from tropolis.engine.fold import Lines, fold
from tropolis.engine.lags import check_lags
from tropolis.engine.plan import Request
from tropolis.errors import TropolisError, check_whole
from tropolis.flatten.table import Table
from tropolis.measure.find_layout import layout_of
from tropolis.measure.placement import Density, Placement, initial_marking
from tropolis.native.choice import engines_for, with_first_that_can
from tropolis.runs.checks import check_closed
from tropolis.runs.engines import first_state, plan_with, recorder_for
from tropolis.spectral.newton import Equations
from tropolis.spectral.properties import homogeneous_table

_ACCEPTED = 1e-10  # of the largest weight
_WORK = 20_000  # random starts × unknowns
_TRAJECTORY_TICKS = (512, 8192)


@dataclass(frozen=True, eq=False)
class Eigenpair:
    """An eigenvalue with its eigenvector: a state from which every counter grows at one rate.

    Attributes:
        value: The eigenvalue λ, which is what each counter gains in a tick.
        vector: The value of each counter, with the first at 0.
        residual: The largest `|f(x) − λ − x|` over all rows, where f is one tick of the system.
            It is 0 for an exact pair.

    Example:
        >>> (pair,) = tp.EightTheory(1, 2).eigenpairs([0.5, 0, 0.5, 0, 0])
        >>> pair.value, pair.vector.round(2).tolist()
        (0.2, [0.0, 0.3, 0.0, 0.3, 0.1])
    """

    value: float
    vector: Floats
    residual: float

    def __repr__(self) -> str:
        return f"<Eigenpair value {self.value:.10g}, residual {self.residual:.1e}>"


class NoEigenvalueError(TropolisError):
    """`eigenvalues` found no solution from any of its starts. The system may have none.

    Example:
        Two counters that grow at different rates share no eigenvalue.

        >>> apart = tp.System.from_matrices([[1, np.inf], [np.inf, 2]])
        >>> try:
        ...     tp.eigenvalues(apart, starts=0)
        ... except tp.NoEigenvalueError as error:
        ...     print(error)
        Found no eigenvalue of 'system' from its trajectory and 0 random starts; ...
    """


def eigenvalues(
    block: Block,
    *,
    density: Density | None = None,
    marking: ArrayLike | None = None,
    placement: Placement = "uniform",
    seed: int | None = None,
    starts: int | None = None,
) -> list[Eigenpair]:
    """Find the states from which all the counters of a system grow at one steady rate λ.

    They are the finite solutions of `λ + x = f(x)`, where f is one tick of the system. Newton's
    method starts from the system's own trajectory and from random points, so it finds unstable
    solutions too, but may miss some. A town's counters cannot fall, so its negative eigenvalues
    are left out.

    Args:
        block: A block without inputs that `is_homogeneous`, so one without traffic lights.
        density: The vehicles as a part of the total capacity, from 0 to 1. With neither this nor
            a `marking`, the block keeps its own vehicles.
        marking: The vehicles in each section and junction exit, in place of a density.
        placement: How a density is spread: `"uniform"`, or `"random"` for whole vehicles.
        seed: The seed of a random placement.
        starts: How many random points to start from. By default from 2 to 150, and fewer the
            larger the system.

    Returns:
        One pair for each λ found, the largest first. For a town, λ is in vehicles a tick.

    Raises:
        NoEigenvalueError: If no start leads to a solution.

    Example:
        >>> [round(pair.value, 6) for pair in tp.eigenvalues(tp.ring(4), density=0.75, starts=2)]
        [0.25]
    """
    check_closed(block, "an eigenvalue")
    layout = layout_of(block)
    vehicles = initial_marking(block, density, marking, placement, seed)
    table = homogeneous_table(block, "eigenvalue", "sweep", vehicles)
    check_lags(table)
    # The search is on the folded table, which is small, and the whole one judges what it finds.
    folded, lines = fold(table, np.zeros((0, 1)), longest=2**30)
    full = Equations(table)
    reduced = Equations(folded)
    if starts is None:
        starts = int(np.clip(_WORK // len(reduced.signals), 2, 150))
    count = check_whole("starts", starts, 0)

    pairs: list[Eigenpair] = []
    tolerance = _ACCEPTED * reduced.scale
    nearest = np.inf
    random = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        drawn = [reduced.random_start(random) for _ in range(count)]
        for start in (*_along_trajectory(table, reduced.signals), *drawn):
            value, solved = reduced.solve(*start)
            x = _with_links(table, lines, reduced.signals, value, solved)
            value = 0.0 if abs(value) < 1e-14 * reduced.scale else value
            residual = float(np.abs(full.evaluate(value, x[full.signals])[0]).max())
            if len(layout.marking) and value < 0:
                continue
            nearest = min(nearest, residual)
            # Far from the origin a small residual is only rounding.
            if residual + np.spacing(np.abs(x).max()) <= tolerance:
                pairs.append(Eigenpair(value, x[layout.counters] - x[layout.counters[0]], residual))
    if not pairs:
        raise NoEigenvalueError(
            f"Found no eigenvalue of {block.label!r} from its trajectory and {count} random "
            f"starts; the least residual was {nearest:.2g}. There may be none. Try more starts, "
            "or growth_rate."
        )
    distinct: list[Eigenpair] = []
    for pair in sorted(pairs, key=lambda found: found.residual):
        if all(abs(pair.value - other.value) > 100 * tolerance for other in distinct):
            distinct.append(pair)
    return sorted(distinct, key=lambda found: -found.value)


def _along_trajectory(table: Table, signals: Ints) -> Iterator[tuple[float, Floats]]:
    """The growth rate and mean state over a stretch, early in the run and late."""
    request = Request(signals, from_rest=True)
    engines = engines_for(None, None, is_batch=False)
    plan = with_first_that_can(engines, lambda engine: plan_with(engine, table, request))
    stretch = _TRAJECTORY_TICKS[0]
    recorder = recorder_for(plan, first_state(plan, {}), np.zeros(0), None)
    for tick in range(stretch, _TRAJECTORY_TICKS[1] + 1, stretch):
        chunks = recorder.run(signals, stretch, 1, lambda a, b: np.empty((b - a, 0)))
        rows = np.concatenate([chunk for _, chunk in chunks])[stretch // 2 - 1 :]
        if tick in _TRAJECTORY_TICKS:
            value = float(np.median(rows[-1] - rows[0]) / (len(rows) - 1))
            yield value, rows[1:].mean(axis=0) - value * (tick - (len(rows) - 2) / 2)


def _with_links(table: Table, lines: Lines, signals: Ints, value: float, solved: Floats) -> Floats:
    """The whole eigenvector, given its values at the signals that folding has left."""
    x = np.zeros(table.size)
    x[signals] = solved
    origins, delays, hops = lines.probes(np.arange(table.size), table.size)
    arriving = x[origins] + lines.path_weights(np.zeros(0))[hops] - delays * value
    is_maximum = mask(lines.largest, table.size)
    return np.asarray(np.where(is_maximum, arriving.max(axis=0), arriving.min(axis=0)))
