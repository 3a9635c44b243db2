import numpy as np
import pytest
from scipy.optimize import linprog
from support import loops, samples

import tropolis as tp


def values(pairs):
    return [pair.value for pair in pairs]


@pytest.mark.parametrize(("priority", "yielding"), [(9, 49), (24, 8), (12, 10), (5, 5), (1, 1)])
def test_the_closed_form_solves_the_papers_equations(priority, yielding):
    """r above and below one half, and m = n − 2."""
    theory, random, n = tp.EightTheory(priority, yielding), np.random.default_rng(0), priority + 1
    counts = set()
    for fill in np.linspace(0, 1, 120):
        a = random.random(n + yielding + 1) ** (1 / max(fill, 1e-3) - 1)
        a[[n - 1, -1]] *= 0.5
        pairs = theory.eigenpairs(a)
        counts.add(len(pairs))
        assert values(pairs) == pytest.approx(theory.eigenvalues(a.sum() / (len(a) - 1)))
        for pair in pairs:
            image = loops.figure_eight(a, n, 1, pair.vector)[1]
            assert max(np.abs(image - pair.vector - pair.value).max(), pair.residual) < 1e-12
    assert counts == ({1, 3} if yielding < priority - 2 else {1})


def test_the_thresholds_and_the_approximation_are_the_papers():
    theory, rho, r = tp.EightTheory(9, 49), 1 / 60, 5 / 6
    expected = (1 / (4 * (1 - rho)), (r + 0.5 - rho) / (2 * (1 - rho)), r / (1 - rho))
    assert (theory.alpha, theory.beta, theory.gamma) == pytest.approx(expected)
    large, densities = tp.EightTheory(9999, 49999), np.linspace(0, 1, 41)
    np.testing.assert_allclose(
        large.approximation(densities), [large.eigenvalues(d)[0] for d in densities], atol=1e-4
    )


def test_newton_finds_unstable_pairs():
    assert values(tp.eigenvalues(samples.tent())) == pytest.approx([2 / 3, 0])
    assert values(tp.eigenvalues(tp.figure_eight(24, 8), density=0.33)) == pytest.approx(
        [0.25, 0.135, 0]
    )


@pytest.mark.parametrize(("priority", "yielding"), [(9, 20), (16, 5)])
@pytest.mark.parametrize("density", [0.1, 0.32, 0.6, 0.9])
def test_newton_agrees_with_the_closed_form_and_its_vectors_hold(priority, yielding, density):
    town = tp.figure_eight(priority, yielding)
    a = tp.simulate(town, 0, density=density, placement="random").marking
    expected = set(np.round(values(tp.EightTheory(priority, yielding).eigenpairs(a)), 9))
    if a.sum() >= priority + 1:  # a full priority road is a deadlock too
        expected.add(0)
    pairs = tp.eigenvalues(town, marking=a)
    assert values(pairs) == pytest.approx(sorted(expected, reverse=True), abs=1e-9)
    for pair in pairs:
        image = loops.figure_eight(a, priority + 1, 1, pair.vector)[1]
        np.testing.assert_allclose(image, pair.vector + pair.value, atol=1e-10)


@pytest.mark.parametrize(("density", "value"), [(0.1, 0.1 * 41 / 42), (0.4, 0.25)])
def test_a_large_grid(density, value):
    town = tp.grid(16, 16, 20)
    pair = tp.eigenvalues(town, density=density)[0]
    image = tp.simulate(town, 1, density=density, initial=pair.vector).counters[1]
    assert pair.value == pytest.approx(value)
    np.testing.assert_allclose(image, pair.vector + value, atol=1e-10)


def test_the_affine_case_is_p_times_b():
    random = np.random.default_rng(0)
    a, b = random.normal(size=(4, 4)), random.normal(size=4)
    a -= (a.sum(axis=1, keepdims=True) - 1) / 4
    rows = [
        tp.Row(
            name=f"x{i}",
            kind="standard",
            constant=b[i],
            terms=[tp.Term(signal=f"x{j}", weight=w, lag=1) for j, w in enumerate(a[i])],
        )
        for i in range(4)
    ]
    p = np.linalg.lstsq(np.vstack([a.T - np.eye(4), np.ones(4)]), np.eye(5)[4])[0]
    assert values(tp.eigenvalues(tp.System(rows=rows))) == pytest.approx([p @ b])


def test_stochastic_control_has_its_optimal_average_cost():
    random, states, actions = np.random.default_rng(0), 4, 12
    h, cost, owner = (
        random.dirichlet(np.ones(states), actions),
        random.random(actions),
        np.arange(actions) % states,
    )
    chooses = owner == np.arange(states)[:, None]
    net = tp.PetriNet.from_matrices(h, np.where(chooses, cost, np.inf))
    optimum = linprog(
        cost, A_eq=np.vstack([chooses - h.T, np.ones(actions)]), b_eq=np.eye(states + 1)[-1]
    ).fun
    assert tp.is_monotone(net)
    assert values(tp.eigenvalues(net)) == pytest.approx([optimum])
    assert tp.growth_rate(net).value == pytest.approx(optimum)


def test_failure_and_refusal_are_reported():
    apart = tp.System.from_equations("x = 1 + x(k-1); y = 2 + y(k-1)", name="apart")
    with pytest.raises(tp.NoEigenvalueError, match="Found no eigenvalue of 'apart'"):
        tp.eigenvalues(apart)
    with pytest.raises(
        tp.TropolisError, match=r"not homogeneous.*row 'x' has weights that sum to 2"
    ):
        tp.eigenvalues(tp.System.from_equations("x = 2*x(k-1)"))


def test_homogeneity_and_monotonicity_name_the_row():
    assert tp.is_homogeneous(tp.grid(2, 2, 3))
    assert tp.is_monotone(tp.ring(5))
    assert tp.is_monotone(tp.figure_eight(2, 2)).row == "crossing/entry/e0"
    assert tp.is_homogeneous(samples.tent())
    assert tp.is_monotone(samples.tent()).row == "x2"
    assert tp.is_monotone(
        tp.System.from_equations("d = x(k-1) - y(k-1); x = d + y(k-1); y = x(k-1)")
    )
    assert tp.is_homogeneous(tp.System.from_equations("x = min(x(k-1), 3)")).row == "x"
    lopsided = tp.figure_eight(2, 2).with_junction("crossing", shares={"priority": {"priority": 1}})
    assert tp.is_homogeneous(lopsided).row == "priority/section[0]/q"
    assert "light" in tp.is_homogeneous(tp.grid(2, 2, 3, control="fixed")).row
