import numpy as np
import pytest
from support import loops, samples

import tropolis as tp

pytestmark = pytest.mark.usefixtures("either_engine")


@pytest.mark.parametrize("seed", range(8))
def test_infinite_inputs_follow_the_papers_rules(seed):
    random = np.random.default_rng(seed)
    system, inputs = samples.system(random), samples.signals(random, 8)
    inputs["m"][3], inputs["s"][4], inputs["m"][5] = np.inf, -np.inf, -np.inf
    expected = loops.run_rows(system, 8, inputs)
    run = tp.simulate(system, 8, inputs=inputs, record=["ys", "ym"])
    np.testing.assert_equal(run.values.T, [expected["ys"], expected["ym"]])


def test_an_empty_minimum_is_epsilon():
    run = tp.simulate(tp.System.from_matrices([[np.inf, np.inf], [1, 2]]), 3)
    assert run.counters.T.tolist() == [[0, np.inf, np.inf, np.inf], [0, 1, 3, 5]]


def test_wide_rows_of_both_kinds():
    random = np.random.default_rng(0)
    kinds = random.choice(samples.KINDS, 70).tolist()
    system = tp.System.from_matrices(random.integers(-1, 2, (70, 70)), states=kinds)
    assert np.array_equal(
        tp.simulate(system, 6).counters.T, list(loops.run_rows(system, 6).values())
    )


def test_rounding_cannot_unravel_a_deadlock():
    """Left alone, one rounding error downwards in a locked town grows without bound."""
    for seed in (0, 2):
        town = samples.town(np.random.default_rng(seed), junctions=6, longest=3)
        diagram = tp.sweep(town, np.linspace(0.7, 0.99, 16), steps=20_000)
        assert np.any(diagram.flow < 1e-9)
        assert np.all(diagram.flow >= -1e-15)


def test_a_real_fall_is_not_taken_for_rounding():
    falling = tp.System.from_equations("t = 1 + t(k-1); x = min(3 - t)", outputs={"out.offer": "x"})
    block = falling >> tp.junction(1, 1, capacity=5) >> tp.road(2, capacity=5) >> tp.Sink()
    assert list(tp.simulate(block, 4)["junction/entry/e0"]) == [0, 2, 1, 0, -1]


def test_a_start_from_epsilon_gives_no_nan():
    system = tp.System.from_equations("x = min(1 + x(k-1)); z = 2*x(k-1) - x(k-2)")
    run = tp.simulate(system, 2, initial={"x": np.inf})
    assert list(run["z"]) == [0, np.inf, np.inf]
    assert list(tp.simulate(system, 1, start=run)["z"]) == [np.inf, np.inf]
