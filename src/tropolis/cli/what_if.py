"""The commands that fit a town to counts, and that show what a change does to it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import tropolis as tp
from tropolis.cli.arguments import (
    OUTPUT,
    reading_options,
    run_options,
    start_options,
    town_from,
    town_options,
)
from tropolis.cli.changes import Changes, change_options
from tropolis.cli.output import check_endings, check_outputs, is_page, save_map, say
from tropolis.cli.run import check_has_traffic, one_run, steps_to_run
from tropolis.errors import TropolisError


@click.command()
@click.option(
    "--counts",
    "count_files",
    multiple=True,
    required=True,
    metavar="FILE",
    help="Counts on any roads and turns: CSV, or SUMO's XML. May be repeated.",
)
@click.option(
    "--out",
    "outs",
    type=OUTPUT,
    multiple=True,
    help="The fitted town as .json, or each count's fit as .csv. May be repeated.",
)
@click.option("--hold-out", default=0.2, help="The share of counts that checks the fit [0.2].")
@click.option("--seed", default=0, help="Chooses those, and the routes that are tried [0].")
@reading_options
@change_options
def calibrate(
    count_files: tuple[str, ...], outs: tuple[Path, ...], hold_out: float, seed: int, **town: Any
) -> None:
    """Fit a town's trips to traffic counts.

    It starts from the town's own trips or from --trips, if there are any.
    """
    check_outputs(*outs)
    check_endings(outs, (".json", ".csv"))
    changes = Changes.taken_from(town)
    block = changes.applied(town_from(**town, is_open=True))
    fit = tp.calibrate(block, count_files, hold_out=hold_out, seed=seed, encoding=town["encoding"])
    say(fit.town.summary(), aside=True)
    say(fit)
    for path in outs:
        if path.suffix.lower() == ".json":
            tp.save(fit.town, path)
        else:
            fit.counts.to_csv(path)


@click.command()
@click.option(
    "--out",
    "outs",
    type=OUTPUT,
    multiple=True,
    help="The report as .html, or its tables as .csv, each in a file. May be repeated.",
)
@click.option("--plot", type=OUTPUT, help="A map of the change in flow: .png, .svg or .pdf.")
@click.option(
    "--journey", "journeys", nargs=2, multiple=True, metavar="FROM TO", help="Time this journey."
)
@click.option("--name", "names", multiple=True, help="What to call each run, in turn.")
@click.option("--title", help="The report's heading.")
@click.option("--steps", type=int, help="Ticks to run [a scenario's window, else 3600].")
@click.option("--warmup", default=0, help="Ticks before the results count [0].")
@run_options
@town_options
@click.argument("others", nargs=-1, metavar="[OTHER]...")
def compare(
    others: tuple[str, ...],
    outs: tuple[Path, ...],
    plot: Path | None,
    journeys: tuple[tuple[str, str], ...],
    names: tuple[str, ...],
    title: str | None,
    steps: int | None,
    warmup: int,
    **town: Any,
) -> None:
    """Show what a closure does to a town, or how other towns differ from it.

    TOWN runs as it is. The closures apply to each OTHER, or else to a copy of TOWN. All other
    options apply to every town.
    """
    from tropolis.studies.what_if.compare import table_paths

    check_endings(outs, (".html", ".htm", ".csv"))
    tables = (own for path in outs if not is_page(path) for own in table_paths(path).values())
    check_outputs(*filter(is_page, outs), *tables, picture=plot)
    start = start_options(town)
    changes = Changes.taken_from(town)
    sources = [town.pop("town"), *others]
    if not others and not changes.closes:
        raise TropolisError("There is nothing to compare with. Give --close ROAD or a second town.")
    if names and len(names) != max(len(sources), 2):
        raise TropolisError(f"Give --name once for each of the {max(len(sources), 2)} runs.")

    first, *rest = (town_from(source, **town) for source in sources)
    changed = [changes.with_closures(block) for block in rest or [first]]
    check_has_traffic(first, start)
    _check_places(first, journeys)
    blocks = [changes.with_routes(block) for block in (first, *changed)]
    if steps is None:
        steps = max(steps_to_run(block, start) for block in blocks)
    found = tp.compare(
        *(one_run(block, steps, start) for block in blocks),
        names=names or _usual_names(sources, changes),
        routes=journeys or None,
        begin=warmup * (first.context.tick or 1),
    )
    say(found)
    for path in outs:
        if is_page(path):
            found.to_html(path, title=title)
        else:
            found.to_csv(path)
    if plot:
        save_map(plot, blocks[1], found.plot)


def _check_places(block: Any, routes: Sequence[Sequence[str]]) -> None:
    """A misspelt place should not cost the runs."""
    from tropolis.formats.loading import sole_town
    from tropolis.towns.trips.matrix import PlaceIndex

    if routes:
        places = PlaceIndex(sole_town(block, "--journey"))
        for name in (name for route in routes for name in route):
            places[name]


def _usual_names(sources: list[str], changes: Changes) -> list[str] | None:
    if len(sources) == 1:
        return ["today", changes.label]
    for names in ([Path(source).stem for source in sources], sources):
        if len(set(names)) == len(names):
            return names
    return None
