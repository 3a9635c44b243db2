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

_ROADS = ("road", "street")
_USUAL_STEPS = 3600
_STRETCH = 600
_MOST_STRETCHES = 24


@click.command()
@run_options
@click.option("--steps", type=int, help="Ticks to run [a scenario's window, else 3600].")
@click.option("--out", type=OUTPUT, help="The table of results: .csv or .geojson.")
@click.option(
    "--by",
    type=click.Choice([*_ROADS, "junction", "approach", "turn"]),
    default="road",
    help="The rows [road].",
)
@click.option("--warmup", type=int, default=0, help="Ticks before the table counts [0].")
@click.option("--plot", type=OUTPUT, help="A map: .png, .svg, .pdf, or .html to explore.")
@engine_option
@town_options
def run(
    steps: int | None, by: Any, warmup: int, out: Path | None, plot: Path | None, **town: Any
) -> None:
    """Run a town once, and print its trips, travel time, delay and worst roads."""
    check_outputs(out, picture=plot, page=True)
    start = start_options(town) | {"engine": town.pop("engine")}
    block = load_town(**town)
    if block.context.assumed:
        say(block.summary(), aside=True)
    check_has_traffic(block, start)
    is_geojson = out is not None and out.suffix.lower() in (".geojson", ".json")
    if is_geojson and by not in _ROADS:
        raise TropolisError(f"GeoJSON holds roads and streets, so write --by {by} as a CSV file.")
    if is_geojson and not block.context.crs:
        raise TropolisError(f"{block.label!r} has no coordinate system, so write a CSV file.")
    found = one_run(block, steps_to_run(block, start) if steps is None else steps, start)
    begin = warmup * (block.context.tick or 1)
    table = found.by_road(begin, by=by) if by in _ROADS else found.by_junction(begin, by=by)
    rows = "approaches" if by == "approach" else f"{by}s"
    say(f"{found.report().describe()}\n\nThe worst {rows}:\n{table.worst()}")
    if out:
        (table.to_geojson if is_geojson else table.to_csv)(out)
    if plot and is_page(plot):
        tp.plot.web_page(found).save(plot)
    elif plot:
        save_map(plot, block, lambda ax: found.plot(ax=ax, color="flow"))


def check_has_traffic(block: Any, start: dict[str, Any]) -> None:
    from tropolis.measure.find_layout import layout_of
    from tropolis.measure.placement import initial_marking

    is_closed = not layout_of(block).is_open
    if is_closed and start["density"] is None and not initial_marking(block).any():
        raise TropolisError(
            f"{block.label!r} holds no vehicles. Give --density, --demand, --trips or --routes."
        )


def one_run(block: Any, steps: int, start: dict[str, Any]) -> Any:
    from tropolis.runs.simulate import affordable_stride

    return tp.simulate(block, steps, every=affordable_stride(block, steps), **start)


def steps_to_run(block: Any, start: dict[str, Any]) -> int:
    """A scenario with no end lasts until its last trip has ended, or it has locked."""
    from tropolis.measure.sources import end_of_demand

    if block.context.steps:
        return int(block.context.steps)
    if not (end := end_of_demand(block)):
        return _USUAL_STEPS
    last = tp.simulate(block, end, every="end", **start)
    for _ in range(_MOST_STRETCHES):
        last = tp.simulate(block, _STRETCH, start=last, every=_STRETCH)
        report = last.report()
        if report.locked_at is not None or report.remaining < 0.5:
            break
    return int(last.ticks[-1])
