"""How well calibration recovers SUMO's counts, from those of half the roads.

Each scenario is fitted twice: from its network alone, and from its own trips with each
route's number made wrong by chance, as an old matrix would be.
"""

import time
import warnings
from xml.etree import ElementTree

import numpy as np
from agreement import SCENARIOS
from microscopic import copy_beside, simulate

import tropolis as tp

SEEDS = 3


def sumo_counts(path, begin, end):
    with copy_beside(path) as folder:
        return simulate(folder, "-c", path.name, "--begin", begin, "--end", end).counts


def network_alone(path, town):
    """With its signal programs, which some scenarios keep in additional files."""
    configuration = ElementTree.parse(path)
    network = configuration.find(".//net-file").get("value")
    listed = (item.get("value") for item in configuration.iter("additional-files"))
    additional = [path.parent / name.strip() for names in listed for name in names.split(",")]
    programs = [file for file in additional if "<tlLogic" in file.read_text("latin-1")]
    bare = tp.read_town(path.parent / network, additional=programs, demand=0)
    return bare.model_copy(update={"steps": town.steps})


def with_old_matrix(town, random):
    trips = town.trips
    errors = random.lognormal(-0.5, 0.7, len(trips.routes))[list(trips.route)]
    vehicles = tuple((errors * trips.vehicles).tolist())
    return town.model_copy(update={"trips": trips.model_copy(update={"vehicles": vehicles})})


def shares_matched(town, counts, seed):
    """Of the roads whose counts are given, and of the others."""
    hours = town.steps * town.tick / 3600
    truth = np.array([counts.get(road.ids[-1], 0) / hours for road in town.roads])
    is_given = np.random.default_rng(seed).permutation(len(truth)) % 2 == 0
    given = {road.name: truth[at] for at, road in enumerate(town.roads) if is_given[at]}
    fit = tp.calibrate(town, given, hold_out=0, seed=seed, progress=False)
    roads = tp.simulate(fit.town, town.steps, progress=False).by_road()
    flow = dict(zip(roads["road"], roads["vehicles"] / hours, strict=True))
    modelled = np.array([flow[road.name] for road in town.roads])
    is_good = 2 * (truth - modelled) ** 2 < 25 * np.maximum(truth + modelled, 1e-9)
    return is_good[is_given].mean(), is_good[~is_given].mean()


def main():
    warnings.simplefilter("ignore")
    print("| scenario | start | given | others | seconds |\n|---|---|---|---|---|")
    for path, begin, end in SCENARIOS:
        counts = sumo_counts(path, begin, end)
        town = tp.read_town(path, begin=begin, end=end)
        starts = {
            "network": [network_alone(path, town)] * SEEDS,
            "old matrix": [with_old_matrix(town, np.random.default_rng(s)) for s in range(SEEDS)],
        }
        for start, towns in starts.items():
            began = time.perf_counter()
            shares = [shares_matched(own, counts, seed) for seed, own in enumerate(towns)]
            seconds = (time.perf_counter() - began) / SEEDS
            given, others = np.mean(shares, axis=0)
            print(f"| {path.parent.name} | {start} | {given:.0%} | {others:.0%} | {seconds:.1f} |")


if __name__ == "__main__":
    main()
