"""Run the present plan and the new one in full, to report on them."""

import functools
from collections.abc import Mapping

import numpy as np

from tropolis.blocks.block import Block
from tropolis.errors import TropolisError
from tropolis.measure.find_layout import layout_of
from tropolis.runs.run import Run
from tropolis.runs.simulate import affordable_stride, simulate
from tropolis.studies.retiming.actuation import least_of
from tropolis.studies.retiming.corridor import Corridor
from tropolis.studies.retiming.programs import retimed_model
from tropolis.studies.retiming.result import Outcome, Retiming
from tropolis.studies.retiming.signals import FixedSignal, with_timings
from tropolis.studies.retiming.timing import Limits, Timing

_ROUNDING = 1e-9


def compare(
    town: Block,
    timings: Mapping[FixedSignal, Timing],
    limits: Mapping[FixedSignal, Limits],
    *,
    density: float | None,
    steps: int,
    may_stay: bool,
    plans: int,
    interrupted: bool,
) -> Retiming:
    """Signals without limits are held. The present plan wins a tie, if it `may_stay`."""
    changed = {signal: timing for signal, timing in timings.items() if timing != signal.timing}
    for signal, timing in changed.items():
        # This refuses what is unsafe. An actuated signal is at its least safe at its shortest.
        shortest = least_of(timing, limits[signal]) if timing.actuation else timing.least
        retimed_model(signal, timing._replace(greens=shortest))
    retimed = with_timings(town, changed, limits)
    every = affordable_stride(town, steps)
    run = functools.partial(simulate, steps=steps, density=density, every=every, progress=False)
    old = run(town)
    new = run(retimed) if changed else old
    before = _outcome(old)
    after = _outcome(new)
    if layout_of(town).is_open:
        loss = after.total_travel_time / before.total_travel_time - 1
    else:
        loss = (before.flow - after.flow) / max(before.flow, _ROUNDING)
    if loss > _ROUNDING and not may_stay:
        raise TropolisError(
            f"The limits rule out the present plan of {town.label!r}, and the best plan found "
            f"within them is {loss:.1%} worse in the model. Widen the limits, or raise the budget."
        )
    if loss > -_ROUNDING and may_stay:
        retimed = town
        new = old
        after = before
        timings = {signal: signal.timing for signal in timings}
    corridor = Corridor.of(old, new, timings, every)
    return Retiming(retimed, town, before, after, plans, interrupted, timings, limits, corridor)


def _outcome(run: Run) -> Outcome:
    layout = layout_of(run.block)
    report = run.report()
    roads = run.by_road()
    lost = roads["delay"] + roads["waiting"]
    count = len(layout.junction_signal)
    return Outcome(
        total_travel_time=report.total_travel_time,
        total_delay=report.total_delay,
        vehicles=report.delivered + report.remaining,
        flow=run.flow(),
        junction_delays=np.bincount(layout.road_end + 1, lost, count + 1)[1:].astype(np.float64),
    )
