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
from tropolis.library.town import Town
from tropolis.measure.road_results import RoadTotals
from tropolis.measure.roads import RoadMeter
from tropolis.tables import aligned

_SHOWN = 10


@dataclass(frozen=True, eq=False)
class RoadTable:
    """A row for each road, or for each street. `table["delay"]` is a column.

    In a town with physical units, `flow` is in vehicles an hour, `density` in vehicles a km and
    lane, `speed` in km/h, `length` in metres and times in seconds. Otherwise they are in vehicles,
    sections and ticks. `delay` is the time that all the road's vehicles spent beyond free flow,
    and `waiting` the time spent in waiting to start a trip on it.
    """

    columns: Mapping[str, NDArray[Any]]
    time_unit: str
    town: Town | None = field(repr=False)
    members: list[list[int]] = field(repr=False)
    """The roads of each row, by their positions in the town."""

    @classmethod
    def of(cls, meter: RoadMeter, totals: RoadTotals, ticks: int, by_street: bool = False) -> Self:
        atlas, ones = meter.atlas, np.ones(meter.count)
        described = atlas.town.roads if atlas.town else ()
        streets = [road.street for road in described] or [""] * meter.count
        ids = [road.ids for road in described] or [()] * meter.count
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

        tick, section, lanes = atlas.units or (1.0, ones, ones)
        hour, km = (3600, 1000) if atlas.units else (1, 1)
        own_length = meter.totals(np.ones(len(meter.layout.marking))) * section
        length, lane_length = total(own_length), total(own_length * lanes)
        distance, time, duration = (
            total(totals.moves * section),
            total(totals.time) * tick,
            ticks * tick,
        )
        delay = total((totals.time - totals.moves).clip(min=0)) * tick
        vehicles = total(totals.vehicles * own_length) / length if by_street else totals.vehicles
        # Vehicles held in the junctions at a road's ends count as its own, until it is full.
        room = total(meter.totals(meter.layout.capacities(netlist_of(atlas.block).parameters)))
        columns = {
            "road": texts(lambda roads: (atlas.roads[n] for n in roads)),
            "street": texts(lambda roads: [streets[roads[0]]]),
            "ids": texts(lambda roads: (own for n in roads for own in ids[n])),
            **({"roads": total(ones).astype(np.int64)} if by_street else {}),
            "length": length,
            "lanes": lane_length / length if by_street else lanes.astype(np.int64),
            "vehicles": vehicles,
            "flow": distance / length / duration * hour,
            "density": np.minimum(time / duration, room) / lane_length * km,
            "speed": _ratio(distance, time, length / total(own_length / section * tick))
            * hour
            / km,
            "delay": delay,
            "delay_per_vehicle": delay / np.maximum(total(totals.vehicles), 1),
            "longest_queue": np.array([totals.longest_queue[roads].max() for roads in members]),
            "waiting": total(totals.waiting.clip(min=0)) * tick,
        }
        return cls(columns, "s" if atlas.units else "ticks", atlas.town, members)

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column not in self.columns:
            raise TropolisError(
                f"The table has no column {column!r}. {suggestion(column, self.columns)}"
            )
        return self.columns[column]

    def __len__(self) -> int:
        return len(self["road"])

    def worst(self, count: int = _SHOWN) -> Self:
        """The rows with the most delay and waiting, the worst first."""
        order = np.argsort(-(self["delay"] + self["waiting"]), kind="stable")[:count]
        columns = {name: values[order] for name, values in self.columns.items()}
        return replace(self, columns=columns, members=[self.members[row] for row in order])

    def to_pandas(self) -> Any:
        return import_extra("pandas", "tables", "to_pandas").DataFrame(dict(self.columns))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        from tropolis.formats.road_files import write_road_csv

        write_road_csv(self, path)

    def to_geojson(self, path: str | os.PathLike[str]) -> None:
        """Each row with its lines in longitude and latitude, as QGIS and web maps read them."""
        from tropolis.formats.road_files import write_road_geojson

        write_road_geojson(self, path)

    def label(self, row: int) -> str:
        road, street = self["road"][row], self["street"][row]
        if not street or street == road:
            return str(road)
        return str(street) if "roads" in self.columns else f"{street} ({road})"

    def summary_rows(self) -> list[tuple[str, ...]]:
        """A header, and the main figures of the first rows as text."""
        unit, kind = self.time_unit, "street" if "roads" in self.columns else "road"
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
            (self.label(row), *(f"{self[column][row]:,.{n}f}" for column, n in digits.items()))
            for row in range(min(len(self), _SHOWN))
        ]

    def __repr__(self) -> str:
        more = f"\nand {len(self) - _SHOWN:,} more" * (len(self) > _SHOWN)
        return aligned(self.summary_rows()) + more


def _ratio(top: Floats, bottom: Floats, otherwise: Floats) -> Floats:
    return np.asarray(
        np.divide(top, bottom, out=np.array(otherwise, dtype=np.float64), where=bottom > 1e-9)
    )
