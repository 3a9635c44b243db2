"""Runs side by side: what a change does to a town's traffic."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from tropolis.errors import TropolisError, listing, names_in, sort_of
from tropolis.measure.geography import geography_of
from tropolis.runs.result_table import ResultTable, as_text
from tropolis.runs.run import Run
from tropolis.studies.what_if import changes
from tropolis.studies.what_if.calibration import Calibration
from tropolis.studies.what_if.journeys import journey_table
from tropolis.tables import aligned
from tropolis.towns.within import only_town

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TABLES = ("totals", "roads", "junctions", "routes", "unrouted", "fit")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Some runs beside the first of them, as `compare` returns them.

    In each table the column `run` names the run. A column that ends in `_before` has the first
    run's value, and one that ends in `_change` has the difference. The units are those of
    `Run.by_road` and `Run.by_junction`.

    Attributes:
        runs: The runs, by their names.
        begin, end: The stretch of time that is compared, from tick 0.
        totals: A row for each run. It has the `trips` that started, those that `ended`, those
            still `under_way`, and those that are `unrouted` and so never start. `travel_time` and
            `delay` are sums, and are also given `_per_trip`. `distance` is in vehicle-km.
        roads: Each road's `flow`, `speed`, `delay`, `delay_per_vehicle` and `waiting`. Those whose
            flow changes most come first. A road that a run lacks has NaN there.
        junctions: Each junction's `volume`, `delay`, `delay_per_vehicle`, `queue_length`,
            `volume_over_capacity` and `level_of_service`. Those whose delay changes most come
            first.
        routes: The mean `time` on each route, which is NaN if it has no way through, and the
            streets that it goes `via`.
        unrouted: The `vehicles` that do not run from each `origin` to each `destination`, and
            whether a closure has `cut_off` their route.
        fit: The first run's `Calibration.counts`, which is empty if it was not calibrated.
        cautions: What would mislead a reader of the totals alone, in words.

    Example:
        >>> run = tp.simulate(tp.example_district(), 600)
        >>> busier = tp.simulate(tp.example_district(scale=1.5), 600)
        >>> found = tp.compare(run, busier, names=["today", "busier"])
        >>> bool(found.roads["flow_change"][0] > 0)
        True
        >>> found.to_html("report.html")
    """

    runs: Mapping[str, Run]
    begin: float
    end: float
    totals: ResultTable
    roads: ResultTable
    junctions: ResultTable
    routes: ResultTable
    unrouted: ResultTable
    fit: ResultTable
    cautions: tuple[str, ...]

    def to_html(self, path: str | os.PathLike[str], *, title: str | None = None) -> None:
        """Write a report as one file, which needs no network and prints well.

        Args:
            path: The file to write.
            title: Its heading; by default the names of the town and of the runs.
        """
        from tropolis.formats.files import write_text
        from tropolis.plot.report import report_html

        write_text(path, report_html(self, title))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write all the tables. To write one, use its own `to_csv`.

        Args:
            path: The file for the totals. Beside `report.csv`, the others are `report-roads.csv`,
                `report-junctions.csv` and so on.
        """
        for name, own_path in table_paths(Path(path)).items():
            getattr(self, name).to_csv(own_path)

    def plot(
        self,
        *,
        run: str | None = None,
        color: Literal["flow", "delay"] = "flow",
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw a map of the differences from the first run.

        Args:
            run: The name of the run to show; by default the second.
            color: Whether to show the change in each road's flow or in its total delay. The
                wait to enter the town would dwarf that, and is left out.
            ax: The Matplotlib axes to draw on; by default those of a new figure.

        Returns:
            The axes.
        """
        from tropolis.plot.differences import difference_map

        return difference_map(self, run, color, ax)

    def __repr__(self) -> str:
        rows = [("", *self.runs)]
        for total in changes.totals_in_words(self.totals, self._has_units):
            rows.append((total.title, *(as_text(value, total.digits) for value in total.values)))
        return "\n".join([aligned(rows), *self.cautions])

    @property
    def _has_units(self) -> bool:
        return geography_of(next(iter(self.runs.values())).block).units is not None


def table_paths(path: Path) -> dict[str, Path]:
    """Where `Comparison.to_csv` writes each table."""
    others = {name: path.with_name(f"{path.stem}-{name}{path.suffix}") for name in TABLES[1:]}
    return {TABLES[0]: path, **others}


def compare(
    *runs: Run,
    names: Sequence[str] | None = None,
    routes: Sequence[Sequence[str]] | Mapping[str, Sequence[str]] | None = None,
    begin: float | None = None,
    end: float | None = None,
) -> Comparison:
    """Set runs side by side, and find what differs from the first.

    Args:
        *runs: Two or more runs of the same length. Their roads and junctions are matched by name.
        names: What to call each. By default two are "before" and "after", and more are numbered.
        routes: The journeys to time, in a list or by name. Each lists the places where it starts,
            passes and ends: roads, streets, junctions or zones. In each run it takes the quickest
            open way. By default they are the journeys that the first run's traffic makes most.
        begin, end: The stretch of time to compare, as for `Run.by_road`.

    Returns:
        A `Comparison`, whose `to_html` writes a report.

    Example:
        >>> town = tp.example_district()
        >>> closed = town.with_closure("mill to market")
        >>> runs = [tp.simulate(own, 900) for own in (town, closed)]
        >>> found = tp.compare(*runs, routes=[("west to mill", "market")])
        >>> found.routes["via"][0]
        'High Street, Mill Lane, Canal Street, Market Street'
    """
    named = _by_name(runs, names)
    first = runs[0]
    rows = {name: run._rows_between(begin, end, "compare") for name, run in named.items()}
    ticks = first.ticks[next(iter(rows.values()))]
    tick = first.block.context.tick or 1
    times = float(ticks[0] * tick), float(ticks[-1] * tick)
    by_road = {name: run.by_road(begin, end) for name, run in named.items()}
    if len({table.time_unit for table in by_road.values()}) > 1:
        raise TropolisError("Only some of the runs have physical units, so they do not compare.")
    totals = changes.totals(named, rows, by_road)
    town = only_town(first.block)
    is_fitted = town and town.trips and town.trips.fit
    return Comparison(
        named,
        *times,
        totals=totals,
        roads=changes.of_roads(by_road),
        junctions=changes.of_junctions(named, begin, end),
        routes=journey_table(named, routes, *times),
        unrouted=changes.unrouted(named, rows),
        cautions=tuple(changes.cautions(named, totals)),
        fit=Calibration(town).counts if is_fitted else ResultTable({"road": np.array([], object)}),
    )


def _by_name(runs: Sequence[Run], names: Sequence[str] | None) -> dict[str, Run]:
    for run in runs:
        if not isinstance(run, Run):
            raise TropolisError(
                f"compare takes runs, as in compare(run, other_run), not {sort_of(run)}. "
                "Make each with simulate."
            )
    if len(runs) < 2:
        raise TropolisError("compare needs at least two runs, as in compare(run, other_run).")
    if names is None:
        names = (
            ["before", "after"] if len(runs) == 2 else [f"run {n + 1}" for n in range(len(runs))]
        )
    named = dict(zip(names_in(names, "names"), runs, strict=False))
    if not len(named) == len(names_in(names, "names")) == len(runs):
        raise TropolisError(f"Give each of the {len(runs)} runs a name of its own, not {names!r}.")

    spans = [run.ticks[[0, -1]] * (run.block.context.tick or 1) for run in runs]
    if not np.allclose(spans, spans[0]):
        each = listing(f"from {first:g} to {last:g}" for first, last in spans)
        raise TropolisError(
            f"The runs cover different times ({each}), so their totals do not compare. "
            "Run each for the same time."
        )
    return named
