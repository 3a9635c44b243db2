"""Lone actuated junctions, here and in SUMO. The constants of `actuation_rules` rest on these.

Each case runs for an hour with random arrivals, from light traffic to about all that it can pass.
"""

import itertools
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import microscopic
import numpy as np
from junctions import write_trips

import tropolis as tp

LOADS = (0.1, 0.4, 0.8, 1.3)
NODES = """<nodes><node id="C" x="0" y="0" type="traffic_light"/>
<node id="E" x="300" y="0"/><node id="N" x="0" y="300"/>
<node id="W" x="-300" y="0"/><node id="S" x="0" y="-300"/></nodes>"""
AROUND = "NESW"  # the order of SUMO's links
# The vehicles an hour at a load of 1, for each turn of an arm: right, straight on and left.
CROSSROADS = {"W": (80, 800, 0), "E": (50, 500, 0), "N": (60, 450, 0), "S": (30, 200, 0)}
WITH_LEFTS = {"W": (100, 950, 180), "E": (80, 700, 90), "N": (60, 500, 130), "S": (40, 250, 50)}


def state(*greens, letter="G"):
    """Each arm has four links: right, two straight on, and left. `"W<"` is the left turn."""
    arms = [(letter if arm in greens else "r") * 3 for arm in AROUND]
    lefts = [letter if arm + "<" in greens else "r" for arm in AROUND]
    return "".join(map(str.__add__, arms, lefts))


def by_gaps(*stages, gap=3):
    text = f'<param key="max-gap" value="{gap}"/>'
    for greens, most in stages:
        text += f'<phase duration="{most}" minDur="5" maxDur="{most}" state="{state(*greens)}"/>'
        text += f'<phase duration="4" state="{state(*greens, letter="y")}"/>'
    return "actuated", text


def nema(**parameters):
    rings = {"ring1": "1,2,3,4", "ring2": "5,6,7,8", "barrierPhases": "4,8"}
    rings |= {"barrier2Phases": "2,6", "minRecall": "2,6", "total-cycle-length": 100}
    text = "".join(f'<param key="{k}" value="{v}"/>' for k, v in (rings | parameters).items())
    served = zip(["E<", "W", "S<", "N", "W<", "E", "N<", "S"], [14, 35, 11, 20] * 2, strict=True)
    for name, (green, most) in enumerate(served, 1):
        times = f'duration="99" minDur="5" maxDur="{most}" vehext="2" yellow="3" red="2"'
        text += f'<phase {times} name="{name}" state="{state(green)}"/>'
    return "NEMA", text


FOUR_STAGES = (("W<", "E<"), 14), ("WE", 35), (("N<", "S<"), 11), ("NS", 20)
CASES = {
    "two stages": (by_gaps(("WE", 45), ("NS", 30)), CROSSROADS, 2),
    "two stages, a gap of 5 s": (by_gaps(("WE", 45), ("NS", 30), gap=5), CROSSROADS, 2),
    "four stages": (by_gaps(*FOUR_STAGES), WITH_LEFTS, 1),
    "NEMA, free": (nema(), WITH_LEFTS, 1),
    "NEMA, coordinated": (nema(**{"coordinate-mode": "true"}), WITH_LEFTS, 1),
}


def write_net(folder):
    """Four arms of 300 m with three lanes, of which the last is for turning left."""
    edges = links = ""
    for number, arm in enumerate(AROUND):
        for a, b in (arm + "C", "C" + arm):
            edges += f'<edge id="{a}{b}" from="{a}" to="{b}" numLanes="3" speed="13.89"/>'
        for lane, steps in ((0, 3), (0, 2), (1, 2), (2, 1)):
            ends = f'from="{arm}C" to="C{AROUND[(number + steps) % 4]}"'
            links += f'<connection {ends} fromLane="{lane}" toLane="{lane}"/>'
    Path(folder, "n.xml").write_text(NODES)
    Path(folder, "e.xml").write_text(f"<edges>{edges}</edges>")
    Path(folder, "c.xml").write_text(f"<connections>{links}</connections>")
    files = ["-n", "n.xml", "-e", "e.xml", "-x", "c.xml", "-o", "j.net.xml"]
    microscopic.tool("netconvert", folder, *files, "--no-turnarounds")


def prepare(folder, program, flows, scale):
    """The town, and what `measure` gives for SUMO."""
    kind, text = program
    logic = f'<tlLogic id="C" type="{kind}" programID="a">{text}</tlLogic>'
    write_net(folder)
    Path(folder, "j.add.xml").write_text(f"<additional>{logic}</additional>")
    noting = '<timedEvent type="SaveTLSStates" source="C" dest="states.xml"/>'
    Path(folder, "o.add.xml").write_text(f"<additional>{noting}</additional>")
    streams = {}
    for (number, arm), turn in itertools.product(enumerate(AROUND), range(3)):
        streams[arm + AROUND[(number + 3 - turn) % 4]] = scale * flows[arm][turn]
    write_trips(folder, streams, 'departSpeed="max"')
    files = ["-n", "j.net.xml", "-r", "j.rou.xml", "-a", "j.add.xml,o.add.xml", "--end", 3600]
    theirs = microscopic.simulate(folder, *files, "--time-to-teleport", -1)
    paths = {"routes": Path(folder, "j.rou.xml"), "additional": Path(folder, "j.add.xml")}
    states = ElementTree.parse(Path(folder, "states.xml")).iter("tlsState")
    north = ["G" in own.get("state")[:3] for own in states]
    town = tp.read_town(Path(folder, "j.net.xml"), end=3600, **paths)
    return town, np.array([theirs.total_time, mean_cycle(north)])


def mean_cycle(is_green):
    return np.diff(np.flatnonzero(np.diff(np.array(is_green, int)) > 0)).mean()


def measure(town):
    """The total time, and the mean time between two greens for the north."""
    light = f"C/signal/light{town.arms('C')[0].index('NC')}"
    is_green = tp.simulate(town, 3600, record=[light], progress=False)[light] > 0
    report = tp.simulate(town, 3600, every=10, progress=False).report()
    return np.array([report.total_travel_time, mean_cycle(is_green)])


if __name__ == "__main__":
    print(f"Total time / cycle against SUMO's, at loads of {LOADS}")
    errors = []
    for title, (program, flows, scale) in CASES.items():
        for load in LOADS:
            with tempfile.TemporaryDirectory() as folder:
                town, theirs = prepare(folder, program, flows, scale * load)
            errors.append(measure(town) / theirs - 1)
        own = (f"{time:+.0%} / {cycle:+.0%}" for time, cycle in errors[-len(LOADS) :])
        print(f"{title}:", ", ".join(own), flush=True)
    print("mean size {:.1%} / {:.1%}".format(*np.abs(errors).mean(axis=0)))
