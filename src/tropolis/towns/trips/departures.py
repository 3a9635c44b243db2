"""A road's `Source` as a rate of departures that changes with time, and back."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from tropolis.library.boundary import Source
from tropolis.towns.description import Road


def source_of(road: Road) -> Source | None:
    return road.start if isinstance(road.start, Source) else road.departures


def source_from(steps: Mapping[int, float], lanes: int, scale: float) -> Source | None:
    """`steps` has how the departures a tick change after each tick. None if nobody departs."""
    ticks = sorted({0, *steps})
    rates = np.cumsum([steps.get(tick, 0) for tick in ticks]).round(12).clip(min=0)
    if len(ticks) < 2 or not (mean := float(np.diff(ticks) @ rates[:-1] / ticks[-1])):
        return None
    rates[-1] = 0  # whatever rounding has left
    is_change = np.diff(rates, prepend=-1) != 0
    factors = zip(ticks, (rates / mean).tolist(), strict=True)
    profile = tuple(itertools.compress(factors, is_change))
    return Source(demand=mean / lanes, lanes=lanes, profile=profile, scale=scale)


def with_source(road: Road, source: Source | None) -> Road:
    """A road from the edge keeps a source even if nobody departs."""
    if not isinstance(road.start, Source):
        if source is None and road.departures is None:
            return road
        by_lane = road.by_lane and source is not None
        return road.model_copy(update={"departures": source, "by_lane": by_lane})
    fields: dict[str, object] = {"demand": 0, "profile": ()}
    if source:
        fields = {name: getattr(source, name) for name in ("demand", "lanes", "profile", "scale")}
    return road.model_copy(update={"start": road.start.model_copy(update=fields)})


def departing(source: Source | None, begin: float, end: float) -> float:
    """The vehicles that a source sends from one tick to another."""
    if source is None:
        return 0.0
    ticks = np.array([0, *(tick for tick, _ in source.profile), math.inf]).clip(begin, end)
    factors = [1, *(factor for _, factor in source.profile)]
    return source.demand * source.lanes * source.scale * float(np.diff(ticks) @ factors)


def thinned(source: Source, part: float, begin: int, end: float) -> Source:
    """With only a part of its departures from one tick to another."""
    factors = {0: 1.0} | dict(source.profile)
    for tick in (begin, end):
        if tick < math.inf:
            factors[int(tick)] = factors[max(time for time in factors if time <= tick)]
    profile = {tick: own * part if begin <= tick < end else own for tick, own in factors.items()}
    return source.model_copy(update={"profile": profile})
