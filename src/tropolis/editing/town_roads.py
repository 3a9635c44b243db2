"""Find roads by name in the towns that a composition holds, and open ports on them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tropolis.blocks.block import Block
from tropolis.blocks.names import labels_down_to
from tropolis.blocks.parts import Part, with_operands
from tropolis.errors import TropolisError, listing, suggestion
from tropolis.towns.description import Road
from tropolis.towns.edits import roads_by_name
from tropolis.towns.road_ports import RoadPort
from tropolis.towns.within import towns_in


class TownRoad(NamedTuple):
    town: int
    """Where the signals of its town begin."""
    road: Road
    path: str


class TownRoads:
    """A road goes by its name, id or street. Where towns share one, its town's name comes first."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self.towns = towns_in(block)
        self.known: dict[str, list[TownRoad]] = {}
        for first_signal, town in self.towns.items():
            prefix = "".join(f"{label}/" for label in labels_down_to(block, town, first_signal))
            for name, roads in roads_by_name(town).items():
                found = [TownRoad(first_signal, road, prefix + road.name) for road in roads]
                for spelling in dict.fromkeys([name, prefix + name]):
                    self.known.setdefault(spelling, []).extend(found)

    def find(self, name: str) -> list[TownRoad]:
        if name not in self.known:
            hint = suggestion(str(name), self.known, most=3)
            raise TropolisError(f"{self._block.label!r} has no road or street {name!r}. {hint}")
        found = self.known[name]
        if len({own.town for own in found}) > 1:
            raise TropolisError(
                f"Several towns have {name!r} ({listing(own.path for own in found)}). Put the "
                "name of the town first. Towns get names of their own with rename(name=...)."
            )
        return found

    def with_ports(self, ports: Mapping[int, Sequence[RoadPort]]) -> Block:
        """The composition with further ports, given by where the signals of each town begin."""

        def opened(part: Part) -> Block:
            if not ports.get(part.first_signal):
                return part.block
            town = self.towns[part.first_signal]
            road_ports = (*town.road_ports, *ports[part.first_signal])
            return town.model_copy(update={"road_ports": road_ports})

        return with_operands(self._block, opened)
