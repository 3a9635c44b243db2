"""The search, on towns whose best plans are known."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.signals import cycle_of, one_way_street

import tropolis as tp
from tropolis.studies.retiming import judge
from tropolis.studies.retiming.moves import Moves
from tropolis.studies.retiming.timing import Limits, Timing

STREET = one_way_street([9, 16])
QUICK = {"steps": 600, "budget": 96}


def time_in(town, steps=600):
    return tp.simulate(town, steps).report().total_travel_time


@pytest.mark.parametrize(
    ("main", "side", "greens"), [(0.24, 0.12, (36, 18)), (0.08, 0.28, (12, 42))]
)
def test_greens_at_a_lone_junction_are_in_proportion_to_demand(main, side, greens):
    """With the margin, the two streams just fill the 54 ticks of green."""
    result = tp.retime(one_way_street([], main, side), cycle=60, steps=1200, budget=160)
    np.testing.assert_allclose(result.town.junctions[0].control.green, greens, atol=1)


def test_offsets_on_a_one_way_street_are_the_travel_times():
    result = tp.retime(STREET, cycle=60, min_green=27, steps=600, budget=640)
    offsets = [junction.control.offset for junction in result.town.junctions]
    # A junction takes a tick to cross, as a section does.
    assert list(np.diff(offsets) % 60) == [9 + 1, 16 + 1]
    np.testing.assert_allclose(
        result.after.junction_delays[1:], result.before.junction_delays[0] / 2, rtol=0.1
    )


def test_the_figures_are_those_of_the_two_towns_and_the_seed_repeats():
    result = tp.retime(STREET, **QUICK, seed=3)
    times = time_in(STREET), time_in(result.town)
    assert (result.before.total_travel_time, result.after.total_travel_time) == times
    assert result.gain == pytest.approx(1 - times[1] / times[0])
    assert result.gain > 0.1
    assert result.junctions["delay_after"].sum() == pytest.approx(
        result.after.total_delay, rel=0.01
    )
    assert 0 < result.plans <= 96
    assert "the model's own" in repr(result)
    with ThreadPoolExecutor(2) as pool:
        assert tp.retime(STREET, **QUICK, seed=3, executor=pool).town == result.town
    assert tp.retime(STREET, **QUICK, seed=4).town != result.town


def test_a_margin_leaves_room_for_more_traffic():
    town = one_way_street([], 0.2, 0.1)
    tight, roomy = (tp.retime(town, margin=m, steps=1200, budget=160).town for m in (0, 0.25))
    times = [
        tp.sweep(x, parameters={"scale": [1, 1.25]}, steps=1200, warmup=0) for x in (tight, roomy)
    ]
    assert list(times[0]["total_travel_time"] < times[1]["total_travel_time"]) == [True, False]


def test_a_closed_town_gains_as_much_flow_as_trying_every_plan():
    town = tp.figure_eight(6, 12, control="fixed", green=20, clearance=2)
    result = tp.retime(town, density=0.3, steps=400, margin=0, cycle=(14, 44), budget=256)
    flows = [tp.simulate(x, 400, density=0.3).flow() for x in (town, result.town)]
    assert result.gain == pytest.approx(flows[1] / flows[0] - 1)
    every = [{"green0": a, "green1": b} for a in range(5, 36) for b in range(5, 41 - a)]
    best = tp.sweep(town, [0.3], parameters=every, steps=400).flow.max()
    assert flows[1] >= 0.99 * best > flows[0]


def test_a_composition_without_a_town_is_retimed_in_place():
    def crossing(green):
        feeds = [tp.Source(demand=demand) >> tp.road(12, name="") for demand in (0.24, 0.12)]
        signal = tp.FixedTime(green=green, clearance=3)
        return feeds >> tp.junction(2, 1, control=signal) >> tp.road(2) >> tp.Sink()

    result = tp.retime(crossing(27), cycle=60, steps=1200, budget=160)
    np.testing.assert_allclose(result.timings["duration"], [36, 18], atol=1)
    assert time_in(result.town, 1200) == result.after.total_travel_time


def test_a_plan_that_cannot_be_bettered_stays():
    best = one_way_street([], 0.3, 0.0, tp.FixedTime(green=(49, 5), clearance=3))
    best = tp.retime(best, cycle=60, steps=1200, budget=160).town
    result = tp.retime(best, cycle=60, steps=1200, budget=64)
    assert result.town is best
    assert result.gain == 0
    with pytest.raises(tp.TropolisError, match=r"rule out the present plan.*% worse"):
        tp.retime(best, cycle=60, min_green=20, steps=1200, budget=64)


def test_the_users_limits_hold():
    slow = STREET.with_junction("j1", control=tp.FixedTime(green=(19, 15), clearance=3, offset=7))
    result = tp.retime(slow, **QUICK, hold="j1", common_cycle=True, min_green={"j2": 16})
    assert result.town.junctions[1] == slow.junctions[1]
    assert [cycle_of(junction) for junction in result.town.junctions] == [40] * 3
    assert min(result.town.junctions[2].control.green) >= 16

    seconds = one_way_street([9, 16], tick=0.5)
    timings = tp.retime(seconds, **QUICK, cycle=(20, 24), min_green=7.2).timings
    assert set(timings["unit"]) == {"s"}
    assert set(timings["clearance"]) == {1.5}
    assert timings["duration"].min() >= 7.5
    assert 20 <= timings["cycle"].min() <= timings["cycle"].max() <= 24


@pytest.mark.parametrize("common", [False, True])
def test_no_chain_of_moves_leaves_the_limits(common):
    random = np.random.default_rng(0)
    least = random.integers(1, 9, (4, 5))
    most = least + random.choice([0, 3, 40], (4, 5)) + [60, 0, 0, 0, 0]
    limits = [Limits(a, b, range(50, 71)) for a, b in zip(least, most, strict=True)]
    moves = Moves(limits, [np.roll(range(4), -n).tolist() for n in range(4)], common, random)
    plan, seen = moves.at_cycle((Timing((9, 9, 9, 9, 9), 1, 0),) * 4, 60), set()
    for _ in range(1500):
        change = moves.draw(plan, apart=True)
        plan = tuple(change.get(n, timing) for n, timing in enumerate(plan))
        greens, cycles = np.array([x.greens for x in plan]), {x.cycle for x in plan}
        assert np.all((least <= greens) & (greens <= most))
        assert 50 <= min(cycles) <= max(cycles) <= 70
        seen.add(len(cycles))
    assert (seen == {1}) == common


def test_a_run_that_ends_before_any_trip_starts_is_refused():
    late = tp.Source(demand=0.1, profile={0: 0, 900: 1})
    town = late >> tp.junction(1, 1, control=tp.FixedTime()) >> tp.road(1) >> tp.Sink()
    with pytest.raises(tp.TropolisError, match=r"No vehicle enters .* 600 ticks"):
        tp.retime(town, steps=600)


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    sweeps, sweep = [], judge.sweep

    def interrupted(*arguments, **options):
        if len(sweeps) == 3:
            raise KeyboardInterrupt
        sweeps.append(sweep(*arguments, **options))
        return sweeps[-1]

    monkeypatch.setattr(judge, "sweep", interrupted)
    result = tp.retime(STREET, steps=600, budget=10_000)
    assert result.interrupted
    assert result.plans == sum(diagram.flow.size for diagram in sweeps) // 4 - 1
    assert time_in(result.town) < time_in(STREET)


@pytest.mark.parametrize(
    ("town", "options", "message"),
    [
        (tp.grid(2, 2, 3), {"density": 0.2}, "no fixed-time signal"),
        (tp.grid(2, 2, 3, control="pressure"), {"density": 0.2}, "no fixed-time signal"),
        (tp.grid(2, 2, 3, control="fixed"), {}, "no traffic.*Give a density"),
        (tp.grid(2, 2, 3, control="fixed"), {"density": [0.1, 0.2]}, "one number"),
        (one_way_street([], 0, 0), {}, "Give it a demand"),
        (STREET, {"density": 0.2}, "is open"),
        (STREET, {"hold": "j7"}, "no fixed-time signal 'j7'"),
        (STREET, {"hold": ["j0", "j1", "j2"]}, "Every signal"),
        (STREET, {"min_green": 30, "cycle": (40, 60)}, "40 to 60 ticks.*at least 66"),
        (STREET, {"cycle": (60, 40)}, "Swap"),
        (STREET, {"cycle": 60.5}, "no whole number"),
        (STREET, {"cycle": "long"}, "cycle must be a time"),
        (STREET, {"min_green": -1}, "min_green must be a time"),
        (STREET, {"hold": "j0", "cycle": 50, "common_cycle": True}, "no common cycle.*50.*60"),
        (STREET, {"budget": 0}, "budget must be"),
        (STREET, {"margin": -0.1}, "margin is"),
    ],
)
def test_what_cannot_be_retimed_is_refused(town, options, message):
    with pytest.raises(tp.TropolisError, match=message):
        tp.retime(town, **options)
