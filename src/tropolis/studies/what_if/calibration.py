"""What a calibration gives: the town, and how well it matches each count."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tropolis.arrays import Floats
from tropolis.errors import TropolisError
from tropolis.runs.result_table import ResultTable, as_text
from tropolis.studies.what_if.fitting import geh
from tropolis.studies.what_if.loaded import town_in
from tropolis.towns.trips.counted import place_of
from tropolis.towns.trips.records import FittedCount
from tropolis.units import clock_text

GOOD_GEH = 5
_PROBLEMS_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A town whose trips are fitted to counts, and how well it matches them.

    The town keeps its fit, so `Calibration(town)` gives that of a saved town again.

    Attributes:
        town: The town with its fitted trips, inside the composition if it was given in one.

    Example:
        >>> fit = tp.calibrate(tp.example_district(), {"west to mill": 700})
        >>> tp.Calibration(fit.town).matched
        1.0
    """

    town: Any

    def __post_init__(self) -> None:
        if not self._fit:
            raise TropolisError("This town was not fitted to counts. Use calibrate.")

    @property
    def _fit(self) -> tuple[FittedCount, ...]:
        trips = town_in(self.town, "Calibration").trips
        return trips.fit if trips else ()

    @cached_property
    def counts(self) -> ResultTable:
        """A row for each count, with the worst match first.

        `begin` and `end` are seconds on the town's clock. `counted` and `modelled` are vehicles per
        hour, and `geh` compares them. `held_out` is what a fit gave that was not shown the count.
        """
        town = town_in(self.town, "Calibration")
        streets = {road.name: road.street for road in town.roads}

        def column(field: str, kind: type) -> Any:
            return np.array([getattr(count, field) for count in self._fit], dtype=kind)

        counted = column("counted", float)
        columns = {
            "road": column("road", object),
            "to": column("to", object),
            "street": np.array([streets.get(count.road, "") for count in self._fit], dtype=object),
            "begin": town.begin + column("begin", float) * (town.tick or 1),
            "end": town.begin + column("end", float) * (town.tick or 1),
            "counted": counted,
            "modelled": column("modelled", float),
            "geh": geh(counted, column("modelled", float)),
            "held_out": column("held_out", float),
            "held_out_geh": geh(counted, column("held_out", float)),
            "remark": column("remark", object),
        }
        worst_first = np.argsort(-columns["geh"], kind="stable")
        return ResultTable({name: values[worst_first] for name, values in columns.items()})

    @property
    def matched(self) -> float:
        """The share of the counts whose GEH is under 5."""
        return _share_good(self.counts["geh"])

    @property
    def matched_held_out(self) -> float | None:
        """That share among the counts that a second fit was not shown, if there were any."""
        misses = self._held_out_misses
        return _share_good(misses) if len(misses) else None

    @property
    def problems(self) -> tuple[str, ...]:
        """Counts that contradict each other or exceed a road's capacity, in words."""
        return tuple(dict.fromkeys(remark for remark in self.counts["remark"] if remark))

    @property
    def _held_out_misses(self) -> Floats:
        misses = self.counts["held_out_geh"]
        return np.asarray(misses[~np.isnan(misses)])

    def headlines(self) -> list[str]:
        """How well the counts are matched, as a few sentences."""
        lines = [f"GEH is under {GOOD_GEH} for {_how_many(self.counts['geh'], ' counts')}."]
        if len(self._held_out_misses):
            held = _how_many(self._held_out_misses)
            lines.append(
                f"Of the counts that a second fit was not shown, it is under {GOOD_GEH} for {held}."
            )
        else:
            lines.append("No count was held out, so nothing checks the roads without one.")
        return lines

    def __repr__(self) -> str:

        shown = ("street", "road", "to", "begin", "counted", "modelled", "geh")
        rows = []
        for street, road, to, begin, *flows, miss in zip(
            *(self.counts[x] for x in shown), strict=True
        ):
            place = place_of(f"{street} ({road})" if street else road, to)
            rows.append((place, clock_text(begin), *(as_text(x, 0) for x in flows), miss))
        table = ResultTable.of_rows(("place", "from", "counted", "modelled", "GEH"), rows)
        problems = list(self.problems[:_PROBLEMS_SHOWN])
        if more := len(self.problems) - len(problems):
            problems.append(f"The column remark has {more:,} more.")
        return "\n".join([*self.headlines(), *problems, "", repr(table)])


def _share_good(misses: Floats) -> float:
    return float(np.mean(misses < GOOD_GEH))


def _how_many(misses: Floats, what: str = "") -> str:
    return f"{np.sum(misses < GOOD_GEH):,} of {len(misses):,}{what} ({_share_good(misses):.0%})"
