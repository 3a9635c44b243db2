"""What `Run.by_road` returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tropolis.arrays import Floats
from tropolis.errors import TropolisError, import_extra, suggestion
from tropolis.measure.road_results import RoadTotals
from tropolis.measure.roads import RoadMeter

_SHOWN = 10
_NAME_WIDTH = 44


@dataclass(frozen=True, eq=False)
class RoadTable:
    """A row for each road. `table["delay"]` is a column.

    In a town with physical units, `flow` is in vehicles an hour, `density` in vehicles a km and
    lane, `speed` in km/h, `length` in metres and times in seconds. Otherwise they are in vehicles,
    sections and ticks. `delay` is the time that all the road's vehicles spent beyond free flow,
    and `waiting` the time spent in waiting to start a trip on it.
    """

    columns: Mapping[str, NDArray[Any]]
    time_unit: str

    @classmethod
    def of(cls, meter: RoadMeter, totals: RoadTotals, ticks: int) -> Self:
        atlas, ones = meter.atlas, np.ones(meter.count)
        roads = atlas.town.roads if atlas.town else None
        tick, section, lanes = atlas.units or (1.0, ones, ones)
        hour, km = (3600, 1000) if atlas.units else (1, 1)
        length = meter.totals(np.ones(len(meter.layout.marking))) * section
        distance, time, duration = totals.moves * section, totals.time * tick, ticks * tick
        delay = (totals.time - totals.moves).clip(min=0) * tick
        return cls(
            {
                "road": np.array(atlas.roads, dtype=object),
                "street": np.array(
                    [r.street for r in roads] if roads else [""] * meter.count, dtype=object
                ),
                "ids": np.array(
                    [" ".join(r.ids) for r in roads] if roads else [""] * meter.count, dtype=object
                ),
                "length": length,
                "lanes": lanes.astype(np.int64),
                "vehicles": totals.vehicles,
                "flow": distance / length / duration * hour,
                "density": time / duration / (length * lanes) * km,
                "speed": _ratio(distance, time, section / tick) * hour / km,
                "delay": delay,
                "delay_per_vehicle": _ratio(delay, np.maximum(totals.vehicles, 1), 0 * ones),
                "longest_queue": totals.longest_queue,
                "waiting": totals.waiting.clip(min=0) * tick,
            },
            "s" if atlas.units else "ticks",
        )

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
        return replace(self, columns={name: values[order] for name, values in self.columns.items()})

    def to_pandas(self) -> Any:
        return import_extra("pandas", "tables", "to_pandas").DataFrame(dict(self.columns))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        from tropolis.formats.road_files import write_road_csv

        write_road_csv(self, path)

    def __repr__(self) -> str:
        unit = self.time_unit
        lines: list[tuple[str, ...]] = [
            (
                "road",
                "vehicles",
                f"delay each ({unit})",
                "longest queue",
                f"waiting to enter ({unit})",
            )
        ]
        for row in range(min(len(self), _SHOWN)):
            road, street = self["road"][row], self["street"][row]
            name = f"{street} ({road})" if street and street != road else road
            figures = (
                self[c][row] for c in ("vehicles", "delay_per_vehicle", "longest_queue", "waiting")
            )
            cut = name if len(name) <= _NAME_WIDTH else name[: _NAME_WIDTH - 1] + "…"
            lines.append(
                (cut, *(f"{x:,.{n}f}" for x, n in zip(figures, (0, 1, 1, 0), strict=True)))
            )
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        text = [
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
            for line in lines
        ]
        return "\n".join(text + [f"and {len(self) - _SHOWN:,} more"] * (len(self) > _SHOWN))


def _ratio(top: Floats, bottom: Floats, otherwise: Floats) -> Floats:
    return np.asarray(
        np.divide(top, bottom, out=np.array(otherwise, dtype=np.float64), where=bottom > 1e-9)
    )
