"""Retimed plans, judged in SUMO. Usage: retiming.py [FILE.sumocfg BEGIN END].

Without a file it takes the scenarios in ../shared/scenarios that have fixed-time signals, and then
some invented ones. Beside our plans stand the shipped one, those of SUMO's two timing tools with
their defaults, and the shipped one with SUMO's actuation switched on.
"""

import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import invented
import microscopic
import sumo
from agreement import SCENARIOS

import tropolis as tp

SEEDS = (1, 2, 3)
OURS = ("fixed", "actuated")
ALL_TRIPS = ("--tripinfo-output.write-unfinished", "--tripinfo-output.write-undeparted")


def additional_files(path):
    settings = ElementTree.parse(path).iter("additional-files")
    return [name.strip() for setting in settings for name in setting.get("value").split(",")]


def run_sumo(folder, path, window, plan, seed, *more):
    files = additional_files(path) + ([str(plan)] if plan else [])
    loaded = ["--additional-files", ",".join(files)] if files else []
    options = ["--begin", window[0], "--end", window[1], "--seed", seed, "--no-step-log"]
    microscopic.tool("sumo", folder, "-c", path.name, *loaded, *options, *more)


def delay_in(path):
    """Time loss plus departure delay, over all trips, unfinished and undeparted ones included."""
    trips = ElementTree.parse(path).iter("tripinfo")
    return statistics.mean(float(t.get("timeLoss")) + float(t.get("departDelay")) for t in trips)


def mean_delay(path, window, plan, seed):
    with microscopic.copy_beside(path) as folder:
        run_sumo(folder, path, window, plan, seed, "--tripinfo-output", "trips.xml", *ALL_TRIPS)
        return delay_in(folder / "trips.xml")


def sumos_own_plans(folder, path, window):
    """Its tools need routes, not trips, and a network that holds the programs which run."""
    routes = ["--vehroute-output", "driven.xml", "--vehroute-output.write-unfinished"]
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
        files = ["-n", "running.net.xml", "-r", "driven.xml", "-o", plans[tool]]
        command = [sys.executable, script, *files, *more]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    plans["untuned actuation"] = folder / "untuned.add.xml"
    untuned(programs.values()).write(plans["untuned actuation"])
    return plans


def untuned(programs):
    """Unless a program has limits, its greens get those that netconvert would give them."""
    root = ElementTree.Element("additional")
    for logic in programs:
        logic.attrib |= {"type": "actuated", "programID": "untuned"}
        root.append(logic)
        phases = list(logic.iter("phase"))
        for phase in phases if all("minDur" not in own.attrib for own in phases) else ():
            state = phase.get("state")
            if float(phase.get("duration")) >= 5 and "y" not in state and "G" in state.upper():
                phase.attrib |= {"minDur": "5", "maxDur": "50"}
    return ElementTree.ElementTree(root)


def judge(name, path, *window):
    """Print each plan's mean delay, and return the parts of it that ours save."""
    town = tp.assign(tp.read_town(path, begin=window[0], end=window[1]), progress=False)
    print(name)
    with microscopic.copy_beside(path) as folder, ThreadPoolExecutor(2) as pool:
        plans = {"shipped": None}
        for kind in OURS:
            start = time.perf_counter()
            result = tp.retime(town, actuate=kind == "actuated", progress=False)
            claim = result.after.total_delay / result.before.total_delay - 1
            print(
                f"  {kind}: {result.plans:,} plans in {time.perf_counter() - start:.0f} s, "
                f"{len(result.actuated)} signals actuated, {claim:+.0%} in the model"
            )
            plans[kind] = folder / f"{kind}.add.xml"
            result.to_sumo(plans[kind])
        plans |= sumos_own_plans(folder, path, window)
        runs = {
            kind: [pool.submit(mean_delay, path, window, plan, seed) for seed in SEEDS]
            for kind, plan in plans.items()
        }
        delays = {kind: [run.result() for run in own] for kind, own in runs.items()}
    means = {kind: statistics.mean(own) for kind, own in delays.items()}
    for kind, mean in means.items():
        each = ", ".join(f"{delay:.1f}" for delay in delays[kind])
        print(f"  {kind}: {mean:.1f} s ({each}), {mean / means['shipped'] - 1:+.0%}", flush=True)
    return [1 - means[kind] / means["shipped"] for kind in OURS]


def judge_all(scenarios):
    savings = [judge(name, *own) for name, own in scenarios.items() if own[0].exists()]
    for kind, own in zip(OURS, zip(*savings, strict=True), strict=False):
        print(f"{kind}: mean delay falls by {statistics.mean(own):.0%} on average")


if __name__ == "__main__":
    if given := sys.argv[1:]:
        judge_all({given[0]: (Path(given[0]), float(given[1]), float(given[2]))})
        sys.exit()
    judge_all({scenario[0].parent.name: scenario for scenario in SCENARIOS[:3]})
    with tempfile.TemporaryDirectory() as scratch:
        made = {}
        for name, recipe in invented.TO_RETIME.items():
            Path(scratch, name).mkdir()
            made[name] = invented.make(Path(scratch, name), *recipe, routed=True), 0, 3600
        judge_all(made)
