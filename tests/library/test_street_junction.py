"""The street junction against traffic theory and a plain loop."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support.streets import crossing, district, flows, signalled_fork

import tropolis as tp
from tropolis import Turn


def sweep_of(town, column="throughput", steps=1800, **parameters):
    names = {name.replace("__", "/"): values for name, values in parameters.items()}
    return tp.sweep(town, parameters=names, steps=steps, warmup=steps // 2)[column]


def test_a_saturated_turn_passes_its_capacity_for_its_effective_green():
    turn = Turn(approach="in", exit="out", lanes=(0, 1), capacity=0.45, lights="Gyr")
    town = crossing([turn], {"in": 2}, lanes=2, control=tp.FixedTime(green=(20, 3, 37)))
    greens = np.array([10, 20, 50])
    # Two ticks are lost at the start of each green, and one of yellow is used.
    expected = 2 * 0.45 * (greens - 1) / (greens + 40)
    np.testing.assert_allclose(sweep_of(town, steps=25_200, green=greens), expected, rtol=1e-6)


def test_a_turn_has_the_uniform_delay_of_its_own_light():
    turns = [
        Turn(approach="in", exit="ahead", lanes=(0,), lights="GGr"),
        Turn(approach="in", exit="left", lanes=(1,), lights="rGr", ticks=4),
    ]
    options = {
        "shares": {"in": {"ahead": 0.75, "left": 0.25}},
        "control": tp.FixedTime(green=(20, 16, 24)),
    }
    town = crossing(turns, {"in": 0.1}, sections=20, lanes=2, **options)
    demands = np.array([0.1, 0.2, 0.3])

    def webster(flow, green):
        return flow * (60 - green) ** 2 / (2 * 60 * (1 - flow / 0.5))

    expected = webster(0.75 * demands, 35) + webster(0.25 * demands, 15)
    np.testing.assert_allclose(
        sweep_of(town, "total_delay", demand=demands) / 900, expected, rtol=0.01
    )


def test_a_shared_lane_with_two_lights_equals_the_plain_loop():
    turns = [Turn(approach="in", exit=o, lights=x) for o, x in (("a", "GGr"), ("b", "rGr"))]
    control = tp.FixedTime(green=(9, 12, 7), offset=5)
    town = crossing(turns, {"in": 0.3}, shares={"in": {"a": 0.7, "b": 0.3}}, control=control)
    run = tp.simulate(town, 200, record=["C/exit/passed0", "C/exit/passed1"])
    expected = signalled_fork(200, 0.3, [0.7, 0.3], lambda m, k: 9 * m <= (k - 6) % 28 < 21)
    np.testing.assert_allclose(run.values, expected, atol=1e-6)


def test_capacity_falls_with_the_opposing_flow_between_even_and_random_streams():
    turns = [
        Turn(approach="major", exit="east"),
        Turn(approach="minor", exit="north", gives_way_to={0: 1}, sign="give way"),
    ]
    opposing = np.array([0, 200, 400, 600, 800, 1600]) / 3600
    town = crossing(turns, {"major": 0, "minor": 1}, sections=40)
    minor = sweep_of(town, major__demand=opposing) - opposing
    # The free time against an even stream, and Siegloch's against a random one.
    even, random = 1 - 5 * opposing, np.exp(-5 * opposing)
    assert np.all((even < 2.6 * minor)[1:] & (2.6 * minor < random)[1:])
    assert minor[0] == pytest.approx(1 / 2.6, rel=0.01)
    assert np.all(np.diff(minor) < 0)
    assert 0 < minor[-1] < 0.05 * minor[0]


def test_a_permitted_turn_against_a_full_stream_clears_about_one_vehicle_a_cycle():
    turns = [
        Turn(approach="west", exit="east", lights="Gyr"),
        Turn(approach="left", exit="north", lights="gyr", gives_way_to={0: 1}),
    ]
    found = flows(crossing(turns, {"west": 1, "left": 1}, control=tp.FixedTime(green=(30, 3, 27))))
    assert found["west"] * 60 == pytest.approx(0.5 * 29)
    assert 1 < found["left"] * 60 < 2.5


def test_a_turn_on_red_stops_first_and_gives_way():
    turns = [
        Turn(approach="main", exit="east", lights="Gr"),
        Turn(approach="side", exit="east", lights="sr", gives_way_to={0: 1}),
    ]
    town = crossing(
        turns, {"main": 0, "side": 1}, sections=40, control=tp.FixedTime(green=(899, 1))
    )
    alone, opposed = sweep_of(town, main__demand=[0, 0.45]) - [0, 0.45]
    assert alone == pytest.approx(1 / 3.9, rel=0.02)
    assert opposed < alone / 10


@pytest.mark.parametrize(("left_lane", "stored"), [(1, 20 * 2), (0, 0)])
def test_a_blocked_turn_holds_up_others_only_once_it_fills_the_lanes_it_has(left_lane, stored):
    turns = [
        Turn(approach="in", exit="ahead", lights="G"),
        Turn(approach="in", exit="left", lanes=(left_lane,), lights="r"),
    ]
    options = {"shares": {"in": {"ahead": 0.8, "left": 0.2}}, "control": tp.FixedTime(green=(9,))}
    ahead = tp.simulate(crossing(turns, {"in": 0.3}, sections=20, lanes=2, **options), 2000)[
        "ahead/sink/q"
    ]
    # Four go ahead for each one that waits, and it takes one more than are stored to block them.
    assert ahead[-1] == pytest.approx(4 * (stored + 1), abs=0.5)
    assert ahead[600] == pytest.approx(min(0.24 * (600 - 41), 4 * (stored + 1)), abs=0.5)


def test_drivers_leave_a_shared_lane_to_the_turn_that_needs_it():
    turns = [
        Turn(approach="in", exit="ahead", lanes=(0, 1), lights="GGr"),
        Turn(approach="in", exit="left", lanes=(1,), lights="rGr"),
    ]
    options = {
        "shares": {"in": {"ahead": 0.75, "left": 0.25}},
        "control": tp.FixedTime(green=(30, 21, 9)),
    }
    found = flows(crossing(turns, {"in": 2}, sections=30, lanes=2, **options), 2400, 1200)
    # The one lane has 50 ticks of green and the other 20. An even split would pass only 20 a cycle.
    assert found["in"] * 60 == pytest.approx(0.5 * (50 + 20), rel=0.1)


@pytest.mark.parametrize(("sign", "parts"), [("none", (0.4, 0.1)), ("zipper", (0.25, 0.25))])
def test_an_exit_is_shared_by_priority_or_in_turn(sign, parts):
    turns = [Turn(approach=name, exit="out", sign=sign) for name in "ab"]
    found = flows(crossing(turns, {"a": 0.4, "b": 0.4}))
    assert (found["a"], found["b"]) == pytest.approx(parts)


@pytest.mark.parametrize(("light", "busy"), [(1, 0.5), (0.05, 1 - 0.05 * 3.9), (0, 1)])
def test_at_an_all_way_stop_crossing_streams_share_one_headway(light, busy):
    turns = [
        Turn(approach=a, exit=a.upper(), sign="all-way stop", gives_way_to={1 - n: 1})
        for n, a in enumerate("ab")
    ]
    found = flows(crossing(turns, {"a": 1, "b": light}, sections=60))
    assert found["a"] * 3.9 == pytest.approx(busy, rel=0.04)
    assert found["b"] == pytest.approx(min(light, 0.5 / 3.9), rel=0.04)


@pytest.mark.parametrize(
    ("seed", "control"),
    [(0, None), (1, tp.FixedTime(green=(9, 3, 7, 2))), (2, tp.Pressure(green=6, clearance=2))],
)
def test_vehicles_are_conserved_and_folded_equals_plain(seed, control):
    town = district(np.random.default_rng(seed), control)
    start = {"placement": "random", "density": 0.3, "seed": seed}
    run = tp.simulate(town, 400, **start)
    np.testing.assert_allclose(run.occupancy.sum(axis=1), run.marking.sum())
    assert run.occupancy.min() > -1e-7
    assert np.diff(run.counters, axis=0).min() > -1e-7
    swept = tp.sweep(town, [0.3], placement="random", seeds=[seed], steps=400)
    assert swept.flow.item() == pytest.approx(run.flow(), rel=1e-9)
    assert run.flow() > 0.01
    (plan,) = (found[0] for key, found in town._memo.items() if key[0] == "folded")
    assert len(plan.lines.links) == sum(road.sections - 2 for road in town.roads)
    assert tp.from_json(tp.to_json(town)) == town


def test_float32_keeps_a_street_towns_flow():
    town = district(np.random.default_rng(1), tp.FixedTime(green=(9, 3, 7, 2)))
    single, double = (
        tp.sweep(town, [0.02, 0.05], steps=21_000, dtype=x).flow for x in ("float32", "float64")
    )
    np.testing.assert_allclose(single, double, atol=1e-4)


def test_pressure_never_holds_a_green_that_nobody_can_use():
    """The through traffic is always the larger, but stands behind the left turn."""
    turns = [
        Turn(approach="in", exit=o, lights=x) for o, x in (("ahead", "Gyrr"), ("left", "rrGy"))
    ]
    options = {
        "shares": {"in": {"ahead": 0.9, "left": 0.1}},
        "control": tp.Pressure(green=5, clearance=1),
    }
    assert flows(crossing(turns, {"in": 0.15}, **options))["in"] == pytest.approx(0.15, rel=0.1)


def test_a_users_controller_chooses_among_the_green_phases():
    def second(view):
        assert (view.waiting.shape, view.vehicles.shape) == ((2,), (2,))
        return jnp.ones_like(view.phase)

    turns = [Turn(approach=a, exit=a.upper(), lights=x) for a, x in (("a", "Gyrr"), ("b", "rrGy"))]
    found = flows(crossing(turns, {"a": 0.1, "b": 0.1}, control=tp.Controller(function=second)))
    assert (found["a"], found["b"]) == pytest.approx((0, 0.1))


def test_it_composes_with_the_public_operators_and_has_gradients():
    turns = [Turn(approach=0, exit=0), Turn(approach=0, exit=1, lanes=(1,), ticks=3)]
    ends = [tp.road(2) >> tp.Sink().rename(name=name) for name in "ab"]
    fork = tp.street_junction(turns, shares=[[0.75, 0.25]])
    with pytest.raises(tp.TropolisError, match="timed=True"):
        tp.road(4) >> fork
    model = tp.compile(tp.Source(demand=0.2) >> tp.road(4, timed=True) >> fork >> ends)

    def delivered(scale):
        return model.scan(model.start(), model.bind(parameters={"scale": scale}), 40)[1][-1, -1]

    # 4 ticks on the first road, 3 through the junction and 2 on the last.
    value, slope = jax.value_and_grad(delivered)(1.0)
    assert (value, slope) == pytest.approx([0.05 * (40 - 9)] * 2, rel=1e-4)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: tp.street_junction([Turn(approach="a", exit=0)]), "go by number"),
        (lambda: tp.street_junction([Turn(approach=1, exit=0)]), "approach 0 has no turn"),
        (
            lambda: tp.street_junction([Turn(approach=0, exit=0)] * 2),
            "two turns with the same ends",
        ),
        (
            lambda: tp.street_junction([Turn(approach=0, exit=0, gives_way_to={3: 1})]),
            "gives way to turn 3",
        ),
        (
            lambda: tp.street_junction([Turn(approach=0, exit=0)], control=tp.Pressure()),
            "one letter for each",
        ),
        (lambda: Turn(approach=0, exit=0, lights="GX"), "lights"),
        (
            lambda: crossing([Turn(approach="a", exit="x")], {"a": 0, "b": 0}),
            "no turn joins the road 'b'",
        ),
        (
            lambda: crossing([Turn(approach="a", exit="x")], {"a": 0}, marking={"x": math.pi}),
            "over-full",
        ),
        (
            lambda: crossing(
                [Turn(approach="a", exit="x", lights="Gyr")],
                {"a": 0},
                control=tp.FixedTime(green=(1, 2)),
            ),
            "3 phases but 2 green times",
        ),
    ],
)
def test_bad_junctions(build, message):
    with pytest.raises(tp.TropolisError, match=message):
        build()
