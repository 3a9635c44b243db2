import numpy as np
import pytest
from support import samples

import tropolis as tp


def test_the_tent_orbit_of_two_fifths_grows_at_three_fifths():
    """Scaled by five, the orbit is whole numbers, which floats hold exactly."""
    growth = tp.growth_rate(samples.tent(scale=5), initial=[0, 2])
    assert (growth.value / 5, growth.error, growth.settled) == (3 / 5, 0, True)


def test_in_floats_the_tent_collapses_to_zero():
    assert tp.growth_rate(samples.tent(), initial=[0, 0.4]).value == 0


def test_a_chaotic_orbit_is_not_settled_and_its_error_covers_one_half():
    scale = 1_000_000_007
    growth = tp.growth_rate(samples.tent(scale), initial=[0, 123_456_789], max_steps=16384)
    assert not growth.settled
    assert abs(growth.value / scale - 0.5) < growth.error / scale < 0.03


def test_in_recession_the_growth_rate_is_not_the_eigenvalue():
    town = tp.figure_eight(9, 49)
    growth = tp.growth_rate(town, density=0.8)
    assert growth.settled
    assert growth.value == pytest.approx(0.0889, abs=1e-4)
    assert tp.eigenvalues(town, density=0.8)[0].value == pytest.approx(1 / 15)


@pytest.mark.parametrize("seed", range(5))
def test_distances_stay_bounded_and_growth_is_at_most_a_quarter(seed):
    town, random = tp.figure_eight(6, 11), np.random.default_rng(seed)
    a = samples.marking(random, town) * (seed + 1) / 5
    counters = tp.simulate(town, 4000, marking=a).counters
    assert np.ptp(counters, axis=1).max() <= 2 * a.sum()
    assert np.diff(counters[:, [0, 6, 7, 18]].sum(axis=1)).max() <= 1 + 1e-9
    growth = tp.growth_rate(town, marking=a)
    assert growth.value <= 0.25 + growth.error + 1e-12


def test_a_divergent_system_has_no_growth_rate():
    with pytest.raises(tp.TropolisError, match="has no growth rate"):
        tp.growth_rate(tp.System.from_equations("x = 1 + 2*x(k-1)"))


def test_an_odd_warmup_does_not_spoil_the_error():
    assert tp.growth_rate(tp.figure_eight(9, 9, control="fixed"), density=0.4, steps=40_002).settled


@pytest.mark.parametrize(
    "row", ["min(1 + x(k-1), stock + y(k-1))", "max(x(k-1), y(k-1) - stock/3)"]
)
def test_a_draining_stock_has_not_settled(row):
    def growth(stock):
        text = f"y(k) = 0.5 + y(k-1); x(k) = {row}"
        return tp.growth_rate(tp.System.from_equations(text, parameters={"stock": stock}))

    assert (growth(2000).value, growth(2000).settled) == (0.5, True)
    assert not growth(1e9).settled


def test_a_triangular_system_has_a_rate_for_each_signal_and_no_common_one():
    text = "a = 1 + b(k-1); b = 2 + a(k-1); y = min(b(k-1) - a(k-1) + 3 + y(k-1), 4 + y(k-1))"
    growth = tp.growth_rate(tp.System.from_equations(text))
    assert growth.by_name == {"a": 1.5, "b": 1.5, "y": 3.5}
    assert growth.settled
    assert np.isnan(growth.value)
    assert "y 3.5" in repr(growth)


@pytest.mark.parametrize("seed", range(3))
def test_a_stochastic_game_is_monotone_and_its_value_is_that_of_value_iteration(seed):
    random = np.random.default_rng(seed)
    h, d1, d2 = random.dirichlet([1] * 3, 4), random.random((3, 2)), random.random((2, 4))
    means = [" + ".join(f"{p}*x{n}(k)" for n, p in enumerate(row)) for row in h]

    def best(which, weights, terms):
        return f"{which}({', '.join(f'{w} + {x}' for w, x in zip(weights, terms, strict=True))})"

    replies = [best("min", row, means) for row in d2]
    game = tp.System.from_equations(
        [f"x{i}(k+1) = {best('max', d1[i], replies)}" for i in range(3)]
    )
    x = np.zeros(3)
    for _ in range(300):
        x, before = (d1 + (d2 + h @ x).min(axis=1)).max(axis=1), x
    assert tp.is_monotone(game)
    assert [pair.value for pair in tp.eigenvalues(game, starts=3)] == pytest.approx(
        (x - before)[:1]
    )


def test_two_minus_signs_keep_a_system_monotone():
    text = "x = {}min(-1 - x(k-1), -3 - y(k-1)); y = min(x(k-1), 2 + y(k-1))"
    assert tp.is_monotone(tp.System.from_equations(text.format("-")))
    assert tp.is_monotone(tp.System.from_equations(text.format("2*"))).row == "x"
