"""What a sweep and an explanation may claim."""

import numpy as np
import pytest
from support.maps import graph
from support.streets import crossing

import tropolis as tp
from tropolis.analysis.phases import Curve, find_phases


def phases_of(flows, settled):
    density, unknown = np.linspace(0.1, 0.9, len(flows)), np.full(len(flows), np.nan)
    flow = np.array(flows)
    return find_phases(
        Curve(density, density, flow, flow / density, np.array(settled, bool), unknown, unknown)
    )


def test_a_point_on_the_falling_branch_is_not_saturation():
    assert list(tp.sweep(tp.ring(20), [0.1, 0.7, 0.9]).phase) == ["free", "recession", "recession"]
    assert "saturation" not in phases_of([0.05, 0, 0], [1, 1, 1]).labels
    assert list(phases_of([0.1, 0.2, 0.2, 0.1], [1] * 4).labels[1:3]) == ["saturation"] * 2


def test_runs_that_have_not_settled_give_only_bounds():
    flows = [0.1, 0.2, 0.2, 0.1, 0]
    assert str(phases_of(flows, [1] * 5)).startswith("capacity 0.2;")
    assert "locks at 0.8" in str(phases_of(flows, [1] * 5))
    unsure = str(phases_of(flows, [1, 0, 0, 0, 1]))
    assert "at least 0.1 and perhaps 0.2, a bound" in unsure
    assert "locks at or below 0.8" in unsure


def scaled(town, factor):
    return tp.Town(
        roads=[road.model_copy(update={"capacity": factor}) for road in town.roads],
        junctions=[j.model_copy(update={"capacity": factor}) for j in town.junctions],
    )


def test_settling_does_not_depend_on_the_unit_of_capacity():
    town, densities = tp.grid(2, 2, 12), np.linspace(0.1, 0.6, 8)
    found = [tp.sweep(scaled(town, x), densities, steps=160).settled for x in (2**-10, 1, 2**10)]
    assert found[1].any()
    assert not found[1].all()
    np.testing.assert_equal(found, [found[1]] * 3)


def test_automatic_densities_lie_where_the_flow_lives():
    town = tp.figure_eight(40, 4)
    diagram = tp.sweep(town, "auto", steps=4000)
    assert len(diagram.flow) == 21
    assert (diagram.flow > 0.01).sum() >= 12
    short = tp.sweep(tp.figure_eight(4, 40), "auto", steps=4000)
    assert (short.flow > 0.01).sum() >= 12
    assert min(diagram.density[-1], short.density[-1]) < 0.7


def test_every_separate_jam_is_listed():
    def loop(name, marking):
        return [
            tp.Road(name=f"{name}{n}", start=name + a, end=name + b, sections=3, marking=marking)
            for n, (a, b) in enumerate(["xy", "yx"])
        ]

    roads = [*loop("a", 1), *loop("b", 1), *loop("c", 0.2)]
    junctions = [tp.Junction(name=r.start, marking={r.name: r.marking}) for r in roads]
    found = tp.explain(tp.Town(roads=roads, junctions=junctions))
    assert not found.locked
    assert sorted((jam.roads, jam.vehicles) for jam in found.jams) == [
        (("a0", "a1"), 6),
        (("b0", "b1"), 6),
    ]
    assert "Jam 2 of 2" in str(found)


def test_an_explanation_names_streets_units_and_our_assumptions():
    text = str(tp.explain(tp.read_town(graph(), detour=0), density=1))
    assert "vehicles/km/lane" in text
    assert "keep to fixed shares" in text
    assert any(
        f"{a} at Rue de l'Été" in text or f"{a} at Close" in text for a in ("waits", "yields")
    )


def test_a_real_district_has_a_curve(maps):
    town = tp.read_town(maps / "osm-helsinki/Helsinki.osm.pbf")
    found = tp.sweep(town, [f"{n}/km" for n in (1, 35, 50, 65)], steps=3000)
    flow, speed = found["flow_veh_h_lane"], found["speed_km_h"]
    assert 250 < flow.max() < 900
    assert speed[flow.argmax()] < 0.75 * speed[0]
    assert flow[1:].min() > flow.max() / 2
    assert list(found.phase[:2]) == ["free", "saturation"]


def test_a_flow_that_creeps_up_to_a_round_peak_is_saturation():
    """Greenshields' curve, on which the speed has fallen by half at the peak."""
    density = np.linspace(0.1, 0.9, 9)
    found = phases_of(0.8 * density * (1 - density), [1] * 9)
    assert list(found.labels) == ["free"] * 4 + ["saturation"] + ["recession"] * 4
    assert str(found).startswith("capacity at least 0.2;")

    creeping = phases_of([0.08, 0.1, 0.11, 0.115, 0.118], [1] * 5)
    assert list(creeping.labels) == ["free"] + ["saturation"] * 4


def signal_and_free_road(demand):
    turns = [tp.Turn(approach="in", exit="out", lights="Gr")]
    town = crossing(turns, {"in": 0}, sections=20, control=tp.FixedTime(green=(30, 30)))
    return town.with_demand({"in": demand})


def test_platoons_on_a_free_road_are_no_queue():
    (neck,) = tp.explain(signal_and_free_road(0.2), steps=1000).bottlenecks
    assert neck.junction == "C"


@pytest.mark.parametrize(
    ("demand", "start"),
    [
        ({0: 0.5, 600: 0}, 0),
        ({0: 0.5, 600: 0.01}, 0),
        ({0: 0.5, 600: 0, 20_000: 1e-4}, 0),
        ({3000: 0.5, 3600: 0}, 3000),
    ],
)
def test_a_rush_is_explained_by_its_queues_and_not_by_the_empty_town_around_it(demand, start):
    found = tp.explain(signal_and_free_road(demand))
    (neck,) = found.bottlenecks
    run = tp.simulate(signal_and_free_road({0: 0.5, 600: 0}), 600)
    assert neck.junction == "C"
    assert neck.queue == pytest.approx(run.by_road()["delay"][0] / 600, rel=0.15)
    assert found.flow == pytest.approx(run.flow(0))
    assert found.window == (start, start + 600)
