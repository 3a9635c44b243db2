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
