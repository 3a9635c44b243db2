"""Find the layout of any composition from what its leaves declare.

Throughout, -1 stands for none. Arrays that are looked up with it end in one more item, also -1.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import Ints, matrix, positions, ragged
from tropolis.blocks.block import Block
from tropolis.blocks.traffic import Store, Traffic
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.conservation import check_conservation
from tropolis.measure.layout import Layout
from tropolis.measure.traffic_roles import TrafficRoles


class _Stores(NamedTuple):
    """The places of one kind, in the order of their blocks."""

    use: Ints
    marking: Ints
    capacity: Ints
    left: Ints
    crossing: Ints
    passed: Ints
    inflows: Ints
    """As `Layout.inflows`, with places counted within this kind."""


class _Roads(NamedTuple):
    number: int
    of_section: Ints
    section_entered_by: Ints
    """For each signal, the section that it counts vehicles into."""
    last: Ints
    """The sections that lead to no other."""


def layout_of(block: Block) -> Layout:
    return block.memo("layout", lambda: _survey(block))


def _survey(block: Block) -> Layout:
    roles = TrafficRoles(net := netlist_of(block))
    check_conservation(block, roles)
    sections, inside = _stores(roles, "sections"), _stores(roles, "junction_places")
    entered = sections.inflows[1]
    roads = _chain(entered, sections.left, net.size + net.inputs)
    junction_uses, inside_junction = np.unique(inside.use, return_inverse=True)
    inside_road = roads.of_section[roads.section_entered_by[inside.left]]
    junction_of_use, shared_capacity = _entrances(roles, junction_uses)

    # Places are the sections and then those inside junctions, until `order` sorts them by road.
    order = _place_order(sections.use, roads, inside.use, inside_road)
    place_of = positions(order, len(order) + 1)

    def by_place(of_sections: Ints | int, of_inside: Ints | int) -> Ints:
        both = (of_sections + 0 * sections.use, of_inside + 0 * inside.use)
        return np.concatenate(both)[order]

    inflows = np.hstack([sections.inflows, inside.inflows + np.array([[len(entered)], [0], [0]])])
    inflows[0] = place_of[inflows[0]]
    counters, counter_section = _counters(roles, sections, roads)
    road_start, road_outlet = np.full((2, roads.number + 1), -1)
    road_start[inside_road] = inside_junction
    road_outlet[roads.of_section[roads.last]] = sections.left[roads.last]
    road_outlet = road_outlet[:-1]
    bay_room, bay_road = _bays(roles, road_outlet)
    return Layout(
        counters=counters,
        counter_place=place_of[counter_section],
        counter_road=roads.of_section[counter_section],
        marking=by_place(sections.marking, inside.marking),
        place_capacity=by_place(
            sections.capacity,
            np.where(inside.capacity < 0, shared_capacity[inside_junction], inside.capacity),
        ),
        place_road=by_place(roads.of_section[:-1], inside_road),
        place_junction=by_place(-1, inside_junction),
        place_signal=net.first_signal[by_place(sections.use, inside.use)],
        entered=by_place(entered, -1),
        left=by_place(sections.left, inside.left),
        inflows=inflows,
        inflow_origin=_origins(roles)[inflows[1]],
        inflow_passed=np.concatenate([sections.passed, inside.passed]),
        bay_room=bay_room,
        bay_road=bay_road,
        crossing=by_place(sections.crossing, inside.crossing),
        road_start=road_start[:-1],
        road_end=junction_of_use[net.use_at(road_outlet)],
        road_outlet=road_outlet,
        road_rank=_ranks(roles)[road_outlet],
        junction_signal=net.first_signal[junction_uses],
        arrived=roles.signals(lambda t: (way.offer for way in t.sources)),
        admitted=roles.signals(lambda t: (way.passed for way in t.sources)),
        delivered=roles.signals(lambda t: t.sinks),
    )


def _stores(roles: TrafficRoles, kind: str) -> _Stores:
    def stores(traffic: Traffic) -> tuple[Store, ...]:
        found: tuple[Store, ...] = getattr(traffic, kind)
        return found

    inflows = (
        ragged(roles.numbers(lambda t: (len(store.inflows) for store in stores(t))))[0],
        roles.signals(lambda t: (i.signal for store in stores(t) for i in store.inflows)),
        roles.parameters(lambda t: (i.share for store in stores(t) for i in store.inflows)),
    )
    return _Stores(
        use=roles.uses(stores),
        marking=roles.parameters(lambda t: (store.marking for store in stores(t))),
        capacity=roles.parameters(lambda t: (store.capacity for store in stores(t))),
        left=roles.signals(lambda t: (store.left for store in stores(t))),
        crossing=roles.signals(lambda t: (store.crossing for store in stores(t))),
        passed=roles.signals(lambda t: (i.passed for store in stores(t) for i in store.inflows)),
        inflows=np.array(inflows),
    )


def _chain(entered: Ints, left: Ints, signals: int) -> _Roads:
    """A road is a chain of sections, in which what leaves one enters the next."""
    section_entered_by = positions(entered, signals)
    following = section_entered_by[left]
    inner = np.flatnonzero(following >= 0)
    links = matrix(1, inner, following[inner], (len(left), len(left)))
    count, road = csgraph.connected_components(links, directed=False)
    of_section = np.append(road, -1).astype(np.int64)
    return _Roads(count, of_section, section_entered_by, np.flatnonzero(following < 0))


def _entrances(roles: TrafficRoles, junction_uses: Ints) -> tuple[Ints, Ints]:
    """The junction that each use leads into, and the capacity that each junction's places share."""
    net = roles.netlist
    holder = net.use_at(roles.signals(lambda t: (e.junction for e in t.entrances)))
    junction = positions(junction_uses, len(net.leaf) + 1)[holder]
    of_use, capacity = np.full(len(net.leaf) + 1, -1), np.full(len(junction_uses) + 1, -1)
    of_use[roles.uses(lambda t: t.entrances)] = junction
    capacity[junction] = roles.parameters(lambda t: (e.capacity for e in t.entrances))
    return of_use, capacity


def _place_order(section_use: Ints, roads: _Roads, inside_use: Ints, inside_road: Ints) -> Ints:
    """A junction's place follows the road that it leads to. Odd keys fall between even ones."""
    last_use = np.full(roads.number + 1, -1)
    np.maximum.at(last_use, roads.of_section[:-1], section_use)
    after = np.where(inside_road < 0, inside_use, last_use[inside_road])
    return np.argsort(np.concatenate([2 * section_use, 2 * after + 1]), kind="stable")


def _counters(roles: TrafficRoles, sections: _Stores, roads: _Roads) -> tuple[Ints, Ints]:
    """The counters in order, and the section of each: the one it enters, or else leaves."""
    # In a town, the rows of the user's other blocks are not counts of vehicles.
    is_town = len(sections.use) + len(roles.uses(lambda t: t.entrances)) > 0
    use, counters = roles.counters(of_traffic_only=is_town)
    entering = roads.section_entered_by[counters]
    leaving = positions(sections.left, len(roads.section_entered_by))[counters]
    section = np.where(entering >= 0, entering, leaving)
    # The counter at a road's end follows the road's last section.
    ends_road = (entering < 0) & (leaving >= 0)
    key = np.where(ends_road, 2 * np.append(sections.use, 0)[leaving] + 1, 2 * use)
    order = np.argsort(key, kind="stable")
    return counters[order], section[order]


def _ranks(roles: TrafficRoles) -> Ints:
    """For each signal, its rank among the ways into its block."""
    ranks = np.zeros(roles.netlist.size + roles.netlist.inputs + 1, dtype=np.int64)
    counts = roles.signals(lambda t: (way.passed for way in t.ways_in))
    ranks[counts] = roles.numbers(lambda t: range(len(t.ways_in)))
    return ranks


def _origins(roles: TrafficRoles) -> Ints:
    """For each signal that an entrance hands on, the count of the way in behind it."""
    origins = np.full(roles.netlist.size + roles.netlist.inputs, -1)
    handed_on = roles.signals(lambda t: (row for e in t.entrances for row in e.handed_on))
    origins[handed_on] = roles.signals(lambda t: (row for e in t.entrances for row in e.origins))
    return origins


def _bays(roles: TrafficRoles, road_outlet: Ints) -> tuple[Ints, Ints]:
    """The parameter for the room of each bay at the end of a road, and that road."""
    room = roles.parameters(lambda t: (bay for e in t.entrances for bay in e.bays))
    origin = roles.signals(lambda t: (x for e in t.entrances for x in e.origins[: len(e.bays)]))
    road = positions(road_outlet, roles.netlist.size + roles.netlist.inputs + 1)[origin]
    return room[road >= 0], road[road >= 0]
