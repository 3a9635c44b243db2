"""Bound parameters against sweeps and rebuilt blocks, and gradients against finite differences."""

from functools import partial

import jax
import numpy as np
import pytest
from support.streets import crossing

import tropolis as tp
from tropolis.measure.geography import geography_of
from tropolis.measure.sweep_sums import SweepSums

STEPS = 300
SIGNALLED = tp.figure_eight(5, 11, control="fixed", green=4, clearance=2)
STREET = crossing(
    [
        tp.Turn(approach="a", exit="x", lights="Gyrr"),
        tp.Turn(approach="a", exit="y", lights="Gyrr"),
        tp.Turn(approach="a", exit="z", lights="Gyrr"),
        tp.Turn(approach="b", exit="x", lights="rrGy"),
    ],
    {"a": 0.3, "b": 0.1},
    sections=3,
    shares={"a": {"x": 0.5, "y": 0.3, "z": 0.2}},
    control=tp.FixedTime(green=(6, 1, 5, 1)),
).model_copy(update={"tick": 2.0, "detour": 0.0})


@pytest.fixture(autouse=True)
def _float64():
    with jax.enable_x64(True):
        yield


def counted(block, parameters, density):
    model = tp.compile(block)
    numbers = model.bind(density=density, parameters=parameters)
    return model.scan(model.start(), numbers, STEPS)[1][-1]


# Tests share these two, so that each town is compiled once. One goes backwards, one forwards.
PAPER_TOTAL = jax.jit(jax.value_and_grad(lambda *x: counted(SIGNALLED, *x).sum(), (0, 1)))
BY_GREEN = jax.jit(jax.value_and_grad(lambda x, d: counted(SIGNALLED, {"green0": x}, d).sum()))
STREET_ALONG = jax.jit(lambda x, way: jax.jvp(partial(counted, STREET), x, (way, 0.0)))


def street_total(point, density):
    found = {x: STREET_ALONG((point, density), {y: float(x == y) for y in point}) for x in point}
    return next(iter(found.values()))[0].sum(), [
        {name: slope.sum() for name, (_, slope) in found.items()}
    ]


PAPER_WHOLE = {"green0": 8.0, "green1": 4.0, "clearance": 2.0, "offset": 0.0}
PAPER_WHOLE |= {"share0_1": 0.5, "capacity": 1.0, "junction_capacity": 1.0}


def bound(block, parameters=None):
    """The numbers that a model runs on. One compilation is quicker than one for each operation."""
    return jax.jit(lambda x: tp.compile(block).bind(parameters=x).varied)(parameters)


def check_slopes(total, point, density):
    slopes = total(point, density)[1][0]
    for name, value in point.items():
        above, below = (float(total(point | {name: value + h}, density)[0]) for h in (1e-6, -1e-6))
        assert abs(above - below) > 1e-9, name
        assert float(slopes[name]) == pytest.approx((above - below) / 2e-6, rel=1e-4), name


def swept_flow(block, settings, density):
    axes = {name: [value] for name, value in settings.items()}
    return tp.sweep(block, [density], parameters=axes, steps=STEPS, warmup=0).flow.item()


def test_the_papers_junction_has_the_slopes_of_finite_differences():
    timings = {"green0": 8.3137, "green1": 4.271, "clearance": 1.618, "offset": 0.4142}
    others = {"share0_1": 0.637, "capacity": 1.13, "junction_capacity": 0.83}
    check_slopes(PAPER_TOTAL, timings | others, 0.31)


def test_the_street_junction_has_the_slopes_of_finite_differences():
    timings = {"C/green": 13.3137, "clearance": 1.618, "offset": 0.4142}
    others = {"share0_1": 0.437, "detour": 0.37, "demand": 310.0, "scale": 1.13}
    check_slopes(street_total, timings | others | {"junction_capacity": 0.23}, 0.1)


def test_a_whole_green_has_a_gradient():
    def change(step):
        longer, shorter = (PAPER_TOTAL(PAPER_WHOLE | {"green0": 8 + x}, 0.3) for x in (step, -step))
        return float(longer[0] - shorter[0]) / (2 * step)

    slope = float(PAPER_TOTAL(PAPER_WHOLE, 0.3)[1][0]["green0"])
    assert slope == pytest.approx(change(1e-6), rel=0.03)
    assert slope * change(1.0) > 0


@pytest.mark.parametrize(("green", "density"), [(3.0, 0.3), (3.0, 0.6), (3.5, 0.3)])
def test_at_a_corner_a_times_gradient_is_the_mean_of_its_two_slopes(green, density):
    below, above = (float(BY_GREEN(green + h, density)[0]) for h in (-1e-6, 1e-6))
    assert float(BY_GREEN(green, density)[1]) == pytest.approx((above - below) / 2e-6, rel=0.01)


def test_bind_means_what_sweep_means():
    settings = PAPER_WHOLE | {"green1": 7.0, "offset": -3.0, "share0_1": 0.7}
    flow = float(PAPER_TOTAL(settings, 0.3)[0]) / STEPS / 18
    assert flow == pytest.approx(swept_flow(SIGNALLED, settings, 0.3), abs=1e-12)


def test_bind_takes_seconds_and_vehicles_an_hour_as_sweep_does():
    settings = {"C/green": 16.0, "clearance": 2.0, "offset": 6.0, "share0_1": 0.6, "detour": 0.5}
    settings |= {"demand": 450.0, "scale": 1.2, "junction_capacity": 0.8}
    # An open town's flow is that of its sections, which here hold 2 vehicles each.
    sections = SweepSums(geography_of(STREET), None).counters
    counts = STREET_ALONG((settings, 0.1), dict.fromkeys(settings, 0.0))[0]
    flow = float(counts[sections].mean()) / STEPS / 2
    assert flow == pytest.approx(swept_flow(STREET, settings, 0.1), abs=1e-12)


def test_green_sets_every_phase_of_the_papers_signal():
    rebuilt = tp.figure_eight(5, 11, control="fixed", green=7, clearance=2)
    np.testing.assert_array_equal(bound(SIGNALLED, {"green": 7}), bound(rebuilt))


def test_the_narrower_of_two_settings_prevails_in_either_order():
    town = tp.grid(rows=2, cols=2, sections=2, control="fixed", green=7)
    wanted = bound(town, {"0,1/green0": 3, "0,1/green1": 4})
    given = {"green": 7, "0,1/green": 4, "0,1/green0": 3}
    np.testing.assert_array_equal(bound(town, given), wanted)


def test_shares_may_be_given_together_and_other_parameters_by_name():
    exit_ = tp.Exit(shares=[[0.5, 0.3, 0.2]])
    wanted = bound(tp.Exit(shares=[[0.1, 0.2, 0.7]], marking=[0, 0.5, 0]))
    two = {"share0_0": 0.1, "share0_1": 0.2, "marking1": 0.5}
    for given in (two, two | {"share0_2": 0.7}):
        np.testing.assert_allclose(bound(exit_, given), wanted)


def test_a_petri_nets_other_shares_keep_their_proportions():
    def net(*shares):
        place = tp.Place(name="p", marking=2, shares=dict(zip("abc", shares, strict=True)))
        arcs = [tp.Arc(source=s, target=t) for x in "abc" for s, t in (("p", x), (x, "p"))]
        return tp.PetriNet(places=[place], transitions=list("abc"), arcs=arcs)

    found = bound(net(0.5, 0.3, 0.2), {"share p->a": 0.75})
    np.testing.assert_allclose(found, bound(net(0.75, 0.15, 0.1)))


def test_the_rounding_guard_does_not_bend_the_gradient_of_an_empty_town():
    slope = float(PAPER_TOTAL(PAPER_WHOLE, 0.0)[1][1])
    assert slope == pytest.approx(float(PAPER_TOTAL(PAPER_WHOLE, 1e-6)[0]) / 1e-6, rel=1e-6)


@pytest.mark.parametrize("name", ["green", "clearance"])
def test_a_responsive_signal_takes_timings_but_refuses_their_gradient(name):
    model = tp.compile(tp.figure_eight(5, 11, control="pressure"))

    @jax.jit
    def numbers(time, density):
        return model.bind(density=density, parameters={name: time}).varied

    rebuilt = tp.figure_eight(5, 11, control="pressure", **{name: 3})
    np.testing.assert_allclose(numbers(3.0, 0.0), bound(rebuilt))
    jax.eval_shape(jax.jacrev(numbers, 1), 3.0, 0.3)
    with pytest.raises(tp.TropolisError, match=f"'{name}' .* no gradient: under Pressure"):
        jax.jacrev(numbers)(3.0, 0.3)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"detour": 0.5}, r"detours are off.*prepared_for\(\['detour'\]\)"),
        ({"gren": 5}, "no parameter 'gren'.*green"),
        ({"green": [5, 6]}, "one number.*vmap"),
        ({"green": "long"}, "must be a number"),
        ([5], "maps names to values"),
    ],
)
def test_what_cannot_be_bound_is_refused_with_its_cause(parameters, message):
    town = STREET.model_copy(update={"detour": None})
    with pytest.raises(tp.TropolisError, match=message):
        tp.compile(town).bind(parameters=parameters)


def test_a_setting_that_does_more_than_it_declares_is_refused(monkeypatch):
    def varied(self, setting, value):
        return self.model_copy(update={"capacity": 2 * value})

    monkeypatch.setattr(tp.Section, "varied", varied)
    with pytest.raises(tp.TropolisError, match="cannot be bound"):
        tp.compile(tp.ring(3)).bind(parameters={"capacity": 1.0})


def test_the_value_and_the_slope_of_a_timing_need_no_jit():
    model = tp.compile(tp.figure_eight(2, 3, control="fixed", green=3))

    def passed(green):
        numbers = model.bind(density=0.3, parameters={"green0": green})
        return model.scan(model.start(), numbers, 12)[1][-1].sum()

    value, slope = jax.value_and_grad(passed)(3.3)
    below, above = passed(3.29), passed(3.31)
    np.testing.assert_allclose(
        [value, slope], [(below + above) / 2, (above - below) / 0.02], atol=0.01
    )
