"""SUMO's turn files: counts or probabilities from edge to edge, interval by interval."""

import functools
import itertools
from collections import Counter
from collections.abc import Iterable

import numpy as np

from tropolis.formats.limits import MAX_VEHICLES
from tropolis.formats.sumo.net import Attributes, Net
from tropolis.formats.sumo.router import Router
from tropolis.formats.sumo.schedule import Departures, Schedule
from tropolis.formats.sumo.values import number, seconds
from tropolis.formats.xml import Element
from tropolis.maps.demand import Choice


class TurnCountReader:
    """Adds the turns within the window to a `Demand` whose trips have been read.

    If it has none, the vehicles counted out of the edge of the network also depart there.
    """

    def __init__(self, net: Net, router: Router, schedule: Schedule, dropped: Counter[str]) -> None:
        self._router = router
        self._demand = schedule.demand
        self._schedule = schedule
        self._dropped = dropped
        self._is_demand = not self._demand.has_trips
        self.has_edge_counts = False
        self._departed = self._demand.departed()
        # An edge that only a U-turn leads to is at the edge of the network.
        self._fed = {b for a, b in net.links if net.edges[a]["from"] != net.edges[b]["to"]}
        self._starting_on = functools.cache(lambda edge: Choice({(edge,): 1.0}))

    def read(self, elements: Iterable[Element]) -> None:
        start = self._demand.begin
        stop = start + 1
        origin = ""
        for name, attributes, _ in elements:
            if attributes is None:
                continue
            if name == "interval":
                start = seconds(attributes["begin"], "begin")
                stop = seconds(attributes["end"], "end")
            elif name == "sink":
                self._router.check_edges(edges := attributes["edges"].split())
                self._demand.sinks.update(edges)
            elif name == "edge":
                self.has_edge_counts = True
            elif name == "fromEdge":
                origin = attributes["id"]
            elif name in ("edgeRelation", "toEdge"):
                self._turn(attributes, origin, start, stop)

    def _turn(self, turn: Attributes, origin: str, start: float, stop: float) -> None:
        first, last = self._schedule.within_window(start, stop)
        if last <= first:
            self._dropped["turn counts outside the window of time"] += 1
            return
        before = turn.get("from", origin)
        after = turn.get("to") or turn["id"]
        if "count" in turn:
            count = number(turn["count"], "count", MAX_VEHICLES)
            weight = count * (last - first) / (stop - start)
        else:
            # A probability weighs as much as the traffic of its interval, or else its length.
            by_first, by_last = np.interp([first, last], *self._departed).tolist()
            probability = number(turn["probability"], "probability", MAX_VEHICLES)
            weight = probability * (by_last - by_first + 1e-9 * (last - first))
        check = self._router.check_route if weight else self._router.check_edges
        edges = before, *turn.get("via", "").split(), after
        check(edges)
        for approach, exit_ in itertools.pairwise(edges):
            self._demand.turning[approach][exit_] += weight
        if self._is_demand and "count" in turn and before not in self._fed and weight:
            self._demand.roaming[before] += weight
            self._schedule.add(self._starting_on(before), Departures(weight, first, last))
