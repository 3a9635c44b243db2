import itertools
from fractions import Fraction

import numpy as np
import pytest

import tropolis as tp
from tropolis import maxplus, minplus

INF = np.inf


def sample(random, size=None):
    """Few different weights, so that circuits often tie, and often few arcs."""
    size = size or random.integers(1, 7)
    present = random.random((size, size)) < random.choice([0.2, 0.35, 0.8])
    return np.where(present, random.integers(0, 3, (size, size)), INF)


def by_enumeration(a):
    """The critical classes of each finite eigenvalue, from a list of all circuits."""
    nodes = range(len(a))
    reaches = np.linalg.matrix_power(np.eye(len(a)) + np.isfinite(a), len(a)) > 0
    circuits = []
    for length in range(1, len(a) + 1):
        for circuit in itertools.permutations(nodes, length):
            if circuit[0] == min(circuit):
                weight = sum(a[circuit[n], circuit[n - 1]] for n in range(length))
                if weight < INF:
                    circuits.append((Fraction(int(weight), length), circuit))
    spaces = {}
    for mean, circuit in circuits:
        if any(better < mean and reaches[other[0], circuit[0]] for better, other in circuits):
            continue
        joined = set(circuit)
        apart = []
        for known in spaces.get(mean, []):
            if joined.isdisjoint(known):
                apart.append(known)
            else:
                joined.update(known)
        spaces[mean] = sorted([*apart, sorted(joined)])
    return dict(sorted(spaces.items()))


def finite(spaces):
    return [space for space in spaces if np.isfinite(space.value)]


def test_classes_are_those_of_all_circuits_and_each_column_is_an_eigenvector():
    random = np.random.default_rng(0)
    seen = set()
    for _ in range(60):
        a = sample(random)
        expected = by_enumeration(a)
        spaces = minplus.eigenspaces(a)
        assert [space.value for space in finite(spaces)] == pytest.approx(list(expected))
        assert [space.critical_classes for space in finite(spaces)] == list(expected.values())
        assert spaces[0].value == pytest.approx(minplus.eigen(a).value)
        assert (spaces[-1].value == INF) == np.isinf(a).all(axis=0).any()
        for space in spaces:
            moved = minplus.multiply(a, space.basis)
            np.testing.assert_allclose(moved, space.value + space.basis, atol=1e-12)
            assert np.isfinite(space.basis).any(axis=0).all()
        seen.add((len(expected) > 1, any(len(classes) > 1 for classes in expected.values())))
    assert {(True, False), (False, True)} <= seen


def spanned(basis, x):
    """Whether x is a combination of the columns: if so, the residual is its coefficients."""
    return np.array_equal(minplus.multiply(basis, minplus.residuate(basis, x)), x)


def test_the_basis_gives_every_eigenvector_and_has_no_column_to_spare():
    random = np.random.default_rng(1)
    candidates = np.array(list(itertools.product([-2, -1, 0, 1, 2, INF], repeat=4))[:-1]).T
    combined = 0
    for _ in range(25):
        a = sample(random, 4)
        bases = {space.value: space.basis for space in minplus.eigenspaces(a)}
        moved = minplus.multiply(a, candidates)
        for value in (0, 1, 2, INF):
            vectors = candidates[:, (moved == value + candidates).all(axis=0)]
            if vectors.size:
                assert spanned(bases[value], vectors)
                combined += bases[value].shape[1] > 1
        for basis in bases.values():
            for column in range(basis.shape[1] if basis.shape[1] > 1 else 0):
                assert not spanned(np.delete(basis, column, axis=1), basis[:, column])
    assert combined > 3


@pytest.mark.parametrize(("scale", "shift"), [(0.1, 0.7), (1e-13 / 3, 0), (1 / 7, 1e6 / 3)])
def test_rounding_breaks_no_tie_and_makes_none(scale, shift):
    """Neither a change of units nor one of each node's origin moves a critical circuit."""
    random = np.random.default_rng(2)
    for _ in range(15):
        a = sample(random)
        origin = random.random(len(a))
        blurred = (a + origin[:, None] - origin) * scale + shift
        found = [space.critical_classes for space in finite(minplus.eigenspaces(blurred))]
        assert found == list(by_enumeration(a).values())


def test_a_small_true_difference_is_no_tie_even_beside_huge_arcs():
    for link in (2, 1e15):
        (space,) = minplus.eigenspaces([[1, link], [link, 1 + 1e-10]])
        assert space.critical_classes == [[0]]


def test_sparse_and_max_plus_matrices_give_the_same():
    a = np.array([[1, INF, INF, INF], [0, 1, INF, INF], [INF, 4, 2, INF], [INF, INF, 0, INF]])
    plain = minplus.eigenspaces(a)
    mirrored = maxplus.eigenspaces(maxplus.SparseMatrix.from_dense(-a))
    assert [space.value for space in mirrored] == [-1, -2, -INF]
    for one, other in zip(plain, mirrored, strict=True):
        assert one.critical_classes == other.critical_classes
        assert np.array_equal(one.basis, -other.basis.to_dense())


def test_a_large_sparse_matrix_keeps_a_sparse_basis():
    nodes = np.arange(6000)
    pairs = minplus.SparseMatrix(nodes, nodes ^ 1, nodes % 2, (6000, 6000))
    (space,) = minplus.eigenspaces(pairs)
    assert space.critical_classes == nodes.reshape(-1, 2).tolist()
    assert len(space.basis.values) == 6000
    assert minplus.multiply(pairs, space.basis) == minplus.multiply(0.5, space.basis)


def test_bad_matrices():
    with pytest.raises(tp.TropolisError, match="must be square"):
        minplus.eigenspaces([[1, 2]])
    with pytest.raises(tp.TropolisError, match=r"the ε of tp\.maxplus"):
        minplus.eigenspaces([[-INF]])
