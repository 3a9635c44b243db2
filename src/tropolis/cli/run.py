"""The command that runs a town once."""

from pathlib import Path
from typing import Any

import click

import tropolis as tp
from tropolis.cli.arguments import (
    OUTPUT,
    engine_option,
    load_town,
    run_options,
    start_options,
    town_options,
)
from tropolis.cli.output import check_outputs, is_page, save_map, say
from tropolis.errors import TropolisError

_USUAL_STEPS = 3600
_STRETCH = 600
_MOST_STRETCHES = 24


@click.command()
@run_options
@click.option("--steps", type=int, help="Ticks to run [a scenario's window, else 3600].")
@click.option("--out", type=OUTPUT, help="The results by road: .csv or .geojson.")
@click.option(
    "--by", type=click.Choice(["road", "street"]), default="road", help="The rows [road]."
)
@click.option("--warmup", type=int, default=0, help="Ticks before the results by road count [0].")
@click.option("--plot", type=OUTPUT, help="A map: .png, .svg, .pdf, or .html to explore.")
@engine_option
@town_options
def run(
    steps: int | None, by: Any, warmup: int, out: Path | None, plot: Path | None, **town: Any
) -> None:
    """Run a town once, and print its trips, travel time, delay and worst roads."""
    from tropolis.measure.find_layout import layout_of
    from tropolis.measure.placement import initial_marking
    from tropolis.runs.simulate import affordable_stride

    check_outputs(out, picture=plot, page=True)
    start = start_options(town) | {"engine": town.pop("engine")}
    block = load_town(**town)
    layout = layout_of(block)
    if block.context.assumed:
        say(block.summary(), aside=True)
    if not layout.is_open and start["density"] is None and not initial_marking(block).any():
        raise TropolisError(
            f"{block.label!r} holds no vehicles. Give --density, --demand or --routes."
        )
    is_geojson = out is not None and out.suffix.lower() in (".geojson", ".json")
    if is_geojson and not block.context.crs:
        raise TropolisError(f"{block.label!r} has no coordinate system, so write a CSV file.")
    if steps is None:
        steps = block.context.steps or _until_empty(block, start)
    found = tp.simulate(block, steps, every=affordable_stride(block, steps), **start)
    table = found.by_road(warmup * (block.context.tick or 1), by=by)
    say(f"{found.report().describe()}\n\nThe worst {by}s:\n{table.worst()}")
    if out:
        (table.to_geojson if is_geojson else table.to_csv)(out)
    if plot and is_page(plot):
        tp.plot.web_page(found).save(plot)
    elif plot:
        save_map(plot, block, lambda ax: found.plot(ax=ax, color="flow"))


def _until_empty(block: Any, start: dict[str, Any]) -> int:
    """A scenario with no end lasts until its last trip has ended, or it has locked."""
    from tropolis.measure.sources import end_of_demand

    if not (end := end_of_demand(block)):
        return _USUAL_STEPS
    last = tp.simulate(block, end, every="end", **start)
    for _ in range(_MOST_STRETCHES):
        last = tp.simulate(block, _STRETCH, start=last, every=_STRETCH)
        report = last.report()
        if report.locked_at is not None or report.remaining < 0.5:
            break
    return int(last.ticks[-1])
