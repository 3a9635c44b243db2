"""The command that retimes a town's signals."""

from pathlib import Path
from typing import Any

import click

import tropolis as tp
from tropolis.cli.arguments import OUTPUT, cluster_client, load_town, town_options
from tropolis.cli.output import check_endings, check_outputs, save_figure, say
from tropolis.errors import TropolisError

_SEARCH = (
    *("actuate", "density", "steps", "min_green", "common_cycle", "hold"),
    *("margin", "budget", "population", "seed", "device"),
)


@click.command()
@click.option(
    "--out",
    "outs",
    type=OUTPUT,
    multiple=True,
    help="The plan: .csv, .add.xml for SUMO, or .json for the town. May be repeated.",
)
@click.option("--plot", type=OUTPUT, help="A picture: .png, .svg or .pdf.")
@click.option("--density", help="For a closed town: from 0 to 1, or on a map like 25/km.")
@click.option("--steps", type=int, help="Ticks in each run [a scenario's window, else an hour].")
@click.option("--min-green", type=float, help="The shortest green phase [5].")
@click.option("--cycle", metavar="A:B", help="The range of cycles, or one length [30:120].")
@click.option("--common-cycle", is_flag=True, help="Give all signals one cycle.")
@click.option("--actuate", is_flag=True, help="Let signals respond to traffic, where that helps.")
@click.option("--hold", multiple=True, metavar="JUNCTION", help="Leave this signal as it is.")
@click.option("--margin", type=float, help="Also rate plans with this much more demand [0.25].")
@click.option("--budget", type=int, help="How many plans to try [by the town's size].")
@click.option("--population", type=int, help="Plans in one sweep [32].")
@click.option("--seed", type=int, help="Of the search [0].")
@click.option("--device", help="cpu or gpu [what JAX offers].")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@town_options
def retime(
    outs: tuple[Path, ...], plot: Path | None, cycle: str | None, scheduler: str | None, **town: Any
) -> None:
    """Find better greens, offsets and cycles for the signals.

    Times are in seconds on a map, and otherwise in ticks. Ctrl-C keeps the best plan so far.
    """
    from tropolis.formats.sumo.plan import check_from_sumo
    from tropolis.studies.retiming.choice import free_and_held
    from tropolis.studies.retiming.signals import fixed_signals

    check_outputs(*outs, picture=plot)
    check_endings(outs, (".csv", ".xml", ".json"))
    options = {name: value for name in _SEARCH if (value := town.pop(name)) not in (None, ())}
    options["cycle"] = cycle and _parse_cycle(cycle)
    block = load_town(**town)
    if block.context.assumed:
        say(block.summary(), aside=True)
    if any(path.suffix.lower() == ".xml" for path in outs):
        held = options.get("hold", ())
        check_from_sumo(free_and_held(block, fixed_signals(block), held, options["actuate"])[0])
    with cluster_client(scheduler) as executor:
        result = tp.retime(block, executor=executor, **options)
    say(result)
    for path in outs:
        _write(result, path)
    if plot:
        from tropolis.plot.signal_plans import SIZE

        save_figure(plot, result.plot, SIZE)
    if result.interrupted:
        raise KeyboardInterrupt


def _parse_cycle(text: str) -> Any:
    try:
        times = tuple(map(float, text.split(":")))
    except ValueError:
        raise TropolisError(f"Cannot read --cycle {text!r}. Write it like 90 or 40:120.") from None
    return times[0] if len(times) == 1 else times


def _write(result: Any, path: Path) -> None:
    if path.suffix.lower() == ".xml":
        result.to_sumo(path)
        say(f"In SUMO, list {path} after the scenario's own additional files.", aside=True)
    elif path.suffix.lower() == ".json":
        tp.save(result.town, path)
    else:
        result.to_csv(path)
