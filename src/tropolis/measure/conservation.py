"""Refuse wiring under which traffic blocks would lose or create vehicles.

Two traffic blocks pass vehicles by an offer forward and a count back, and both wires must join
the same two sides. What a user's own block or an input does in between is the user's business.
"""

from typing import NoReturn

import numpy as np

from tropolis.arrays import Ints, mask, matrix, positions, ragged
from tropolis.blocks.block import Block
from tropolis.blocks.join import Join
from tropolis.blocks.names import leaf_path
from tropolis.errors import TropolisError
from tropolis.flatten.netlist import Netlist
from tropolis.measure.traffic_roles import TrafficRoles, in_role

_OFFERS_OUT = "ways_out.offer"
_OFFERS_IN = "ways_in.offer"
_HANDED_ON = "entrances.handed_on"
_TAKEN = "junction_intakes"
_ONE_TO_ONE = "Join each way out to one way in, as >> does, and divide or merge at a junction."
_SAME_ARMS = "Give the entry and the exit of a junction the same approaches, and join each once."


class ConservationCheck:
    def __init__(self, block: Block, roles: TrafficRoles) -> None:
        self._block = block
        self._roles = roles
        self._netlist = roles.netlist

    def check_ways(self) -> None:
        """A way out leads to one way in at most, and a way in is fed by one way out at most."""
        offers = self._wires(_OFFERS_OUT, _OFFERS_IN)
        counts = self._wires("ways_in.passed", "ways_out.passed")[::-1]
        both = np.hstack([offers, counts])
        # A sparse matrix drops the repeats many times faster than np.unique.
        size = int(both.max(initial=0)) + 1
        way_out, way_in = matrix(1, both[0], both[1], (size, size)).nonzero()
        for own, role, verb, other, other_role in (
            (way_out, _OFFERS_OUT, "leads to", way_in, _OFFERS_IN),
            (way_in, _OFFERS_IN, "is fed by", way_out, _OFFERS_OUT),
        ):
            for way in np.flatnonzero(np.bincount(own) > 1).tolist():
                first, second = (self._port(other_role, n) for n in other[own == way][:2])
                fault = f"{self._port(role, way)} {verb} both {first} and {second}"
                self._refuse(fault, _ONE_TO_ONE)

    def check_junctions(self) -> None:
        """Whatever an entrance lets in must reach the places of its own junction, once."""
        roles = self._roles
        row, intake = self._wires(_HANDED_ON, _TAKEN)
        junction = roles.signals("entrances.junction").repeat(
            roles.counts("entrances", "handed_on")
        )
        holder = self._netlist.use_at(junction)
        takers = np.bincount(row, minlength=len(holder))
        is_unfed = ~mask(intake, len(roles.uses(_TAKEN)))
        is_stray = is_unfed & np.isin(roles.signals(_TAKEN), roles.signals("ways_in.passed"))
        # An intake that no entrance feeds may be open, or fed through a block of the user's.
        may_take_more = np.isin(holder, roles.uses(_TAKEN)[is_unfed])
        is_lost = (takers == 0) & np.isin(holder, roles.uses("junction_places")) & ~may_take_more
        for role, is_wrong, fault in (
            (_TAKEN, is_stray, "{} is not fed by an entry"),
            (_HANDED_ON, takers > 1, "{} feeds several inputs"),
            (_TAKEN, np.bincount(intake) > 1, "{} is fed several counts"),
            (_HANDED_ON, is_lost, "nothing takes {}"),
        ):
            if is_wrong.any():
                self._refuse(fault.format(self._port(role, int(is_wrong.argmax()))), _SAME_ARMS)

    def _wires(self, rows: str, inputs: str) -> Ints:
        """A column (row, input) wherever the row feeds the input, directly or through sums."""
        netlist = self._netlist
        reader, source = through_joins(netlist, self._roles.signals(inputs))
        row = positions(self._roles.signals(rows), netlist.size + netlist.inputs)[source]
        return np.array([row, reader])[:, row >= 0]

    def _port(self, role: str, position: int) -> str:
        """Words for one of the signals in a role: its port, and the block that has it."""
        use = self._roles.uses(role)[position]
        definition = self._netlist.leaves[self._netlist.leaf[use]].definition
        name = in_role(definition.traffic, role)[self._roles.ranks(role)[position]]
        ports = [port.name for port in definition.outputs if port.signal == name]
        owner = leaf_path(self._block, self._netlist.first_signal[use])
        return f"{ports[-1] if ports else name!r} of {owner!r}"

    def _refuse(self, fault: str, cure: str) -> NoReturn:
        raise TropolisError(f"{self._block.label!r} would lose or create vehicles: {fault}. {cure}")


def through_joins(netlist: Netlist, signals: Ints) -> tuple[Ints, Ints]:
    """The signals that are summed into some others, after the position of the one they serve."""
    operands = netlist.per_use(lambda leaf: leaf.operands if isinstance(leaf, Join) else 0)
    operands = np.append(operands, 0)  # for the system's inputs, whose use is -1
    reader = np.arange(len(signals))
    while (count := operands[netlist.use_at(signals)]).any():
        join, rank = ragged(count)
        summed = netlist.feeds[netlist.first_feed[netlist.use_at(signals[join])] + rank]
        signals = np.concatenate([signals[count == 0], summed])
        reader = np.concatenate([reader[count == 0], reader[join]])
    return reader, signals
