"""What ten sensors, ten meters and a regulator add to the time of a district's sweep."""

from functools import partial
from pathlib import Path

import jax.numpy as jnp
import numpy as np
from timing import in_turns

import tropolis as tp

SHARED = Path(__file__).parents[2] / "shared"
DISTRICTS = {
    "ingolstadt7": (SHARED / "scenarios/ingolstadt7/ingolstadt7.sumocfg", {}),
    "bologna-acosta": (SHARED / "scenarios/bologna-acosta/run.sumocfg", {}),
    "Helsinki": (SHARED / "maps/osm-helsinki/Helsinki.osm.pbf", {"demand": 200}),
}
ZONES = 10


def step(state, inputs, parameters):
    rates = jnp.clip(state["rates"] + parameters["gain"] * (15 - inputs["zone"]), 200, 1800)
    return {"rates": rates}, {"gate": rates}


def gated(town, every):
    """The sensors cover all the roads, and each meter holds a road that leads to a junction."""
    names = [road.name for road in town.roads]
    approaches = [road.name for road in town.roads if isinstance(road.end, str)]
    for zone in range(ZONES):
        town = town.with_sensor(f"zone[{zone}]", names[zone::ZONES])
        town = town.with_meter(f"gate[{zone}]", approaches[zone * len(approaches) // ZONES])
    regulator = tp.Function(
        step=step,
        inputs={"zone": ZONES},
        outputs={"gate": ZONES},
        state={"rates": np.full(ZONES, 1800)},
        parameters={"gain": 5},
        every=every,
    )
    return (town + regulator).feedback(close=True)


def districts():
    yield "example", tp.example_district()
    for name, (path, options) in DISTRICTS.items():
        if path.exists():
            yield name, tp.read_town(path, **options)


if __name__ == "__main__":
    sweep = partial(tp.sweep, steps=3600, progress=False)
    for name, town in districts():
        scales = {"scale": np.linspace(0.5, 1.5, 64)}
        both = {"scale": np.linspace(0.5, 1.5, 8), "gain": np.linspace(1, 10, 8)}
        bare, slow, fast = in_turns(
            partial(sweep, town, parameters=scales),
            partial(sweep, gated(town, every=30), parameters=both),
            partial(sweep, gated(town, every=1), parameters=both),
            rounds=15,
        )
        print(
            f"{name}, {len(town.roads)} roads: {bare:.2f} s bare; gated, {slow / bare:.2f} times "
            f"that with a regulator every 30 ticks, and {fast / bare:.2f} with one every tick"
        )
