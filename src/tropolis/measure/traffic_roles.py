"""What the leaves of a netlist declare about traffic, as numbers of signals and parameters."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np

from tropolis.arrays import Ints
from tropolis.blocks.definition import Definition
from tropolis.blocks.traffic import NO_TRAFFIC, Traffic
from tropolis.flatten.netlist import Netlist

Names: TypeAlias = Callable[[Traffic], Iterable[str | None]]

_NONE = 2**62


class TrafficRoles:
    """Each method picks some names from every use of every leaf, and lays them end to end."""

    def __init__(self, netlist: Netlist) -> None:
        self.netlist = netlist

    def uses(self, items: Callable[[Traffic], Iterable[object]]) -> Ints:
        """The use that each item belongs to."""
        return self.netlist.items(lambda definition: [0 for _ in items(definition.traffic)])[0]

    def numbers(self, items: Callable[[Traffic], Iterable[int]]) -> Ints:
        return self.netlist.items(lambda definition: items(definition.traffic))[1]

    def signals(self, names: Names) -> Ints:
        """-1 stands for a name that is None."""
        use, local = self.netlist.items(
            lambda d: (d.index[n] if n else _NONE for n in names(d.traffic))
        )
        return np.where(local == _NONE, -1, self.netlist.signals(use, local))

    def parameters(self, names: Names) -> Ints:
        """-1 stands for a name that is None."""
        use, local = self.netlist.items(
            lambda d: (d.parameters.index(name) if name else -1 for name in names(d.traffic))
        )
        return np.where(local < 0, -1, self.netlist.first_parameter[use] + local)

    def counters(self, of_traffic_only: bool) -> tuple[Ints, Ints]:
        """The rows that results report, beside their uses."""

        def rows(definition: Definition) -> list[int]:
            counted = definition.traffic != NO_TRAFFIC or not of_traffic_only
            return [definition.index[name] for name in definition.counters if counted]

        use, local = self.netlist.items(rows)
        return use, self.netlist.signals(use, local)
