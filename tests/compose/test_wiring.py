import functools
import operator
import pickle

import numpy as np
import pytest
from support import loops, samples

import tropolis as tp


def wire(name, kind="minplus", lag=0):
    right = f"min(u(k-{lag}))" if kind == "minplus" else f"u(k-{lag})"
    return tp.System.from_equations(
        f"y = {right}", inputs={"u": kind}, outputs={"u": "y"}, name=name
    )


def test_drive_builds_the_figure_eight_from_t_e_and_x():
    t = tp.Section()
    eight = tp.loop([t >> t >> t, tp.road(5)] >> (tp.Entry() >> tp.Exit()))
    a = samples.marking(np.random.default_rng(0), eight)
    assert np.array_equal(tp.simulate(eight, 25, marking=a).counters, loops.figure_eight(a, 4, 25))


def test_nesting_thousands_deep_needs_no_recursion():
    ring = tp.loop(functools.reduce(operator.rshift, [tp.Section(marking=0.25)] * 1500))
    assert np.array_equal(tp.simulate(ring, 4).counters, loops.ring(np.full(1500, 0.25), 4))
    assert tp.from_json(tp.to_json(ring)) == pickle.loads(pickle.dumps(ring)) == ring
    assert len(repr(ring)) < 200
    assert ring.signals()[-2] == "section[1499]/q"


def test_signals_have_readable_names_that_find_them_again():
    town = tp.Town(
        junctions=["a/b"], roads=[tp.Road(name="High St / A1", start="a/b", end="a/b", sections=2)]
    )
    run = tp.simulate(town, 3, density=0.25)
    assert run.counter_names == [
        "High St / A1/section[0]/q",
        "High St / A1/section[1]/q",
        "a/b/entry/e0",
    ]
    assert np.array_equal(np.transpose([run[name] for name in run.counter_names]), run.counters)


def test_a_cycle_is_checked_per_signal_and_listed():
    with pytest.raises(tp.TropolisError, match="cycle: b/y → a/y → b/y"):
        (wire("a") @ wire("b")).feedback(close=True)
    inner = tp.System.from_equations(
        "x = min(u); z = min(x(k-1)); y = min(z, x)", inputs={"u": "minplus"}, outputs={"u": "y"}
    )
    with pytest.raises(tp.TropolisError, match="system/x → system/y → a/y → b/y"):
        ((wire("b") @ wire("a")).rename({"u": "v"}) @ inner.rename({"u": "v"})).feedback()
    crossed = tp.System.from_equations(
        "p = 1 + p(k-1); q = 2*u", inputs={"u": "standard"}, outputs={"u": "p", "q": "q"}
    )
    assert list(tp.simulate(crossed.feedback(close=True), 3)["q"]) == [0, 2, 4, 6]


@pytest.mark.parametrize(
    ("compose", "message"),
    [
        (
            lambda: wire("a") @ wire("b", "standard"),
            r"'b' \(standard\) to input 'u' of 'a' \(minplus\)",
        ),
        (lambda: wire("a") + wire("b", "standard"), "'u' is standard in 'b' but minplus"),
        (lambda: tp.road(2) @ tp.Exit(), r"Cannot compose road @ exit: 'road' has inputs \("),
        (lambda: wire("a").feedback("v"), "'a' has no output 'v'"),
        (lambda: tp.Section().feedback(), "share no name"),
        (lambda: tp.Section().rename({"ot": "x"}), "no port 'ot'. Did you mean 'out'"),
        (lambda: tp.Section().rename({"in.offer": "out.count"}), "2 inputs named 'out.count'"),
        (
            lambda: tp.road(2) >> tp.junction(),
            r"ways out are \(out\) but the ways in are \(in0, in1\)",
        ),
        (lambda: tp.road(2) >> tp.Exit(), "needs an output 'out.entered0' on 'road'"),
        (lambda: [tp.road(2)] * 2 >> tp.junction(control=tp.Pressure()), "measured=True"),
        (lambda: tp.Section() + 1, "composes blocks, but was given an int"),
        (lambda: tp.Section() >> "text", "composes blocks"),
        (lambda: tp.simulate(tp.road(2), 5), r"'road' has unconnected inputs \(.*in.offer"),
        (lambda: tp.sweep(tp.road(2), [0.5]), "'road' has unconnected inputs"),
    ],
)
def test_errors_name_the_block_and_the_port(compose, message):
    with pytest.raises(tp.TropolisError, match=message):
        compose()


def test_an_exponential_composition_is_refused_before_it_is_flattened():
    block = wire("a", lag=1)
    for _ in range(50):
        block = block @ block
    with pytest.raises(tp.TropolisError, match=r"needs about [\d,.]+ GiB"):
        tp.simulate(block, 1, inputs={"u": 0})


def test_drive_leaves_the_users_port_names_alone():
    road = tp.Section() >> tp.Section().rename({"out": "link0"})
    assert set(road.ports.outputs) == {"in.count", "link0.offer"}
