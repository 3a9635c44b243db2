"""The vehicles, trips and flows of SUMO's route and additional files, read as a stream."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias, TypeVar

from tropolis.errors import TropolisError, suggestion
from tropolis.formats.sumo.net import Attributes, Net
from tropolis.formats.sumo.router import Router
from tropolis.formats.sumo.schedule import flow_departures, is_within
from tropolis.formats.sumo.values import CAR, ROAD_VEHICLES, number, seconds, vehicle_class
from tropolis.formats.xml import Element
from tropolis.maps.demand import Demand
from tropolis.maps.streets import StreetMap

T = TypeVar("T")
Route: TypeAlias = tuple[str, ...]


class VehicleType(NamedTuple):
    kind: str
    spacing: float
    """Its length and the gap before it."""
    scale: float


_TRAVELLERS = ("vehicle", "trip", "flow")
SCHEDULES = "schedules that switch between signal programs"
_LEFT_OUT = {
    **dict.fromkeys(("person", "personFlow"), "pedestrians, or flows of them"),
    **dict.fromkeys(("container", "containerFlow"), "containers, or flows of them"),
    **dict.fromkeys(
        ("rerouter", "variableSpeedSign", "calibrator"), "rerouters, speed signs and calibrators"
    ),
    "WAUT": SCHEDULES,
}
_BUILT_IN_TYPES = {
    "DEFAULT_VEHTYPE": CAR,
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_PEDTYPE": "pedestrian",
    "DEFAULT_RAILTYPE": "rail",
}


class TripReader:
    """Adds to a `Demand`. Types and routes are lists of (weight, item), as a distribution is."""

    def __init__(self, net: Net, demand: Demand, street_map: StreetMap) -> None:
        self._net, self._demand, self._street_map = net, demand, street_map
        self.router = Router(net)
        self._types = {
            name: [(1.0, _type({"vClass": kind}))] for name, kind in _BUILT_IN_TYPES.items()
        }
        self._routes: dict[str, list[tuple[float, Route]]] = {}
        self._zones: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._open: dict[str, Attributes] = {}
        """The elements that the present one lies within, by name."""
        self._stops: list[str] = []
        self._vehicles = self._metres = 0.0

    def read(self, elements: Iterable[Element]) -> None:
        for element in elements:
            name, attributes, parent = element
            self._net.take_program(element)
            try:
                if attributes is not None:
                    self._open[name] = attributes
                    self._start(name, attributes, parent)
                    continue
                if name in _TRAVELLERS and parent != "calibrator":
                    self._traveller(name, self._open[name])
            except TropolisError as error:
                owner = next((key for key in _TRAVELLERS if key in self._open), name)
                raise TropolisError(
                    f"{owner} {self._open[owner].get('id', '')!r}: {error}"
                ) from None
            self._open.pop(name, None)
        if self._vehicles:
            self._demand.spacing = self._metres / self._vehicles

    def _start(self, name: str, attributes: Attributes, parent: str) -> None:
        if name in _TRAVELLERS:
            # The empty name stands for a route that is written inside its vehicle.
            self._routes[""], self._stops = [], []
        elif name == "vType":
            self._define(self._types, attributes, [(1.0, _type(attributes))], parent)
        elif name == "route":
            self._define(self._routes, attributes, self._route(attributes), parent)
        elif name == "vTypeDistribution":
            self._types[attributes["id"]] = _listed(
                self._types, attributes, "vTypes", "vehicle type"
            )
        elif name == "routeDistribution":
            own = "" if parent in _TRAVELLERS else attributes["id"]
            self._routes[own] = _listed(self._routes, attributes, "routes", "route")
        elif name == "stop" and parent in _TRAVELLERS:
            self._stops.append(self._stop_edge(attributes))
        elif name in ("busStop", "trainStop", "parkingArea", "containerStop", "chargingStation"):
            self._zones["stop", attributes["id"]] = [attributes["lane"].rpartition("_")[0]]
        elif name == "taz":
            for end in ("from", "to"):
                self._zones[end, attributes["id"]] += attributes.get("edges", "").split()
        elif name in ("tazSource", "tazSink"):
            self._zones["from" if name == "tazSource" else "to", self._open["taz"]["id"]].append(
                attributes["id"]
            )
        elif name in _LEFT_OUT:
            self._street_map.dropped[_LEFT_OUT[name]] += 1

    def _define(
        self,
        known: dict[str, list[tuple[float, T]]],
        attributes: Attributes,
        items: list[tuple[float, T]],
        parent: str,
    ) -> None:
        """Note a type or a route, and add it to the distribution or vehicle that it lies in."""
        weight = number(attributes.get("probability", "1"), "probability")
        weighted = [(weight * part, item) for part, item in _normalised(items)]
        if "id" in attributes:
            known[attributes["id"]] = weighted if weight else items
        if parent.endswith("Distribution") or parent in _TRAVELLERS:
            in_vehicle = any(key in self._open for key in _TRAVELLERS)
            known["" if in_vehicle else self._open[parent]["id"]] += weighted

    def _route(self, attributes: Attributes) -> list[tuple[float, Route]]:
        if "refId" in attributes:
            return _known(self._routes, attributes["refId"], "route")
        edges = tuple(attributes["edges"].split())
        if not edges:
            raise TropolisError("its route has no edges")
        self.router.check_edges(edges)
        return [(1.0, edges * (1 + int(attributes.get("repeat", 0))))]

    def _stop_edge(self, stop: Attributes) -> str:
        places = (edge for value in stop.values() for edge in self._zones.get(("stop", value), ()))
        return stop.get("edge") or stop.get("lane", "").rpartition("_")[0] or next(places, "")

    def _traveller(self, name: str, own: Attributes) -> None:
        demand, dropped = self._demand, self._street_map.dropped
        departures = self._departures(name, own)
        if not (vehicles := sum(count for count, _, _ in departures)):
            return
        types = _known(self._types, own.get("type", "DEFAULT_VEHTYPE"), "vehicle type")
        by_kind: dict[str, float] = defaultdict(float)
        for chance, found in _normalised(types):
            part = chance * found.scale
            by_kind[found.kind] += part
            if found.kind in ROAD_VEHICLES:
                self._vehicles += vehicles * part
                self._metres += vehicles * part * found.spacing
        for kind, of_kind in by_kind.items():
            if kind not in ROAD_VEHICLES:
                what = (
                    "trains and trams"
                    if kind.startswith(("rail", "tram", "subway"))
                    else f"vehicles of the class {kind}"
                )
                dropped[what] += round(vehicles * of_kind)
                continue
            for part, whole in _normalised(self._routes_of(own, kind)):
                route = _driven_part(whole, own)
                if (
                    not {"to", "toTaz", "toJunction", "route"} & own.keys()
                    and not self._routes[""]
                    and len(whole) == 1
                ):
                    demand.roaming[route[0]] += vehicles * of_kind * part
                else:
                    demand.routes[route] += vehicles * of_kind * part
                for count, start, stop in departures:
                    demand.depart(route, count * of_kind * part, start, stop)
        if (
            own.get("departPos", "base") not in ("base", "0")
            or own.get("arrivalPos", "max") != "max"
        ):
            what = "trips drive all of their first and last roads, whatever their positions on them"
            self._street_map.assumed[what] += round(vehicles)
        dropped["stops of vehicles, as at bus stops"] += round(vehicles) * len(self._stops)

    def _departures(self, name: str, own: Attributes) -> list[tuple[float, float, float]]:
        demand = self._demand
        if own.get("depart", own.get("begin", "")).lower().endswith(("triggered", "split")):
            self._street_map.dropped["vehicles that wait for a passenger or a load"] += 1
            return []
        if name == "flow":
            times = {
                k: v for k, v in self._open.get("interval", {}).items() if k in ("begin", "end")
            }
            return list(flow_departures(times | dict(own), demand))
        time = (
            demand.begin if own["depart"] in ("begin", "now") else seconds(own["depart"], "depart")
        )
        return [(1.0, time, time)] if is_within(time, demand) else []

    def _routes_of(self, own: Attributes, kind: str) -> list[tuple[float, Route]]:
        if given := self._routes[""] or (
            "route" in own and _known(self._routes, own["route"], "route")
        ):
            for _, route in given:
                self.router.check_route(route)
            return given
        between = own.get("via", "").split() or [edge for edge in self._stops if edge]
        stops = [self._end(own, "from"), *((edge,) for edge in between), self._end(own, "to")]
        if not stops[0] and not between:
            raise TropolisError("it needs a route, or an edge, zone or junction to start from")
        if len(stops := [stop for stop in stops if stop]) == 1:
            self.router.check_edges(stops[0])
            return [(1.0, (edge,)) for edge in stops[0]]
        return [(1.0, self.router.route(kind, tuple(stops)))]

    def _end(self, own: Attributes, end: str) -> tuple[str, ...]:
        """The edges on which a trip may start, or on which it may end."""
        if end in own:
            return (own[end].strip(),)
        if f"{end}XY" in own or f"{end}LonLat" in own:
            raise TropolisError("it is given by coordinates. Route it with duarouter first")
        if (place := own.get(f"{end}Taz", own.get(f"{end}Junction"))) is None:
            return ()
        if not self._zones[end, place]:
            edges = self._net.edges
            self._zones[end, place] = [
                e for e in edges if self._net.is_street(e) and edges[e][end] == place
            ]
        if not self._zones[end, place]:
            raise TropolisError(f"there is no zone or junction {place!r} to drive {end}")
        return tuple(self._zones[end, place])


def _type(attributes: Attributes) -> VehicleType:
    kind = vehicle_class(attributes.get("vClass", CAR))
    usual = zip(("length", "minGap"), ROAD_VEHICLES.get(kind, (0, 0)), strict=True)
    spacing = sum(number(attributes.get(key, str(x)), key) for key, x in usual)
    return VehicleType(kind, spacing, number(attributes.get("scale", "1"), "scale"))


def _driven_part(route: Route, own: Attributes) -> Route:
    first, last = (own.get(key, "") for key in ("departEdge", "arrivalEdge"))
    part = route[int(first) if first.isdigit() else 0 : int(last) + 1 if last.isdigit() else None]
    return part or route


def _known(known: Mapping[str, T], name: str, what: str) -> T:
    if not name or name not in known:
        raise TropolisError(
            f"no {what} {name!r} comes before it. {suggestion(name, known).rstrip('.')}"
        )
    return known[name]


def _listed(
    known: Mapping[str, list[tuple[float, T]]], attributes: Attributes, key: str, what: str
) -> list[tuple[float, T]]:
    """The members that a distribution names, with its `probabilities` or else their own."""
    members = [_known(known, name, what) for name in attributes.get(key, "").split()]
    weights = [
        number(text, "a probability") for text in attributes.get("probabilities", "").split()
    ]
    weights += [sum(part for part, _ in member) for member in members[len(weights) :]]
    pairs = zip(weights, members, strict=False)
    return [(weight * part, item) for weight, member in pairs for part, item in _normalised(member)]


def _normalised(items: list[tuple[float, T]]) -> list[tuple[float, T]]:
    if not (total := sum(weight for weight, _ in items)):
        raise TropolisError("its distribution has no member with a probability above 0")
    return [(weight / total, item) for weight, item in items if weight]
