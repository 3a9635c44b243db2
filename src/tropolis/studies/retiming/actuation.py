"""The `Actuated` control of a timing that has an `Actuation`.

It keeps the order of the phases, and none of them ever lasts less than its limits allow. So all
that keeps a fixed plan safe holds for it too.
"""

import numpy as np

from tropolis.signals.actuated import Actuated
from tropolis.signals.fixed_time import FixedTime
from tropolis.signals.running_actuated import NO_MOMENT
from tropolis.studies.retiming.timing import Actuation, Limits, Timing

_DETECTOR = 2  # seconds before the stop line, as SUMO has it


def without_effect(timing: Timing, limits: Limits, gap: int) -> Timing:
    """The same fixed times, as an actuation from which the search can move on."""
    main = max(limits.free, key=lambda phase: timing.greens[phase])
    return timing._replace(actuation=Actuation(timing.greens, gap, int(main), True, 0))


def simplified(timing: Timing) -> Timing:
    """Without an actuation that has no effect."""
    own = timing.actuation
    if own and own.is_coordinated and timing.least == timing.greens:
        return timing._replace(actuation=None)
    return timing


def rigidity(timing: Timing, limits: Limits) -> float:
    """How little it can follow random arrivals: 1 at fixed times, and near 0 with wide limits."""
    if not timing.actuation:
        return 1.0
    least = np.take(timing.least, limits.free)
    room = np.minimum(np.take(timing.greens, limits.free) - least, limits.usual_most)
    unyielding = float(np.mean(least / (least + room)))
    return (1 + unyielding) / 2 if timing.actuation.is_coordinated else unyielding


def least_of(timing: Timing, limits: Limits) -> tuple[int, ...]:
    """A main phase gets its time from the clock. It may be shorter once, to get back into step."""
    least = list(timing.least)
    if timing.actuation and timing.actuation.is_coordinated:
        least[timing.actuation.main] = int(limits.least[timing.actuation.main])
    return tuple(least)


def most_of(timing: Timing, limits: Limits) -> tuple[int, ...]:
    """In a coordinated signal, a phase may also take what those before it have left.

    The main one may wait a whole cycle for its moment, which brings a signal back into step.
    """
    own = timing.actuation
    if not own or not own.is_coordinated:
        return timing.greens
    spare = sum(timing.greens) - sum(timing.least)
    found = []
    for phase, (least, green) in enumerate(zip(timing.least, timing.greens, strict=True)):
        more = timing.cycle if phase == own.main else spare * (least < green)
        found.append(min(least + more, int(limits.most[phase])))
    return tuple(found)


def ends_of(timing: Timing) -> tuple[int, list[int]]:
    """For a coordinated signal, when its clock starts, and by when on that each phase must end.

    It starts at the moment from which the main phase may end.
    """
    own = timing.actuation
    assert own
    ends = [timing.start_of(phase) + green for phase, green in enumerate(timing.greens)]
    start = ends[own.main] - (timing.greens[own.main] - timing.least[own.main])
    latest = []
    for phase, end in enumerate(ends):
        has_choice = timing.least[phase] < timing.greens[phase] or phase == own.main
        latest.append((end - start) % timing.cycle if has_choice else NO_MOMENT)
    return start % timing.cycle, latest


def control_of(timing: Timing, limits: Limits, tick: float, *, searched: bool = False) -> Actuated:
    """All the controls that are `searched` for one signal have the same rows."""
    own = timing.actuation
    assert own
    fields = {}
    if own.is_coordinated or searched:
        start, latest = ends_of(timing)
        fields = {
            "cycle": timing.cycle,
            "offset": start,
            "earliest": tuple(0 if n == own.main else None for n in range(len(latest))),
            "latest": tuple(None if end == NO_MOMENT else end for end in latest),
        }
    return Actuated(
        least=least_of(timing, limits),
        most=most_of(timing, limits),
        gap=own.gap,
        clearance=timing.clearance,
        recall=True,
        detector=_DETECTOR / tick,
        fixed=FixedTime(green=timing.greens, clearance=timing.clearance, offset=timing.offset),
        **fields,  # type: ignore[arg-type]
    )


def searched_settings(timing: Timing, limits: Limits) -> dict[str, int]:
    """What turns any such control into that of this timing."""
    own = timing.actuation
    assert own
    start, latest = ends_of(timing)
    ticks = {"gap": own.gap, "cycle": timing.cycle, "offset": start}
    if not own.is_coordinated:  # on a clock of one tick, every moment is the earliest
        ticks |= {"cycle": 1, "offset": 0}
        latest = [NO_MOMENT] * len(latest)
    least = least_of(timing, limits)
    most = most_of(timing, limits)
    for phase in limits.free:
        ticks[f"least{phase}"] = least[phase]
        ticks[f"most{phase}"] = most[phase]
        ticks[f"latest{phase}"] = latest[phase]
    return ticks
