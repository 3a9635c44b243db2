"""What a composition declares of the roads and junctions of its layout: names, sizes and places."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from tropolis.arrays import Floats, Ints, ints, matrix, ragged
from tropolis.blocks.block import Block
from tropolis.blocks.facts import Point
from tropolis.blocks.names import holder_path
from tropolis.blocks.parts import Part, find_parts
from tropolis.errors import TropolisError, listing, names_in, suggestion, warn
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.find_layout import layout_of
from tropolis.measure.footprints import Footprints
from tropolis.measure.maps_in_common import on_one_map
from tropolis.towns.road_ids import index_of_names

_NEAR = 4  # roads from a junction


class Units(NamedTuple):
    tick: float
    """In seconds."""
    section_length: Floats
    """Of each road, in metres."""
    lanes: Floats


class Geography:
    """Lists have an item for each road, or for each junction, in the order of the layout."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.layout = layout_of(block)
        self.context = block.context
        self.tick = block.context.tick

    @cached_property
    def roads(self) -> list[str]:
        """The name that each was declared under. Without one of its own, it goes by its path."""
        default = "road" if len(self._road_signals) > 1 else self.block.label
        return self._distinct(self._roads.names(), self._road_signals, default)

    @cached_property
    def junctions(self) -> list[str]:
        return self._distinct(self._junctions.names(), self.layout.junction_signal, "junction")

    @cached_property
    def streets(self) -> list[str]:
        return self._roads.facts("street", "")

    @cached_property
    def ids(self) -> list[tuple[str, ...]]:
        return self._roads.facts("ids", ())

    @cached_property
    def lanes(self) -> Floats:
        """Where the pieces of a road differ, their mean over its length."""
        lanes = np.array(self._sections.facts("lanes", 1))
        lengths = np.nan_to_num(self._sections.lengths(), nan=1)
        roads = self._section_roads
        return np.round(np.bincount(roads, lanes * lengths) / np.bincount(roads, lengths), 12)

    @cached_property
    def paths(self) -> list[tuple[Point, ...]]:
        """A road that is composed of several declared pieces follows their paths in turn."""
        pieces: list[dict[int, tuple[Point, ...]]] = [{} for _ in self._road_signals]
        of_section = self._sections.facts("path", ())
        for road, path in zip(self._section_roads.tolist(), of_section, strict=True):
            pieces[road][id(path)] = path
        return [sum(own.values(), ()) for own in pieces]

    @cached_property
    def positions(self) -> list[Point | None]:
        return self._junctions.facts("position", None)

    @cached_property
    def links(self) -> list[tuple[Point, ...]]:
        """The paths inside all junctions."""
        return [link for own in self._junctions.facts("links", ()) for link in own]

    @cached_property
    def nodes(self) -> list[tuple[str, ...]]:
        """The further names of each junction."""
        return self._junctions.facts("nodes", ())

    @cached_property
    def lights(self) -> dict[int, int]:
        """From each use of a leaf that shows lights to the junction nearest by wire, or -1."""
        netlist = netlist_of(self.block)
        uses = np.flatnonzero(netlist.per_use(lambda leaf: len(leaf.definition.lights)))
        holders = netlist.use_at(self.layout.junction_signal)
        if not len(uses) or not len(holders):
            return dict.fromkeys(uses.tolist(), -1)
        reader, port = ragged(netlist.per_use(lambda leaf: len(leaf.definition.inputs)))
        source = netlist.use_at(netlist.feeds[netlist.first_feed[reader] + port])
        # A light may watch the roads around it, but it never belongs to a junction beyond one.
        is_road = np.append(netlist.per_use(lambda x: len(x.definition.traffic.sections)), 1) > 0
        inner = ~is_road[reader] & ~is_road[source]
        wires = matrix(1, reader[inner], source[inner], (len(netlist.leaf), len(netlist.leaf)))
        nearest = csgraph.dijkstra(
            wires, False, holders, return_predecessors=True, unweighted=True, min_only=True
        )[2][uses]
        junctions = np.where(nearest < 0, -1, np.searchsorted(holders, nearest))
        return dict(zip(uses.tolist(), junctions.tolist(), strict=True))

    @property
    def signalled(self) -> list[int]:
        """The junctions that have traffic lights."""
        return sorted(set(self.lights.values()) - {-1})

    @cached_property
    def units(self) -> Units | None:
        """None unless there is a tick, and every section has a length."""
        if not self.tick or not len(self._road_signals):
            return None
        lengths = self._sections.lengths()
        if (lacking := np.isnan(lengths)).any():
            if not lacking.all():
                names = (self.roads[road] for road in np.unique(self._section_roads[lacking]))
                warn(
                    f"The roads ({listing(names)}) of {self.block.label!r} declare no length, so "
                    "no result is in metres. Give them one, as in road.declare(length=200).",
                )
            return None
        mean = np.bincount(self._section_roads, lengths) / np.bincount(self._section_roads)
        return Units(self.tick, mean, self.lanes)

    @cached_property
    def jam_density(self) -> float | None:
        """The vehicles a km and lane at density 1, if there are physical units."""
        if self.units is None:
            return None
        roads = self.layout.counter_road[self.layout.counter_road >= 0]
        lane_metres = (self.units.section_length * self.units.lanes)[roads].sum()
        capacity = self.layout.capacities(netlist_of(self.block).parameters).sum()
        return float(1000 * capacity / lane_metres)

    def road_label(self, road: int) -> str:
        """The road's name, after that of its street if it has one."""
        street = self.streets[road]
        return f"{street} ({self.roads[road]})" if street else self.roads[road]

    def junction_label(self, junction: int, seen_from: int | None = None) -> str:
        """The junction's name after those of its streets; from one road, only the cross streets.

        Where it has none, the label says which streets it is near.
        """
        name = self.junctions[junction]
        known = {"", "" if seen_from is None else self.streets[seen_from]}
        start = self.layout.road_start
        end = self.layout.road_end
        around = ints([junction])
        for steps in range(_NEAR):
            meeting = np.flatnonzero(np.isin(start, around) | np.isin(end, around))
            if streets := " / ".join(sorted({self.streets[road] for road in meeting} - known)):
                return f"{name}, near {streets}" if steps else f"{streets} ({name})"
            around = np.setdiff1d([start[meeting], end[meeting]], [-1])
        return name

    def find_roads(self, names: str | Sequence[str]) -> Ints:
        """The roads with these names, paths or ids, or on these streets, in the order asked for."""
        wanted = names_in(names, "roads")
        known = index_of_names(zip(self._roads.names(), self.streets, self.ids, strict=True))
        known.pop("", None)
        known |= {name: [road] for road, name in enumerate(self.roads)}
        if not known.keys() >= set(wanted):
            by_path = self._distinct([""] * len(self.roads), self._road_signals, "road")
            known = {path: [road] for road, path in enumerate(by_path)} | known
            for piece, road in zip(self._sections.names(), self._section_roads, strict=True):
                known.setdefault(piece or self.roads[road], [road])
        found = []
        for name in wanted:
            if name not in known:
                hint = suggestion(name, known, most=3)
                raise TropolisError(f"{self.block.label!r} has no road or street {name!r}. {hint}")
            found += known[name]
        if not found:
            raise TropolisError("Name at least one road.")
        return ints(dict.fromkeys(found))

    def _distinct(self, declared: list[str], signals: Ints, default: str) -> list[str]:
        """Names that are missing or shared give way to paths, and shared paths are numbered."""
        names = list(declared)
        counts = Counter(declared)
        for number, name in enumerate(declared):
            if not name or counts[name] > 1:
                names[number] = holder_path(self.block, int(signals[number])) or default
        counts = Counter(names)
        return [f"{name}[{n}]" if counts[name] > 1 else name for n, name in enumerate(names)]

    @cached_property
    def _declaring_parts(self) -> list[Part]:
        parts = find_parts(self.block, lambda part: part.footprint, nested=True)
        return on_one_map(self.block, parts)

    @cached_property
    def _section_roads(self) -> Ints:
        return self.layout.place_road[self.layout.sections]

    @cached_property
    def _road_signals(self) -> Ints:
        """A signal of each road's first section."""
        first = np.unique(self._section_roads, return_index=True)[1]
        return self.layout.place_signal[self.layout.sections[first]]

    @cached_property
    def _sections(self) -> Footprints:
        return Footprints(self._declaring_parts, self.layout.place_signal[self.layout.sections])

    @cached_property
    def _roads(self) -> Footprints:
        return Footprints(self._declaring_parts, self._road_signals)

    @cached_property
    def _junctions(self) -> Footprints:
        return Footprints(self._declaring_parts, self.layout.junction_signal)


def geography_of(block: Block) -> Geography:
    return block.memo("geography", lambda: Geography(block))
