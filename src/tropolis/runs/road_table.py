"""What `Run.by_road` returns."""

import itertools
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Floats
from tropolis.blocks.block import Block
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.road_results import RoadTotals
from tropolis.measure.road_sums import RoadSums
from tropolis.runs.result_table import SHOWN, ResultTable
from tropolis.towns.road_ids import as_word
from tropolis.towns.town import Town
from tropolis.towns.within import only_town


@dataclass(frozen=True, eq=False, repr=False)
class RoadTable(ResultTable):
    """The results of a run with a row for each road or street, as `Run.by_road` returns them.

    `table["delay"]` is a column. The units below are those of a town that has physical ones, such
    as a map. Any other town counts in vehicles, sections and ticks.

    - `road`, `street` and `ids` name the row. A table by street also counts its `roads`.
    - `length` is in metres, and `lanes` is the number of lanes.
    - `vehicles` counts those that left the road, or ended their trip on it.
    - `flow` is in vehicles an hour, `density` in vehicles a km and lane, and `speed` in km/h.
    - `delay` is the seconds that all its vehicles spent beyond free flow, and `delay_per_vehicle`
      is their mean.
    - `longest_queue` is the most vehicles that would by then have left the road in free flow.
    - `waiting` is the seconds spent in waiting to start a trip on it.

    Attributes:
        columns: Each column's array, by its name.
        time_unit: `"s"` or `"ticks"`.
        town: The `Town` that was run, or None unless the composition holds just one.

    Example:
        Two vehicles enter in eight ticks, and the first of them has left by the end.

        >>> lane = tp.Road(start=tp.Source(demand=0.25), end=tp.Sink(), sections=4)
        >>> table = tp.simulate(tp.Town(roads=[lane]), 8).by_road()
        >>> table["vehicles"], table["delay"]
        (array([1.]), array([0.]))
    """

    time_unit: str
    town: Town | None = field(repr=False)
    _members: list[list[int]] = field(repr=False)  # each row's roads, by position in the town
    _block: Block | None = field(default=None, repr=False)

    def worst(self, count: int = SHOWN) -> Self:
        """Pick the rows with the most delay and waiting.

        Args:
            count: How many rows to keep.

        Returns:
            A table of those rows, the worst first.
        """
        return self.take(np.argsort(-(self["delay"] + self["waiting"]), kind="stable")[:count])

    def take(self, rows: NDArray[Any]) -> Self:
        members = [self._members[row] for row in np.arange(len(self))[rows]]
        return replace(super().take(rows), _members=members)

    def to_geojson(self, path: str | os.PathLike[str]) -> None:
        """Write each row with its lines in longitude and latitude, for QGIS and web maps.

        Args:
            path: The file to write.

        Raises:
            TropolisError: If the town does not know where on Earth its roads are.
        """
        from tropolis.formats.road_files import write_road_geojson

        write_road_geojson(self, path)

    def _summary_rows(self) -> list[tuple[str, ...]]:
        unit = self.time_unit
        shown = [
            ("vehicles", "vehicles", 0),
            ("delay", f"delay ({unit})", 0),
            ("delay_per_vehicle", f"each ({unit})", 1),
            ("longest_queue", "longest queue", 1),
            ("waiting", f"wait to enter ({unit})", 0),
        ]
        rows = [
            ("street" if "roads" in self.columns else "road", *(title for _, title, _ in shown))
        ]
        for row in range(min(len(self), SHOWN)):
            figures = (f"{self[column][row]:,.{digits}f}" for column, _, digits in shown)
            rows.append((row_label(self, row), *figures))
        return rows


def tabulate_roads(sums: RoadSums, totals: RoadTotals, ticks: int, by_street: bool) -> RoadTable:
    """The table of what the roads did in `ticks`, in physical units if the town has them."""
    geography = sums.geography
    streets = geography.streets
    # A road without a street's name keeps a row of its own.
    rows: dict[str | int, list[int]] = {}
    for road, street in enumerate(streets):
        rows.setdefault(street if by_street and street else road, []).append(road)
    members = list(rows.values())

    def total(values: Floats) -> Floats:
        return np.array([values[roads].sum() for roads in members])

    def words(of_road: Sequence[Iterable[str]]) -> NDArray[Any]:
        lists = (itertools.chain(*(of_road[road] for road in roads)) for roads in members)
        return np.array([" ".join(dict.fromkeys(own)) for own in lists], dtype=object)

    ones = np.ones(sums.count)
    tick, section, lanes = geography.units or (1.0, ones, ones)
    hour = 3600 if geography.units else 1
    km = 1000 if geography.units else 1
    sections = sums.totals(np.ones(len(sums.layout.marking)))
    length = total(sections * section)
    lane_length = total(sections * section * lanes)
    distance = total(totals.moves * section)
    time = total(totals.time) * tick
    duration = ticks * tick
    delay = total((totals.time - totals.moves).clip(min=0)) * tick
    # A row that nobody used has its free speed.
    speed = length / total(sections * tick)
    np.divide(distance, time, out=speed, where=time > 1e-9)
    # Vehicles held in the junctions at a road's ends count as its own, until it is full.
    room = total(sums.totals(sums.layout.capacities(netlist_of(geography.block).parameters)))
    columns = {
        "road": words([[name] for name in geography.roads]),
        "street": words([[street] for street in streets]),
        "ids": words([list(map(as_word, ids)) for ids in geography.ids]),
        **({"roads": total(ones).astype(np.int64)} if by_street else {}),
        "length": length,
        "lanes": lanes if np.any(lanes % 1) else lanes.astype(np.int64),
        "vehicles": totals.vehicles,
        "flow": distance / length / duration * hour,
        "density": np.minimum(time / duration, room) / lane_length * km,
        "speed": speed * hour / km,
        "delay": delay,
        "delay_per_vehicle": delay / np.maximum(total(totals.vehicles), 1),
        "longest_queue": np.array([totals.longest_queue[roads].max() for roads in members]),
        "waiting": total(totals.waiting.clip(min=0)) * tick,
    }
    if by_street:  # these are means over the street's length
        columns["lanes"] = lane_length / length
        columns["vehicles"] = total(totals.vehicles * sections * section) / length
    unit = "s" if geography.units else "ticks"
    return RoadTable(columns, unit, only_town(geography.block), members, geography.block)


def row_label(table: RoadTable, row: int) -> str:
    """A row's street, with its road unless the table is by street."""
    road, street = table["road"][row], table["street"][row]
    if not street or street == road:
        return str(road)
    return str(street) if "roads" in table.columns else f"{street} ({road})"
