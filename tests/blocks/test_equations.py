"""Equations as people type them."""

import numpy as np
import pytest

import tropolis as tp

PLAIN = "x(k) = min(2 + x(k-1), y(k-2) - 1)\ny(k) = 0.5*x(k-1) + 1"


@pytest.mark.parametrize(
    "text",
    [
        "x(k+1) = min(2 + x(k), y(k-1) - 1); y(k + 1) = 0.5*x + 1",
        "x(t) = min(2 + x(t-1), y(t-2) - 1); y[n+2] = 0.5*x[n+1] + 1",
        "x = min(2 + x[n \u2212 1], y(t\u22122) \u2212 1); y = 0.5·x(k-1) + 1",
        "x(k) =\n min(2 + x(k-1),  # first\n y(k-2) - 1)\n\ny(k) = 0.5*x(k-1)\n  + 1",
        "x(k) = \\\n min(2 + x(k-1), y(k-2) - 1); y(k) = 0.5*x(k-1) +\n 1",
        "x(k) = 1 + min(1 + x(k-1), y(k-2) - 2); y(k) = x(k-1)/2 + 1",
    ],
)
def test_spellings_of_one_system(text):
    assert tp.System.from_equations(text) == tp.System.from_equations(PLAIN)


def test_products_and_quotients_of_parameters_can_be_swept_and_saved():
    system = tp.System.from_equations(
        "x(k+1) = lambda*(1 - µ)/(in + 1) + max(x(k))", parameters={"lambda": 3, "µ": 0.5, "in": 2}
    )
    assert system.rows[0].kind == "maxplus"
    assert tp.from_json(tp.to_json(system)) == system
    found = tp.sweep(system, parameters={"lambda": [3, 6], "in": [2, 0.5]}, steps=10)
    np.testing.assert_allclose(found.flow.squeeze(), [[0.5, 1], [1, 2]])
    with pytest.raises(tp.TropolisError, match="division by zero"):
        system.varied("in", -1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = abs(x(k-1))", "the function abs"),
        ("x = x(k-1)^2", "a power"),
        ("x = 1 if x(k-1) > 0 else 2", "a condition"),
        ("x <= x(k-1)", "a comparison"),
        ("x = 2x(k-1)", r"needs its \*"),
        ("x = a(1 + x(k-1))", r"needs its \*"),
        ("x = 1 / x(k-1)", "divides by a signal"),
        ("x = x(k-1) ⊕ 3", r"write min\(a, b\)"),
        ("x(0) = 3", "an initial value"),
        ("x(k) = k", "the time k"),
        ("x(k+1) = x(k+2)", r"read at k\+1"),
        ("x = x(k-a)", "for a whole n"),
        ("x = " + "1+" * 5000 + "1", "too long"),
        ("x = " + "-" * 5000 + "1", "too long"),
        ("x =", "empty"),
    ],
    ids=lambda text: text[:30],
)
def test_what_is_unsupported_is_named(text, message):
    with pytest.raises(tp.TropolisError, match=message):
        tp.System.from_equations(text, parameters={"a": 1})


def test_any_text_gives_a_system_or_our_own_error():
    random, made = np.random.default_rng(0), 0
    atoms = ["x(k-1)", "y[k-2]", "a", "lambda", "0", "2", "inf", "1e308", "u"]
    noise = [*"()[],;=+-*/^\n\\#'\0.:µ⊗", "min(", "max()", "k", "x", "9" * 400, "1if", "True", "1j"]

    def expression(depth):
        if not depth:
            return random.choice(atoms)
        shape = random.choice(
            ["({} + {})", "{} - {}", "{}*{}", "{}/{}", "min({}, {})", "max({}, {})"]
        )
        return shape.format(*(expression(random.integers(depth)) for _ in range(2)))

    for _ in range(2000):
        text = f"x(k) = {expression(3)}\ny = {expression(2)}"
        for at in random.integers(len(text), size=random.integers(3)):
            text = text[:at] + noise[random.integers(len(noise))] + text[at + random.integers(2) :]
        try:
            tp.System.from_equations(
                text, inputs={"u": "minplus"}, parameters={"a": 0, "lambda": 2}
            )
            made += 1
        except tp.TropolisError:
            pass
    assert 100 < made < 1900
