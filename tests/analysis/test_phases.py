import itertools

import numpy as np
import pytest

import tropolis as tp


def test_the_figure_eights_phases_are_alpha_beta_and_gamma():
    theory, diagram = tp.EightTheory(9, 49), tp.sweep(tp.figure_eight(9, 49), np.linspace(0, 1, 21))
    bounds = [theory.alpha, theory.beta, theory.gamma]
    names = np.array(["free", "saturation", "recession", "freeze"])
    assert list(diagram.phase) == list(names[np.searchsorted(bounds, diagram.density)])
    for refine, within in [(None, 0.025), (1e-4, 3e-4)]:
        found = diagram.phases(refine)
        assert found.capacity == pytest.approx(0.25)
        assert [
            found.critical_density,
            found.recession_density,
            found.lock_density,
        ] == pytest.approx(bounds, abs=within)


def test_a_sweep_that_stays_free_claims_no_bound():
    found = tp.sweep(tp.grid(2, 2, 5), [0.2, 0.05, 0.1]).phases()
    assert set(found.labels) == {"free"}
    assert found.critical_density is found.lock_density is None


def test_one_value_of_a_parameter_can_be_refined():
    diagram = tp.sweep(
        tp.figure_eight(9, 49), [0.05, 0.3], parameters={"junction_capacity": [0.5, 1]}
    )
    with pytest.raises(tp.TropolisError, match=r"junction_capacity.*select"):
        diagram.phases()
    found = diagram.select(junction_capacity=0.5).phases(refine=1e-3)
    assert found.critical_density == pytest.approx(0.125 * 60 / 58.5, abs=1e-3)


def test_just_past_the_lock_a_circuit_of_yielding_roads_is_full():
    town = tp.grid(4, 4, 20)
    lock = tp.sweep(town, [0.4, 0.6]).phases(refine=2e-3).lock_density
    found = tp.explain(town, density=lock + 0.005)
    roads = {road.name: road for road in town.roads}
    assert found.locked
    assert len(found.circuit) == 4
    for wait, following in itertools.pairwise([*found.circuit, found.circuit[0]]):
        assert roads[wait.road].end == wait.junction == roads[following.road].start
        assert wait.yields
        assert town.arms(wait.junction)[0][1] == wait.road
    assert found.circuit[0].road in str(found)


def test_a_moving_town_names_the_junction_that_limits_it():
    roads = [tp.Road(start=a, end=b, sections=10) for a, b in ("AB", "BC", "CA")]
    town = tp.Town(roads=roads, junctions=["A", tp.Junction(name="B", capacity=0.25), "C"])
    found = tp.explain(town, density=0.5)
    assert (found.locked, found.flow) == (False, pytest.approx(0.125))
    assert [(neck.junction, neck.blocked) for neck in found.bottlenecks] == [
        ("B", False),
        ("A", True),
    ]
    assert sum(neck.queue for neck in found.bottlenecks) == pytest.approx(
        0.5 * 32.25 - 33 * 0.125 - 0.75
    )
    assert tp.explain(town, density=0.05).bottlenecks == ()
    assert not tp.explain(town, density=0).locked


def test_a_full_ring_waits_for_itself():
    assert tp.explain(tp.ring(5), density=1).circuit == (("ring", None, False),)


def test_an_open_road_is_limited_by_its_sink():
    found = tp.explain(tp.Source(demand=0.2) >> tp.road(20) >> tp.Sink(outflow=0.1), steps=2000)
    assert found.bottlenecks == ((None, pytest.approx(20 * 0.8), False, "road"),)
    assert (found.density, found.waiting) == pytest.approx((0.9, 400 - 0.1 * 1960 - 20))
