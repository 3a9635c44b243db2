"""Names and descriptions for the roads and junctions of a layout."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tropolis.arrays import Floats, Ints, ints
from tropolis.blocks.block import Block
from tropolis.blocks.names import signal_path
from tropolis.errors import TropolisError, names_in, suggestion
from tropolis.library.town import Town
from tropolis.measure.survey import layout_of


class Units(NamedTuple):
    tick: float
    """In seconds."""
    section_length: Floats
    """Of each road, in metres."""
    lanes: Floats


class Atlas:
    """A Town names its own roads; any other composition gets names from its signals' paths."""

    def __init__(self, block: Block) -> None:
        self.block, self.layout = block, layout_of(block)
        self.town = block.core if isinstance(block.core, Town) else None
        self.tick = self.town.tick if self.town else None
        """In seconds, if the town has one."""

    @cached_property
    def roads(self) -> list[str]:
        if self.town:
            return [road.name for road in self.town.roads]
        sections = self.layout.sections
        first = np.unique(self.layout.place_road[sections], return_index=True)[1]
        return self._names(
            self.layout.entered[sections[first]], "road" if len(first) > 1 else self.block.label
        )

    @cached_property
    def junctions(self) -> list[str]:
        if self.town:
            return [junction.name for junction in self.town.junctions]
        return self._names(self.layout.junction_signal, "junction")

    def road_label(self, road: int) -> str:
        return self.town.roads[road].label if self.town else self.roads[road]

    def junction_label(self, junction: int) -> str:
        """The junction's name, after those of the streets that meet there."""
        meeting = (self.layout.road_start == junction) | (self.layout.road_end == junction)
        streets = (self.town.roads[road].street for road in np.flatnonzero(meeting) if self.town)
        named = " / ".join(sorted(set(streets) - {""}))
        return f"{named} ({self.junctions[junction]})" if named else self.junctions[junction]

    def find_roads(self, names: str | Sequence[str]) -> Ints:
        """The roads with these names, or on these streets, in the order asked for."""
        known: dict[str, list[int]] = {}
        for number, road in enumerate(self.town.roads if self.town else ()):
            known.setdefault(road.street, []).append(number)
        known.pop("", None)
        known |= {name: [number] for number, name in enumerate(self.roads)}
        found = []
        for name in names_in(names, "roads"):
            if name not in known:
                hint = suggestion(name, known)
                raise TropolisError(f"{self.block.label!r} has no road or street {name!r}. {hint}")
            found += known[name]
        if not found:
            raise TropolisError("Name at least one road.")
        return ints(dict.fromkeys(found))

    @cached_property
    def units(self) -> Units | None:
        town = self.town
        if not town or not town.tick or not all(road.section_length for road in town.roads):
            return None
        lengths = np.array([road.section_length for road in town.roads], dtype=np.float64)
        lanes = np.array([road.lanes for road in town.roads], dtype=np.float64)
        return Units(town.tick, lengths, lanes)

    def _names(self, signals: Ints, default: str) -> list[str]:
        paths = ("/".join(signal_path(self.block, int(signal))[:-2]) for signal in signals)
        names = [path or default for path in paths]
        repeated = {name for name, count in Counter(names).items() if count > 1}
        return [f"{name}[{n}]" if name in repeated else name for n, name in enumerate(names)]


def atlas_of(block: Block) -> Atlas:
    return block.memo("atlas", lambda: Atlas(block))
