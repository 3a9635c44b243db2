"""The time of an hour's traffic here and in SUMO: in a sweep, alone, and as a whole command.

Each of our figures comes from a new process, in turns with SUMO. With TROPOLIS_BENCH_RELEASE set to
the `src` of an earlier release, that takes its turns too.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import invented
import microscopic
from timing import seconds

SHARED = Path(__file__).parents[2] / "shared" / "scenarios"
ROUNDS = 3
IN_PROCESS = """
import json, re, sys, time, warnings, numpy as np, tropolis as tp
warnings.simplefilter("ignore")
town = tp.read_town(sys.argv[1])
found = {}

def timed(name, work, runs=1):
    start = time.perf_counter()
    work()
    found[name] = (time.perf_counter() - start) / runs

def table(town):
    return tp.simulate(town, 3600, progress=False).by_road()

def sweep():
    scales = {"scale": np.linspace(0.9, 1.1, 64)}
    tp.sweep(town, parameters=scales, steps=3600, warmup=0, progress=False)

timed("first table", lambda: table(town))
status = open("/proc/self/status").read() if sys.platform == "linux" else ""
peak = re.search(r"VmHWM:\\s*(\\d+)", status)
found["GiB for that"] = int(peak[1]) / 2**20 if peak else float("nan")
timed("table after with_road", lambda: table(town.with_road(town.roads[10].name, lanes=3)))
timed("one run again", lambda: tp.simulate(town, 3600, progress=False))
if sys.argv[2] == "sweep":
    sweep()
    timed("a run in a sweep", sweep, 64)
print(json.dumps(found))
"""


def ours(path, environment, sweeps):
    def python(*arguments):
        options = {"env": os.environ | environment, "stderr": subprocess.DEVNULL}
        return subprocess.check_output([sys.executable, *arguments], **options)

    found = json.loads(python("-c", IN_PROCESS, path, "sweep" if sweeps else ""))
    found["whole command"] = seconds(
        lambda: python("-m", "tropolis", "run", path, "--steps", "3600")
    )
    return found


def compare(name, path, begin):
    sides = {"now": {}, "without the cache": {"TROPOLIS_CACHE": ""}}
    if release := os.environ.get("TROPOLIS_BENCH_RELEASE"):
        sides["the release"] = {"PYTHONPATH": release}
    window = ["-c", path.name, "--begin", begin, "--end", begin + 3600, "--no-step-log"]
    ours(path, {}, sweeps=False)  # it fills the cache
    theirs = []
    found = {side: [] for side in sides}
    with microscopic.copy_beside(path) as folder:
        for _ in range(ROUNDS):
            theirs.append(seconds(lambda: microscopic.tool("sumo", folder, *window)))
            for side, environment in sides.items():
                found[side].append(ours(path, environment, sweeps=side == "now"))
    unit = statistics.median(theirs)
    print(f"{name}: SUMO takes {unit:.2f} s")
    for side, rounds in found.items():
        for measure in rounds[0]:
            value = statistics.median(own[measure] for own in rounds)
            ratio = (
                ""
                if "GiB" in measure
                else f" s, {value / unit:.3g} of SUMO's, or 1 in {unit / value:,.1f}"
            )
            print(f"  {side}, {measure}: {value:.3g}{ratio}", flush=True)


if __name__ == "__main__":
    for name, file, begin in (
        ("ingolstadt7", "ingolstadt7.sumocfg", 57_600),
        ("bologna-acosta", "run.sumocfg", 0),
    ):
        if (SHARED / name).exists():
            compare(name, SHARED / name / file, begin)
    for name, trips in (("a busy district", 3000), ("the same, lightly loaded", 300)):
        with tempfile.TemporaryDirectory() as folder:
            compare(name, invented.make(folder, invented.DISTRICT, trips), 0)
