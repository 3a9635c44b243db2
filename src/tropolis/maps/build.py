"""The one builder that turns a street map, and perhaps a scenario's demand, into a town."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from tropolis.arrays import Floats
from tropolis.errors import TropolisError, suggestion
from tropolis.library.boundary import Sink, Source
from tropolis.maps.assumptions import assumptions
from tropolis.maps.balanced_shares import Ease, balanced_flows
from tropolis.maps.bans import without_banned
from tropolis.maps.box_junctions import box_junctions
from tropolis.maps.demand import Demand, Loading, load
from tropolis.maps.intersections import join_intersections
from tropolis.maps.network import Network, closed_network, open_network, whole_network
from tropolis.maps.options import MapOptions
from tropolis.maps.route_shares import route_flows
from tropolis.maps.simplify import merge_streets, passing_nodes, signalled_junctions
from tropolis.maps.street_junctions import street_junctions
from tropolis.maps.streets import StreetMap
from tropolis.maps.trips import can_keep_trips, reserved_turns, trip_table, zones_on_roads
from tropolis.towns.description import Junction, Road
from tropolis.towns.edits import roads_by_name
from tropolis.towns.junction_edits import with_shares
from tropolis.towns.physical_units import section_within
from tropolis.towns.town import Town
from tropolis.towns.trips.closing import inner_links
from tropolis.towns.trips.graph import RoadGraph
from tropolis.towns.trips.keeping import notes_on_open_routes
from tropolis.towns.trips.loading import with_turning
from tropolis.towns.trips.matrix import PlaceIndex, with_cells


def build_town(street_map: StreetMap, options: MapOptions, demand: Demand | None = None) -> Town:
    street_map.keep_classes(options.road_classes)
    if options.junctions == "paper":
        _leave_out_street_details(street_map)
    elif street_map.capacities:
        street_map.notes.append("a link's capacity is what a lane passes in an hour of green")
    network, signalled = _network(street_map, options, demand)
    loading = load(demand, network, street_map) if demand else None
    reactions = demand.extra_reactions if demand else {}
    roads = _roads(network, street_map, options, loading, reactions)
    begin, end = (demand.begin, demand.end) if demand else street_map.window
    make_junctions = street_junctions if options.junctions == "street" else box_junctions
    junctions, ease = make_junctions(network, roads, street_map, signalled, options, begin)
    if reactions:
        junctions = [_with_reactions(item, reactions, options) for item in junctions]
    shares = loading.shares if loading else _usual_shares(network, roads, ease, options)
    junctions = _with_shares(junctions, network, shares, street_map, options)
    trips = None
    notes = []
    if demand and not options.shares and can_keep_trips(demand):
        table = trip_table(demand, network)
        reserved = reserved_turns(network, street_map)
        trips = table.as_trips([road.name for road in roads], scale=demand.scale, reserved=reserved)
        if options.junctions == "street":
            roads, junctions = with_turning(RoadGraph(roads, junctions, True), roads, table)
        notes = notes_on_open_routes(trips)
    assumed = assumptions(street_map, network, roads, junctions, options, demand)
    town = Town(
        name=street_map.name,
        roads=tuple(roads),
        junctions=tuple(junctions),
        tick=options.tick,
        credit=street_map.credit,
        dropped=tuple(f"{what}: {count:,}" for what, count in street_map.dropped.items() if count),
        assumed=(*assumed, *notes),
        detour=options.detour or None,
        drivers=options.drivers,
        driving_side=options.driving_side,
        crs=street_map.crs,
        origin=street_map.origin,
        from_map=True,
        has_trips=demand is not None,
        begin=begin,
        steps=None if end is None else options.ticks(end - begin, 1),
        trips=trips,
        zones=zones_on_roads(network, street_map),
    )
    return _with_matrix_and_closures(town, demand) if demand else town


def _with_matrix_and_closures(town: Town, demand: Demand) -> Town:
    if demand.cells and town.trips:
        town = with_cells(town, demand.cells, PlaceIndex(town), is_added=True)
    elif demand.cells:
        what = "trips of a matrix (tazRelation), which cannot join traffic that follows shares"
        note = f"{what}: {sum(cell.vehicles for cell in demand.cells):,.0f}"
        town = town.model_copy(update={"dropped": (*town.dropped, note)})
    known = roads_by_name(town).keys() | inner_links(town).keys() if demand.closures else set()
    together = defaultdict(list)
    for street, begin, end, lanes in demand.closures:
        if street in known:  # nobody can drive on any other
            together[begin, end, lanes].append(street)
    for (begin, end, lanes), streets in together.items():
        town = town.with_closure(streets, begin, end, lanes=lanes)
    return town


def _leave_out_street_details(street_map: StreetMap) -> None:
    only = "which only street junctions use"
    street_map.dropped[f"link capacities, {only}"] += len(street_map.capacities)
    street_map.dropped[f"timed turns, {only}"] += len(street_map.lights)
    street_map.capacities.clear()
    street_map.lights.clear()


def _network(
    street_map: StreetMap, options: MapOptions, demand: Demand | None
) -> tuple[Network, set[str]]:
    """The roads and their movements, and the nodes that have signals."""
    if demand:
        network = whole_network(street_map, demand.turns_made())
    else:
        network = (closed_network if options.demand is None else open_network)(street_map)
    passing = passing_nodes(network)
    # A signal with a timing of its own stays where it is, even if no streets cross there.
    lit = {before for before, _ in street_map.lights}
    timed = {street.end for street in network.streets if street.id in lit}
    street_map.signals -= timed
    signalled = signalled_junctions(network, street_map, passing) | timed
    starts, ends = demand.starts_and_ends() if demand else (set(), set())
    for zone in street_map.zones.values() if demand else ():
        starts |= zone.origins.keys()
        ends |= zone.destinations.keys()
    network = merge_streets(network, passing - signalled, starts, ends)
    if options.junctions == "street":
        network = join_intersections(network, street_map, signalled, options, bool(demand))
    return without_banned(network, street_map), signalled


def _roads(
    network: Network,
    street_map: StreetMap,
    options: MapOptions,
    loading: Loading | None,
    reactions: Mapping[str, float],
) -> list[Road]:
    """A section is one tick long at the speed limit, as is the junction before the road."""
    is_street = options.junctions == "street"
    lengths = [street.length for street in network.streets]
    if is_street:
        lengths = _from_junction_to_junction(network, street_map).tolist()
    rate = (options.demand or 0) * options.tick / 3600
    scale = 1 if options.scale is None else options.scale
    roads = []
    for number, street in enumerate(network.streets):
        is_fed = bool(network.ways_in[number])
        is_drained = bool(network.ways_out[number])
        section = street.speed * options.tick
        own = options.slower_by(reactions.get(street.id, 0))
        limit = street_map.capacity_of(street) * options.tick
        per_lane, reaction = section_within(*own.section(street.speed), limit)
        if is_street and not is_fed and not is_drained:
            # No junction keeps this road to the flow of its speed.
            limit = min(limit, own.lane_capacity(street.speed * own.drivers.speed_factor))
        trips = loading.sources.get(number) if loading else None
        start = street.start if is_fed else trips
        road = Road(
            name=street.id,
            start=Source(demand=rate, scale=scale, lanes=street.lanes) if start is None else start,
            end=street.end if is_drained else Sink(),
            sections=max(1, round(lengths[number] / section) - (1 if is_fed else 0)),
            capacity=per_lane * street.lanes,
            reaction=reaction,
            street=street.name,
            lanes=street.lanes,
            section_length=section,
            path=street.path,
            ids=street_map.ids_of(street),
            departures=trips if is_fed else None,
            ending=loading.ending[number] if loading and is_drained else 0,
            lane_capacity=limit if limit < math.inf else None,
            by_lane=bool(trips and loading and number in loading.by_lane),
        )
        roads.append(road)
    return roads


def _from_junction_to_junction(network: Network, street_map: StreetMap) -> Floats:
    """Each road's length, with the mean way across the node before it if the file gives that."""
    across = np.zeros(len(network.streets))
    for movement, (_, exit_) in enumerate(network.pairs):
        for last in street_map.movements_along(network.path(movement)[-2:]):
            across[exit_] += last.length
    own = np.array([street_map.length_of(street) for street in network.streets])
    return np.asarray(own + across / np.maximum(network.ways_in, 1))


def _with_reactions(
    junction: Junction, extra: Mapping[str, float], options: MapOptions
) -> Junction:
    """Each second more that an approach's drivers take to react is a second between vehicles."""
    turns = []
    for turn in junction.turns:
        headway = options.tick / turn.capacity + extra.get(str(turn.approach), 0)
        turns.append(turn.model_copy(update={"capacity": options.tick / headway}))
    return junction.model_copy(update={"turns": tuple(turns)})


def _usual_shares(network: Network, roads: list[Road], ease: Ease, options: MapOptions) -> Floats:
    if options.turns == "equal" or not len(network.approach):
        return network.shares(np.ones(len(network.approach)))
    # The map's own signals count whatever the control, so that policies meet the same traffic.
    capacity = np.array([road.most_flow for road in roads])
    discharge = capacity * np.array([ease.green.get(road.name) or 1 for road in roads])
    flows = balanced_flows(network, discharge, ease.turns)
    if options.turns == "routes":
        along = np.array([road.sections for road in roads])[network.exit]
        size = np.array([street.length * street.lanes + 1 for street in network.streets])
        across = 1 if ease.ticks is None else ease.ticks
        flows = route_flows(network.approach, network.exit, along + across, size, flows)
    return network.shares(flows)


def _with_shares(
    junctions: list[Junction],
    network: Network,
    shares: Floats,
    street_map: StreetMap,
    options: MapOptions,
) -> list[Junction]:
    """Give each junction the shares of its movements, and then any that the user chose."""
    rows: dict[str, dict[str, float]] = defaultdict(dict)
    for (approach, exit_), share in zip(network.pairs, shares.tolist(), strict=True):
        rows[network.streets[approach].id][network.streets[exit_].id] = share
    found = {
        item.name: item.model_copy(update={"shares": {name: rows[name] for name in item.priority}})
        for item in junctions
    }
    for node, chosen in options.shares.items():
        if (name := network.junction_of.get(node, node)) not in found:
            raise TropolisError(
                f"{street_map.name!r} has no junction {node!r}. {suggestion(node, found)}"
            )
        found[name] = with_shares(found[name], chosen)
    return list(found.values())
