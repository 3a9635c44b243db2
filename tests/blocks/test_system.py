import numpy as np
import pytest

import tropolis as tp
from tropolis.minplus import MixedMatrix


def test_matrices_run_with_the_papers_timing():
    random, kinds = np.random.default_rng(0), ["standard", "minplus"]
    a, b, c = (MixedMatrix(random.integers(-2, 3, (2, 2)) / 2, kinds) for _ in range(3))
    u, x, y = random.integers(-4, 5, (9, 2)), [np.array([1.0, -2.0])], [np.zeros(2)]
    for k in range(8):
        y.append(c @ x[k])
        x.append(MixedMatrix(np.hstack([a, b]), kinds) @ np.concatenate([x[k], u[k]]))
    system = tp.System.from_matrices(a, b, c, inputs=kinds)
    run = tp.simulate(system, 8, inputs=u, initial=x[0])
    assert np.array_equal(run.counters, x)
    assert np.array_equal(np.column_stack([run["p0"], run["p1"]]), y)
    shown = system.matrices()
    assert (a, b, c) == (shown.A, shown.B, shown.C)


def test_equations_with_lags_parameters_and_nested_minima():
    system = tp.System.from_equations(
        """
        x(k) = min(a + x(k-2),  # a comment
                   (u(k) + y(k-1)) / 2)
        y = 1 - 2*min(x, u(k-1)) + a*y(k-3)
        """,
        inputs={"u": "minplus"},
        parameters={"a": 0.5},
    )
    u, x, y = np.arange(11.0), np.zeros(14), np.zeros(14)  # index -n is a past of zeros
    for k in range(1, 11):
        x[k] = min(0.5 + x[k - 2], (u[k] + y[k - 1]) / 2)
        y[k] = 1 - 2 * min(x[k], u[k - 1]) + 0.5 * y[k - 3]
    assert np.array_equal(tp.simulate(system, 10, inputs={"u": u}).counters.T, [x[:11], y[:11]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = y; y = min(z); z = x + 1", "in a cycle: x → z → y → x"),
        ("x = y(k-1)", "reads 'y', which is neither a row nor an input"),
        ("x = x(k+1)", r"read at k or k - n"),
        ("x = x(k-1) * x(k-2)", "not linear"),
        ("x = 1; x = 2", "2 signals named 'x'"),
        ("x = print('text')", "Cannot read the equation"),
        ("x + 1", "left side must be a name"),
        ("x = inf - inf", "NaN"),
    ],
)
def test_bad_equations(text, message):
    with pytest.raises(tp.TropolisError, match=message):
        tp.System.from_equations(text, name="mine")


def test_bad_matrices():
    with pytest.raises(tp.TropolisError, match="Matrix A holds NaN"):
        tp.System.from_matrices([[np.nan]])
    with pytest.raises(tp.TropolisError, match=r"Matrix B has shape \(2, 1\) but needs \(1, any\)"):
        tp.System.from_matrices([[0]], [[0], [0]])


def test_blocks_are_frozen_hashable_values():
    section = tp.Section(marking=0.5)
    with pytest.raises(ValueError, match="frozen"):
        section.marking = 1
    assert len({section, tp.Section(marking=0.5), tp.ring(3), tp.ring(3), tp.ring(4)}) == 3
    assert eval(repr(section), {"Section": tp.Section}) == section


def test_a_changed_copy_is_checked_and_derived_anew():
    town = tp.figure_eight(2, 2)
    tp.simulate(town, 0)
    longer = town.model_copy(update={"roads": tp.figure_eight(3, 3).roads})
    assert tp.simulate(longer, 0).counters.shape == (1, 8)
    with pytest.raises(tp.TropolisError, match="holds 2 vehicles"):
        tp.Section().model_copy(update={"marking": 2})


def test_maxima_mix_with_minima_in_equations_operators_matrices_and_eigenvalues():
    game = tp.System.from_equations("x = max(1 + x(k-1), 3 + y(k-1)); y = min(x(k-1), 2 + y(k-1))")
    x, shown = [np.zeros(2)], game.matrices().A
    for _ in range(8):
        x.append(np.array([max(1 + x[-1][0], 3 + x[-1][1]), min(x[-1][0], 2 + x[-1][1])]))
        assert np.array_equal(shown @ x[-2], x[-1])
    assert np.array_equal(tp.simulate(game, 8).counters, x)
    assert tp.eigenvalues(game)[0].value == pytest.approx(1.5)
    a, b = (tp.System.from_equations(f"y = max({n} + y(k-1))", outputs="y") for n in (1, 2))
    assert list(tp.simulate(a + b, 2)["y"]) == [0, 2, 4]
