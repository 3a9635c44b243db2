"""The commands."""

import functools
from pathlib import Path
from typing import Any

import click

import tropolis as tp
from tropolis.cli.arguments import (
    OUTPUT,
    cluster_client,
    engine_option,
    load_town,
    parse_densities,
    parse_numbers,
    placement_option,
    run_options,
    start_options,
    town_from,
    town_options,
)
from tropolis.cli.changes import Changes
from tropolis.cli.output import check_outputs, save_figure, save_map, say
from tropolis.cli.retiming import retime
from tropolis.cli.run import run
from tropolis.cli.what_if import calibrate, compare
from tropolis.errors import TropolisError, check_whole

_OF_SHORT_RUNS = {"placement", "dtype", "device", "engine"}


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(tp.__version__)
def tropolis() -> None:
    """Simulate towns, sweep them, retime their signals, and try changes to their streets.

    TOWN is a map, a SUMO scenario, a saved town, a GMNS folder, or one of ring:100, eight:9,49
    and grid:4x4:20. The town example is an invented district: try tropolis run example.
    """


for command in (run, retime, calibrate, compare):
    tropolis.add_command(command)


@tropolis.command()
@click.option(
    "--densities",
    metavar="A:B:N",
    help="Or a list with commas; on a map also 0:60:13/km [where a closed town's flow lives].",
)
@click.option("--steps", type=int, help="Ticks in each run [a scenario's, else until it settles].")
@click.option("--warmup", type=int, help="Ticks before measuring [half the steps].")
@click.option("--max-steps", type=int, help="Where a run that has not settled ends [65536].")
@placement_option
@click.option("--seeds", type=int, help="How many [8 for random placement].")
@click.option(
    "--vary", multiple=True, metavar="NAME=VALUES", help="Also sweep a parameter: green=10,20,30."
)
@click.option(
    "--road", "roads", multiple=True, metavar="NAME", help="Measure only this road or street."
)
@click.option("--dtype", type=click.Choice(["float64", "float32"]), default="float64")
@click.option("--device", help="cpu or gpu [what JAX offers].")
@engine_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--checkpoint", type=OUTPUT, help="Keep finished batches here, and resume from them.")
@click.option("--out", type=OUTPUT, help="The CSV file [standard output].")
@click.option("--plot", type=OUTPUT, help="A picture: .png, .svg or .pdf.")
@town_options
def sweep(
    densities: str | None,
    vary: tuple[str, ...],
    roads: tuple[str, ...],
    scheduler: str | None,
    checkpoint: Path | None,
    out: Path | None,
    plot: Path | None,
    control: str | None,
    **town: Any,
) -> None:
    """Compute the fundamental diagram.

    Several policies, as in --control priority,fixed,pressure, are compared in one table.
    """
    names = ("steps", "warmup", "max_steps", "placement", "seeds", "dtype", "device", "engine")
    options = {name: value for name in names if (value := town.pop(name)) is not None}
    policies = list(dict.fromkeys(control.split(","))) if control else [None]
    kept: dict[str | None, Path | None] = dict.fromkeys(policies, checkpoint)
    if checkpoint and len(policies) > 1:
        kept = {policy: Path(f"{checkpoint}.{policy}") for policy in policies}
    check_outputs(out, *dict.fromkeys([checkpoint, *kept.values()]), picture=plot)
    values = None if densities is None else parse_densities(densities)
    parameters = _settings_to_vary(vary)
    towns = {policy: load_town(**town, control=policy) for policy in policies}
    first = towns[policies[0]]
    if first.context.assumed:
        say(first.summary(), aside=True)

    if first.context.steps and "steps" not in options:
        options = {"steps": first.context.steps, "warmup": 0} | options

    diagrams = {}
    with cluster_client(scheduler) as executor:
        if values is None and _is_closed_town(first):
            from tropolis.sweeps.sweep import automatic_densities

            values = automatic_densities(
                list(towns.values()),
                kept[policies[0]],
                parameters=parameters,
                executor=executor,
                **{name: options[name] for name in options.keys() & _OF_SHORT_RUNS},
            )
        for policy, block in towns.items():
            diagrams[policy] = tp.sweep(
                block,
                values,
                parameters=parameters,
                roads=roads or None,
                executor=executor,
                checkpoint=kept[policy],
                **options,
            )
    diagram = tp.Diagram.stack("control", diagrams) if len(towns) > 1 else diagrams[policies[0]]
    if out:
        diagram.to_csv(out)
    else:
        from tropolis.formats.diagram_csv import diagram_text

        click.echo(diagram_text(diagram), nl=False)
    if plot:
        save_figure(plot, lambda figure: diagram.plot(ax=figure.subplots()), (7.0, 4.6))
    _summarise(diagram)


def _settings_to_vary(texts: tuple[str, ...]) -> dict[str, Any]:
    """Only `sweep` knows what the names mean, and in which units."""
    settings = {}
    for text in texts:
        name, _, numbers = text.rpartition("=")
        if not name or name in settings:
            raise TropolisError("Write --vary once for each parameter, as in green=10,20,30.")
        settings[name] = parse_numbers(numbers, f"--vary {name}")
    return settings


@tropolis.command()
@click.option("--roads", is_flag=True, help="List the roads and their junctions too.")
@click.option("--save", type=OUTPUT, help="Write the town as JSON.")
@click.option("--template", type=OUTPUT, help="Write a CSV file to fill in for --counts.")
@town_options
def info(roads: bool, save: Path | None, template: Path | None, **town: Any) -> None:
    """Print a town's size, what was dropped and what was assumed."""
    from tropolis.formats.counts.sheet import write_template
    from tropolis.formats.loading import sole_town
    from tropolis.towns.within import only_town

    check_outputs(save, template)
    changes = Changes.taken_from(town)
    block = changes.with_closures(town_from(**town))
    # Choosing routes takes runs, which only a town to be kept is worth.
    if save or changes.rounds:
        block = changes.with_routes(block)
    say(block.summary())
    if roads and (described := only_town(block)):
        for road in described.roads:
            say(_road_line(road, block.context.tick))
    elif roads:
        say("--roads lists the roads of one Town, and this holds none or several.", aside=True)
    if save:
        tp.save(block, save)
    if template:
        # A closed map has no entry roads, but the same map with a demand has.
        if _is_closed_town(block):
            block = town_from(**town, is_open=True)
        write_template(sole_town(block, "--template"), template)


def _road_line(road: Any, tick: float | None) -> str:
    start, end = (end if isinstance(end, str) else end.label for end in (road.start, road.end))
    size = f"sections {road.sections}"
    if road.section_length and tick:
        # The junction before a road is as long as one of its sections.
        sections = road.sections + 1 if isinstance(road.start, str) else road.sections
        speed = 3.6 * road.section_length / tick
        size = f"{sections * road.section_length:,.0f} m at {speed:.0f} km/h"
    return f"{road.label}: from {start} to {end}, {size}, lanes {road.lanes}"


@tropolis.command()
@run_options
@click.option("--steps", type=int, help="Ticks to run [until it settles].")
@click.option("--plot", type=OUTPUT, help="A map with the cause marked: .png, .svg or .pdf.")
@town_options
def explain(plot: Path | None, steps: int | None, **town: Any) -> None:
    """Name the roads that lock a town, or the junctions that limit it."""
    check_outputs(picture=plot)
    start = start_options(town)
    found = tp.explain(load_town(**town), steps=steps, **start)
    say(found)
    if plot:
        save_map(plot, found.block, found.plot)


@tropolis.command("map")
@run_options
@click.option("--steps", type=int, default=2000, help="Ticks to run [2000].")
@click.option("--color", type=click.Choice(["occupancy", "flow"]), default="occupancy")
@click.option("--out", type=OUTPUT, required=True, help="The picture: .png, .svg or .pdf.")
@town_options
def map_(out: Path, steps: int, color: Any, **town: Any) -> None:
    """Draw a town, coloured by its traffic if it has any."""
    check_outputs(picture=out)
    start = start_options(town)
    subject = block = load_town(**town)
    if start["density"] is not None or not _is_closed_town(subject):
        subject = tp.simulate(subject, steps, every=max(1, (steps + 1) // 2), **start)
    save_map(out, block, functools.partial(tp.plot.town_map, subject, color=color))


@tropolis.command()
@run_options
@click.option("--steps", type=int, default=600, help="Ticks to run [600].")
@click.option("--frames", type=int, default=60, help="At most this many [60].")
@click.option("--out", type=OUTPUT, required=True, help="The GIF file.")
@town_options
def animate(out: Path, steps: int, frames: int, **town: Any) -> None:
    """Write a run as an animated map."""
    from tropolis.plot.animation import check_gif_path

    check_outputs(out)
    check_gif_path(out)
    start = start_options(town)
    every = max(1, steps // check_whole("--frames", frames, 1))
    found = tp.simulate(load_town(**town), steps, every=every, **start)
    tp.plot.animate(found, frames=frames).save(out)


def _is_closed_town(block: Any) -> bool:
    from tropolis.measure.find_layout import layout_of

    return bool(len(layout_of(block).marking)) and not layout_of(block).is_open


def _summarise(diagram: Any) -> None:
    if diagram.has_phases:
        for values, curve in diagram.curves():
            label = ", ".join(f"{name} {value}" for name, value in values.items()) or diagram.name
            say(f"{label}: {curve.phases()}", aside=True)
    if unsettled := int((~diagram.settled).sum()):
        say(
            f"{unsettled} of {diagram.settled.size} runs had not settled; "
            "see the column 'settled'.",
            aside=True,
        )
