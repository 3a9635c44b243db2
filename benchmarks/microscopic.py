"""Run SUMO, which the `bench` extra installs, and read what it reports."""

import contextlib
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import sumo


class Outcome(NamedTuple):
    total_time: float
    """The vehicle-seconds spent running or waiting to enter."""
    trips_ended: int
    counts: dict[str, float]
    """By edge, the vehicles that left it or ended their trip on it."""
    delays: dict[str, float]
    """By edge, the vehicle-seconds lost on it."""


@contextlib.contextmanager
def copy_beside(path):
    """A scratch folder with the files of a scenario, since SUMO writes beside them."""
    with tempfile.TemporaryDirectory() as folder:
        for file in filter(Path.is_file, path.parent.iterdir()):
            shutil.copyfile(file, Path(folder, file.name))
        yield Path(folder)


def tool(name, folder, *arguments):
    command = [Path(sumo.SUMO_HOME, "bin", name), *map(str, arguments), "--no-warnings"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def simulate(folder, *arguments):
    """`folder` must be a copy, as SUMO writes into it."""
    outputs = ["--summary-output", "summary.xml", "--edgedata-output", "edges.xml"]
    tool("sumo", folder, *arguments, *outputs, "--no-step-log")
    steps = ElementTree.parse(Path(folder, "summary.xml")).findall("step")
    seconds = float(steps[1].get("time")) - float(steps[0].get("time"))
    edges = {
        edge.get("id"): edge for edge in ElementTree.parse(Path(folder, "edges.xml")).iter("edge")
    }
    return Outcome(
        total_time=seconds * sum(int(s.get("running")) + int(s.get("waiting")) for s in steps),
        trips_ended=int(steps[-1].get("arrived")),
        counts={n: float(e.get("left", 0)) + float(e.get("arrived", 0)) for n, e in edges.items()},
        delays={n: float(e.get("timeLoss", 0)) for n, e in edges.items()},
    )
