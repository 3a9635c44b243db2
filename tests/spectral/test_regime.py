import math
from fractions import Fraction

import numpy as np
import pytest
from support import loops, samples

import tropolis as tp

INF = np.inf


def tent_regime(start, **options):
    return tp.periodic_regime(samples.tent(), initial=[0, start], **options)


def test_the_tent_maps_cycles_and_their_measures():
    regime = tent_regime(2 / 5)
    half = Fraction(1, 2)
    assert (regime.transient, regime.period, regime.growth) == (0, 2, Fraction(3, 5))
    assert regime.measure == {(0, Fraction(2, 5)): half, (0, Fraction(4, 5)): half}
    assert regime.names == ("x1", "x2")
    assert regime.exact

    regime = tent_regime(1 / 36)
    assert (regime.transient, regime.period, regime.growth) == (3, 3, Fraction(14, 27))
    assert (9 * regime.orbit[:, 1]).tolist() == [2, 4, 8]
    # The paper's ergodic formula: here the gain h(y) is y itself.
    assert sum(y * weight for (_, y), weight in regime.measure.items()) == regime.growth

    # A finite binary expansion ends in the fixed point 0.
    regime = tent_regime(Fraction(1, 2**70))
    assert (regime.transient, regime.period, regime.growth) == (71, 1, 0)


def test_no_regime_is_said_so_and_the_measure_is_that_of_the_run():
    regime = tent_regime(Fraction(12345, 100003), max_steps=1000)
    assert not regime
    assert (regime.transient, regime.period, regime.growth) == (None, None, None)
    assert "No periodic regime within 1,000 steps" in repr(regime)
    low = sum(weight for (_, y), weight in regime.measure.items() if y < 0.25)
    assert low == pytest.approx(0.25, abs=0.05)  # the uniform law


def test_lingering_near_an_unstable_cycle_is_no_regime():
    assert not tent_regime(Fraction(2, 3) + Fraction(1, 10**60), max_steps=100)


@pytest.mark.parametrize("other", [2, 1 + Fraction(1, 10**12)])
def test_parts_that_grow_apart_have_no_regime(other):
    assert not tp.periodic_regime(tp.System.from_matrices([[1, INF], [INF, other]]), max_steps=60)


def cyclicity(a, space):
    """The least common multiple, over critical classes, of the divisor of their circuits."""
    found = 1
    for nodes in space.critical_classes:
        returns = [tp.minplus.power(a, n)[nodes[0], nodes[0]] / n for n in range(1, 3 * len(a))]
        lengths = 1 + np.flatnonzero(np.isclose(returns, space.value))
        found = math.lcm(found, math.gcd(*lengths))
    return found


def test_a_strongly_connected_matrix_obeys_the_cyclicity_theorem():
    random = np.random.default_rng(0)
    periods = set()
    for trial in range(20):
        size = random.integers(2, 6)
        has_arc = (random.random((size, size)) < 0.3) | (np.roll(np.eye(size), 1, axis=0) > 0)
        a = np.where(has_arc, random.integers(0, 7, (size, size)), INF)
        x = [random.integers(0, 20, size)]
        sign, kind = (1, "minplus") if trial % 2 else (-1, "maxplus")
        system = tp.System.from_matrices(sign * a, states=kind)
        regime = tp.periodic_regime(system, initial=sign * x[0])

        (space,) = tp.minplus.eigenspaces(a)
        assert regime.exact
        assert sign * regime.growth == pytest.approx(space.value)
        assert cyclicity(a, space) % regime.period == 0
        periods.add(regime.period)

        for _ in range(regime.transient + 2 * regime.period):
            x.append((a + x[-1]).min(axis=1))
        x = sign * np.array(x)
        repeats = (x[regime.period :] - x[: -regime.period] == regime.period * regime.growth).all(1)
        assert repeats.tolist().index(True) == regime.transient
        cycle = x[regime.transient :][: regime.period]
        assert np.array_equal(regime.orbit, cycle - cycle[:, :1])
        assert len(regime.measure) == regime.period
    assert len(periods) > 2


@pytest.mark.parametrize("word", ["11010", "1100000", "111011", "1010"])
def test_a_ring_flows_at_the_lesser_of_its_vehicles_and_its_gaps(word):
    density = Fraction(word.count("1"), len(word))
    regime = tp.periodic_regime(tp.ring(len(word)), marking=[int(letter) for letter in word])
    assert regime.growth == min(density, 1 - density)
    assert len(word) % regime.period == 0


def test_the_eight_reaches_saturation_and_closes_in_on_free_flow_and_freeze():
    eight = tp.figure_eight(4, 9)
    saturated = tp.periodic_regime(eight, density=0.5)
    assert (saturated.exact, saturated.growth) == (True, Fraction(1, 4))

    free = tp.periodic_regime(eight, density=0.1)
    assert (free.found, free.exact) == (True, False)
    assert free.growth == pytest.approx(tp.EightTheory(4, 9).eigenvalues(0.1)[0])
    marking = np.full(15, 0.1)
    marking[[4, 14]] = 0.05
    counts = loops.figure_eight(marking, 5, free.transient + free.period)[free.transient : -1]
    np.testing.assert_allclose(free.orbit, counts - counts[:, :1], rtol=0, atol=1e-8)
    assert not tp.periodic_regime(eight, density=0.1, tolerance=0, max_steps=free.steps)

    assert tp.periodic_regime(eight, density=0.9).growth == 0


def test_a_lag_is_part_of_the_state_and_a_difference_is_not():
    system = tp.System.from_equations("x(k) = 1 + x(k-40); step(k) = x(k) - x(k-1)")
    regime = tp.periodic_regime(system)
    assert (regime.transient, regime.period, regime.growth) == (0, 40, Fraction(1, 40))
    assert regime.names == ("x",)
    assert regime.gains.tolist() == [1] + 39 * [0]


def test_a_state_may_hold_epsilon():
    regime = tp.periodic_regime(tp.System.from_matrices([[INF, 1], [2, INF]]), initial=[0, INF])
    assert regime.orbit.tolist() == [[0, INF], [INF, 0]]
    assert regime.growth == Fraction(3, 2)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (tp.System.from_equations("x(k) = 2*x(k-1)"), "not homogeneous"),
        (tp.road(2), "unconnected inputs"),
        (tp.System.from_matrices([[INF, INF], [0, INF]]), "infinite at tick 2"),
    ],
)
def test_systems_without_such_a_regime_are_refused(block, message):
    with pytest.raises(tp.TropolisError, match=message):
        tp.periodic_regime(block)


def test_a_counter_that_drifts_is_not_hidden_by_a_large_transient():
    rows = ["x(k+1) = x(k) + 1", "y(k+1) = 0.5*y(k) + 0.5*x(k)", "z(k+1) = z(k) + 1.001"]
    system = tp.System.from_equations(rows)
    assert not tp.periodic_regime(system, initial=[0, 1e9, 0], max_steps=200).found
