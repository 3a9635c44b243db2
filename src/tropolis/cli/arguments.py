"""The arguments that commands share, and their meaning."""

import contextlib
import re
from pathlib import Path
from typing import Any

import click

import tropolis as tp
from tropolis.cli.changes import Changes, change_options
from tropolis.cli.options import together
from tropolis.errors import TropolisError, import_extra, listing
from tropolis.units import PER_KM

OUTPUT = click.Path(path_type=Path)
_SCHEDULER_SECONDS = 10
_BUILT_IN = {
    "ring": (r"(\d+)", "ring:100"),
    "eight": (r"(\d+),(\d+)", "eight:9,49"),
    "grid": (r"(\d+)x(\d+):(\d+)", "grid:4x4:20"),
}


reading_options = together(
    click.argument("town"),
    click.option("--control", metavar="POLICY", help="Signals: map, priority, fixed or pressure."),
    click.option("--green", type=float, help="Green time: 30 s on a map, else 10 ticks."),
    click.option(
        "--clearance", type=float, help="Red for all between phases: 3 s on a map, else 0."
    ),
    click.option(
        "--signals",
        type=click.Choice(["map", "all"]),
        help="Which junctions of a map have signals.",
    ),
    click.option(
        "--turns",
        type=click.Choice(["routes", "balanced", "equal"]),
        help="A map's turning shares.",
    ),
    click.option(
        "--detour", type=float, help="Share of drivers who avoid full roads [1 if closed]."
    ),
    click.option(
        "--demand", type=float, help="Keep a map open, with this many vehicles/h/lane at each edge."
    ),
    click.option("--routes", multiple=True, metavar="FILE", help="A SUMO route file."),
    click.option("--additional", multiple=True, metavar="FILE", help="A SUMO additional file."),
    click.option("--turn-counts", multiple=True, metavar="FILE", help="A SUMO turn file."),
    click.option(
        "--begin", metavar="TIME", help="Of a scenario or GMNS plans: seconds or 15:00:00."
    ),
    click.option("--end", metavar="TIME", help="Of a scenario [the file's]."),
    click.option("--trips", metavar="FILE", help="A matrix of trips: CSV, or SUMO's relations."),
    click.option("--zones", metavar="FILE", help="The roads or points of each zone, as CSV."),
    click.option("--road-classes", metavar="NAMES", help="Keep only these: primary,secondary."),
    click.option("--speeds", multiple=True, metavar="CLASS=KM/H", help="Where a map gives none."),
    click.option("--lanes", multiple=True, metavar="CLASS=COUNT", help="Where a map gives none."),
    click.option("--scale", type=float, help="Multiplies the demand [1]."),
    click.option(
        "--junctions", type=click.Choice(["street", "paper"]), help="A map's junctions [street]."
    ),
    click.option("--junction-span", type=float, help="Metres within which nodes are one [25]."),
    click.option("--driving-side", type=click.Choice(["right", "left"]), help="Of a map [right]."),
    click.option("--turn-on-red", is_flag=True, default=None, help="At signals with no program."),
    click.option(
        "--drivers", multiple=True, metavar="NAME=VALUE", help="A physical constant: gap=4."
    ),
    click.option("--tick", type=float, help="Seconds in a tick [1]."),
    click.option("--jam-spacing", type=float, help="Metres for each queued vehicle [7.5]."),
    click.option("--reaction-time", type=float, help="Seconds [1.4]."),
    click.option(
        "--length-unit", metavar="UNIT", help="Of the file: metre, kilometre, foot or mile."
    ),
    click.option("--speed-unit", metavar="UNIT", help="Of a GMNS folder: km/h, mph or m/s."),
    click.option("--crs", help="The file's coordinate system, such as 4326."),
    click.option("--encoding", help="The file's text encoding, such as cp1250."),
    click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark of GMNS tables."
    ),
)
town_options = together(
    reading_options,
    click.option("--counts", metavar="FILE", help="Your demand and turning counts, as CSV."),
    change_options,
)
engine_option = click.option(
    "--engine",
    type=click.Choice(["scan", "native"]),
    help="JAX's loop, or machine code on the CPU [the faster one that can].",
)
placement_option = click.option(
    "--placement",
    type=click.Choice(["uniform", "random"]),
    default="uniform",
    help="How vehicles start [uniform].",
)
run_options = together(
    click.option("--density", help="From 0 to 1, or on a map like 25/km, for each lane."),
    placement_option,
    click.option("--seed", type=int, help="For random placement [0]."),
)


def start_options(options: dict[str, Any]) -> dict[str, Any]:
    """Take out the options of `run_options`."""
    return {name: options.pop(name) for name in ("density", "placement", "seed")}


def load_town(town: str, **options: Any) -> Any:
    """The town that all of `town_options` describe, ready to run."""
    changes = Changes.taken_from(options)
    return changes.applied(town_from(town, **options))


def town_from(town: str, *, is_open: bool = False, **options: Any) -> Any:
    """TOWN is a file, a GMNS folder, or example, ring:100, eight:9,49, grid:4x4:20.

    With `is_open`, a map that has no traffic keeps the roads that lead off it.
    """
    given = {name: value for name, value in options.items() if value not in (None, ())}
    for name in given.keys() & {"drivers", "speeds", "lanes"}:
        given[name] = _named_values(",".join(given[name]), name)
    if town == "example" and not _is_map(Path(town)):
        from tropolis.formats.loading import BUILT_TOWN_OPTIONS, with_options

        _check_apply(town, given, {"scale", *BUILT_TOWN_OPTIONS})
        return with_options(tp.example_district(scale=given.get("scale", 1)), given, "The example")
    kind, _, size = town.partition(":")
    if kind not in _BUILT_IN or Path(town).exists():
        from tropolis.formats.loading import load

        return load(town, None, given, is_open=is_open)
    pattern, example = _BUILT_IN[kind]
    if not (match := re.fullmatch(pattern, size)):
        raise TropolisError(f"Cannot read the town {town!r}. Write it like {example}.")
    allowed = set() if kind == "ring" else {"control", "green", "clearance"}
    if allowed and "control" not in given and given.keys() & allowed:
        raise TropolisError(f"{town} has no signals to time. Add --control fixed or pressure.")
    _check_apply(town, given, allowed)
    build: Any = {"ring": tp.ring, "eight": tp.figure_eight, "grid": tp.grid}[kind]
    return build(*map(int, match.groups()), **given)


def _named_values(text: str, option: str) -> dict[str, str]:
    values = {}
    for item in text.split(","):
        name, equals, value = item.partition("=")
        if not equals:
            raise TropolisError(f"Write --{option} as NAME=VALUE.")
        values[name.strip()] = value
    return values


def _is_map(path: Path) -> bool:
    """A folder without GMNS links is no map, so it does not hide the built-in town of its name."""
    return path.is_file() or any(path.glob("[Ll][Ii][Nn][Kk]*"))


def _check_apply(town: str, given: dict[str, Any], allowed: set[str]) -> None:
    if unused := sorted(given.keys() - allowed):
        flags = listing("--" + name.replace("_", "-") for name in unused)
        raise TropolisError(f"The options ({flags}) do not apply to {town}. Leave them out.")


def cluster_client(scheduler: str | None) -> Any:
    if scheduler is None:
        return contextlib.nullcontext()
    distributed = import_extra("distributed", "cluster", "--scheduler")
    try:
        return distributed.Client(scheduler, timeout=_SCHEDULER_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise TropolisError(f"Cannot reach the Dask scheduler {scheduler!r}: {error}") from None


def parse_densities(text: str) -> Any:
    """As `parse_numbers`, in vehicles a km and lane if the text ends in /km."""
    without_unit = ",".join(PER_KM.sub("", item) for item in text.split(","))
    numbers = parse_numbers(without_unit, "--densities")
    return [f"{value}/km" for value in numbers] if PER_KM.search(text) else numbers


def parse_numbers(text: str, what: str) -> Any:
    """`first:last:count`, or a list with commas."""
    import numpy as np

    from tropolis.memory import require_memory

    try:
        if ":" not in text:
            return np.array([float(item) for item in text.split(",")])
        first, last, count = text.split(":")
        ends = float(first), float(last)
        if int(count) < 1:
            raise ValueError
    except ValueError:
        raise TropolisError(
            f"Cannot read {what} {text!r}. Write it like 0.05:0.95:19 or 0.1,0.2."
        ) from None
    require_memory(
        400 * int(count), f"A list of {int(count):,} values", f"Give {what} a smaller count."
    )
    # Rounding makes 0.15 read 0.15, not 0.15000000000000002.
    with np.errstate(invalid="ignore"):
        return np.linspace(*ends, int(count)).round(12)
