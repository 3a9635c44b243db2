"""Programs as users of release c13e220 wrote them. Keep them as they are.

Each takes a folder with that release's saved files, and returns what it found. What they found
under that release is in its `results.json`.
"""

import contextlib
import csv
import io

import jax
import numpy as np

import tropolis as tp
from tropolis.cli import main


def max_plus_matrices(folder):
    matrix = np.array([[2, 5], [3, 3]])
    pair = tp.maxplus.eigen(matrix)
    return {
        "eigenvalue": pair.value,
        "product": tp.maxplus.multiply(matrix, matrix),
        "star": tp.maxplus.star(matrix - 4),
        "shortest": tp.minplus.star(matrix),
    }


def equations_and_petri_nets(folder):
    system = tp.System.from_equations("x(k) = min(2 + x(k-1), 3 + y(k-1))\ny(k) = 0 + x(k-1)")
    net = tp.to_petri_net(tp.ring(4, marking=[1, 0, 0, 0]))
    return {
        "x": tp.simulate(system, 6, record="all")["x"],
        "eigenvalue": tp.eigenvalues(system)[0].value,
        "cycle time": net.cycle_time().value,
    }


def the_papers_eight(folder):
    road = tp.Section() >> tp.Section() >> tp.Section()
    eight = tp.loop([road, tp.road(9)] >> (tp.Entry() >> tp.Exit()))
    diagram = tp.sweep(eight, np.linspace(0, 1, 11))
    return {"flow": diagram.flow, "phase": diagram.phase, "lock": diagram.phases().lock_density}


def a_gradient(folder):
    model = tp.compile(tp.figure_eight(3, 5, control="fixed", green=4))

    def passed(green):
        numbers = model.bind(density=0.3, parameters={"green0": green})
        return model.scan(model.start(), numbers, 40)[1][-1].sum()

    with jax.enable_x64(True):
        value, slope = jax.jit(jax.value_and_grad(passed))(4.37)
    return {"value": value, "slope": slope}


def a_street_junction_by_hand(folder):
    turns = [
        tp.Turn(approach="west", exit="to east", lights="Gyr"),
        tp.Turn(approach="west", exit="to north", lanes=[1], lights="gyr", gives_way_to={2: 1}),
        tp.Turn(approach="east", exit="to west", lanes=[0], lights="Gyr"),
    ]
    size = {"length": 150, "speed": 50, "lanes": 2}
    roads = [tp.Road(name=n, start=tp.Source(demand=0), end="C", **size) for n in ("west", "east")]
    roads += [tp.Road(name=turn.exit, start="C", end=tp.Sink(), **size) for turn in turns]
    light = tp.Junction(name="C", turns=turns, control=tp.FixedTime(green=(30, 3, 27)))
    town = (
        tp.Town(roads=roads, junctions=[light])
        .with_demand({"west": {0: 400, 120: 700}, "east": 300})
        .with_counts({"west": {"to east": 3, "to north": 1}})
        .with_road("to east", length=250)
    )
    run = tp.simulate(town, 300)
    table = run.by_road()
    return {
        "time": run.report().total_travel_time,
        "vehicles": table["vehicles"],
        "delay": table["delay"],
        "worst": table.worst(1)["road"],
    }


def a_scenario_from_the_command_line(folder):
    scenario = str(folder / "town.sumocfg")
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        main(["sweep", scenario, "--vary", "scale=0.5,1", "--out", str(folder / "scales.csv")])
    with (folder / "scales.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {name: [float(row[name]) for row in rows] for name in ("scale", "total_travel_time")}


PROGRAMS = [
    max_plus_matrices,
    equations_and_petri_nets,
    the_papers_eight,
    a_gradient,
    a_street_junction_by_hand,
    a_scenario_from_the_command_line,
]
