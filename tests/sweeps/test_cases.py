"""Lists of cases, and new values that need no new plan."""

import jax
import numpy as np
import pytest

import tropolis as tp
from tropolis.engine import kernel
from tropolis.sweeps import planning

TOWN = tp.grid(2, 2, 6, control="fixed")


def test_a_list_gives_what_each_case_gives_as_a_town_of_its_own():
    cases = [{"green": 3, "offset": 2}, {"green": 7, "clearance": 2}, {}]
    diagram = tp.sweep(TOWN, [0.2, 0.4], parameters=cases, steps=300)
    assert list(diagram.axes) == ["case", "target_density"]
    for number, case in enumerate(cases):
        town = tp.grid(2, 2, 6, control=tp.FixedTime(**case))
        flows = [tp.simulate(town, 300, density=d).flow(150) for d in (0.2, 0.4)]
        np.testing.assert_allclose(diagram.select(case=number).flow, flows, atol=1e-12)


def test_a_list_in_seconds_equals_the_product_and_keeps_its_values(tmp_path):
    roads = [
        tp.Road(name="in", start=tp.Source(demand=0.6), end="-1", sections=5),
        tp.Road(name="out", start="-1", end=tp.Sink(), sections=5),
    ]
    junction = tp.Junction(name="-1", control=tp.FixedTime(clearance=3))
    town = tp.Town(roads=roads, junctions=[junction], tick=2.0)
    product = tp.sweep(town, parameters={"-1/green": [4, 10], "demand": [90, 900]}, steps=200)
    cases = [{"-1/green": 10, "demand": 90}, {"demand": np.float32(900), "-1/green": 4}]
    listed = tp.sweep(town, parameters=cases, steps=200)
    assert list(listed["total_delay"]) == list(product["total_delay"][[1, 0], [0, 1]])
    listed.to_csv(tmp_path / "cases.csv")
    read = tp.read_diagram(tmp_path / "cases.csv")
    assert (list(read["-1/green"]), list(read["demand"])) == ([10, 4], [90, 900])


def test_one_case_can_be_refined_and_a_checkpoint_knows_its_cases(tmp_path):
    options = {"steps": 300, "checkpoint": tmp_path / "cases.db"}
    densities, cases = np.linspace(0, 1, 6), [{"green": 3}, {"green": 9}]
    listed = tp.sweep(TOWN, densities, parameters=cases, **options).select(case=1)
    product = tp.sweep(TOWN, densities, parameters={"green": [9]}, steps=300).select(green=9.0)
    assert repr(listed.phases(refine=0.05)) == repr(product.phases(refine=0.05))
    with pytest.raises(tp.TropolisError, match="differs in its parameters"):
        tp.sweep(TOWN, densities, parameters=cases[::-1], **options)


@pytest.fixture
def plans(monkeypatch):
    made, plan_with = [], planning.plan_with
    monkeypatch.setattr(planning, "plan_with", lambda *given: made.append(1) or plan_with(*given))
    return made


@pytest.mark.parametrize(
    ("name", "values"),
    [("green", [10, 4, 30]), ("0,0/share0_1", [0.5, 0.0, 0.8]), ("capacity", [1, 2.5, 0.5])],
)
@pytest.mark.usefixtures("scan_by_default")
def test_new_values_neither_plan_nor_compile(name, values, plans):
    town = tp.grid(2, 2, 6, control="fixed")
    tp.sweep(town, [0.3], parameters=[{name: values[0]}], steps=300)
    compiled = kernel.jitted(kernel.advance, "cpu")._cache_size()
    with jax.no_tracing():
        tp.sweep(town, [0.2], parameters=[{name: x} for x in values], steps=300)
        tp.sweep(town, [0.2], parameters={name: values[1:]}, steps=300)
    assert (len(plans), kernel.jitted(kernel.advance, "cpu")._cache_size()) == (1, compiled)


def test_values_that_break_a_chain_get_a_plan_of_their_own(plans):
    def ring(capacity):
        narrow = tp.Section(capacity=capacity, marking=0.25, name="narrow")
        return tp.loop(tp.road(4, marking=0.25) >> narrow >> tp.road(4, marking=0.25, name="rest"))

    town = ring(1.0)
    for capacity in (1.0, 0.25, 0.375, 1.0):
        found = tp.sweep(town, parameters=[{"narrow/capacity": capacity}], steps=360).flow
        np.testing.assert_allclose(found, tp.simulate(ring(capacity), 360).flow(180), atol=1e-12)
    assert len(plans) == 2


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ([], "lists no case"),
        (["green", 5], "or lists cases"),
        ("green", "or lists cases"),
        ([{"green": 5}, {"green": [5, 6]}], "'green' must be one number, not of shape"),
        ([{"green": float("nan")}], "In case 0, 'green' holds NaN"),
        ([{"green": 5}, {"gren": 5}], "no parameter 'gren'"),
        ([{"green": 5}, {"green": 0}], "green should be greater"),
        ([{5: 5}], "not 5"),
    ],
)
def test_bad_cases_are_named(parameters, message):
    with pytest.raises(tp.TropolisError, match=message):
        tp.sweep(TOWN, [0.1], parameters=parameters, steps=10)


def test_many_values_of_a_setting_equal_each_by_itself_and_are_checked():
    lane = tp.Source(demand=0.1, lanes=2) >> tp.road(3, visible=True) >> tp.Sink()
    for name, values in (("scale", np.linspace(0, 4, 9)), ("capacity", np.linspace(0.1, 1, 9))):
        together = tp.sweep(lane, parameters={name: values}, steps=40)["throughput"]
        apart = [tp.sweep(lane, parameters={name: [x]}, steps=40)["throughput"][0] for x in values]
        assert np.allclose(together, apart)
        with pytest.raises(tp.TropolisError, match=f"{name} should be greater"):
            tp.sweep(lane, parameters={name: np.append(values, -1)}, steps=40)
