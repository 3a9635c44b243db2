"""The vehicles, trips and flows of SUMO's route and additional files, read as a stream."""

import math
from collections import defaultdict
from collections.abc import Iterable

from tropolis.errors import TropolisError
from tropolis.formats.limits import MAX_MEMBERS, Allowance
from tropolis.formats.sumo.configuration import Configuration
from tropolis.formats.sumo.net import Attributes, Net, is_open
from tropolis.formats.sumo.places import Places
from tropolis.formats.sumo.router import NoRouteError, Router
from tropolis.formats.sumo.routes import TRAVELLERS, Itinerary, RouteReader
from tropolis.formats.sumo.schedule import Departures, Schedule
from tropolis.formats.sumo.values import CAR, ROAD_VEHICLES
from tropolis.formats.sumo.vehicle_mix import VehicleMix
from tropolis.formats.sumo.vehicle_types import Fleet, VehicleTypes
from tropolis.formats.xml import Element
from tropolis.maps.demand import Choice
from tropolis.maps.streets import StreetMap

_IN_WORDS = {
    **dict.fromkeys(("person", "personFlow"), "pedestrians, or flows of them"),
    "WAUT": "schedules that switch between signal programs",
}
"""Unused elements whose names alone would tell a reader little."""
_PASSABLE = " Mend it, or set ignore-route-errors in a .sumocfg."
_STOPS = "stops of vehicles, as at bus stops"
_NO_ROUTE = "trips that have no route (ignore-route-errors)"
_CUT_SHORT = "ends of trips beyond a gap in their route (ignore-route-errors)"
_UNPLACED = "values of departEdge and arrivalEdge that are no place in the route"
_UNSORTED = "trips that are listed after later ones depart too, although SUMO may skip them"
_POSITIONS = "trips drive all of their first and last roads, whatever their positions on them"


class TripReader:
    """Adds to a `Demand`, which is whole once `finish` has been called."""

    def __init__(
        self, net: Net, schedule: Schedule, street_map: StreetMap, configuration: Configuration
    ) -> None:
        self.router = Router(net)
        self._net = net
        self._demand = schedule.demand
        self._schedule = schedule
        self._street_map = street_map
        self._is_lenient = configuration.ignores_route_errors
        self._depart_lane = configuration.depart_lane
        self._members = Allowance(
            MAX_MEMBERS, "uses of the members of distributions", "Make them smaller"
        )
        self._types = VehicleTypes(self._members)
        self._routes = RouteReader(self.router, self._members, allows_gaps=self._is_lenient)
        self._places = Places(net, configuration.matching_distance, self._is_lenient)
        self._open: dict[str, Attributes] = {}
        """The elements that the present one lies within, by name."""
        self._stops: list[Attributes] = []
        self._vehicles: dict[tuple[Choice, Fleet, bool], float] = defaultdict(float)
        """By their routes, their fleet, and whether they roam on from there."""
        self._dropped: dict[str, float] = defaultdict(float)
        self._positioned = 0.0
        self._latest = -math.inf
        """The latest start of a trip or a flow in the present file."""

    def read(self, elements: Iterable[Element]) -> None:
        self._latest = -math.inf
        for element in elements:
            name, attributes, _ = element
            self._net.take_program(element)
            if attributes is not None:
                self._open[name] = attributes
            try:
                self._take(element)
            except TropolisError as error:
                owner = next((key for key in TRAVELLERS if key in self._open), name)
                label = self._open.get(owner, {}).get("id", "")
                cure = _PASSABLE if isinstance(error, NoRouteError) else ""
                raise TropolisError(f"{owner} {label!r}: {error}{cure}") from None
            if attributes is None:
                self._open.pop(name, None)

    def finish(self) -> VehicleMix:
        self._schedule.check_size()
        mix = VehicleMix()
        for (choice, fleet, is_roaming), vehicles in self._vehicles.items():
            for route, share in choice.shares.items():
                mix.add(route, fleet, vehicles * share)
                if is_roaming:
                    self._demand.roaming[route[0]] += vehicles * share
                else:
                    self._demand.routes[route] += vehicles * share
        if self._demand.roaming:
            mix.forget_routes()
        self._demand.spacing = mix.spacing()
        for what, count in self._dropped.items():
            self._street_map.dropped[what] += max(round(count), count > 0)
        self._street_map.assumed[_POSITIONS] += round(self._positioned)
        return mix

    def _take(self, element: Element) -> None:
        name, attributes, parent = element
        if name in TRAVELLERS:
            if attributes is not None:
                self._routes.own = None
                self._stops = []
            elif parent != "calibrator":
                self._traveller(name, self._open[name])
        elif name == "stop" and parent in TRAVELLERS:
            if attributes is not None:
                self._stops.append(attributes)
        elif name in ("route", "routeDistribution", "stop"):
            self._routes.take(element)
        elif name in _IN_WORDS:
            self._dropped[_IN_WORDS[name]] += attributes is not None
        else:
            self._types.take(element)
            self._places.take(element)

    def _traveller(self, name: str, own: Attributes) -> None:
        if own.get("depart", own.get("begin", "")).lower().endswith(("triggered", "split")):
            self._dropped["vehicles that wait for a passenger or a load"] += 1
            return
        departures = self._departures(name, own)
        if not departures.vehicles:
            return
        if name != "flow" and departures.start < self._latest:
            self._street_map.assumed[_UNSORTED] += 1
        self._latest = max(self._latest, departures.start)
        for fleet in self._types.fleets(own.get("type", "DEFAULT_VEHTYPE")):
            vehicles = departures.vehicles * fleet.share
            if fleet.kind in ROAD_VEHICLES:
                try:
                    self._drive(own, fleet, departures)
                except NoRouteError:
                    if not self._is_lenient:
                        raise
                    self._dropped[_NO_ROUTE] += vehicles
            elif fleet.kind.startswith(("rail", "tram", "subway")):
                self._dropped["trains and trams"] += vehicles
            else:
                self._dropped[f"vehicles of the class {fleet.kind}"] += vehicles

    def _departures(self, name: str, own: Attributes) -> Departures:
        if name != "flow":
            return self._schedule.of_vehicle(own)
        interval = self._open.get("interval", {})
        times = {key: interval[key] for key in ("begin", "end") if key in interval}
        return self._schedule.of_flow({**times, **own})

    def _drive(self, own: Attributes, fleet: Fleet, departures: Departures) -> None:
        itinerary, is_roaming = self._itinerary(own, fleet)
        ends = own.get("departEdge", ""), own.get("arrivalEdge", "")
        driven = self._routes.driven(itinerary.choice, *ends)
        self._schedule.add(driven.choice, departures, fleet.share)
        key = driven.choice, fleet, is_roaming
        if key not in self._vehicles:
            self._members.spend(len(driven.choice.shares) - 1)
        vehicles = departures.vehicles * fleet.share
        self._vehicles[key] += vehicles
        self._dropped[_STOPS] += vehicles * (len(self._stops) + itinerary.stops)
        self._dropped[_CUT_SHORT] += vehicles * driven.cut_short
        self._dropped[_UNPLACED] += vehicles * driven.unplaced
        starts_at_start = own.get("departPos", "base") in ("base", "0")
        if not starts_at_start or own.get("arrivalPos", "max") != "max":
            self._positioned += vehicles
        lane = own.get("departLane", self._depart_lane)
        for route, share in driven.choice.shares.items():
            if len(route) > 1:
                first, second = route[:2]
                self._demand.starting[first][second] += vehicles * share
                if not self._suits(lane, first, second):
                    self._demand.in_wrong_lane[first][second] += vehicles * share

    def _suits(self, lane: str, edge: str, onward: str) -> bool:
        """Whether a `departLane` puts a vehicle into a lane from which it can go on."""
        if lane == "first":
            lanes = enumerate(self._net.lanes[edge])
            lane = str(next((number for number, own in lanes if is_open(own, CAR)), 0))
        if lane.isdigit():
            return any(link["fromLane"] == lane for link in self._net.links.get((edge, onward), ()))
        return lane in ("best", "best_prob", "allowed")

    def _itinerary(self, own: Attributes, fleet: Fleet) -> tuple[Itinerary, bool]:
        """Also whether it is only a start, from which the vehicles follow the turning shares."""
        if self._routes.own is not None:
            return self._routes.own, False
        if "route" in own:
            return self._routes.named(own["route"]), False
        start = self._places.end(own, "from", fleet.kind)
        between = self._places.between(own, self._stops, fleet.kind)
        end = self._places.end(own, "to", fleet.kind)
        if not start and not between:
            raise TropolisError("it needs a route, or an edge, zone or junction to start from.")
        if not between and not end:
            return self._routes.starts(start), True
        stops = [edges for edges in (start, *between, end) if edges]
        if len(stops) == 1:
            stops *= 2
        route = self.router.route(fleet.kind, fleet.top_speed, stops)
        return Itinerary(self._routes.single(route)), False
