import jax
import jax.numpy as jnp
import numpy as np
import pytest

import tropolis as tp

TOWN = tp.grid(2, 2, 3, control="fixed", green=4)


@pytest.fixture(scope="module")
def whole():
    return tp.simulate(TOWN, 25, density=0.4)


def test_recording_less_changes_nothing_else(whole):
    sparse = tp.simulate(TOWN, 25, density=0.4, every=10)
    assert list(sparse.ticks) == [0, 10, 20, 25]
    assert np.array_equal(sparse.counters, whole.counters[sparse.ticks])
    assert np.array_equal(
        tp.simulate(TOWN, 25, density=0.4, every="end").occupancy, whole.occupancy[-1:]
    )
    name = whole.counter_names[5]
    chosen = tp.simulate(TOWN, 25, density=0.4, record=[name])
    assert np.array_equal(chosen[name], whole.counters[:, 5])
    with pytest.raises(tp.TropolisError, match="did not record the counters"):
        _ = chosen.counters
    assert tp.simulate(TOWN, 1, record="all").to_pandas().shape == (2, len(TOWN.signals()))


def test_a_run_continues_as_often_as_asked(whole):
    first = tp.simulate(TOWN, 11, density=0.4, every="end")
    for _ in range(2):
        rest = tp.simulate(TOWN, 14, start=first)
        assert np.array_equal(rest.counters, whole.counters[11:])
        assert np.array_equal(rest.ticks, whole.ticks[11:])
    with pytest.raises(tp.TropolisError, match="not of this block"):
        tp.simulate(tp.ring(3), 1, start=first)


def test_chunks_do_not_show(whole, monkeypatch):
    monkeypatch.setattr("tropolis.engine.recorder._CHUNK_READS", 1000)
    for every in (1, 7):
        run = tp.simulate(TOWN, 25, density=0.4, every=every)
        assert np.array_equal(run.counters, whole.counters[run.ticks])


def test_inputs_and_initial_histories():
    system = tp.System.from_equations("x = x(k-2) + u", inputs={"u": "standard"})
    run = tp.simulate(system, 4, inputs={"u": lambda ticks: 10 * ticks}, initial={"x": [1, 2]})
    assert list(run["x"]) == [2, 11, 22, 41, 62]
    assert list(tp.simulate(system, 2, inputs={"u": lambda ticks: ticks}, start=run)["x"]) == [
        62,
        46,
        68,
    ]
    assert list(tp.simulate(system, 2, inputs={"u": 1}, initial={"x": 5})["x"]) == [5, 6, 6]
    with pytest.raises(tp.TropolisError, match="one for each of the 4 steps"):
        tp.simulate(system, 4, inputs={"u": [1, 2]})
    with pytest.raises(tp.TropolisError, match=r"Input 'u' .* holds NaN"):
        tp.simulate(system, 1, inputs={"u": np.nan})


def test_the_step_is_pure_under_jit_and_vmap(whole):
    model = tp.compile(TOWN)

    def counters(density):
        return model.scan(model.start(), model.bind(density=density), 25)[1]

    with jax.enable_x64(True):
        found = jax.jit(jax.vmap(counters))(jnp.array([0.1, 0.4]))
        stepped = jax.jit(model.step)(model.start(), model.bind(density=0.4))
        np.testing.assert_allclose(model.counters(stepped), whole.counters[1], atol=1e-14)
    np.testing.assert_allclose(found[1], whole.counters[1:], atol=1e-13)
    assert counters(0.4).dtype == jnp.float32


def test_gradients_are_the_slopes_of_the_diagram():
    model = tp.compile(tp.ring(10))

    def flow(density):
        return model.scan(model.start(), model.bind(density=density), 20)[1][-1].mean() / 20

    np.testing.assert_allclose(jax.vmap(jax.grad(flow))(jnp.array([0.2, 0.8])), [1, -1], rtol=1e-5)


def test_gradients_reach_parameters_and_inputs():
    system = tp.System.from_equations(
        "x = a*x(k-1) + u", inputs={"u": "standard"}, outputs=["x"], parameters={"a": 1}
    )
    model = tp.compile(system)

    def last(a, u):
        return model.outputs(model.scan(model.start(), model.bind(parameters={"a": a}), 3, u)[0])[
            "x"
        ]

    by_a, by_u = jax.grad(last, (0, 1))(2.0, jnp.ones((3, 1)))
    assert (by_a, by_u.ravel().tolist()) == (2 * 2 + 1, [4, 2, 1])
