"""Scenarios made with SUMO's generators, each with fixed signals and an hour of random trips."""

import os
import subprocess
import sys
from pathlib import Path

import microscopic
import sumo

CONFIGURATION = """<configuration>
<input><net-file value="net.xml"/><route-files value="routes.xml"/></input>
<time><begin value="0"/><end value="3600"/></time>
</configuration>"""
_GRID = "--grid --grid.attach-length 200 --tls.guess --tls.guess.threshold 50 --no-turnarounds"
_RANDOM = "--rand --rand.min-distance 60 --rand.max-distance 160 --rand.random-lanenumber -L 2"
_RANDOM += " --no-turnarounds.except-deadend --tls.guess"
_WEB = "--spider --spider.space-radius 200 --tls.guess --tls.guess.threshold 50 --no-turnarounds"
DISTRICT = f"{_RANDOM} --rand.iterations 270 --tls.guess.threshold 97 --seed 4"
# The network, its trips, and how much more often they begin and end at its edge.
TO_RETIME = {
    "arterial": (f"{_GRID} --grid.x-number 5 --grid.y-number 1 --grid.length 250 -L 2", 3000, 100),
    "grid": (f"{_GRID} --grid.number 3 --grid.length 150", 2200, 100),
    "bays": (f"{_GRID} --grid.number 2 --grid.length 300 -L 2 --turn-lanes 1", 3600, 100),
    "quarter": (f"{_RANDOM} --rand.iterations 40 --tls.guess.threshold 85 --seed 7", 1500, 5),
}
TO_ASSIGN = {
    **{name: TO_RETIME[name] for name in ("grid", "bays", "quarter")},
    "larger grid": (f"{_GRID} --grid.number 5 --grid.length 200", 4000, 20),
    "wide grid": (f"{_GRID} --grid.number 4 --grid.length 250 -L 2", 6500, 100),
    "web": (f"{_WEB} --spider.arm-number 6 --spider.circle-number 3", 3500, 1),
    "larger quarter": (
        f"{_RANDOM} --rand.iterations 90 --tls.guess.threshold 90 --seed 11",
        2600,
        5,
    ),
    "district": (DISTRICT, 3000, 5),
    "busy district": (DISTRICT, 4500, 5),
}


def make(folder, network, trips, fringe=5, *, routed=False):
    """Returns the configuration's path. Unless the trips are `routed`, each simulator does that."""
    microscopic.tool("netgenerate", folder, *network.split(), "-o", "net.xml")
    files = "-o trips.xml -r routes.xml" if routed else "-o routes.xml -r unused.xml"
    options = f"-n net.xml -e 3600 -p {3600 / trips} --seed 1 --fringe-factor {fringe} {files}"
    command = [sys.executable, Path(sumo.SUMO_HOME, "tools", "randomTrips.py"), *options.split()]
    environment = os.environ | {"SUMO_HOME": sumo.SUMO_HOME}
    subprocess.run(
        [*command, "--validate"], cwd=folder, env=environment, check=True, capture_output=True
    )
    Path(folder, "town.sumocfg").write_text(CONFIGURATION)
    return Path(folder, "town.sumocfg")
