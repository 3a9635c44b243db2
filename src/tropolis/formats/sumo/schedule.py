"""When a scenario's vehicles depart."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from tropolis.errors import TropolisError
from tropolis.formats import limits
from tropolis.formats.sumo.values import number, seconds
from tropolis.maps.demand import Choice, Demand
from tropolis.towns.trips.spreading import Cell

_DAY = 86_400.0
LONGEST_WINDOW = limits.MAX_DAYS * _DAY
# Beyond these, in one flow and in all flows, a regular flow is a steady stream.
_MOST_SINGLE_VEHICLES = 100_000
_MOST_SINGLE_VEHICLES_IN_ALL = 500_000


class Departures(NamedTuple):
    """Vehicles within the window, and the times between which they depart."""

    vehicles: float
    start: float
    stop: float
    period: float | None = None
    """The time from each to the next, if they depart one by one and not as a stream."""


_NONE = Departures(0, 0, 0)


class Schedule:
    """Adds departures to a `Demand`, within the limits."""

    def __init__(self, demand: Demand, assumed: Counter[str], is_end_chosen: bool) -> None:
        """A user who has chosen the end may have a window of any length."""
        self.demand = demand
        self._assumed = assumed
        self._end = math.inf if demand.end is None else demand.end
        self._latest = math.inf if is_end_chosen else demand.begin + LONGEST_WINDOW
        self._single_vehicles = 0.0
        self._vehicles = limits.Allowance(
            limits.MAX_VEHICLES, "vehicles", "Give an earlier end (--end), or fewer vehicles"
        )
        self._divided = limits.Allowance(
            limits.MAX_DIVIDED_DEPARTURES,
            "departures that distributions divide among first edges",
            "Write the vehicles as flows with a probability",
        )

    def add(self, choice: Choice, departures: Departures, share: float = 1.0) -> None:
        vehicles, start, stop, period = departures
        self._check_limits(vehicles * share, stop)
        if period is not None and self._may_go_singly(vehicles):
            for n in range(int(vehicles)):
                self.demand.depart(choice, share, start + n * period, start + n * period)
        else:
            self.demand.depart(choice, vehicles * share, start, stop)

    def cell_between(
        self, origin: str, destination: str, count: str, interval: Mapping[str, str]
    ) -> Cell | None:
        """Of a matrix's trips, those that depart within the window."""
        start, stop = (seconds(interval[key], key) for key in ("begin", "end"))
        if stop <= start:
            raise TropolisError("its interval must end after it begins.")
        first, last = self.within_window(start, stop)
        vehicles = number(count, "count") * max(last - first, 0) / (stop - start)
        if not vehicles:
            return None
        self._check_limits(vehicles, last)
        return Cell(origin, destination, *self.demand.ticks_between(first, last), vehicles)

    def _check_limits(self, vehicles: float, stop: float) -> None:
        if stop > self._latest:
            raise TropolisError(
                f"it departs as late as {stop:g} s, past the limit of {limits.MAX_DAYS} days from "
                "the beginning. Give an end (--end), or a later begin (--begin)."
            )
        self._vehicles.spend(vehicles)

    def _may_go_singly(self, vehicles: float) -> bool:
        in_all = self._single_vehicles + vehicles
        if vehicles > _MOST_SINGLE_VEHICLES or in_all > _MOST_SINGLE_VEHICLES_IN_ALL:
            self._assumed["regular flows of very many vehicles depart as steady streams"] += 1
            return False
        self._single_vehicles = in_all
        return True

    def check_size(self) -> None:
        """Each first edge of a distribution will need its own copy of the times of departure."""
        for choice, changes in self.demand.rate_changes.items():
            if len(choice.shares) > 1:
                first_edges = {route[0] for route in choice.shares}
                self._divided.spend((len(first_edges) - 1) * len(changes) / 2)

    def of_vehicle(self, vehicle: Mapping[str, str]) -> Departures:
        return self._at_once(1, self._time(vehicle["depart"], "depart"))

    def of_flow(self, flow: Mapping[str, str]) -> Departures:
        """A regular flow departs vehicle by vehicle. A random one departs at its mean rate."""
        start = self._time(flow.get("begin", "begin"), "begin")
        stop = seconds(flow["end"], "end") if "end" in flow else math.inf
        count = number(flow["number"], "number") if "number" in flow else None
        rate, is_random = _rate(flow)
        if stop < start:
            raise TropolisError("it ends before it begins.")
        if rate is not None and rate > limits.MAX_VEHICLES_A_SECOND:
            raise TropolisError(
                f"its rate is past the limit of {limits.MAX_VEHICLES_A_SECOND:,} vehicles "
                "a second. Lower it."
            )
        if "end" not in flow and (count is None or rate is None):
            stop = start + _DAY if self.demand.end is None else self.demand.end
        if rate is None:
            if count is None:
                raise TropolisError("it needs a number, a period, a probability or vehsPerHour.")
            if stop - start < 1e-3:  # SUMO's clock counts milliseconds
                return self._at_once(count, start)
            rate = count / (stop - start)
        if not rate:
            return _NONE
        if count is not None:
            stop = min(stop, start + count / rate)
        first, last = self.within_window(start, stop)
        if last <= first:
            return _NONE
        if is_random or not (last - start) * rate < 2**53:  # too many to count one by one
            return Departures(rate * (last - first), first, last)
        before_first = math.ceil((first - start) * rate - 1e-9)
        before_last = math.ceil((last - start) * rate - 1e-9)
        return Departures(before_last - before_first, start + before_first / rate, last, 1 / rate)

    def within_window(self, start: float, stop: float) -> tuple[float, float]:
        return max(start, self.demand.begin), min(stop, self._end)

    def _at_once(self, vehicles: float, time: float) -> Departures:
        return Departures(vehicles, time, time) if self.demand.begin <= time < self._end else _NONE

    def _time(self, text: str, what: str) -> float:
        return self.demand.begin if text in ("begin", "now") else seconds(text, what)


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
        raise TropolisError("its period must be above 0.")
    return 1 / period, False
