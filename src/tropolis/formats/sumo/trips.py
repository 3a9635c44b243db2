"""The vehicles, trips and flows of SUMO's route and additional files, read as a stream."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from tropolis.errors import TropolisError
from tropolis.formats.limits import MAX_MEMBERS, Allowance
from tropolis.formats.sumo.configuration import Configuration
from tropolis.formats.sumo.net import Attributes, Net, is_open
from tropolis.formats.sumo.places import Places
from tropolis.formats.sumo.rerouters import add_closures
from tropolis.formats.sumo.router import Edges, NoRouteError, Router
from tropolis.formats.sumo.routes import ROUTES, Itinerary, RouteReader
from tropolis.formats.sumo.schedule import Departures, Schedule
from tropolis.formats.sumo.values import CAR, ROAD_VEHICLES
from tropolis.formats.sumo.vehicle_mix import VehicleMix
from tropolis.formats.sumo.vehicle_types import TYPES, Fleet, VehicleTypes
from tropolis.formats.xml import Element, Tree, naming, whole_elements
from tropolis.maps.demand import Choice
from tropolis.maps.streets import StreetMap

_TRAVELLERS = ("vehicle", "trip", "flow")
_HOLDERS = {*_TRAVELLERS, *ROUTES, *TYPES, "taz", "rerouter"}
_IN_WORDS = dict.fromkeys(("person", "personFlow"), "pedestrians, or flows of them")
"""Unused elements whose names alone would tell a reader little."""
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
        self._vehicles: dict[tuple[Choice, Fleet, bool], float] = defaultdict(float)
        """By their routes, their fleet, and whether they roam on from there."""
        self._dropped: dict[str, float] = defaultdict(float)
        self._opened = functools.cache(lambda choice: Choice(choice.shares, is_open=True))
        self._positioned = 0.0
        self._latest = -math.inf
        """The latest start of a trip or a flow in the present file."""

    def read(self, elements: Iterable[Element]) -> None:
        self._latest = -math.inf
        for element, within in whole_elements(self._taking_programs(elements), _HOLDERS):
            with naming(element):
                self._take(element, within)

    def _taking_programs(self, elements: Iterable[Element]) -> Iterator[Element]:
        for element in elements:
            self._net.take_program(element)
            yield element

    def finish(self) -> VehicleMix:
        self._schedule.check_size()
        by_route: dict[Edges, dict[Fleet, float]] = defaultdict(lambda: defaultdict(float))
        for (choice, fleet, is_roaming), vehicles in self._vehicles.items():
            for route, share in choice.shares.items():
                by_route[route][fleet] += vehicles * share
                if is_roaming:
                    self._demand.roaming[route[0]] += vehicles * share
                else:
                    self._demand.routes[route] += vehicles * share
        for what, count in self._dropped.items():
            self._street_map.dropped[what] += max(round(count), 1) if count else 0
        self._street_map.zones = self._places.zones
        self._street_map.assumed[_POSITIONS] += round(self._positioned)
        return VehicleMix(by_route, has_roaming=bool(self._demand.roaming))

    def _take(self, element: Tree, within: list[Tree]) -> None:
        if element.name in ROUTES:
            self._routes.read(element)
        elif element.name in TYPES:
            self._types.read(element)
        elif element.name in _IN_WORDS:
            self._dropped[_IN_WORDS[element.name]] += 1
        elif element.name == "rerouter":
            add_closures(element, self._net, self.router, self._schedule, self._street_map)
        elif element.name == "tazRelation":
            self._relation(element.attributes, _interval_of(within))
        elif element.name not in _TRAVELLERS:
            self._places.read(element)
        elif not within or within[-1].name != "calibrator":
            self._traveller(element, within)
        else:  # a calibrator's flow does not run, but others may use the route that it names
            for child in element.children:
                if child.name in ROUTES:
                    self._routes.read(child, is_embedded=True)

    def _relation(self, own: Attributes, interval: Attributes) -> None:
        origin = self._places.zone(own["from"], "from")
        destination = self._places.zone(own["to"], "to")
        if cell := self._schedule.cell_between(origin, destination, own["count"], interval):
            self._demand.cells.append(cell)

    def _traveller(self, element: Tree, within: list[Tree]) -> None:
        name, own, children = element
        embedded = None
        stops = []
        for child in children:
            if child.name in ROUTES:
                embedded = self._routes.read(child, is_embedded=True)
            elif child.name == "stop":
                stops.append(child.attributes)
            elif child.name in _TRAVELLERS:
                raise TropolisError(
                    f"it holds a {child.name}. End the one before the other begins."
                )
            elif child.name in (*TYPES, *_IN_WORDS):
                self._take(child, within)
        if own.get("depart", own.get("begin", "")).lower().endswith(("triggered", "split")):
            self._dropped["vehicles that wait for a passenger or a load"] += 1
            return
        if name == "flow":
            departures = self._schedule.of_flow({**_interval_of(within), **own})
        else:
            departures = self._schedule.of_vehicle(own)
        if not departures.vehicles:
            return
        if name != "flow" and departures.start < self._latest:
            self._street_map.assumed[_UNSORTED] += 1
        self._latest = max(self._latest, departures.start)
        for fleet in self._types.fleets(own.get("type", "DEFAULT_VEHTYPE")):
            vehicles = departures.vehicles * fleet.share
            if fleet.kind in ROAD_VEHICLES:
                try:
                    itinerary = embedded or self._itinerary(own, stops, fleet)
                    self._drive(own, itinerary, fleet, departures)
                    self._dropped[_STOPS] += vehicles * len(stops)
                except NoRouteError:
                    if not self._is_lenient:
                        raise
                    self._dropped[_NO_ROUTE] += vehicles
            elif fleet.kind.startswith(("rail", "tram", "subway")):
                self._dropped["trains and trams"] += vehicles
            else:
                self._dropped[f"vehicles of the class {fleet.kind}"] += vehicles

    def _drive(
        self, own: Attributes, itinerary: Itinerary, fleet: Fleet, departures: Departures
    ) -> None:
        ends = own.get("departEdge", ""), own.get("arrivalEdge", "")
        driven = self._routes.driven(itinerary.choice, *ends)
        choice = self._opened(driven.choice) if itinerary.is_open else driven.choice
        self._schedule.add(choice, departures, fleet.share)
        key = driven.choice, fleet, itinerary.is_roaming
        if key not in self._vehicles:
            self._members.spend(len(driven.choice.shares) - 1)
        vehicles = departures.vehicles * fleet.share
        self._vehicles[key] += vehicles
        self._dropped[_STOPS] += vehicles * itinerary.stops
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

    def _itinerary(self, own: Attributes, stops: list[Attributes], fleet: Fleet) -> Itinerary:
        if "route" in own:
            return self._routes.named(own["route"])
        start = self._places.end(own, "from", fleet.kind)
        between = self._places.between(own, stops, fleet.kind)
        end = self._places.end(own, "to", fleet.kind)
        if not start and not between:
            raise TropolisError("it needs a route, or an edge, zone or junction to start from.")
        if not between and not end:
            return self._routes.starts(start)
        places = [edges for edges in (start, *between, end) if edges]
        if len(places) == 1:  # a trip to one stop starts there too
            places *= 2
        route = self.router.route(fleet.kind, fleet.top_speed, places)
        # Route choice knows only the ends of a trip, and only the ways that cars may take.
        is_open = not between and self.router.goes_where_cars_do(fleet.kind)
        return Itinerary(self._routes.single(route), is_open=is_open)


def _interval_of(within: list[Tree]) -> dict[str, str]:
    interval = next((x.attributes for x in within[::-1] if x.name == "interval"), {})
    return {key: interval[key] for key in ("begin", "end") if key in interval}
