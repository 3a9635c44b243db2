"""Rounding never decides the sign of a circuit."""

import numpy as np
import pytest

import tropolis as tp
from tropolis import maxplus, minplus

NONE = -np.inf
EXAMPLE = np.array([[NONE, NONE, 114], [101, 107, NONE], [100, 116, NONE]])


def normalised(a):
    return a - maxplus.eigen(a).value


@pytest.mark.parametrize(
    ("scale", "shift"), [(1, 0), (1, 100), (0.1, 1e6), (1, 1.7e9), (1e-12, 1e-10), (1e10, 1e12)]
)
def test_a_matrix_less_its_eigenvalue_has_a_star_whose_critical_columns_are_fixed(scale, shift):
    random = np.random.default_rng(0)
    for size in [2, 3, 4, 5, 8] * 3:
        a = random.integers(0, 6, (size, size)) * scale + shift
        found = maxplus.eigen(a)
        less = a - found.value
        column = maxplus.star(less)[:, found.circuit[0]]
        accuracy = 1e-13 * (shift + 6 * scale)
        np.testing.assert_allclose(maxplus.multiply(less, column), column, rtol=0, atol=accuracy)
        with pytest.raises(maxplus.PositiveCircuitError):
            maxplus.star(less + 1e-3 * scale)


def test_sparse_stars_and_ratios_forgive_the_same():
    less = normalised(EXAMPLE)
    closure = maxplus.star(maxplus.SparseMatrix.from_dense(less)).to_dense()
    np.testing.assert_allclose(closure[:, 0], [0, -28 / 3, -11 / 3])
    assert not closure.diagonal().any()
    np.testing.assert_allclose(maxplus.plus(less).diagonal(), 0, atol=1e-12)

    # The circuit without delay bounds nothing, so the loop decides.
    weights = [less[1, 0], less[2, 1], less[0, 2], -5]
    found = maxplus.max_cycle_ratio([0, 1, 2, 0], [1, 2, 0, 0], weights, [0, 0, 0, 2])
    assert found.value == -2.5


def test_a_loop_that_ties_with_the_eigenvalue_is_forgiven():
    less = np.array([[0.1 + 0.2, 0.1], [0.5, NONE]]) - 0.3
    np.testing.assert_allclose(maxplus.star(less), [[0, -0.2], [0.2, 0]])


def test_errors_do_not_pile_up_where_every_circuit_is_critical():
    origin = np.random.default_rng(1).random(90)
    a = origin[:, None] - origin
    np.testing.assert_allclose(maxplus.star(normalised(a + 1000 / 3)), a, atol=1e-11)


@pytest.mark.parametrize(
    "a",
    [
        [[1e-300]],
        [[2.0**-50]],
        [[NONE, 1], [-1 + 1e-11, NONE]],
        [[NONE, 1e12], [1 - 1e12, NONE]],
        [[NONE, 2.0**-29], [-(2.0**-30), NONE]],
        EXAMPLE - 331 / 3 + 1e-11,
        # A circuit that is forgiven must not hide a smaller one that is not.
        [[NONE, 1e17, NONE], [64 - 1e17, NONE, NONE], [NONE, NONE, 1e-3]],
    ],
)
def test_a_truly_positive_circuit_is_refused(a):
    with pytest.raises(maxplus.PositiveCircuitError):
        maxplus.star(a)
    with pytest.raises(minplus.NegativeCircuitError):
        minplus.star(minplus.SparseMatrix.from_dense(-np.array(a)))


def test_markings_that_cancel_are_a_deadlock():
    markings = {"p": 0.1, "q": 0.2, "r": -0.3}
    arcs = [("a", "p"), ("p", "b"), ("b", "q"), ("q", "c"), ("c", "r"), ("r", "a")]
    net = tp.PetriNet(places=markings, transitions=["a", "b", "c"], arcs=arcs)
    assert net.cycle_time().value == np.inf
