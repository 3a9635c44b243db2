"""When the vehicles of a SUMO flow depart."""

import math
import re
from collections.abc import Iterator, Mapping

from tropolis.errors import TropolisError
from tropolis.formats.sumo.values import number, seconds
from tropolis.maps.demand import Demand

_DAY = 86_400.0
_MOST_SINGLE_VEHICLES = 100_000


def flow_departures(
    flow: Mapping[str, str], demand: Demand
) -> Iterator[tuple[float, float, float]]:
    """Vehicles, and the times between which they depart, within the window of `demand`.

    A regular flow departs vehicle by vehicle. A random one departs at its mean rate.
    """
    start = (
        demand.begin
        if flow.get("begin", "begin") in ("begin", "now")
        else seconds(flow["begin"], "begin")
    )
    stop = seconds(flow["end"], "end") if "end" in flow else None
    count = number(flow["number"], "number") if "number" in flow else None
    rate, is_random = _rate(flow)
    if stop is not None and stop < start:
        raise TropolisError("it ends before it begins")
    if stop is None and (count is None or rate is None):
        stop = start + _DAY if demand.end is None else demand.end
    if rate is None:
        if count is None:
            raise TropolisError("it needs a number, a period, a probability or vehsPerHour")
        assert stop is not None
        if stop <= start:
            yield from [(count, start, start)] if is_within(start, demand) else ()
            return
        rate = count / (stop - start)
    if not rate:
        return
    stop = min(
        math.inf if stop is None else stop, math.inf if count is None else start + count / rate
    )
    first, last = (
        max(start, demand.begin),
        min(stop, math.inf if demand.end is None else demand.end),
    )
    if last <= first:
        return
    if is_random or rate * (last - first) > _MOST_SINGLE_VEHICLES:
        yield rate * (last - first), first, last
        return
    for n in range(*(math.ceil((time - start) * rate - 1e-9) for time in (first, last))):
        yield 1, start + n / rate, start + n / rate


def is_within(time: float, demand: Demand) -> bool:
    return demand.begin <= time and (demand.end is None or time < demand.end)


def _rate(flow: Mapping[str, str]) -> tuple[float | None, bool]:
    """Vehicles a second, if the flow gives a rate, and whether they depart at random."""
    for key in ("vehsPerHour", "perHour"):
        if key in flow:
            return number(flow[key], key) / 3600, False
    if "probability" in flow:
        return number(flow["probability"], "probability"), True
    if "period" not in flow:
        return None, False
    if poisson := re.fullmatch(r"\s*exp\((.*)\)\s*", flow["period"]):
        return number(poisson[1], "the rate of period"), True
    if (period := seconds(flow["period"], "period")) <= 0:
        raise TropolisError("its period must be above 0")
    return 1 / period, False
