"""Total time against SUMO's on invented scenarios whose trips choose their routes.

Each runs with the routes through the empty town, with those of `assign`, and with those that SUMO
drove. The last shows the error that no choice of routes can mend.
"""

import tempfile
import warnings
from pathlib import Path

import invented
import microscopic

import tropolis as tp

_WRITE_ROUTES = ["--vehroute-output", "driven.xml"]
_WRITE_ROUTES += [f"--vehroute-output.{option}" for option in ("write-unfinished", "last-route")]
_WRITE_ROUTES += [f"--vehroute-output.{option}" for option in ("sorted", "intended-depart")]


def with_gap(town):
    """Its routes stay, but it learns how much their trips could save."""
    trips = town.trips.model_copy(update={"is_open": (True,) * len(town.trips.route)})
    return tp.assign(town.model_copy(update={"trips": trips}), rounds=0, progress=False)


def compare(name, recipe, folder):
    path = invented.make(folder, *recipe)
    theirs = microscopic.simulate(folder, "-c", path.name, "--seed", 1, *_WRITE_ROUTES)
    town = tp.read_town(path)
    driven = tp.read_town(path, routes=folder / "driven.xml")
    cells = []
    for own in (with_gap(town), tp.assign(town, progress=False), with_gap(driven)):
        time = tp.simulate(own, own.steps, progress=False).report().total_travel_time
        cells.append(f"{time / theirs.total_time - 1:+.0%} (gap {own.trips.gap:.0%})")
    print(f"| {name} | {len(town.roads)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| scenario | roads | empty town | assign | SUMO's routes |")
    for name, recipe in invented.TO_ASSIGN.items():
        with tempfile.TemporaryDirectory() as scratch:
            compare(name, recipe, Path(scratch))
