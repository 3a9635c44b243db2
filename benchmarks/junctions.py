"""The capacity of lone, invented junctions, here and in SUMO. `Drivers` rests on these cases.

Each case offers the watched streams more than they can take for an hour, with random arrivals.
"""

import math
import tempfile
from pathlib import Path

import microscopic
import numpy as np

import tropolis as tp

ARMS = {"E": 0, "N": 1, "W": 2, "S": 3}
PLENTY = 1800
# What is measured, the junction, its options, and the vehicles an hour from one arm to another.
CASES = [
    *(
        (f"straight on, {g} s of green", "traffic_light", {"green": g}, {"WE": PLENTY})
        for g in (12, 57)
    ),
    ("straight on at 30 km/h", "traffic_light", {"speed": 8.33}, {"WE": PLENTY}),
    ("right turn", "traffic_light", {}, {"WS": PLENTY}),
    *(
        (
            f"permitted left against {q} on {n}",
            "traffic_light",
            {"lanes": n},
            {"WN": PLENTY, "EW": q},
        )
        for n in (1, 2)
        for q in (400, 800)
    ),
    (
        "a fifth turn left from one lane, against 400",
        "traffic_light",
        {},
        {"WN": 200, "WE": 800, "EW": 400},
    ),
    *(
        (f"crossing {q}", "priority", {}, {"SN": PLENTY, "WE": q / 2, "EW": q / 2})
        for q in (400, 800)
    ),
    *((f"joining {q}", "priority", {}, {"SE": PLENTY, "WE": q}) for q in (400, 800)),
    ("all-way stop, each arm", "allway_stop", {}, dict.fromkeys(("WE", "EW", "NS", "SN"), 900)),
    ("roundabout, each arm", "roundabout", {}, dict.fromkeys(("WE", "EW", "NS", "SN"), 900)),
]


def write_net(folder, kind, green=42, speed=13.89, lanes=1):
    """Four arms of 300 m. West and east are the major road, which has `lanes` each way."""

    def node(name, radius, arm, kind="priority"):
        x, y = (radius * f(ARMS[arm] * math.pi / 2) for f in (math.cos, math.sin))
        return f'<node id="{name}" x="{x:.2f}" y="{y:.2f}" type="{kind}"/>'

    def edge(name, start, end, is_major):
        width = f'numLanes="{lanes if is_major else 1}" priority="{1 + is_major}"'
        return f'<edge id="{name}" from="{start}" to="{end}" speed="{speed}" {width}/>'

    is_ring = kind == "roundabout"
    nodes = [node(arm, 300, arm) for arm in ARMS]
    nodes += [node(arm.lower(), 18, arm) for arm in ARMS] if is_ring else [node("C", 0, "E", kind)]
    edges = [edge(a + b, a, b, True) for a, b in ("en", "nw", "ws", "se") if is_ring]
    edges += ['<roundabout nodes="e n w s" edges="en nw ws se"/>'] * is_ring
    for arm in ARMS:
        middle, is_major = arm.lower() if is_ring else "C", arm in "WE"
        edges += [edge(f"{arm}C", arm, middle, is_major), edge(f"C{arm}", middle, arm, is_major)]
    Path(folder, "n.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    Path(folder, "e.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    timing = ["--tls.green.time", green, "--tls.yellow.time", 3, "--tls.left-green.time", 0]
    files = ["-n", "n.xml", "-e", "e.xml", "-o", "j.net.xml"]
    microscopic.tool("netconvert", folder, *files, "--no-turnarounds", *timing)


def write_trips(folder, streams, more=""):
    random = np.random.default_rng(1)
    trips = sorted(
        (time, ends)
        for ends, rate in streams.items()
        for time in random.uniform(0, 3600, int(rate))
    )
    lines = (
        f'<trip id="{n}" depart="{time:.1f}" from="{a}C" to="C{b}" departLane="best" {more}/>'
        for n, (time, (a, b)) in enumerate(trips)
    )
    Path(folder, "j.rou.xml").write_text(f"<routes>{''.join(lines)}</routes>")


def capacities(kind, options, streams):
    """The vehicles that leave the first stream's approach, here and in SUMO."""
    with tempfile.TemporaryDirectory() as folder:
        write_net(folder, kind, **options)
        write_trips(folder, streams)
        files = ["-n", "j.net.xml", "-r", "j.rou.xml", "--end", 3600]
        theirs = microscopic.simulate(
            folder, *files, "--time-to-teleport", -1, "--max-depart-delay", 300
        )
        town = tp.read_town(Path(folder, "j.net.xml"), routes=Path(folder, "j.rou.xml"), end=3600)
    table, road = tp.simulate(town, 3600, every=10).by_road(), next(iter(streams))[0] + "C"
    return table["vehicles"][list(table["road"]).index(road)], theirs.counts[road]


if __name__ == "__main__":
    for title, *case in CASES:
        ours, theirs = capacities(*case)
        print(f"{title}: {ours:,.0f} against {theirs:,.0f} ({ours / theirs - 1:+.0%})", flush=True)
