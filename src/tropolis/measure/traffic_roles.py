"""What the leaves of a netlist declare about traffic, as numbers of signals and parameters.

A *role* is a path through the fields of `Traffic`. For example, `"ways_out.offer"` is the offer
of each way out.
"""

from collections.abc import Sequence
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
            items += value if isinstance(value, (tuple, list)) else [value]
    return items


class TrafficRoles:
    """Each method goes through every use of every leaf, and gives a number for each item.

    The number is -1 for a name that was left as None.
    """

    def __init__(self, netlist: Netlist) -> None:
        self.netlist = netlist

    def uses(self, role: str) -> Ints:
        """The use that each item belongs to."""
        return self._items("rank", role)[0]

    def ranks(self, role: str) -> Ints:
        """The position of each item among those of its use."""
        return self._items("rank", role)[1]

    def counts(self, role: str, field: str) -> Ints:
        """How many entries each item has in one of its fields."""
        return self._items(field, role)[1]

    def numbers(self, role: str) -> Ints:
        """The items themselves, where those are whole numbers."""
        return self._items("number", role)[1]

    def signals(self, role: str) -> Ints:
        use, local = self._items("signal", role)
        return np.where(local == _ABSENT, -1, self.netlist.signals(use, local))

    def parameters(self, role: str) -> Ints:
        use, local = self._items("parameter", role)
        return np.where(local < 0, -1, self.netlist.first_parameter[use] + local)

    def _items(self, what: str, role: str) -> tuple[Ints, Ints]:
        field = "junction_places" if role == "junction_intakes" else role.partition(".")[0]

        def numbers(definition: Definition) -> Sequence[int]:
            # Most definitions have nothing in most roles, and the others outlast an edit.
            if not getattr(definition.traffic, field):
                return ()
            known = definition.in_roles
            if (what, role) not in known:
                known[what, role] = _numbers(definition, what, in_role(definition.traffic, role))
            return known[what, role]

        return self.netlist.items(numbers)


def _numbers(definition: Definition, what: str, items: list[Any]) -> Sequence[int]:
    if what == "rank":
        return range(len(items))
    if what == "number":
        return items
    if what == "signal":
        return [definition.index.get(name, _ABSENT) for name in items]
    if what == "parameter":
        return [definition.parameter_index[name] if name else -1 for name in items]
    return [len(getattr(item, what)) for item in items]
