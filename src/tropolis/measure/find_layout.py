"""Find the layout of any composition from what its leaves declare.

Throughout, -1 stands for none. Arrays that are looked up with it end in one more item, also -1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import Bools, Ints, matrix, positions, ragged
from tropolis.blocks.block import Block
from tropolis.blocks.definition import Definition
from tropolis.blocks.traffic import NO_TRAFFIC
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.conservation import ConservationCheck
from tropolis.measure.layout import Layout, StopLines
from tropolis.measure.traffic_roles import TrafficRoles


class _Roads(NamedTuple):
    number: int
    of_section: Ints
    section_entered_by: Ints
    """For each signal, the section that it counts vehicles into."""
    outlet: Ints
    """For each road, the signal that counts vehicles out of it."""


def layout_of(block: Block) -> Layout:
    return block.memo("layout", lambda: _find_layout(block))


def _find_layout(block: Block) -> Layout:
    netlist = netlist_of(block)
    roles = TrafficRoles(netlist)
    check = ConservationCheck(block, roles)
    check.check_ways()
    check.check_junctions()

    def of_places(numbers: Callable[[str], Ints], field: str = "") -> Ints:
        """For the sections, and then for the places inside junctions."""
        return np.append(numbers(f"sections{field}"), numbers(f"junction_places{field}"))

    def by_signal(signals: str, values: Ints, otherwise: int) -> Ints:
        table = np.full(netlist.size + netlist.inputs + 1, otherwise)
        table[roles.signals(signals)] = values
        return table

    entered = roles.signals("sections.inflows.signal")
    left = of_places(roles.signals, ".left")
    use = of_places(roles.uses)
    sections = slice(len(entered))
    inside = slice(len(entered), None)
    roads = _chain(entered, left[sections], netlist.size + netlist.inputs)
    # A place inside a junction belongs to the road that it leads to.
    road = np.append(
        roads.of_section[:-1], roads.of_section[roads.section_entered_by[left[inside]]]
    )

    junction = np.full(len(use), -1)
    junction_uses, junction[inside] = np.unique(use[inside], return_inverse=True)
    junction_of_use, shared_capacity = _entrances(roles, junction_uses)
    capacity = of_places(roles.parameters, ".capacity")
    road_start = np.full(roads.number + 1, -1)
    road_start[road[inside]] = junction[inside]

    order = _place_order(use, road, junction >= 0)
    place_of = positions(order, len(order) + 1)
    filled, _ = ragged(of_places(lambda role: roles.counts(role, "inflows")))
    inflow = of_places(roles.signals, ".inflows.signal")
    part_of = of_places(roles.signals, ".inflows.part_of")
    handed_on = np.where(part_of < 0, inflow, part_of)
    origins = by_signal("entrances.handed_on", roles.signals("entrances.origins"), -1)
    counters, counter_section = _counters(roles, use[sections], left[sections], roads)
    bay_room, bay_road = _bays(roles, roads.outlet)
    return Layout(
        counters=counters,
        counter_place=place_of[counter_section],
        counter_road=roads.of_section[counter_section],
        marking=of_places(roles.parameters, ".marking")[order],
        place_capacity=np.where(capacity < 0, shared_capacity[junction], capacity)[order],
        place_road=road[order],
        place_junction=junction[order],
        place_signal=netlist.first_signal[use[order]],
        entered=np.append(entered, np.full(len(use[inside]), -1))[order],
        left=left[order],
        inflows=np.array([place_of[filled], inflow, of_places(roles.parameters, ".inflows.share")]),
        inflow_origin=origins[handed_on],
        inflow_passed=of_places(roles.signals, ".inflows.passed"),
        stop_lines=_stop_lines(roles),
        bay_room=bay_room,
        bay_road=bay_road,
        crossing=of_places(roles.signals, ".crossing")[order],
        road_start=road_start[:-1],
        road_end=junction_of_use[netlist.use_at(roads.outlet)],
        road_outlet=roads.outlet,
        road_rank=by_signal("ways_in.passed", roles.ranks("ways_in"), 0)[roads.outlet],
        junction_signal=netlist.first_signal[junction_uses],
        arrived=roles.signals("sources.offer"),
        admitted=roles.signals("sources.passed"),
        delivered=roles.signals("sinks"),
        alarms=netlist.signals_named(lambda definition: definition.alarms),
    )


def _chain(entered: Ints, left: Ints, signals: int) -> _Roads:
    """A road is a chain of sections, in which what leaves one enters the next."""
    section_entered_by = positions(entered, signals)
    following = section_entered_by[left]
    inner = np.flatnonzero(following >= 0)
    links = matrix(1, inner, following[inner], (len(left), len(left)))
    count, road = csgraph.connected_components(links, directed=False)
    outlet = np.full(count, -1)
    outlet[road[following < 0]] = left[following < 0]
    return _Roads(count, np.append(road, -1).astype(np.int64), section_entered_by, outlet)


def _entrances(roles: TrafficRoles, junction_uses: Ints) -> tuple[Ints, Ints]:
    """The junction that each use leads into, and the capacity that each junction's places share."""
    uses = len(roles.netlist.leaf)
    holder = roles.netlist.use_at(roles.signals("entrances.junction"))
    junction = positions(junction_uses, uses + 1)[holder]
    of_use = np.full(uses + 1, -1)
    of_use[roles.uses("entrances")] = junction
    capacity = np.full(len(junction_uses) + 1, -1)
    capacity[junction] = roles.parameters("entrances.capacity")
    capacity[-1] = -1  # an entrance that leads to no junction wrote here
    return of_use, capacity


def _place_order(use: Ints, road: Ints, is_inside: Bools) -> Ints:
    """The order of the blocks, but a junction's place follows the road that it leads to."""
    last_use = np.full(road.max(initial=0) + 1, -1)
    np.maximum.at(last_use, road[~is_inside], use[~is_inside])
    beside = np.where(is_inside & (road >= 0), last_use[road], use)
    return np.lexsort((is_inside, beside))


def _counters(
    roles: TrafficRoles, section_use: Ints, left: Ints, roads: _Roads
) -> tuple[Ints, Ints]:
    """The counters in order, and the section of each: the one it enters, or else leaves."""
    has_traffic = len(section_use) or len(roles.uses("entrances"))

    def counted(definition: Definition) -> list[int]:
        # Beside traffic, the rows of the user's other blocks are not counts of vehicles.
        if has_traffic and definition.traffic == NO_TRAFFIC:
            return []
        return [definition.index[name] for name in definition.counters]

    use, rows = roles.netlist.items(counted)
    counters = roles.netlist.signals(use, rows)
    entering = roads.section_entered_by[counters]
    leaving = positions(left, len(roads.section_entered_by))[counters]
    # The counter at a road's end follows the road's last section.
    ends_road = (entering < 0) & (leaving >= 0)
    beside = np.where(ends_road, np.append(section_use, 0)[leaving], use)
    order = np.lexsort((ends_road, beside))
    return counters[order], np.where(entering >= 0, entering, leaving)[order]


def _bays(roles: TrafficRoles, road_outlet: Ints) -> tuple[Ints, Ints]:
    """The parameter for the room of each bay at the end of a road, and that road."""
    room = roles.parameters("entrances.bays")
    has_bay = roles.counts("entrances", "bays").repeat(roles.counts("entrances", "origins")) > 0
    origin = roles.signals("entrances.origins")[has_bay]
    road = positions(road_outlet, roles.netlist.size + roles.netlist.inputs + 1)[origin]
    return room[road >= 0], road[road >= 0]


def _stop_lines(roles: TrafficRoles) -> StopLines:
    role = "entrances.stop_lines"
    return StopLines(
        crossed=roles.signals(f"{role}.crossed"),
        queue=roles.signals(f"{role}.queue"),
        open=roles.signals(f"{role}.open"),
        rate=roles.parameters(f"{role}.rate"),
        lanes=roles.numbers(f"{role}.lanes"),
        widths=roles.counts(role, "lanes"),
    )
