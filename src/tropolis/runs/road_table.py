"""What `Run.by_road` returns."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Floats
from tropolis.errors import TropolisError, import_extra, suggestion
from tropolis.flatten.netlist import netlist_of
from tropolis.measure.geography import Geography
from tropolis.measure.road_results import RoadTotals
from tropolis.measure.road_sums import RoadSums
from tropolis.tables import aligned
from tropolis.towns.road_ids import as_word
from tropolis.towns.town import Town
from tropolis.towns.within import only_town

_SHOWN = 10


@dataclass(frozen=True, eq=False)
class RoadTable:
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

    columns: Mapping[str, NDArray[Any]]
    time_unit: str
    town: Town | None = field(repr=False)
    _members: list[list[int]] = field(repr=False)  # each row's roads, by position in the town
    _geography: Geography | None = field(default=None, repr=False)

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column not in self.columns:
            raise TropolisError(
                f"The table has no column {column!r}. {suggestion(column, self.columns)}"
            )
        return self.columns[column]

    def __len__(self) -> int:
        return len(self["road"])

    def worst(self, count: int = _SHOWN) -> Self:
        """Pick the rows with the most delay and waiting.

        Args:
            count: How many rows to keep.

        Returns:
            A table of those rows, the worst first.
        """
        order = np.argsort(-(self["delay"] + self["waiting"]), kind="stable")[:count]
        columns = {name: values[order] for name, values in self.columns.items()}
        return replace(self, columns=columns, _members=[self._members[row] for row in order])

    def to_pandas(self) -> Any:
        """The table as a DataFrame. This needs the `tables` extra."""
        return import_extra("pandas", "tables", "to_pandas").DataFrame(dict(self.columns))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table as a CSV file.

        Args:
            path: The file to write.
        """
        from tropolis.formats.road_files import write_road_csv

        write_road_csv(self, path)

    def to_geojson(self, path: str | os.PathLike[str]) -> None:
        """Write each row with its lines in longitude and latitude, for QGIS and web maps.

        Args:
            path: The file to write.

        Raises:
            TropolisError: If the town does not know where on Earth its roads are.
        """
        from tropolis.formats.road_files import write_road_geojson

        write_road_geojson(self, path)

    def __repr__(self) -> str:
        more = f"\nand {len(self) - _SHOWN:,} more" * (len(self) > _SHOWN)
        return aligned(summary_rows(self)) + more


def tabulate_roads(sums: RoadSums, totals: RoadTotals, ticks: int, by_street: bool) -> RoadTable:
    """The table of what the roads did in `ticks`, in physical units if the town has them."""
    geography, ones = sums.geography, np.ones(sums.count)
    streets = geography.streets
    ids = geography.ids
    # A road without a street's name keeps a row of its own.
    rows: dict[str | int, list[int]] = {}
    for road, street in enumerate(streets):
        rows.setdefault(street if by_street and street else road, []).append(road)
    members = list(rows.values())

    def total(values: Floats) -> Floats:
        return np.array([values[roads].sum() for roads in members])

    def texts(of_roads: Callable[[list[int]], Iterable[str]]) -> NDArray[Any]:
        return np.array(
            [" ".join(dict.fromkeys(of_roads(roads))) for roads in members], dtype=object
        )

    tick, section, lanes = geography.units or (1.0, ones, ones)
    hour, km = (3600, 1000) if geography.units else (1, 1)
    own_length = sums.totals(np.ones(len(sums.layout.marking))) * section
    length, lane_length = total(own_length), total(own_length * lanes)
    distance, time, duration = (
        total(totals.moves * section),
        total(totals.time) * tick,
        ticks * tick,
    )
    delay = total((totals.time - totals.moves).clip(min=0)) * tick
    vehicles = total(totals.vehicles * own_length) / length if by_street else totals.vehicles
    # Vehicles held in the junctions at a road's ends count as its own, until it is full.
    room = total(sums.totals(sums.layout.capacities(netlist_of(geography.block).parameters)))
    columns = {
        "road": texts(lambda roads: (geography.roads[n] for n in roads)),
        "street": texts(lambda roads: [streets[roads[0]]]),
        "ids": texts(lambda roads: (as_word(own) for n in roads for own in ids[n])),
        **({"roads": total(ones).astype(np.int64)} if by_street else {}),
        "length": length,
        "lanes": lane_length / length if by_street else lanes.astype(np.int64),
        "vehicles": vehicles,
        "flow": distance / length / duration * hour,
        "density": np.minimum(time / duration, room) / lane_length * km,
        "speed": _ratio(distance, time, length / total(own_length / section * tick)) * hour / km,
        "delay": delay,
        "delay_per_vehicle": delay / np.maximum(total(totals.vehicles), 1),
        "longest_queue": np.array([totals.longest_queue[roads].max() for roads in members]),
        "waiting": total(totals.waiting.clip(min=0)) * tick,
    }
    return RoadTable(
        columns, "s" if geography.units else "ticks", only_town(geography.block), members, geography
    )


def row_label(table: RoadTable, row: int) -> str:
    """A row's street, with its road unless the table is by street."""
    road, street = table["road"][row], table["street"][row]
    if not street or street == road:
        return str(road)
    return str(street) if "roads" in table.columns else f"{street} ({road})"


def summary_rows(table: RoadTable) -> list[tuple[str, ...]]:
    """A header, and the main figures of the first rows as text."""
    unit, kind = table.time_unit, "street" if "roads" in table.columns else "road"
    digits = {
        "vehicles": 0,
        "delay": 0,
        "delay_per_vehicle": 1,
        "longest_queue": 1,
        "waiting": 0,
    }
    header = (
        kind,
        "vehicles",
        f"delay ({unit})",
        f"each ({unit})",
        "longest queue",
        f"wait to enter ({unit})",
    )
    return [header] + [
        (row_label(table, row), *(f"{table[column][row]:,.{n}f}" for column, n in digits.items()))
        for row in range(min(len(table), _SHOWN))
    ]


def _ratio(top: Floats, bottom: Floats, otherwise: Floats) -> Floats:
    return np.asarray(
        np.divide(top, bottom, out=np.array(otherwise, dtype=np.float64), where=bottom > 1e-9)
    )
