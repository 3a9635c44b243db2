"""The time and memory of route choice and calibration. Usage: what_if_speed.py [SIZE ...].

Size 1 is an invented grid of about 1,000 roads with 50,000 single trips in an hour. A larger town
has so many times both, and trips of the same length. Calibration gets half the roads' counts.
"""

import itertools
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import networkx as nx
import numpy as np

import tropolis as tp

_REACH = 8  # blocks, in each direction
_IN_PROCESS = """
import pickle, re, sys, time, warnings, tropolis as tp
warnings.simplefilter("ignore")
town = tp.read_town("{town}.json")
counts = pickle.load(open("counts.pickle", "rb")) if "counts" in '''{work}''' else None
start = time.perf_counter()
{work}
took = time.perf_counter() - start
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 2**20
print(f"{{took:.0f}} s, {{peak:.1f}} GiB, {{result}}")
{after}
"""
_ASSIGN = """town = tp.assign(town)
result = f"a gap of {town.trips.gap:.1%} after {town.trips.rounds} rounds" """
_CALIBRATE = """fit = tp.calibrate(town, counts)
result = f"GEH under 5 on {fit.matched:.0%}, held out {fit.matched_held_out:.0%}" """


def streets(side):
    """Every third street is an avenue, and there is a signal at every junction."""
    graph = nx.DiGraph()
    for x, y in itertools.product(range(side), repeat=2):
        graph.add_node(f"{x}_{y}", x=200.0 * x, y=200.0 * y, highway="traffic_signals")
    for line, step in itertools.product(range(side), range(side - 1)):
        tags = {"lanes": 3, "maxspeed": "50"} if line % 3 == 0 else {"lanes": 2, "maxspeed": "40"}
        for pattern in ("{0}_{1}", "{1}_{0}"):
            ends = pattern.format(line, step), pattern.format(line, step + 1)
            graph.add_edge(*ends, length=200, oneway=True, **tags)
            graph.add_edge(*ends[::-1], length=200, oneway=True, **tags)
    return graph


def write_trips(path, side, count):
    random = np.random.default_rng(0)
    origins = random.integers(side, size=(2 * count, 2))
    destinations = origins + random.integers(-_REACH, _REACH + 1, size=origins.shape)
    is_trip = ((destinations >= 0) & (destinations < side)).all(axis=1)
    is_trip &= (origins != destinations).any(axis=1)
    for ends in (origins, destinations):  # a corner is only a bend
        is_trip &= (ends % (side - 1) > 0).any(axis=1)
    lines = ["origin,destination,begin,end,trips"]
    for (a, b), (c, d) in zip(origins[is_trip][:count], destinations[is_trip], strict=False):
        second = random.integers(3600)
        lines.append(f"{a}_{b},{c}_{d},{second} s,{second + 1} s,1")
    path.write_text("\n".join(lines))


def in_new_process(folder, town, work, after=""):
    code = _IN_PROCESS.format(town=town, work=work, after=after)
    return subprocess.check_output([sys.executable, "-c", code], cwd=folder, text=True).strip()


def measure(size, folder):
    side = round(0.5 + (250 * size) ** 0.5)
    write_trips(folder / "trips.csv", side, 50_000 * size)
    start = time.perf_counter()
    town = tp.read_town(streets(side), trips=folder / "trips.csv", end=3600)
    took = time.perf_counter() - start
    print(f"{len(town.roads):,} roads, {town.trips!r}, read in {took:.0f} s", flush=True)
    tp.save(town, folder / "town.json")
    tp.save(tp.read_town(streets(side)), folder / "map.json")
    del town
    saving = "tp.save(town, 'assigned.json')"
    print("  assign:", in_new_process(folder, "town", _ASSIGN, saving), flush=True)

    assigned = tp.read_town(folder / "assigned.json")
    table = tp.simulate(assigned, 3600, every=3600, progress=False).by_road()
    noise = np.random.default_rng(1).normal(1.1, 0.03, len(table))
    counts = dict(list(zip(table["road"], noise * table["vehicles"], strict=True))[::2])
    (folder / "counts.pickle").write_bytes(pickle.dumps(counts))
    del assigned
    print("  calibrate its trips:", in_new_process(folder, "assigned", _CALIBRATE), flush=True)
    print("  calibrate the bare map:", in_new_process(folder, "map", _CALIBRATE), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for size in map(int, sys.argv[1:] or [1, 10]):
        with tempfile.TemporaryDirectory() as name:
            measure(size, Path(name))
