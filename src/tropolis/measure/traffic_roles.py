"""What the leaves of a netlist declare about traffic, as numbers of signals and parameters.

A *role* is a path through the fields of `Traffic`. For example, `"ways_out.offer"` is the offer
of each way out.
"""

from typing import Any

import numpy as np

from tropolis.arrays import Ints
from tropolis.blocks.definition import Definition
from tropolis.blocks.traffic import Traffic
from tropolis.flatten.netlist import Netlist

_ABSENT = 2**62  # negative positions are taken, by a definition's inputs


def in_role(traffic: Traffic, role: str) -> list[Any]:
    items: list[Any] = [traffic]
    for field in role.split("."):
        holders = items
        items = []
        for holder in holders:
            value = getattr(holder, field)
            items += value if isinstance(value, tuple | list) else [value]
    return items


class TrafficRoles:
    """Each method goes through every use of every leaf, and gives a number for each item.

    The number is -1 for a name that was left as None.
    """

    def __init__(self, netlist: Netlist) -> None:
        self.netlist = netlist

    def uses(self, role: str) -> Ints:
        """The use that each item belongs to."""
        return self.netlist.items(lambda own: [0] * len(in_role(own.traffic, role)))[0]

    def ranks(self, role: str) -> Ints:
        """The position of each item among those of its use."""
        return self.netlist.items(lambda own: range(len(in_role(own.traffic, role))))[1]

    def counts(self, role: str, field: str) -> Ints:
        """How many entries each item has in one of its fields."""

        def lengths(definition: Definition) -> list[int]:
            return [len(getattr(item, field)) for item in in_role(definition.traffic, role)]

        return self.netlist.items(lengths)[1]

    def signals(self, role: str) -> Ints:
        def rows(definition: Definition) -> list[int]:
            return [
                definition.index.get(name, _ABSENT) for name in in_role(definition.traffic, role)
            ]

        use, local = self.netlist.items(rows)
        return np.where(local == _ABSENT, -1, self.netlist.signals(use, local))

    def parameters(self, role: str) -> Ints:
        def positions(definition: Definition) -> list[int]:
            names = in_role(definition.traffic, role)
            return [definition.parameter_index[name] if name else -1 for name in names]

        use, local = self.netlist.items(positions)
        return np.where(local < 0, -1, self.netlist.first_parameter[use] + local)
