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
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.find_layout import layout_of
from tropolis.towns.edits import roads_by_name
from tropolis.towns.town import Town

_NEAR = 4  # roads from a junction


class Units(NamedTuple):
    tick: float
    """In seconds."""
    section_length: Floats
    """Of each road, in metres."""
    lanes: Floats


class Geography:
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

    def junction_label(self, junction: int, seen_from: int | None = None) -> str:
        """The junction's name after those of its streets; from one road, only the cross streets.

        Where it has none, the label says which streets it is near.
        """
        name, roads = self.junctions[junction], self.town.roads if self.town else ()
        known = {"", roads[seen_from].street if roads and seen_from is not None else ""}
        start, end, around = self.layout.road_start, self.layout.road_end, ints([junction])
        for steps in range(_NEAR * bool(roads)):
            meeting = np.flatnonzero(np.isin(start, around) | np.isin(end, around))
            if streets := " / ".join(sorted({roads[road].street for road in meeting} - known)):
                return f"{name}, near {streets}" if steps else f"{streets} ({name})"
            around = np.setdiff1d([start[meeting], end[meeting]], [-1])
        return name

    def find_roads(self, names: str | Sequence[str]) -> Ints:
        """The roads with these names or ids, or on these streets, in the order asked for."""
        number = {name: n for n, name in enumerate(self.roads)}
        known = {name: [n] for name, n in number.items()}
        if self.town:
            known = {
                k: [number[r.name] for r in own] for k, own in roads_by_name(self.town).items()
            }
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
    def jam_density(self) -> float | None:
        """The vehicles a km and lane at density 1, if the town has physical units."""
        if self.units is None:
            return None
        roads = self.layout.counter_road[self.layout.counter_road >= 0]
        lane_metres = (self.units.section_length * self.units.lanes)[roads].sum()
        return float(
            1000 * self.layout.capacities(netlist_of(self.block).parameters).sum() / lane_metres
        )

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


def geography_of(block: Block) -> Geography:
    return block.memo("geography", lambda: Geography(block))
