"""A timing in ticks as the durations of its file's own program, which need not be whole ticks."""

import numpy as np

from tropolis.library.program import SignalProgram
from tropolis.retiming.timing import Limits, Timing


def program_durations(
    program: SignalProgram, timing: Timing, limits: Limits | None, tick: float
) -> list[float]:
    """In seconds. `limits` is None for a timing that was not changed.

    Yellow and red keep the file's own seconds. The greens make up for the difference as far as
    their limits allow, or signals that share a cycle would drift apart.
    """

    def by_phase(ticks: tuple[int, ...]) -> list[float]:
        return list(map(float, np.bincount(program.shown, ticks, len(program.phases)) * tick))

    here, durations = by_phase(timing.greens), [phase.duration for phase in program.phases]
    for n, phase in enumerate(program.phases):
        if here[n] and not phase.is_fixed and abs(here[n] - phase.duration) >= tick - 1e-9:
            durations[n] = here[n]
    if limits is None:
        return durations
    least, most = by_phase(tuple(limits.least)), by_phase(tuple(limits.most))
    greens = [n for n in range(len(here)) if least[n] < most[n]]
    for n in greens:
        durations[n] = here[n]
    for n in sorted(greens, key=lambda n: -here[n]):
        wanted = durations[n] + sum(here) - sum(durations)
        durations[n] = round(min(max(wanted, least[n]), most[n]), 6)
    return durations
