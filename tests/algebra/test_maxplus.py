"""Max-plus algebra, residuation and precedence graphs, against plain loops and NetworkX."""

import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import tropolis as tp
from tropolis import maxplus, minplus

INF = np.inf
seeded = pytest.mark.parametrize("seed", range(8))


def sample(random, rows, columns, low=-9, high=9):
    values = random.integers(low, high, (rows, columns)).astype(float)
    return np.where(random.random(values.shape) < 0.4, -INF, values)


def product(a, b):
    return np.array([[max(row + column) for column in b.T] for row in a])


def test_it_offers_all_that_minplus_does():
    dual = {"min_cycle_ratio": "max_cycle_ratio", "NegativeCircuitError": "PositiveCircuitError"}
    assert {dual.get(name, name) for name in minplus.__all__} == set(maxplus.__all__)


@seeded
def test_products_and_stars_dense_and_sparse(seed):
    random = np.random.default_rng(seed)
    a, b = sample(random, 5, 5, high=1), sample(random, 5, 5)
    powers = list(itertools.accumulate([a] * 5, product))
    best = np.max(powers, axis=0)
    for form in (np.asarray, maxplus.SparseMatrix.from_dense):
        found = [
            maxplus.add(form(a), form(b)),
            maxplus.multiply(form(a), form(b)),
            maxplus.power(form(a), 3),
            maxplus.plus(form(a)),
            maxplus.star(form(a)),
        ]
        expected = [np.maximum(a, b), product(a, b), powers[2], best]
        expected.append(np.maximum(best, maxplus.identity(5)))
        np.testing.assert_equal(
            [x if form is np.asarray else x.to_dense() for x in found], expected
        )


@seeded
def test_the_eigenvalue_is_the_greatest_circuit_mean(seed):
    a = sample(np.random.default_rng(seed), 5, 5)
    graph = nx.DiGraph([(j, i) for i, j in np.argwhere(a > -INF)])
    means = [a[np.roll(c, -1), c].mean() for c in nx.simple_cycles(graph)]
    found, drawn = maxplus.eigen(a), maxplus.precedence_graph(a)
    assert found.value == pytest.approx(max(means))
    np.testing.assert_allclose(maxplus.multiply(a, found.vector), found.value + found.vector)
    ratio = maxplus.max_cycle_ratio(drawn.source, drawn.target, drawn.weight, 2 + 0 * drawn.weight)
    assert ratio.value == pytest.approx(max(means) / 2)
    assert drawn.is_strongly_connected == (len(graph) == 5 and nx.is_strongly_connected(graph))


@seeded
def test_residuation_gives_the_greatest_subsolution(seed):
    random = np.random.default_rng(seed)
    a, b = sample(random, 4, 3), random.integers(-9, 9, 4)
    a[0] = 0
    x = maxplus.residuate(a, b)
    assert (maxplus.multiply(a, x) <= b).all()
    assert all((maxplus.multiply(a, x + step) > b).any() for step in np.eye(3) / 8)
    np.testing.assert_equal(maxplus.residuate(maxplus.SparseMatrix.from_dense(a), b), x)
    np.testing.assert_equal(minplus.residuate(-a, -b), -x)


def test_an_input_that_nothing_waits_for_may_come_at_any_time():
    assert maxplus.residuate([[2, -INF]], [5]).tolist() == [3, INF]


@pytest.mark.parametrize(("own", "other"), [(minplus, maxplus), (maxplus, minplus)])
def test_the_other_algebras_matrices_are_refused(own, other):
    dense = np.array([[0, other.EPSILON], [1, 0]])
    for a in (dense, other.SparseMatrix.from_dense(dense)):
        for call in (own.eigen, own.star, own.plus, own.precedence_graph):
            with pytest.raises(tp.TropolisError, match=other.__name__.split(".")[1]):
                call(a)
        for call, b in (
            (own.multiply, [0, 0]),
            (own.add, a),
            (own.power, 2),
            (own.residuate, [0, 0]),
        ):
            with pytest.raises(tp.TropolisError, match=other.__name__.split(".")[1]):
                call(a, b)


def test_a_positive_circuit_has_no_star():
    with pytest.raises(maxplus.PositiveCircuitError, match=r"weight 1\. Lower") as caught:
        maxplus.star([[-INF, 3], [-2, -INF]])
    assert sorted(caught.value.circuit) == [0, 1]


def test_formats_that_pad_with_zeros_are_refused_if_they_hold_one():
    line = sparse.diags_array([1.0, 2.0], offsets=1)
    assert maxplus.power(line, 2).values.tolist() == [3]
    for a in (
        sparse.diags_array([0.0, 2.0], offsets=1),
        sparse.bsr_array(np.eye(2), blocksize=(2, 2)),
    ):
        with pytest.raises(tp.TropolisError, match="pads with zeros"):
            minplus.star(a)


def test_the_graph_of_a_mixed_matrix_is_drawn_with_its_names_as_text():
    a = minplus.MixedMatrix([[0, 2], [INF, 0]], ["standard", "minplus"])
    graph = minplus.precedence_graph(a, ["<b>", "q"])
    assert graph.parts == [[0], [1]]
    assert graph.draw().text.splitlines()[1:] == ["  q → <b>: 2", "  q → q: 0"]
    assert "<b>" not in graph.draw().dot
