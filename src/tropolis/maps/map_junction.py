"""One junction of a map: its roads, its turns, and the directions in which they run."""

from dataclasses import dataclass
from functools import cached_property

from tropolis.maps.bearings import Arm, arms_of, bend
from tropolis.maps.network import Network
from tropolis.maps.streets import Movement, Street, StreetMap


@dataclass(frozen=True, eq=False)
class MapJunction:
    """Lists here have an item for each turn, in the order of `numbers`."""

    name: str
    nodes: list[str]
    """All the map's nodes that are part of it."""
    numbers: list[int]
    """Its turns, as movements of the network."""
    network: Network
    street_map: StreetMap
    keeps_left: bool
    inner: list[str]
    """The ids of the streets between its nodes."""

    @cached_property
    def paths(self) -> list[list[Street]]:
        """The approach, any inner links, and the exit."""
        return [self.network.path(number) for number in self.numbers]

    @cached_property
    def movements(self) -> list[list[Movement]]:
        """What the file says of each node along a turn's path, if it says anything."""
        return [self.street_map.movements_along(path) for path in self.paths]

    @cached_property
    def by_approach(self) -> dict[Street, list[int]]:
        found: dict[Street, list[int]] = {}
        for turn, path in enumerate(self.paths):
            found.setdefault(path[0], []).append(turn)
        return found

    @cached_property
    def arms(self) -> list[tuple[Arm, Arm]]:
        ends = [(path[0], path[-1]) for path in self.paths]
        ins = {approach.id: approach for approach, _ in ends}
        outs = {exit_.id: exit_ for _, exit_ in ends}
        into, out_of = arms_of(list(ins.values()), list(outs.values()), self.keeps_left)
        entering = dict(zip(ins, into, strict=True))
        leaving = dict(zip(outs, out_of, strict=True))
        return [(entering[approach.id], leaving[exit_.id]) for approach, exit_ in ends]

    @cached_property
    def bends(self) -> list[float]:
        return [bend(*arms) for arms in self.arms]

    @cached_property
    def is_roundabout(self) -> bool:
        inner = (street for path in self.paths for street in path[1:-1])
        return any(street.circles for street in inner) or "roundabout" in self.rules

    @cached_property
    def rules(self) -> set[str]:
        return {self.street_map.rules[node] for node in self.nodes if node in self.street_map.rules}
