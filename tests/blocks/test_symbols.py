import math
from typing import NamedTuple

import numpy as np
import pytest

import tropolis as tp
from tropolis.authoring import Definition, Leaf
from tropolis.blocks.symbols import Numbered, Parameter, Symbol, k, maximum, minimum, ports
from tropolis.flatten.tabulate import table_of

x, y, z = map(Symbol, "xyz")
a, b = map(Parameter, "ab")


@pytest.mark.parametrize(
    "right",
    [
        "3 + 0.5 * y(k - 1) - z(k)",
        "a - (1 - b) * (y(k) - z(k - 2))",
        "y(k - 1) * (2 * a) - (a - b + a)",
        "minimum(y(k), a - b + z(k - 3))",
        "maximum(y(k - 1) - 2, z(k) + a)",
    ],
)
def test_a_row_equals_the_same_equation_read_from_text(right):
    text = "x(k) = " + right.replace("minimum", "min").replace("maximum", "max")
    inputs = {"y": "standard", "z": "standard"}
    system = tp.System.from_equations(text, inputs=inputs, parameters={"a": 1, "b": 2})
    assert x.equals(eval(right)) == system.rows[0]


def test_terms_keep_their_order_and_are_not_merged():
    row = x.equals(z(k) + y(k - 1) - z(k))
    assert [(t.signal, t.weight, t.lag) for t in row.terms] == [
        ("z", 1, 0),
        ("y", 1, 1),
        ("z", -1, 0),
    ]


def test_equal_rows_are_one_object():
    assert x.equals(a + y(k - 1)) is Symbol("x").equals(Symbol("y")(k - 1) + Parameter("a"))


def test_an_infinite_weight_leaves_no_nan_in_the_constant():
    assert x.equals(math.inf * y(k)).constant == 0


def test_numbered_names_fill_their_pattern():
    assert Numbered(Parameter, "share{}_{}")[0, 12].name == "share0_12"
    found = ports(Numbered(Symbol, "in{}.count"), "minplus", [2], Numbered(Symbol, "e{}"))
    assert found == [tp.Port(name="in2.count", kind="minplus", signal="e2")]


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda: y(k) * z(k), "cannot multiply the signals 'y' and 'z'"),
        (lambda: a * y(k) * b, "cannot multiply 'a' and 'b'"),
        (lambda: minimum(2 * y(k)), "one signal plus a number"),
        (lambda: maximum(y(k) + z(k)), "one signal plus a number"),
        (lambda: y(k) + minimum(z(k)), "a whole row"),
        (lambda: x.equals(y), r"as in y\(k\)"),
        (lambda: y(1), "at k or at k - n"),
        (lambda: x.follows(print, y(k) + 1), "cannot be a sum"),
    ],
)
def test_what_is_no_row_is_refused(write, words):
    with pytest.raises(tp.TropolisError, match=words):
        write()


class Purchase(NamedTuple):
    price: float
    amount: float


def bill(tick, rebate, purchases):
    return sum(item.price * item.amount for item in purchases) - rebate


class Shop(Leaf):
    @property
    def definition(self):
        rows = [
            x.equals(x(k - 1) + 1),
            y.follows(bill, 1, [Purchase(2, x(k)), Purchase(10, x(k - 1))]),
            z.follows(bill, x(k), [Purchase(3, 2 * x(k)), Purchase(5, 1)]),
        ]
        return Definition("shop", rows=rows, counters=[y, z])


def test_a_rule_receives_its_arguments_as_they_were_gathered():
    ticks = np.arange(1, 5)
    expected = [2 * ticks + 10 * (ticks - 1) - 1, 5 * ticks + 5]
    np.testing.assert_allclose(tp.simulate(Shop(), 4).counters[1:].T, expected)


def test_rules_of_one_shape_share_their_function_between_definitions():
    assert len({*table_of(Shop() + Shop()).functions, *table_of(Shop()).functions}) == 1


def leaf_of(*rows, parameters=(), given=None):
    definition = Definition("mine", rows=rows, parameters=parameters, counters=[rows[0].name])
    members = {"definition": property(lambda _: definition), "__module__": __name__}
    return type("Mine", (Leaf,), members | {"given_values": property(lambda _: given or {})})()


def test_a_rule_may_depend_on_the_tick_alone():
    opens = Symbol("x").follows(lambda tick: 1.0 * (tick > 2))
    assert tp.simulate(leaf_of(opens), 4)["x"].tolist() == [0, 0, 0, 1, 1]


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda x, p: x.equals(2 * x), r"as in x\(k\)"),
        (lambda x, p: x.equals(x(k - 1) - x), r"as in x\(k\)"),
        (lambda x, p: x.equals(x(k + 1)), "cannot read ahead"),
        (lambda x, p: x.equals(minimum(x(k - 1)) + 1), "a whole row"),
        (lambda x, p: x.equals(x(k - 1) / 2 + p), "no number for its parameter 'p'"),
    ],
)
def test_a_newcomers_mistake_is_named(write, message):
    p = Parameter("p")
    with pytest.raises(tp.TropolisError, match=message):
        tp.simulate(leaf_of(write(Symbol("x"), p), parameters=[p], given={"p": None}), 1)
