"""Better greens, offsets and cycles for a town's signals, and limits for actuated ones."""

import functools
import math
from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np

from tropolis.blocks.block import Block
from tropolis.engine.devices import Device
from tropolis.errors import TropolisError, check_whole
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.geography import geography_of
from tropolis.measure.placement import Density, checked_densities
from tropolis.measure.sources import busy_sources, end_of_demand
from tropolis.runs.checks import check_closed
from tropolis.runs.progress import progress_bar
from tropolis.studies.retiming.actuation import simplified, without_effect
from tropolis.studies.retiming.choice import (
    free_and_held,
    may_be_actuated,
    min_greens,
    warn_of_doubts,
)
from tropolis.studies.retiming.clock import Clock, cycle_range
from tropolis.studies.retiming.comparison import compare
from tropolis.studies.retiming.judge import Judge, Trial
from tropolis.studies.retiming.limits import limits_of, with_common_cycles
from tropolis.studies.retiming.moves import Moves
from tropolis.studies.retiming.result import Retiming
from tropolis.studies.retiming.search import Search, usual_budget
from tropolis.studies.retiming.signals import fixed_signals, neighbours_of
from tropolis.studies.retiming.timing import Limits, SignalPlan
from tropolis.sweeps.tasks import Executor

_USUAL_SECONDS = 3600
_GAPS = (2, 3, 4, 5)  # seconds
_USUAL_GAP = 3
_PART_FOR_ACTUATION = 0.25  # such a plan takes about three times as long to rate


def retime(
    town: Block,
    *,
    actuate: bool = False,
    density: Density | None = None,
    steps: int | None = None,
    min_green: float | Mapping[str, float] | None = None,
    cycle: float | tuple[float, float] | None = None,
    common_cycle: bool = False,
    hold: str | Sequence[str] = (),
    margin: float = 0.25,
    budget: int | None = None,
    population: int = 32,
    seed: int = 0,
    device: Device = None,
    executor: Executor = None,
    progress: bool = True,
) -> Retiming:
    """Choose greens, offsets and cycles for the signals of a town.

    In an open town the plan minimises the total time that vehicles spend, waiting to enter
    included. In a closed one it maximises the flow. Phase order, yellow and all-red times stay as
    they are. No time between conflicting greens shrinks, nor any walkers' clearance, and a walk
    keeps at least 7 s. Ctrl-C ends the search and keeps the best plan so far.

    Times are in seconds if the town has a `tick`, and otherwise in ticks.

    Args:
        town: Any closed composition with `FixedTime` signals, or with leaves of your own that
            declare a `signal_program`.
        actuate: Whether signals may become `Actuated`. Their least and most greens and their gaps
            are then tuned too, and each stays fixed if that is better.
        density: For a closed town: from 0 to 1, or on a map a text such as `"25/km"`.
        steps: The ticks in each run; by default a scenario's window, or else an hour.
        min_green: The shortest green phase, for all signals or by junction. By default it is 5,
            or the present green if that is shorter. The file's own limits hold as well, and
            so do the walkers' times.
        cycle: The shortest and longest cycle, or one length. By default 30 to 120, widened to
            take in the present cycles.
        common_cycle: Whether all signals must share one cycle.
        hold: The junctions whose signals must stay as they are. Signals that respond to traffic
            or the time of day stay too, unless no other is left or `actuate` can tune them.
        margin: Plans are also rated with this much more demand or density, and with sources that
            differ by as much. So they fit no one exact demand, and leave room for random queues.
            Unless it is 0, actuation also gets credit for meeting random arrivals.
        budget: How many plans to try. The default depends on the town alone.
        population: How many plans run in one sweep. Raise it for a cluster or an accelerator.
        seed: The same seed gives the same plan.
        device: As in `sweep`.
        executor: As in `sweep`.
        progress: Whether to show a progress bar.

    Returns:
        The retimed town, with the figures before and after. The model never rates it worse than
        the present one.

    Raises:
        TropolisError: If the town has no fixed-time signal, the limits cannot be met, or they rule
            out the present plan and every plan that is as good.

    Example:
        >>> town = tp.figure_eight(6, 12, control="fixed", green=20, clearance=2)
        >>> result = tp.retime(town, density=0.3, steps=400, budget=64)
        >>> result.gain > 0
        True
    """
    check_closed(town, "retiming")
    clock = Clock(geography_of(town).tick)
    signals = fixed_signals(town)
    free, held = free_and_held(town, signals, hold, actuate)
    warn_of_doubts(free)
    limits = limits_of(free, min_greens(town, signals, min_green), cycle_range(cycle, clock), held)
    if common_cycle:
        limits = with_common_cycles(limits, free, held)
    if isinstance(margin, bool) or not isinstance(margin, Real) or not 0 <= margin <= 10:
        raise TropolisError(f"margin is a part of the demand, such as 0.25; got {margin!r}.")
    steps = _usual_steps(town, clock) if steps is None else check_whole("steps", steps, 4)
    if budget is None:
        budget = round(usual_budget(town, len(free), steps) / (1 - _PART_FOR_ACTUATION * actuate))
    budget = check_whole("budget", budget, 1)
    population = check_whole("population", population, 1)
    seed = check_whole("seed", seed, 0, 2**63 - 1)
    fill = _checked_density(town, density)
    limits_by_signal = dict(zip(free, limits, strict=True))
    trial = Trial(fill, margin, steps, seed, {"device": device, "executor": executor})
    gaps = sorted(set(map(clock.at_least, _GAPS)))
    moves = Moves(
        limits, neighbours_of(town, free), common_cycle, np.random.default_rng(seed), gaps
    )
    actuable = may_be_actuated(town, limits_by_signal) if actuate else []

    present = tuple(signal.timing for signal in free)
    start = _allowed(present, limits, moves, common_cycle)
    may_stay = start == present
    interrupted = False
    judges = [Judge(town, dict(zip(free, present, strict=True)), limits, trial)]
    left = budget if may_stay else budget - 1
    for_actuation = round(left * _PART_FOR_ACTUATION) if actuable else 0
    with progress_bar("Retiming", budget, progress) as tell:
        judges[0].rate([present, start])
        try:
            Search(judges[0], moves, population, left - for_actuation, tell).run(start)
            if for_actuation:
                plan = dict(zip(free, _best(judges, present, may_stay), strict=True))
                for signal in actuable:
                    usual = clock.at_least(_USUAL_GAP)
                    plan[signal] = without_effect(plan[signal], limits_by_signal[signal], usual)
                judges.append(Judge(town, plan, limits, trial))
                judges[1].weigh_like(judges[0])
                judges[1].rate([start := tuple(plan.values())])
                Search(judges[1], moves, population, for_actuation - 1, tell).actuate(start)
        except KeyboardInterrupt:
            interrupted = True
    timings = {signal: signal.timing for signal in signals}
    timings.update(zip(free, map(simplified, _best(judges, present, may_stay)), strict=True))
    result = functools.partial(
        compare,
        town,
        timings,
        limits_by_signal,
        density=fill,
        steps=steps,
        may_stay=may_stay,
        plans=sum(len(judge.ratings) for judge in judges) - 1,
    )
    try:
        return result(interrupted=interrupted)
    except KeyboardInterrupt:
        if interrupted:
            raise
        return result(interrupted=True)  # the first Ctrl-C must not cost a finished search


def _usual_steps(town: Block, clock: Clock) -> int:
    if steps := town.context.steps:
        return int(steps)
    if end := end_of_demand(town):
        return max(end, 4)
    last_change = max((source.horizon for source in busy_sources(town)), default=0)
    return max(last_change, clock.at_least(_USUAL_SECONDS))


def _checked_density(town: Block, density: Density | None) -> float | None:
    layout = geography_of(town).layout
    if layout.is_open and density is not None:
        raise TropolisError(
            f"{town.label!r} is open, so its demand sets its traffic. Leave out density."
        )
    if density is not None:
        if (values := checked_densities(town, density)).size != 1 or not values.item():
            raise TropolisError(f"density must be one number above 0, not {density!r}.")
        return float(values.item())
    if not busy_sources(town) and not netlist_of(town).parameters[layout.marking].any():
        cure = "Give it a demand" if layout.is_open else "Give a density (--density)"
        raise TropolisError(f"{town.label!r} has no traffic to retime for. {cure}.")
    return None


def _allowed(
    present: SignalPlan, limits: Sequence[Limits], moves: Moves, common_cycle: bool
) -> SignalPlan:
    """The present plan if the limits allow it, and otherwise one near it."""
    cycles = [timing.cycle for timing in present]
    if common_cycle and len(set(cycles)) > 1:
        return moves.at_cycle(present, math.ceil(np.median(cycles)))
    return tuple(
        timing if own.allow(timing) else own.at_cycle(timing, timing.cycle)
        for timing, own in zip(present, limits, strict=True)
    )


def _best(judges: Sequence[Judge], present: SignalPlan, is_allowed: bool) -> SignalPlan:
    """The best overall of the plans that are no worse under the town's own demand, if any is."""
    rated = {plan: rating for judge in judges for plan, rating in judge.ratings.items()}
    ratings = {plan: rating for plan, rating in rated.items() if is_allowed or plan != present}
    bar = rated[present].nominal
    if no_worse := [plan for plan, rating in ratings.items() if rating.nominal <= bar]:
        return min(no_worse, key=lambda plan: ratings[plan].overall)
    return min(ratings, key=lambda plan: ratings[plan].nominal)
