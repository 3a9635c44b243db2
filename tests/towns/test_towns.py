import json
from pathlib import Path

import numpy as np
import pytest
from support import loops, samples

import tropolis as tp

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "reference.json").read_text())


def test_reference_trajectories():
    case = REFERENCE["figure_eight_trajectory"]
    town = tp.figure_eight(priority=case["priority"], yielding=case["yielding"])
    assert np.array_equal(
        tp.simulate(town, steps=16, marking=case["marking"]).counters, case["counters"]
    )
    case = REFERENCE["grid_sorted_counters"]
    town = tp.grid(rows=case["rows"], cols=case["cols"], sections=case["sections"])
    run = tp.simulate(town, steps=case["steps"], density=case["density"])
    assert np.array_equal(np.sort(run.counters[-1]), case["counters"])


@pytest.mark.parametrize("name", ["figure_eight_diagram", "grid_diagram"])
def test_reference_diagrams(name):
    case = REFERENCE[name]
    build, sizes = (
        (tp.grid, ("rows", "cols", "sections"))
        if "rows" in case
        else (tp.figure_eight, ("priority", "yielding"))
    )
    town = build(**{size: case[size] for size in sizes})
    diagram = tp.sweep(town, case["density"], steps=case["steps"], warmup=case["warmup"])
    np.testing.assert_allclose(diagram.flow, case["flow"], atol=case["tolerance"], rtol=0)
    for density, value in zip(case["density"], case.get("eigenvalue", ()), strict=False):
        assert tp.eigenvalues(town, density=density)[0].value == pytest.approx(
            value, abs=case["tolerance"]
        )


@pytest.mark.parametrize(("reaction", "capacity"), [(1, 1), (3, 1), (2, 2.5)])
@pytest.mark.parametrize("placement", ["uniform", "random"])
def test_the_rings_flow_is_triangular(reaction, capacity, placement):
    ring = tp.ring(20, reaction=reaction, capacity=capacity)
    diagram = tp.sweep(ring, np.linspace(0, 1, 21), steps=2400, placement=placement)
    expected = np.minimum(diagram.density, (1 - diagram.density) / reaction)
    np.testing.assert_allclose(diagram.flow, expected, atol=1e-12)


@pytest.mark.parametrize(("priority", "yielding"), [(1, 1), (3, 7), (8, 2)])
def test_the_figure_eight_obeys_the_papers_equations_from_any_state(priority, yielding):
    town, random = tp.figure_eight(priority, yielding), np.random.default_rng(0)
    for start in (None, None, random.integers(-3, 4, priority + yielding + 2)):
        a = samples.marking(random, town)
        expected = loops.figure_eight(a, priority + 1, 40, 0 if start is None else start)
        assert np.array_equal(tp.simulate(town, 40, marking=a, initial=start).counters, expected)


@pytest.mark.parametrize("seed", range(8))
def test_any_town_equals_the_plain_loop_and_keeps_its_vehicles(seed):
    random = np.random.default_rng(seed)
    town = samples.town(random) if seed > 1 else tp.grid(3 + seed, 2 + seed, 3)
    marking = samples.marking(random, town) * random.uniform(0.3, 1)
    run = tp.simulate(town, 80, marking=marking)
    np.testing.assert_allclose(run.counters, loops.town(town, marking, 80), atol=1e-10, rtol=0)
    assert np.all(np.diff(run.counters, axis=0) >= 0)
    np.testing.assert_allclose(run.occupancy.sum(axis=1), marking.sum(), rtol=1e-13)
    assert run.occupancy.min() > -1e-12
    inside = np.cumsum([road.sections + 1 for road in town.roads]) - 1
    assert np.delete(run.occupancy - run.capacity, inside, axis=1).max() < 1e-12
    for junction in town.junctions:
        places = inside[[road.start == junction.name for road in town.roads]]
        assert run.occupancy[:, places].sum(axis=1).max() < junction.capacity + 1e-12


def test_on_the_grid_the_vehicle_from_the_right_goes_first():
    town = tp.grid(4, 4, 2)
    pairs = {tuple(name.split()[0] for name in town.arms(j.name)[0]) for j in town.junctions}
    assert pairs == {("east", "south"), ("south", "west"), ("west", "north"), ("north", "east")}
    assert town.arms("0,0")[0] == ["east from 0,3", "south from 3,0"]


def test_random_placement_is_seeded_whole_and_reports_its_density():
    town = tp.grid(2, 2, 5)
    first, again, other = (
        tp.simulate(town, 0, density=0.3, placement="random", seed=s) for s in (1, 1, 2)
    )
    assert set(first.marking) == {0, 1}
    assert first.density == 13 / 44
    assert np.array_equal(first.marking, again.marking)
    assert not np.array_equal(first.marking, other.marking)
    assert tp.simulate(town, 0, density=1, placement="random").density == 1
    uneven = tp.simulate(tp.ring(10, capacity=1.85), 0, density=0.9, placement="random")
    assert uneven.marking.sum() == pytest.approx(17)
    assert uneven.marking.max() <= 1.85


def loop_town(**junction):
    roads = [tp.Road(name=name, start="A", end="A", sections=2) for name in "xy"]
    return tp.Town(roads=roads, junctions=[tp.Junction(name="A", **junction)])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: tp.Section(marking=np.nan, name="s"), "Section 's': marking is NaN"),
        (lambda: tp.Section(marking=2), "holds 2 vehicles but has capacity 1"),
        (lambda: tp.Exit(shares=[[0.5, 0.4]]), "'exit': the shares of approach 0 sum to 0.9"),
        (lambda: tp.junction(marking=[0.7, 0.7], name="J"), "'J' is over-full"),
        (lambda: loop_town(marking={"x": 1, "y": 1}), "Junction 'A' is over-full"),
        (lambda: loop_town(shares={"x": {"y": 0.5}}), "Junction 'A': the shares of 'x' sum to 0.5"),
        (
            lambda: loop_town(priority=["z"]),
            r"Junction 'A': 'z' is not one of its approaches \(x, y\)",
        ),
        (lambda: tp.simulate(loop_town(), 1, marking=[0, 0, 1, 0, 0, 1]), "'A' is over-full"),
        (lambda: tp.simulate(tp.loop(tp.Entry() >> tp.Exit(marking=[1, 1])), 1), "over-full"),
        (
            lambda: tp.simulate(loop_town(), 1, marking=[0, 2, 0, 0, 0, 0]),
            r"x/section\[1\]\) is marked with 2",
        ),
        (lambda: tp.simulate(loop_town(), 1, marking=[0]), "needs 6 numbers"),
        (lambda: tp.simulate(loop_town(), 1, density=1.5), r"Density 1.5 for 'town' lies outside"),
        (lambda: tp.sweep(loop_town(), [np.nan]), "density for 'town' holds NaN"),
        (
            lambda: tp.Town(roads=[tp.Road(start="A", end="B", sections=1)], junctions=["A"]),
            "meets 'B'",
        ),
        (
            lambda: tp.Town(roads=[tp.Road(start="A", end="B", sections=1)], junctions=["A", "B"]),
            "Add a road into it",
        ),
        (lambda: tp.grid(0, 2, 2), "rows must be a whole number of at least 1"),
        (lambda: tp.grid(2, 2, 2, control="smart"), "control must be one of"),
        (lambda: tp.grid(10**5, 10**5, 20), r"needs about [\d,.]+ GiB .* Use fewer"),
        (lambda: tp.simulate(tp.grid(4, 4, 20), 10**9), r"needs about [\d,.]+ GiB .* every=100"),
        (lambda: tp.sweep(tp.ring(5), [0.5], seeds=10**12), r"needs about [\d,.]+ GiB"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(tp.TropolisError, match=message):
        build()
