import statistics

import numpy as np
import pytest
from support import samples

import tropolis as tp


@pytest.mark.usefixtures("scan_by_default")
def test_other_densities_seeds_and_lengths_do_not_compile_again(compilations):
    with compilations() as count:
        tp.sweep(tp.grid(3, 5, 7), np.linspace(0, 1, 5), steps=300)
        first = count()
        tp.sweep(tp.grid(3, 5, 7), np.linspace(0.1, 0.3, 5), steps=300)
        tp.sweep(tp.grid(3, 5, 7), np.linspace(0.1, 0.3, 9), steps=777, placement="random")
        assert count() == first > 0


@pytest.mark.parametrize(("steps", "warmup"), [(1, 0), (7, 2), (40, 0), (150, 100)])
def test_a_sweep_equals_single_runs_however_short(steps, warmup):
    town = samples.town(np.random.default_rng(1), junctions=2)
    diagram = tp.sweep(
        town, [0.2, 0.6], steps=steps, warmup=warmup, placement="random", seeds=[3, 9]
    )
    assert diagram.flow.shape == diagram.density.shape == (2, 2)
    for (row, column), flow in np.ndenumerate(diagram.flow):
        run = tp.simulate(
            town, steps, density=[0.2, 0.6][row], placement="random", seed=[3, 9][column]
        )
        assert (run.flow(warmup), run.density) == pytest.approx(
            (flow, diagram.density[row, column]), abs=1e-12
        )


def test_runs_last_until_they_settle_and_the_others_are_marked():
    town = tp.grid(4, 4, 20)
    diagram = tp.sweep(town, [0.1, 0.51, 0.9], max_steps=8192)
    assert diagram.settled.tolist() == [True, False, True]
    assert diagram.steps.tolist() == [2048, 8192, 2048]
    assert diagram.flow[0] == tp.sweep(town, [0.1], steps=2048).flow[0]


def test_a_steady_flow_on_the_way_to_a_lock_has_not_settled():
    """Both flows are constant while one road slowly fills."""
    roads = [tp.Road(name=n, start="A", end="A", sections=60) for n in "xy"]
    leak = {"x": {"x": 0.99, "y": 0.01}, "y": {"y": 1}}
    town = tp.Town(roads=roads, junctions=[tp.Junction(name="A", shares=leak)])
    early = tp.sweep(town, [0.1], steps=2048)
    assert early.error[0] < 1e-4
    assert not early.settled[0]


def test_float32_stays_accurate_over_a_million_ticks():
    densities = [0.1, 0.237, 0.4, 0.9]
    diagram = tp.sweep(tp.figure_eight(9, 49), densities, steps=10**6, dtype="float32")
    np.testing.assert_allclose(diagram.flow, [0.1 * 59 / 60, 0.237 * 59 / 60, 0.25, 0], atol=1e-5)


def test_chaotic_recession_has_a_spread_and_the_other_phases_none():
    diagram = tp.sweep(tp.grid(4, 4, 20), [0.1, 0.4, 0.51], seeds=5, steps=8000)
    assert diagram.spread[:2].max() < 1e-6
    np.testing.assert_allclose(diagram.spread, [statistics.pstdev(row) for row in diagram.flow])
    assert diagram.spread[2] > 1e-3


def eight(**junction):
    return tp.figure_eight(5, 8).with_junction("crossing", **junction)


@pytest.mark.parametrize(
    ("name", "values", "build"),
    [
        ("green", [3, 8], lambda x: eight(control=tp.FixedTime(green=x, clearance=1))),
        ("crossing/green1", [3, 8], lambda x: eight(control=tp.FixedTime(green=(4, x)))),
        ("green", [3, 8], lambda x: eight(control=tp.Pressure(green=x))),
        ("junction_capacity", [0.5, 2], lambda x: eight(capacity=x)),
        (
            "share0_1",
            [0, 0.75],
            lambda x: eight(shares={"priority": {"priority": 1 - x, "yielding": x}}),
        ),
        ("capacity", [1, 2], lambda x: tp.loop(tp.road(6, capacity=x) >> tp.junction(1, 1))),
    ],
)
def test_a_swept_parameter_equals_rebuilding_the_town(name, values, build, compilations):
    options = {"densities": [0.125, 0.375], "steps": 200}
    diagram = tp.sweep(build(values[0]), parameters={name: values}, **options)
    with compilations() as count:
        tp.sweep(build(values[0]), parameters={name: [*values, 1]}, **options)
        assert count() == 0
    np.testing.assert_allclose(
        diagram.flow, [tp.sweep(build(x), **options).flow for x in values], atol=1e-12
    )
    assert np.ptp(diagram.flow, axis=0).max() > 1e-3


def test_demand_against_a_bottleneck_with_labelled_axes():
    corridor = tp.Source(demand=0) >> tp.road(10) >> tp.Sink(outflow=1)
    diagram = tp.sweep(
        corridor, parameters={"outflow": [0.25, 0.5], "demand": [0.1, 0.3, 0.4]}, steps=1000
    )
    np.testing.assert_allclose(diagram["throughput"], [[0.1, 0.25, 0.25], [0.1, 0.3, 0.4]])
    np.testing.assert_allclose(diagram.density, [[0.1, 0.75, 0.75], [0.1, 0.3, 0.4]], atol=1e-9)
    assert diagram.to_xarray().waiting.sel(outflow=0.25, demand=0.4) == pytest.approx(
        150 - 5, abs=1
    )
    assert (
        diagram.to_pandas().loc[(0.5, 0.3), "flow"] == diagram.select(outflow=0.5, demand=0.3).flow
    )


def test_chosen_roads_have_their_own_density():
    town = tp.figure_eight(9, 49)
    major, minor = (
        tp.sweep(town, [0.5], roads=[name], steps=4000) for name in ("priority", "yielding")
    )
    assert (major.density[0], major.flow[0], minor.flow[0]) == pytest.approx((0.25, 0.25, 0.25))
    assert minor.density[0] == pytest.approx((0.5 * 59 - 0.25 * 9 - 0.5) / 49)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 10, "warmup": 10}, "warmup .10. must be less than steps"),
        ({"warmup": 10}, "warmup needs steps"),
        ({"steps": 2.5}, "steps must be a whole number"),
        ({"dtype": "float16"}, "dtype must be one of"),
        ({"placement": "even"}, "placement must be one of"),
        ({"parameters": {"gren": [1]}}, "no parameter 'gren'. Did you mean 'green'"),
        ({"parameters": {"green": [0]}}, "green should be greater than or equal to 1"),
        ({"parameters": {"share0_0": [2]}}, r"lies in \[0, 1\]"),
        ({"parameters": {"green": range(1, 10**5), "offset": range(10**5)}}, "needs about"),
        ({"roads": ["priorty"]}, "no road or street 'priorty'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(tp.TropolisError, match=message):
        tp.sweep(tp.figure_eight(2, 2, control="fixed"), [0.5], **options)


def test_a_signal_does_not_cap_a_swept_junction_capacity():
    def town(capacity):
        return eight(capacity=capacity, control=tp.FixedTime())

    swept = tp.sweep(town(0.1), [0.3], steps=400, parameters={"junction_capacity": [1]})
    assert swept.flow[0] == pytest.approx(tp.sweep(town(1), [0.3], steps=400).flow)


def test_settings_that_undo_each_other_are_refused():
    with pytest.raises(tp.TropolisError, match=r"\(share0_0, share0_1\) undo each other"):
        tp.sweep(eight(), [0.1], parameters={"share0_0": [0.2], "share0_1": [0.2]})


def test_a_run_does_not_settle_before_its_demand_has_changed():
    corridor = tp.Source(demand=0.1, profile={5000: 3}) >> tp.road(5) >> tp.Sink()
    assert (tp.sweep(corridor).flow, tp.growth_rate(corridor).value) == pytest.approx((0.3, 0.3))


def test_only_a_true_figure_eight_gets_its_eigenvalue():
    once, junction = [tp.road(3), tp.road(5)] >> tp.junction(), tp.junction()
    twice = [tp.road(3), tp.road(5)] >> junction >> junction
    assert tp.sweep(tp.loop(once), [0.1], steps=2).eigenvalue_curve[1, 0] == 10 / 36
    assert tp.sweep(tp.loop(twice), [0.1], steps=2).eigenvalue_curve is None
