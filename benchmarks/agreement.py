"""Real scenarios, here and in SUMO. Usage: agreement.py [OPTION] [FILE.sumocfg BEGIN END].

Without a file it runs the scenarios in ../shared/scenarios. --roads lists where delays differ most.
"""

import sys
from pathlib import Path

import microscopic
import numpy as np

import tropolis as tp

SHARED = Path(__file__).parents[2] / "shared" / "scenarios"
SCENARIOS = [
    (SHARED / "ingolstadt1/ingolstadt1.sumocfg", 57_600, 61_200),
    (SHARED / "ingolstadt7/ingolstadt7.sumocfg", 57_600, 61_200),
    (SHARED / "bologna-acosta/run.sumocfg", 0, 3600),
    (SHARED / "chattanooga/chatt.sumocfg", 28_800, 32_400),
]


def both(path, begin, end, scale):
    with microscopic.copy_beside(path) as folder:
        window = ["--begin", begin, "--end", end, "--scale", scale, "--seed", 1]
        theirs = microscopic.simulate(folder, "-c", path.name, *window)
    town = tp.assign(tp.read_town(path, begin=begin, end=end, scale=scale), progress=False)
    return tp.simulate(town, town.steps, progress=False), theirs


def compare(path, begin, end, by_road):
    half, at_half = both(path, begin, end, 0.5)
    full, at_full = both(path, begin, end, 1)
    report, table = full.report(), full.by_road()
    pieces = [ids.split() for ids in table["ids"]]
    counted = np.array([at_full.counts.get(ids[-1], 0) for ids in pieces])
    used = counted + table["vehicles"] > 0.5
    ours, theirs = table["vehicles"][used], counted[used]
    geh = np.sqrt(2 * (ours - theirs) ** 2 / (ours + theirs))
    print(
        f"{path.parent.name}: "
        f"time at half demand {half.report().total_travel_time / at_half.total_time - 1:+.1%}, "
        f"trips ended {report.delivered / at_full.trips_ended - 1:+.1%}, "
        f"GEH under 5 on {np.mean(geh < 5):.0%} of {used.sum()} used roads, "
        f"time at full demand {report.total_travel_time / at_full.total_time - 1:+.1%}",
        flush=True,
    )
    lost = np.array([sum(at_full.delays.get(piece, 0) for piece in ids) for ids in pieces])
    for n in np.argsort(-np.abs(table["delay"] - lost))[: 8 * by_road]:
        print(
            f"  {table['road'][n]}: {table['vehicles'][n]:,.0f} vehicles "
            f"against {counted[n]:,.0f}, delay {table['delay'][n]:,.0f} s against {lost[n]:,.0f}"
        )


if __name__ == "__main__":
    given = [argument for argument in sys.argv[1:] if not argument.startswith("--")]
    for scenario in [(Path(given[0]), float(given[1]), float(given[2]))] if given else SCENARIOS:
        if not scenario[0].exists():
            print(f"skipped: there is no {scenario[0].name}")
        else:
            compare(*scenario, by_road="--roads" in sys.argv)
