"""Greens that respond to traffic, and plans that change by the clock."""

import itertools

import numpy as np
import pytest
from support.signals import greens, lights, mill, shortest_intergreen

import tropolis as tp

FULL = 0.6  # more than a lane passes
USUAL = tp.Actuated(least=6, most=20, gap=3, clearance=4)


def lengths(light, since=100):
    return {length for start, length in greens(light) if start >= since}


@pytest.mark.parametrize("streets", [True, False])
def test_queues_that_never_end_give_the_fixed_plan_of_the_most_greens(streets):
    control = tp.Actuated(least=5, most=[20, 12], clearance=4)
    found = lights(mill(control, FULL, FULL, streets=streets), 400)
    assert [lengths(own) for own in found.T] == [{20}, {12}]
    assert shortest_intergreen(*found.T) == 4


def test_recall_without_traffic_gives_the_fixed_plan_of_the_least_greens():
    actuated = tp.Actuated(least=[9, 5, 7], clearance=2, recall=True)
    fixed = tp.FixedTime(green=[9, 5, 7], clearance=2)
    assert (lights(mill(actuated, 0, 0, 0), 200) == lights(mill(fixed, 0, 0, 0), 200)).all()


def test_a_phase_is_skipped_unless_somebody_waits_or_it_is_recalled():
    assert not lights(mill(USUAL, 0.2, 0, 0.1), 300)[:, 1].any()
    recalled = USUAL.model_copy(update={"recall": [1]})
    assert lengths(lights(mill(recalled, 0.2, 0, 0.1), 300)[:, 1]) == {6}


def test_the_lightest_traffic_is_served_too():
    run = tp.simulate(mill(USUAL, FULL, 0.002), 1200)
    assert run["out1/sink/q"][-1] > 0.002 * 1100


def test_a_green_lasts_until_its_queue_has_gone():
    """By Webster, the cycle is then the lost time over one minus the sum of the flow ratios."""
    for demand in (0.15, 0.2):
        control = tp.Actuated(least=2, most=200, gap=2, clearance=6)
        starts = [start for start, _ in greens(lights(mill(control, demand, demand), 2000)[:, 0])]
        lost = np.diff(starts)[-10:].mean() * (1 - 2 * demand / 0.5)
        assert 2 * 6 - 4 <= lost <= 2 * (6 + 2)


@pytest.mark.parametrize("side", [0.02, FULL])
def test_a_coordinated_green_ends_at_one_moment_and_takes_the_unused_time(side):
    control = tp.Actuated(least=5, most=[30, 22], clearance=4, cycle=60, offset=11)
    main, other = lights(mill(control, 0.1, side), 600).T
    assert {(start + length) % 60 for start, length in greens(main)[2:]} == {11 + 30}
    assert lengths(other) == {22 if side == FULL else 5}
    assert shortest_intergreen(main, other) == 4


@pytest.mark.parametrize("seed", range(4))
def test_two_rings_keep_every_limit_under_random_traffic(seed):
    random = np.random.default_rng(seed)
    least = random.integers(3, 8, 6).tolist()
    clearance = random.integers(2, 6, 6).tolist()
    rings = [[[0, 1], [2]], [[3, 4], [5]]]
    cycle = [None, 120][seed % 2]
    control = tp.Actuated(least=least, most=15, clearance=clearance, rings=rings, cycle=cycle)
    rates = random.choice([0, 0.05, 0.3], (6, 30)).tolist()
    demands = [dict(zip(range(0, 900, 30), own, strict=True)) for own in rates]
    found = lights(mill(control, *demands), 900).T
    together = {(0, 3), (0, 4), (1, 3), (1, 4), (2, 5)}
    assert any((found[a] & found[b]).any() for a, b in together)
    for a, b in set(itertools.combinations(range(6), 2)) - together:
        assert shortest_intergreen(found[a], found[b]) >= min(clearance[a], clearance[b])
    for light, shortest in zip(found, least, strict=True):
        assert min(lengths(light, 0)) >= shortest


def test_a_sweep_of_its_settings_agrees_with_towns_that_have_them_on_both_engines():
    cases = [{"most": 9, "gap": 2, "least": 4}, {"most": 30, "gap": 5.5, "least": 12}]
    town = mill(USUAL, 0.23, 0.11)
    expected = []
    for case in cases:
        own = mill(USUAL.model_copy(update=case), 0.23, 0.11)
        expected.append(tp.simulate(own, 300).report().total_travel_time)
    assert expected[0] != pytest.approx(expected[1], rel=0.01)
    for engine in ("native", "scan"):
        found = tp.sweep(town, parameters=cases, steps=300, warmup=0, engine=engine)
        assert found["total_travel_time"].ravel() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"least": 30, "most": 20}, "least green of 30 ticks, but a most of 20"),
        ({"least": [5, 5, 5]}, "has 2 phases but 3"),
        ({"least": [5, 5], "most": [9, 9, 9]}, "lists of different lengths"),
        ({"cycle": 30}, "cycle of 30 ticks, but its phases need 61"),
        ({"coordinated": [1]}, "need a cycle"),
        ({"recall": [2]}, "names phase 2"),
    ],
)
def test_limits_that_contradict_each_other_name_the_signal(fields, message):
    with pytest.raises(tp.TropolisError, match=f"'mill'.*{message}"):
        mill(tp.Actuated(**fields), 0.1, 0.1)


def test_a_swept_limit_that_contradicts_another_names_the_signal():
    with pytest.raises(tp.TropolisError, match=r"mill.*least green of 6 ticks, but a most of 3"):
        tp.sweep(mill(USUAL, 0.1, 0.1), parameters={"most": [30, 3]}, steps=10)


FIRST = tp.FixedTime(green=[20, 9], clearance=3)
SECOND = tp.FixedTime(green=[7, 15], clearance=5, offset=4)


def test_each_plan_of_the_day_runs_as_it_would_alone():
    control = tp.TimeOfDay(plans={0: FIRST, 100: SECOND, 200: FIRST})
    found, first, second = (lights(mill(own, 0.1, 0.1), 300) for own in (control, FIRST, SECOND))
    assert (found[:100] == first[:100]).all()
    assert (found[105:200] == second[105:200]).all()
    assert (found[205:] == first[205:]).all()


@pytest.mark.parametrize("other", [SECOND, USUAL])
def test_no_change_of_plan_cuts_a_clearance(other):
    ticks = np.cumsum(np.random.default_rng(0).integers(1, 30, 80)).tolist()
    plans = dict(zip([0, *ticks], itertools.cycle([FIRST, other])))
    found = lights(mill(tp.TimeOfDay(plans=plans), 0.2, 0.2), ticks[-1])
    assert shortest_intergreen(*found.T) == 3


@pytest.mark.parametrize(
    "control", [USUAL, tp.TimeOfDay(plans={0: FIRST, 50: USUAL}), tp.External(least=7)]
)
def test_a_saved_town_keeps_its_control(control):
    town = mill(control, 0.1, 0.1)
    assert tp.from_json(tp.to_json(town)) == town
