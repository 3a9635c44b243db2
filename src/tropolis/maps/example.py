"""A small invented district, for trying the toolkit with nothing to download."""

import itertools
import math

from tropolis.maps.build import build_town
from tropolis.maps.options import MapOptions
from tropolis.maps.streets import Street, StreetMap, road_class
from tropolis.signals.fixed_time import FixedTime
from tropolis.towns.description import Road
from tropolis.towns.edits import Rate, exits_of
from tropolis.towns.town import Town

# Metres east and north. The map lies at latitude 0 and longitude 0, where there is only sea.
_NODES = {
    "west": (-240, -20),
    "mill": (0, 0),
    "market": (230, 20),
    "station": (520, 20),
    "school": (730, -10),
    "east": (970, -50),
    "mill-south": (10, -210),
    "market-south": (240, -200),
    "station-south": (510, -240),
    "school-south": (700, -220),
    "mill-north": (-30, 330),
    "station-north": (540, 380),
    "school-north": (770, 210),
    "lock": (-15, 180),
    "wharf": (220, 210),
    "bridge": (530, 220),
}
_MAIN_STREET = "High Street"
# The road class, the speed limit in km/h, the lanes each way, and the nodes. All are two-way.
_STREETS = {
    _MAIN_STREET: ("primary", 50, 2, ("west", "mill", "market", "station", "school", "east")),
    "Station Road": ("secondary", 50, 1, ("station-south", "station", "bridge", "station-north")),
    "Mill Lane": ("tertiary", 40, 1, ("mill-south", "mill", "lock", "mill-north")),
    "Market Street": ("residential", 30, 1, ("market-south", "market", "wharf")),
    "School Lane": ("residential", 30, 1, ("school-south", "school", "school-north")),
    "Canal Street": ("unclassified", 30, 1, ("lock", "wharf", "bridge")),
}
# The vehicles an hour that enter at each edge of the map, at the height of the rush.
_DEMAND = {
    "west": 1000,
    "east": 750,
    "station-south": 320,
    "station-north": 320,
    "mill-south": 180,
    "mill-north": 200,
    "market-south": 150,
    "school-south": 120,
    "school-north": 120,
}
# The part of that demand from each second on.
_RUSH = {0: 0.8, 900: 1.0, 2700: 0.8}
# The greens of the main street and the side street, and the offset. Each was timed on its own.
_SIGNALS = {
    "mill": ((46, 36), 0),
    "market": ((40, 32), 55),
    "station": ((48, 44), 20),
    "school": ((42, 30), 35),
}
_CLEARANCE = 4
_SECONDS = 3600


def example_district(*, scale: float = 1.0) -> Town:
    """An invented district in its rush hour, with demand and four fixed-time signals.

    High Street runs from west to east across four side streets, with a signal at each: `"mill"`,
    `"market"`, `"station"` and `"school"`. The signals are not coordinated, so `retime` has
    something to gain. No real place or traffic count stands behind any of its numbers. On the
    command line it is the town `example`.

    Args:
        scale: Multiplies the demand.

    Returns:
        An open town with street junctions and ticks of one second. Its `steps` is one hour.

    Example:
        >>> town = tp.example_district()
        >>> town.junction_named("market").control.green
        (40, 32)
    """
    options = MapOptions(demand=0, scale=scale, turns="equal", clearance=_CLEARANCE)
    street_map = _street_map()
    demand: dict[str, Rate] = {}
    for street in street_map.streets:
        if peak := _DEMAND.get(street.start):
            demand[street.id] = {time: part * peak for time, part in _RUSH.items()}
    town = build_town(street_map, options).with_demand(demand)
    town = town.with_counts({road.name: _turning(town, road) for road in town.roads})
    for name, (green, offset) in _SIGNALS.items():
        plan = FixedTime(green=green, clearance=_CLEARANCE, offset=offset)
        town = town.with_junction(name, control=plan)
    # The builder's notes are about defaults that have all been replaced by now.
    note = "the streets, the demand, the turning shares and the signal plans are all invented"
    return town.model_copy(update={"steps": _SECONDS, "assumed": (note,)})


def _street_map() -> StreetMap:
    street_map = StreetMap("invented district", signals={*_SIGNALS}, crs="EPSG:3857")
    for name, (kind, km_h, lanes, nodes) in _STREETS.items():
        rank = road_class(kind).rank
        for start, end in (*itertools.pairwise(nodes), *itertools.pairwise(nodes[::-1])):
            path = _NODES[start], _NODES[end]
            length = math.dist(*path)
            street = Street(f"{start} to {end}", start, end, length, km_h / 3.6, lanes, rank)
            street_map.streets.append(street._replace(name=name, path=path, kind=kind))
            street_map.file_ids[street.id] = (f"{start}_to_{end}",)
    return street_map


def _turning(town: Town, road: Road) -> dict[str, float]:
    """Drivers tend to stay on their street, and those on the main street most of all."""
    street_of = {other.name: other.street for other in town.roads}
    staying = 12 if road.street == _MAIN_STREET else 2
    return {name: staying if street_of[name] == road.street else 1 for name in exits_of(town, road)}
