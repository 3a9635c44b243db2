"""Refuse wiring under which traffic blocks would lose or create vehicles.

Two traffic blocks pass vehicles by an offer forward and a count back, and both wires must join
the same two sides. What a user's own block or an input does in between is the user's business.
"""

from typing import NoReturn

import numpy as np

from tropolis.arrays import Groups, Ints, mask, matrix, positions, ragged
from tropolis.blocks.block import Block
from tropolis.blocks.join import Join
from tropolis.blocks.names import signal_name, signal_path
from tropolis.blocks.traffic import Traffic
from tropolis.errors import TropolisError
from tropolis.flatten.netlist import Netlist
from tropolis.measure.traffic_roles import Names, TrafficRoles

_ONE_TO_ONE = "Join each way out to one way in, as >> does, and divide or merge at a junction."


def check_conservation(block: Block, roles: TrafficRoles) -> None:
    _check_ways(block, roles)
    _check_junctions(block, roles)


def _check_ways(block: Block, roles: TrafficRoles) -> None:
    # A wire is a column (way out, way in), with the ways numbered as they are declared.
    offers = _wires(
        roles, lambda t: (w.offer for w in t.ways_out), lambda t: (w.offer for w in t.ways_in)
    )
    counts = _wires(
        roles, lambda t: (w.passed for w in t.ways_in), lambda t: (w.passed for w in t.ways_out)
    )[::-1]
    # A sparse matrix drops the repeats many times faster than np.unique.
    way_out, way_in = both = np.hstack([offers, counts])
    size = int(both.max(initial=0)) + 1
    wires = np.array(matrix(1, way_out, way_in, (size, size)).nonzero(), dtype=np.int64)
    sides: tuple[tuple[Names, str], ...] = (
        (lambda t: (w.offer for w in t.ways_out), "leads to"),
        (lambda t: (w.offer for w in t.ways_in), "is fed by"),
    )
    for side, (ports, verb) in enumerate(sides):
        for way in np.flatnonzero(np.bincount(wires[side]) > 1)[:1]:
            others = wires[1 - side, wires[side] == way][:2]
            first, second = (_port(block, roles, sides[1 - side][0], n) for n in others)
            here = _port(block, roles, ports, way)
            _refuse(block, f"{here} {verb} both {first} and {second}", _ONE_TO_ONE)


def _check_junctions(block: Block, roles: TrafficRoles) -> None:
    """Whatever an entrance lets in must reach the places of its own junction, once."""

    def handed_on(traffic: Traffic) -> list[str]:
        return [row for entrance in traffic.entrances for row in entrance.handed_on]

    def taken(traffic: Traffic) -> list[str]:
        inflows = (inflow for place in traffic.junction_places for inflow in place.inflows)
        return list(dict.fromkeys(inflow.signal for inflow in inflows))

    net = roles.netlist
    row, intake = _wires(roles, handed_on, taken)
    holder = net.use_at(
        roles.signals(lambda t: (e.junction for e in t.entrances for _ in e.handed_on))
    )
    holds_places = mask(roles.uses(lambda t: t.junction_places), len(net.leaf) + 1)
    takers = np.bincount(row, minlength=len(holder))
    cure = "Give the entry and the exit of a junction the same approaches, and join each once."
    # Otherwise a block of the user's stands between the two, or the wire is still open.
    fed_by_others = np.bincount(roles.uses(taken), minlength=len(holds_places))
    fed_by_others -= np.bincount(roles.uses(taken)[intake], minlength=len(holds_places))
    counted = roles.signals(lambda t: (w.passed for w in t.ways_in))
    stray = np.isin(roles.signals(taken), counted) & ~mask(intake, len(roles.uses(taken)))
    for wrong in np.flatnonzero(stray)[:1]:
        _refuse(block, f"{_port(block, roles, taken, wrong)} is not fed by an entry", cure)
    for wrong in np.flatnonzero(takers > 1)[:1]:
        _refuse(block, f"{_port(block, roles, handed_on, wrong)} feeds several inputs", cure)
    for wrong in np.flatnonzero(np.bincount(intake) > 1)[:1]:
        _refuse(block, f"{_port(block, roles, taken, wrong)} is fed several counts", cure)
    lost = (takers == 0) & holds_places[holder] & (fed_by_others[holder] == 0)
    for wrong in np.flatnonzero(lost)[:1]:
        _refuse(block, f"nothing takes {_port(block, roles, handed_on, wrong)}", cure)


def _wires(roles: TrafficRoles, rows: Names, inputs: Names) -> Ints:
    """The pairs (row, input) in which the row feeds the input, directly or through sums."""
    net = roles.netlist
    reader, source = through_joins(net, roles.signals(inputs))
    row = positions(roles.signals(rows), net.size + net.inputs)[source]
    return np.array([row, reader])[:, row >= 0]


def through_joins(net: Netlist, signals: Ints) -> tuple[Ints, Ints]:
    """The signals that are summed into some others, beside the position of the one they serve."""
    operands = np.append(net.per_use(lambda x: x.operands if isinstance(x, Join) else 0), 0)
    reader = np.arange(len(signals))
    while (count := operands[use := net.use_at(signals)]).any():
        join, rank = ragged(count)
        signals = np.concatenate([signals[count == 0], net.feeds[net.first_feed[use[join]] + rank]])
        reader = np.concatenate([reader[count == 0], reader[join]])
    return reader, signals


def _port(block: Block, roles: TrafficRoles, names: Names, position: int) -> str:
    """Words for one of the declared signals: its port, and the block that has it."""
    net, uses = roles.netlist, roles.uses(names)
    leaf = net.leaves[net.leaf[uses[position]]]
    rank = Groups(uses, len(net.leaf)).ranks()[position]
    name = list(names(leaf.definition.traffic))[rank]
    ports = [port.name for port in leaf.definition.outputs if port.signal == name]
    first = int(net.first_signal[uses[position]])
    owner = "/".join(signal_path(block, first)[:-1]) or signal_name(block, first)
    return f"{(ports or [name])[-1]!r} of {owner!r}"


def _refuse(block: Block, fault: str, cure: str) -> NoReturn:
    raise TropolisError(f"{block.label!r} would lose or create vehicles: {fault}. {cure}")
