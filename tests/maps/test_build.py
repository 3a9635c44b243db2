import networkx
import numpy as np
import pytest
from scipy.optimize import linprog
from support import maps

import tropolis as tp


def circuit(**tags):
    graph = networkx.cycle_graph(4, networkx.DiGraph)
    networkx.set_edge_attributes(graph, {edge: {"length": 500, **tags} for edge in graph.edges})
    return graph


@pytest.mark.parametrize(("lanes", "tick"), [(1, 1), (3, 1), (1, 0.5)])
def test_a_street_has_the_usual_triangular_diagram(lanes, tick):
    town = tp.read_town(circuit(maxspeed=50, lanes=lanes), tick=tick, junctions="paper")
    diagram = tp.sweep(town, np.linspace(0.05, 0.95, 37), steps=20_000)
    density, flow = diagram["density_veh_km_lane"], diagram["flow_veh_h_lane"]
    wave = 50 / town.roads[0].reaction
    np.testing.assert_allclose(
        flow, np.minimum(50 * density, wave * (1000 / 7.5 - density)), atol=15
    )
    np.testing.assert_allclose(diagram["speed_km_h"], flow / density)
    assert diagram["speed_km_h"][0] == pytest.approx(50)
    assert 1600 < flow.max() < 1900


def stationary_flow(town):
    names = [road.name for road in town.roads]
    shares = {
        approach: row for junction in town.junctions for approach, row in junction.shares.items()
    }
    moves = np.array([[shares[i].get(o, 0) for i in names] for o in names])
    flow = np.linalg.lstsq(
        np.vstack([moves - np.eye(len(names)), np.ones(len(names))]), np.eye(len(names) + 1)[-1]
    )[0]
    return flow / flow.mean()


def test_balanced_shares_even_out_what_equal_shares_pile_up():
    graph = networkx.gnp_random_graph(40, 0.08, seed=1, directed=True)
    networkx.set_edge_attributes(graph, 100, "length")
    equal, balanced = (
        stationary_flow(tp.read_town(graph, turns=turns)) for turns in ("equal", "balanced")
    )
    town = tp.read_town(graph)
    moves = [
        (i, o) for junction in town.junctions for i, row in junction.shares.items() for o in row
    ]
    leaving, entering = (
        np.array([[move[end] == r.name for move in moves] for r in town.roads], dtype=float)
        for end in (0, 1)
    )
    # The most flow in all that a linear program can circulate with at most 1 on each road.
    most = -linprog(
        -np.ones(len(moves)),
        leaving,
        np.ones(len(leaving)),
        leaving - entering,
        np.zeros(len(leaving)),
    ).fun
    least_peak = len(leaving) / most
    assert least_peak <= balanced.max() < 1.5 * least_peak < equal.max()


def test_shares_can_be_given_for_one_junction():
    default, own = tp.read_town(maps.graph()), {"1-2": {"2-3": 0.9, "2-6": 0.1}}
    town = tp.read_town(maps.graph(), shares={"2": own})
    assert town == default.with_junction("2", shares=own) != default
    with pytest.raises(tp.TropolisError, match="has no junction '20'"):
        tp.read_town(maps.graph(), shares={"20": own})


def test_an_open_map_keeps_its_ends_and_loses_no_vehicle():
    town = tp.read_town(maps.graph(), demand=360)
    assert {road.street for road in town.roads if isinstance(road.end, tp.Sink)} >= {
        "Spur",
        "Close",
    }
    run = tp.simulate(town, 600)
    report, sources = run.report(), [r.lanes for r in town.roads if isinstance(r.start, tp.Source)]
    assert report.arrived == pytest.approx(60 * sum(sources))
    assert report.arrived == pytest.approx(
        report.delivered + run.occupancy[-1].sum() + report.queues[-1].sum()
    )


def test_a_map_without_a_circuit_says_how_to_open_it():
    graph = networkx.path_graph(3, networkx.DiGraph)
    networkx.set_edge_attributes(graph, 100, "length")
    with pytest.raises(tp.TropolisError, match=r"no closed circuit\. Give a demand"):
        tp.read_town(graph)
    assert tp.sweep(tp.read_town(graph, demand=900), steps=400)[
        "throughput_veh_h"
    ] == pytest.approx(900)


def test_a_maps_parameters_are_in_the_units_of_its_options():
    def town(demand, green):
        return tp.read_town(maps.graph(), demand=demand, green=green, tick=0.5)

    swept = tp.sweep(town(100, 30), parameters={"demand": [500], "green": [8]}, steps=600)
    assert swept.flow[0, 0] == pytest.approx(tp.sweep(town(500, 8), steps=600).flow)
