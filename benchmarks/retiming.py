"""Retimed plans, judged in SUMO. Usage: retiming.py [FILE.sumocfg BEGIN END].

Without a file it takes the scenarios in ../shared/scenarios that have fixed-time signals. Beside
our plan stand the shipped one and those of SUMO's two timing tools, each with its defaults.
"""

import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import microscopic
import sumo
from agreement import SCENARIOS

import tropolis as tp

SEEDS = (1, 2, 3)
ALL_TRIPS = ("--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted")


def additional_files(path):
    settings = ElementTree.parse(path).iter("additional-files")
    return [name.strip() for setting in settings for name in setting.get("value").split(",")]


def run_sumo(folder, path, window, plan, seed, *more):
    files = additional_files(path) + ([str(plan)] if plan else [])
    loaded = ["--additional-files", ",".join(files)] if files else []
    options = ["--begin", window[0], "--end", window[1], "--seed", seed, "--no-step-log"]
    microscopic.tool("sumo", folder, "-c", path.name, *loaded, *options, *more)


def mean_delay(path, window, plan, seed):
    """Time loss plus departure delay, over all trips, unfinished and undeparted ones included."""
    with microscopic.copy_beside(path) as folder:
        run_sumo(folder, path, window, plan, seed, "--tripinfo-output", "trips.xml", *ALL_TRIPS)
        trips = ElementTree.parse(folder / "trips.xml").iter("tripinfo")
        return statistics.mean(
            float(t.get("timeLoss")) + float(t.get("departDelay")) for t in trips
        )


def sumos_own_plans(folder, path, window):
    """Its tools need routes, not trips, and a network that holds the programs which run."""
    routes = ["--vehroute-output", "routes.xml", "--vehroute-output.write-unfinished"]
    run_sumo(folder, path, window, None, SEEDS[0], *routes, "--vehroute-output.last-route")
    net = ElementTree.parse(folder / ElementTree.parse(path).find(".//net-file").get("value"))
    programs = {logic.get("id"): logic for logic in net.iter("tlLogic")}
    for name in additional_files(path):
        for logic in ElementTree.parse(folder / name).iter("tlLogic"):
            programs[logic.get("id")].attrib, programs[logic.get("id")][:] = logic.attrib, logic
    net.write(folder / "running.net.xml")
    plans = {}
    for tool, more in (("tlsCycleAdaptation", ["-b", str(window[0])]), ("tlsCoordinator", [])):
        plans[tool] = folder / f"{tool}.add.xml"
        script = Path(sumo.SUMO_HOME, "tools", f"{tool}.py")
        files = ["-n", "running.net.xml", "-r", "routes.xml", "-o", plans[tool]]
        command = [sys.executable, script, *files, *more]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return plans


def judge(path, *window):
    """Print each plan's mean delay, and return the part of it that ours saves."""
    start = time.perf_counter()
    result = tp.retime(tp.read_town(path, begin=window[0], end=window[1]), progress=False)
    took = time.perf_counter() - start
    print(f"{path.parent.name}: {result.plans:,} plans in {took:.0f} s. {result.summary()}")
    with microscopic.copy_beside(path) as folder, ThreadPoolExecutor(2) as pool:
        result.to_sumo(ours := folder / "tropolis.add.xml")
        plans = {"shipped": None, "retimed": ours, **sumos_own_plans(folder, path, window)}
        runs = {
            name: [pool.submit(mean_delay, path, window, plan, seed) for seed in SEEDS]
            for name, plan in plans.items()
        }
        delays = {name: [run.result() for run in own] for name, own in runs.items()}
    means = {name: statistics.mean(own) for name, own in delays.items()}
    for name, mean in means.items():
        each = ", ".join(f"{delay:.1f}" for delay in delays[name])
        print(f"  {name}: {mean:.1f} s ({each}), {mean / means['shipped'] - 1:+.0%}", flush=True)
    return 1 - means["retimed"] / means["shipped"]


if __name__ == "__main__":
    given = sys.argv[1:]
    chosen = [(Path(given[0]), float(given[1]), float(given[2]))] if given else SCENARIOS[:3]
    if savings := [judge(*scenario) for scenario in chosen if scenario[0].exists()]:
        print(f"mean delay falls by {statistics.mean(savings):.0%} on average")
    else:
        print("skipped: there are no scenarios")
