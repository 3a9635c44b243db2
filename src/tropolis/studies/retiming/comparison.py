"""Run the present plan and the new one in full, to report on them."""

import functools
from collections.abc import Mapping

import numpy as np

from tropolis.blocks.block import Block
from tropolis.errors import TropolisError
from tropolis.measure.find_layout import layout_of
from tropolis.measure.geography import geography_of
from tropolis.runs.run import Run
from tropolis.runs.simulate import affordable_stride, simulate
from tropolis.studies.retiming.clock import Clock
from tropolis.studies.retiming.corridor import Corridor, Traffic
from tropolis.studies.retiming.result import Details, Outcome, Retiming
from tropolis.studies.retiming.seconds import check_timing
from tropolis.studies.retiming.signals import FixedSignal, fixed_signals, with_timings
from tropolis.studies.retiming.timing import Limits, Timing

_CYCLES_SHOWN = 3
_ROUNDING = 1e-9


def compare(
    town: Block,
    signals: list[FixedSignal],
    timings: Mapping[FixedSignal, Timing],
    limits: Mapping[str, Limits],
    *,
    density: float | None,
    steps: int,
    may_stay: bool,
    plans: int,
    interrupted: bool,
) -> Retiming:
    """Signals without a new timing are held. The present plan wins a tie, if it `may_stay`."""
    changed = {n: timings[s] for n, s in enumerate(signals) if timings.get(s, s.timing) != s.timing}
    for number, timing in changed.items():
        check_timing(signals[number], timing, Clock(geography_of(town).tick))
    retimed, every = with_timings(town, changed), affordable_stride(town, steps)
    run = functools.partial(simulate, steps=steps, density=density, every=every, progress=False)
    old = run(town)
    new = run(retimed) if changed else old
    before, after = _outcome(old), _outcome(new)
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
        retimed, new, after = town, old, before

    new_signals = fixed_signals(retimed)
    corridor, traffic = Corridor.of(old, signals), tuple[Traffic, ...]()
    if corridor:
        cycles = (
            own[stop.signal].timing.cycle
            for own in (signals, new_signals)
            for stop in corridor.stops
        )
        length = min(max(_CYCLES_SHOWN * max(cycles), 2 * every), steps)
        first = min(steps // 2, steps - length)
        traffic = tuple(corridor.traffic(own, first, first + length) for own in (old, new))
    details = Details((signals, new_signals), limits, corridor, traffic)
    return Retiming(retimed, town, before, after, plans, interrupted, details)


def _outcome(run: Run) -> Outcome:
    layout, report, roads = layout_of(run.block), run.report(), run.by_road()
    lost, count = roads["delay"] + roads["waiting"], len(layout.junction_signal)
    return Outcome(
        total_travel_time=report.total_travel_time,
        total_delay=report.total_delay,
        vehicles=report.delivered + report.remaining,
        flow=run.flow(),
        junction_delays=np.bincount(layout.road_end + 1, lost, count + 1)[1:].astype(np.float64),
    )
