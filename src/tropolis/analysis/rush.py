"""The stretch of time in which a town's demand comes."""

from collections.abc import Sequence

import numpy as np

from tropolis.arrays import Floats, Ints
from tropolis.library.boundary import Source

_STRAGGLERS = 0.01  # of the vehicles, who may come before the rush, and as many after it


def rush_of(sources: Sequence[Source], until: int | None) -> tuple[int, int] | None:
    """The ticks between which nearly all vehicles come, if some demand falls off after its peak.

    Time counts up to `until`, or else up to the last change in any demand.
    """
    if not any(map(_falls_off, sources)):
        return None
    last = until or max(source.horizon for source in sources)
    changes = {tick for source in sources for tick, _ in source.profile if tick < last}
    ticks = np.array(sorted({0, last, *changes}))
    rates = sum(_rates(source, ticks[:-1]) for source in sources)
    arrived = np.append(0, np.cumsum(rates * np.diff(ticks)))
    if not arrived[-1]:
        return 0, last
    start = ticks[arrived <= _STRAGGLERS * arrived[-1]][-1]
    end = ticks[arrived >= (1 - _STRAGGLERS) * arrived[-1]][0]
    return int(start), int(end)


def _falls_off(source: Source) -> bool:
    rates = _rates(source, np.array([0, *(tick for tick, _ in source.profile)]))
    return bool(rates[-1] < rates.max())


def _rates(source: Source, ticks: Ints) -> Floats:
    """The vehicles that arrive in the tick after each of these."""
    changes = [tick for tick, _ in source.profile]
    factors = np.array([1.0, *(factor for _, factor in source.profile)])
    rate = source.scale * source.lanes * source.demand
    return np.asarray(rate * factors[np.searchsorted(changes, ticks, side="right")])
