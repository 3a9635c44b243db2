"""The closures in SUMO's rerouters."""

import math
from collections import Counter, defaultdict

from tropolis.errors import TropolisError
from tropolis.formats.sumo.net import Attributes, Net, is_open
from tropolis.formats.sumo.router import Router
from tropolis.formats.sumo.schedule import Schedule
from tropolis.formats.sumo.values import CAR, allows, number, seconds
from tropolis.formats.xml import Tree
from tropolis.maps.demand import StreetClosure
from tropolis.maps.streets import StreetMap

_FOR_ALL = "closures of rerouters hold for all traffic, whether or not it passes their edges"
_OFF = ("true", "1", "yes", "on", "x")


def add_closures(
    rerouter: Tree, net: Net, router: Router, schedule: Schedule, street_map: StreetMap
) -> None:
    if rerouter.attributes.get("off", "").lower() in _OFF:
        return
    chance = number(rerouter.attributes.get("probability", "1"), "probability")
    if chance < 1 or rerouter.attributes.get("vTypes"):
        street_map.dropped["rerouters for only some vehicles (probability, vTypes)"] += 1
        return
    demand = schedule.demand
    for _, interval, closings in (own for own in rerouter.children if own.name == "interval"):
        start = seconds(interval["begin"], "begin") if "begin" in interval else demand.begin
        stop = seconds(interval["end"], "end") if "end" in interval else math.inf
        first, last = schedule.within_window(start, stop)
        if last - first < demand.tick:
            street_map.dropped["intervals of rerouters outside the window of time"] += 1
            continue
        is_endless = stop >= (math.inf if demand.end is None else demand.end)
        times = first - demand.begin, None if is_endless else last - demand.begin
        for edge, lanes in _closed_lanes(closings, net, router, street_map.dropped).items():
            is_whole = lanes >= _car_lanes(net, edge)
            demand.closures.append(StreetClosure(edge, *times, None if is_whole else len(lanes)))
            street_map.assumed[_FOR_ALL] += 1


def _closed_lanes(
    closings: list[Tree], net: Net, router: Router, dropped: Counter[str]
) -> dict[str, set[str]]:
    """For each edge, the ids of the lanes that cars lose."""
    found: dict[str, set[str]] = defaultdict(set)
    for name, own, _ in closings:
        if name not in ("closingReroute", "closingLaneReroute"):
            continue
        is_lane = name == "closingLaneReroute"
        edge = own["id"].rpartition("_")[0] if is_lane else own["id"]
        router.check_edges([edge])
        if is_lane and all(lane["id"] != own["id"] for lane in net.lanes[edge]):
            raise TropolisError(f"the network has no lane {own['id']!r}.")
        lanes = _car_lanes(net, edge) & {own["id"]} if is_lane else _car_lanes(net, edge)
        if lanes and not _admits_cars(own):
            found[edge] |= lanes
        else:
            dropped["closures that do not affect cars"] += 1
    return found


def _car_lanes(net: Net, edge: str) -> set[str]:
    return {lane["id"] for lane in net.lanes[edge] if is_open(lane, CAR)}


def _admits_cars(closing: Attributes) -> bool:
    return bool(closing.get("allow") or closing.get("disallow")) and allows(closing, CAR)
