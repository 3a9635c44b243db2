"""The native engine's speed over the scan's, in compiled sweeps of the shared towns."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
from timing import in_turns

import tropolis as tp

SHARED = Path(__file__).parents[2] / "shared"
MAPS = {
    "gmns-arlington-signals": {},
    "gmns-cambridge-multimodal": {},
    "gmns-freeway-interchange": {"length_unit": "foot"},
    "sumo-bologna/*.net.xml": {},
    "osm-helsinki/Helsinki.osm.pbf": {},
    "osm-monaco/monaco.osm.gz": {},
    "osm-west-oakland/*.osm*": {},
    "graphml-nyc/*.graphml*": {},
}


def compare(name, town, **options):
    sweep = partial(tp.sweep, town, progress=False, **options)
    scan, native = in_turns(
        partial(sweep, engine="scan"), partial(sweep, engine="native"), rounds=5
    )
    print(f"{name}, {len(town.roads):,} roads: {native:.3f} s, {scan / native:.1f} times as fast")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    densities = np.linspace(0.02, 0.6, 64)
    compare("16x16", tp.grid(16, 16, 20), densities=densities, steps=4000)
    for path in sorted(SHARED.glob("scenarios/*/*.sumocfg")):
        scales = {"scale": np.linspace(0.9, 1.1, 64)}
        compare(path.parent.name, tp.read_town(path), parameters=scales, steps=3600, warmup=0)
    for pattern, options in MAPS.items():
        for path in sorted(SHARED.glob(f"maps/{pattern}"))[:1]:
            town = tp.read_town(path, **options)
            compare(pattern.partition("/")[0], town, densities=densities, steps=4000)
