"""The operators against their definitions, with the operands run by a plain loop."""

import numpy as np
import pytest
from support import loops, samples
from support.samples import PORTS

import tropolis as tp
from tropolis.minplus import MixedMatrix

STEPS = 10
NOTHING = {"standard": 0, "minplus": np.inf, "maxplus": -np.inf}
seeded = pytest.mark.parametrize("seed", range(6))


def outputs(block, inputs):
    return tp.simulate(block, STEPS, inputs=inputs).outputs


def plain(system, inputs):
    return loops.run_outputs(system, STEPS, inputs)


def added(a, b):
    return {**a, **b, **{p: loops.add(PORTS[p], a[p], b[p]) for p in a.keys() & b.keys()}}


@seeded
def test_series_is_composition_and_associative(seed):
    random = np.random.default_rng(seed)
    a, b, c = (samples.system(random) for _ in range(3))
    u = samples.signals(random, STEPS)
    np.testing.assert_equal(outputs(a @ b, u), plain(a, plain(b, u)))
    for block in [(a @ b) @ c, a @ (b @ c), tp.series(a, b, c)]:
        np.testing.assert_equal(outputs(block, u), plain(a, plain(b, plain(c, u))))


@seeded
def test_parallel_is_the_sum_and_associative(seed):
    random = np.random.default_rng(seed)
    a, b = samples.system(random), samples.system(random, outputs={"m": "minplus"})
    c = samples.system(random, {"other": "standard"}, {"s": "standard", "own": "minplus"})
    u = samples.signals(random, STEPS, [*PORTS, "other"])
    both = added(plain(a, u), plain(b, u))
    np.testing.assert_equal(outputs(a + b, {port: u[port] for port in PORTS}), both)
    for block in [(a + b) + c, a + (b + c), tp.parallel(c, b, a)]:
        np.testing.assert_equal(outputs(block, u), added(both, plain(c, u)))


@seeded
def test_feedback_solves_its_equation_across_kinds(seed):
    random = np.random.default_rng(seed)
    s, u = samples.system(random, instant=False), samples.signals(random, STEPS)
    y = outputs(s.feedback(), u)
    np.testing.assert_equal(y, plain(s, added(u, y)))
    y = outputs(s.feedback("m"), u)
    np.testing.assert_equal(y, plain(s, added(u, {"m": y["m"]})))
    y = outputs(s.feedback("s", close="inputs"), {"m": u["m"]})
    np.testing.assert_equal(y, plain(s, {"m": u["m"], "s": y["s"]}))
    np.testing.assert_equal(outputs(s.feedback("s", close=True), {"m": u["m"]}), {"m": y["m"]})


@seeded
def test_a_block_may_be_used_twice_and_wired_by_name(seed):
    random = np.random.default_rng(seed)
    a, u = samples.system(random), samples.signals(random, STEPS)
    left = a.rename(inputs={"m": "first"}, outputs={"s": None, "m": "result"})
    found = outputs(tp.series(left, a, connect={"m": "first"}), u)
    inner = plain(a, u)
    np.testing.assert_equal(
        found, {"result": plain(a, {**u, "m": inner["m"]})["m"], "s": inner["s"]}
    )


def blocks(rows):
    """A mixed matrix from rows of blocks, where a number stands for that many columns of ε."""
    values, kinds = [], []
    for row in rows:
        own = next(item.kinds for item in row if isinstance(item, MixedMatrix))
        zero = np.array([[NOTHING[kind]] for kind in own])
        values.append([zero.repeat(x, axis=1) if isinstance(x, int) else x.values for x in row])
        kinds += own
    return MixedMatrix(np.block(values), kinds)


def paper_form(random, states, ports):
    def sample(kinds, columns):
        return MixedMatrix(random.integers(1, 9, (len(kinds), columns)), kinds)

    a, b, c = sample(states, len(states)), sample(states, len(ports)), sample(ports, len(states))
    return tp.System.from_matrices(a, b, c, inputs=ports), a, b, c


@seeded
def test_the_papers_block_matrices(seed):
    random, ports = np.random.default_rng(seed), list(PORTS.values())
    s1, a1, b1, c1 = paper_form(random, random.choice(ports, 3).tolist(), ports)
    s2, a2, b2, c2 = paper_form(random, random.choice(ports, 4).tolist(), ports)
    found = (s1 + s2).matrices()
    assert list(found.lags) == [1]
    assert blocks([[a1, 4], [3, a2]]) == found.A
    assert (blocks([[b1], [b2]]), blocks([[c1, c2]])) == (found.B, found.C)
    found = (s1 @ s2).matrices()
    assert blocks([[a1, 4, b1], [3, a2, 2], [3, c2, 2]]) == found.A
    assert blocks([[a1, 2], [a1, b1]]).values[:3, 3:].tolist() == found.B.values[:3].tolist()
    assert np.array_equal(found.B.values[3:7], b2)
    assert blocks([[c1, 4, 2]]) == found.C


@pytest.mark.parametrize("kind", samples.KINDS)
def test_the_papers_feedback_matrices_hold_within_one_kind(kind):
    s, a, b, c = paper_form(np.random.default_rng(0), [kind] * 3, [kind] * 2)
    found = s.feedback().matrices()
    nothing = MixedMatrix(np.full((2, 2), NOTHING[kind]), kind)
    assert list(found.lags) == [1]
    assert blocks([[a, b], [c, 2]]) == found.A
    assert (blocks([[b], [nothing]]), blocks([[c, 2]])) == (found.B, found.C)


@seeded
def test_the_matrices_of_any_composite_reproduce_its_outputs(seed):
    random = np.random.default_rng(seed)
    a, b, c = (samples.system(random, instant=n > 0) for n in range(3))
    block = ((a @ b).feedback() + c) @ b
    u = {port: np.append(0, values) for port, values in samples.signals(random, STEPS - 1).items()}
    shown = block.matrices()
    size = len(shown.states)
    past = np.zeros((STEPS + 4, size + 2))  # negative indices are a past of zeros
    past[: STEPS + 1, size:] = np.column_stack([u[port] for port in shown.inputs])
    lags = {n: blocks([[m.A, m.B], [m.C, m.D]]) for n, m in shown.lags.items()}
    found = [np.zeros(2)]
    for k in range(1, STEPS + 1):
        for _ in range(size + 1):  # enough passes to settle the lag-0 terms
            row = MixedMatrix(shown.constant[:, None], lags[1].kinds)
            for lag, matrix in lags.items():
                row += matrix @ MixedMatrix(past[k - lag][:, None], "standard")
            past[k, :size] = row.values[:size, 0]
        found.append(row.values[size:, 0])
    np.testing.assert_equal(
        dict(zip(shown.outputs, np.transpose(found), strict=True)), outputs(block, u)
    )
