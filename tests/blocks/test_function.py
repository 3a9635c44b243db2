"""`Function` against plain loops over the same equations, and against finite differences."""

import math
import pickle

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import tropolis as tp
from tropolis.authoring import Definition, Leaf, Parameter, Symbol, follow, k

RANDOM = np.random.default_rng(3)
WEIGHTS = {"w1": RANDOM.normal(size=(4, 3)), "w2": RANDOM.normal(size=(2, 4)), "leak": 0.5}


def network(state, inputs, parameters, tanh=jnp.tanh):
    hidden = tanh(parameters["w1"] @ inputs["u"] + parameters["leak"] * state["h"])
    return {"h": hidden}, {"y": parameters["w2"] @ hidden}


def neural(every=1):
    ports = {"inputs": {"u": 3}, "outputs": {"y": 2}}
    state = {"h": [0.1, 0.2, 0.3, 0.4]}
    return tp.Function(step=network, **ports, state=state, parameters=WEIGHTS, every=every)


def accumulate(state, inputs, parameters):
    total = state["total"] + parameters["gain"]
    return {"total": total}, {"y": total}


def counter(step=accumulate, **fields):
    return tp.Function(step=step, outputs="y", state={"total": 3}, parameters={"gain": 1}, **fields)


@pytest.mark.parametrize("every", [1, 4])
def test_a_recurrent_network_equals_a_plain_loop(every):
    given = np.random.default_rng(0).normal(size=(13, 3))
    run = tp.simulate(neural(every), 13, inputs=given)
    state = {"h": np.array([0.1, 0.2, 0.3, 0.4])}
    assert run["h[2]"][0] == 0.3
    for tick in range(1, 14):
        if (tick - 1) % every == 0:
            state, outputs = network(state, {"u": given[tick - 1]}, WEIGHTS, np.tanh)
        assert np.allclose([run["y[0]"][tick], run["y[1]"][tick]], outputs["y"])
        assert np.isclose(run["h[3]"][tick], state["h"][3])


def test_copies_of_a_block_keep_their_own_states_and_numbers():
    blocks = [counter(name=f"c{n}").varied("gain", n).rename({"y": f"y{n}"}) for n in range(3)]
    run = tp.simulate(tp.parallel(*blocks), 5, initial={"c1/total": 100})
    assert [run[f"y{n}"][-1] for n in range(3)] == [3, 105, 13]
    assert tp.simulate(run.block, 5, start=run)["y2"][-1] == 23


def test_gradients_pass_through_arrays_and_match_finite_differences():
    given = np.random.default_rng(1).normal(size=(9, 3))
    with jax.enable_x64(True):
        model = tp.compile(neural(every=2))

        @jax.jit
        def result(values):
            state, _ = model.scan(model.start(), model.bind(parameters=values), 9, given)
            return model.outputs(state)["y[1]"]

        slopes = jax.grad(result)(WEIGHTS)
        direction = {name: RANDOM.normal(size=np.shape(x)) for name, x in WEIGHTS.items()}
        ahead, behind = (
            result({name: x + step * direction[name] for name, x in WEIGHTS.items()})
            for step in (1e-6, -1e-6)
        )
        along = sum(np.vdot(slopes[name], direction[name]) for name in WEIGHTS)
        assert abs(along) > 0.01
        assert np.isclose(along, (ahead - behind) / 2e-6, rtol=1e-6)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_numbers_arrays_and_their_items_can_be_swept(dtype):
    def step(state, _, parameters):
        total = state["total"] + parameters["w"] @ jnp.array([1.0, 10.0])
        return {"total": total}, {"y": total}

    block = tp.Function(step=step, outputs="y", state={"total": 5}, parameters={"w": [1, 2]})
    cases = [{"w": [3, 4]}, {"w[1]": 0}, {}]
    found = tp.sweep(block, parameters=cases, steps=5000, dtype=dtype)
    assert np.allclose(found.flow, [43, 1, 21])
    with pytest.raises(tp.TropolisError, match=r"'w' must be of shape \(2,\), not one number"):
        tp.sweep(block, parameters={"w": [3, 4]}, steps=4)
    with pytest.raises(tp.TropolisError, match=r"'w' must be of shape \(2,\), not of shape \(3,\)"):
        tp.compile(block).bind(parameters={"w": np.ones(3)})


@pytest.mark.usefixtures("either_engine")
def test_new_values_neither_trace_nor_compile_again(compilations):
    calls = []

    def step(*arguments):
        calls.append(1)
        return accumulate(*arguments)

    block = counter(step)
    tp.sweep(block, parameters={"gain": [1, 2]}, steps=8)
    calls.clear()
    with compilations() as count:
        assert tp.sweep(block, parameters={"gain": [4, 7]}, steps=8).flow.tolist() == [4, 7]
    assert not calls
    assert not count()


def test_what_a_step_refers_to_is_fixed_when_the_block_is_made():
    table = {"level": 1.0}

    def step(state, *_):
        return state, {"y": table["level"]}

    before = tp.Function(step=step, outputs="y")
    table["level"] = 2.0
    after = tp.Function(step=step, outputs="y")
    assert [tp.simulate(block, 1)["y"][-1] for block in (before, after)] == [1, 2]
    assert before != after
    with pytest.raises(tp.TropolisError, match="Two controllers or functions are named 'step'"):
        tp.to_json(before + after)
    with pytest.raises(tp.TropolisError, match="has changed since the block was made"):
        cloudpickle.dumps(before.definition.rows[0].flat_function)


@pytest.mark.parametrize("wrap", [lambda function: function, jax.jit], ids=["plain", "jitted"])
@pytest.mark.parametrize("is_in_use", [False, True])
def test_a_numpy_array_serves_both_precisions_and_stays_its_owners(wrap, is_in_use):
    weights = np.array([1 / 3, 1 / 7])
    elsewhere = jax.jit(lambda x: x * weights)
    if is_in_use:
        elsewhere(1.0)
    weigh = wrap(lambda x: (x * weights).sum())
    block = tp.Function(
        step=lambda s, inputs, _: (s, {"y": weigh(inputs["u"])}), inputs="u", outputs="y"
    )
    weights[:] = 5
    assert abs(tp.simulate(block, 1, inputs={"u": 21})["y"][1] - 10) < 1e-12
    model = tp.compile(block)
    assert np.isclose(model.outputs(model.step(model.start(), model.bind(), [21]))["y"], 10)
    assert (jnp.ones(2) * weights).tolist() == [5, 5]


def test_random_numbers_work_in_both_precisions():
    def noisy(state, *_):
        key = jax.random.fold_in(jax.random.key(0), state["n"].astype(int))
        total = state["total"] + jax.random.uniform(key)
        return {"n": state["n"] + 1, "total": total}, {"y": total}

    block = tp.Function(step=noisy, outputs="y", state={"n": 0, "total": 0})
    for dtype in ("float64", "float32"):
        assert abs(tp.sweep(block, steps=4000, dtype=dtype).flow - 0.5) < 0.03


def test_ports_may_share_names_and_have_any_kind():
    doubled = tp.Function(
        step=lambda state, inputs, _: ({"u": inputs["u"]}, {"u": 2 * inputs["u"] + state["u"]}),
        inputs={"u": "minplus"},
        outputs={"u": "maxplus"},
        state={"u": 1},
    )
    assert doubled.ports == ({"u": "minplus"}, {"u": "maxplus"})
    assert tp.simulate(doubled, 2, inputs={"u": 3})["u"].tolist() == [0, 7, 9]


@pytest.mark.parametrize("wrap", [lambda function: function, jax.jit], ids=["plain", "jitted"])
def test_a_loop_may_pass_through_an_output_that_comes_from_the_state(wrap):
    @wrap
    def step(state, inputs, _):
        return {"x": inputs["u"] + 1}, {"late": state["x"], "now": inputs["u"]}

    block = tp.Function(step=step, inputs="u", outputs=["now", "late"], state={"x": 5}, name="f")
    run = tp.simulate(block.feedback({"late": "u"}, close=True), 3)
    assert run["now"][1:].tolist() == run["late"][1:].tolist() == [5, 6, 7]
    with pytest.raises(tp.TropolisError, match=r"f/now → f/now.*algebraic loop: 'f'.*a delay"):
        block.feedback({"now": "u"}, close=True)


def returning(found):
    return lambda state, inputs, parameters: found(state, inputs["u"])


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda state, inputs, _: (state, {"y": inputs["v"]}), r"looks for 'v'.*inputs \(u\)"),
        (lambda state, inputs: 0, r"is called as step\(state, inputs, parameters\)"),
        (returning(lambda state, u: {"y": u}), "must return two dicts"),
        (returning(lambda state, u: (state, u)), r"outputs as a dict of \(y\)"),
        (returning(lambda state, u: (state, {"yy": u})), "'yy' in its outputs.*Did you mean 'y'"),
        (returning(lambda state, u: ({}, {"y": u})), "no 'x' in its state"),
        (returning(lambda _, u: ({"x": u}, {"y": u})), r"'x'.*shape \(\), but declares \(2,\)"),
        (returning(lambda state, u: (state, {"y": state["x"]})), "declares one number"),
        (returning(lambda state, u: (state, {"y": "red"})), "as a str. Return real numbers"),
        (returning(lambda state, u: (state, {"y": u if u > 0 else 0})), "jnp.where"),
        (returning(lambda state, u: (state, {"y": np.exp(u)})), "jax.numpy in place of NumPy"),
        (returning(lambda state, u: (state, {"y": math.exp(u)})), "jax.numpy in place of NumPy"),
        (returning(lambda state, u: (state, {"y": state["x"] @ jnp.ones(3)})), "fails with Type"),
    ],
)
def test_a_faulty_step_is_reported_when_the_block_is_made(step, words):
    with pytest.raises(tp.TropolisError, match=f"The step of 'pi' .*{words}"):
        tp.Function(step=step, inputs="u", outputs="y", state={"x": [0, 0]}, name="pi")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"parameters": {"gain": math.nan}}, "'gain' holds NaN"),
        ({"parameters": {"gain": {"w": 1}}}, "'gain' is a dict"),
        ({"state": ["total"]}, "a value at tick 0"),
        ({"outputs": ["y", "y"]}, "2 ports named 'y'"),
        ({"outputs": {"y": "fuzzy"}}, "give shapes or kinds"),
        ({"every": 0.5}, "every should be a whole number"),
    ],
)
def test_faulty_fields_are_named(fields, words):
    with pytest.raises(tp.TropolisError, match=words):
        counter().model_copy(update=fields)


def test_a_nan_is_reported_with_the_block_that_gave_it():
    root = counter(lambda s, _, p: (s, {"y": jnp.sqrt(p["gain"])}), name="root")
    with pytest.warns(UserWarning, match="In 1 of 3 runs, 'root' gave NaN"):
        tp.sweep(root, parameters={"gain": [1, -1, 4]}, steps=4)
    with pytest.warns(UserWarning, match="'root' gave NaN"):
        tp.simulate(root.varied("gain", -1), 4, record=["total"])


def test_a_saved_block_names_its_step_and_holds_no_code():
    block = neural(every=3) + counter(name="clock")
    text = tp.to_json(block)
    assert "tanh" not in text
    with pytest.raises(tp.TropolisError, match=r"controllers={'network': function, 'clock': func"):
        tp.from_json(text)
    assert tp.from_json(text, controllers={"network": network, "clock": accumulate}) == block
    assert pickle.loads(pickle.dumps(block)) == block
    with pytest.raises(tp.TropolisError, match=r"named 'clock'. Rename one"):
        tp.to_json(block + neural().model_copy(update={"name": "clock"}))


def test_a_checkpoint_knows_a_step_by_what_it_works_out(tmp_path, monkeypatch):
    def with_helper(table):
        look_up = jax.jit(lambda total: jnp.asarray(table)[total.astype(int) % len(table)])
        return counter(lambda s, _, p: accumulate(s, _, {"gain": look_up(s["total"])}))

    def sweep(block):
        return tp.sweep(block, steps=8, checkpoint=tmp_path / "runs.db").flow

    table = np.ones(5000)
    assert sweep(with_helper(table)) == sweep(with_helper(table.copy())) == 1
    changed = table + (np.arange(5000) == 2500) * 1e-9
    with pytest.raises(tp.TropolisError, match="differs in its functions"):
        sweep(with_helper(changed))

    # Another JAX may word the same program anew, so there the results have to tell.
    monkeypatch.setattr("tropolis.sweeps.checkpoint._FUNCTIONS_NOW", "functions under another")
    with pytest.raises(tp.TropolisError, match="differs in its town"):
        sweep(with_helper(2 * table))
    with pytest.warns(UserWarning, match="came out the same"):
        assert sweep(with_helper(table)) == 1


def leaf_of(rows):
    class Own(Leaf):
        definition = property(lambda _: built)
        given_values = property(lambda _: {"a": 2.0})

    built = Definition("own", rows=rows, parameters=["a"], counters=["x"])
    return Own()


def test_a_checkpoint_notices_a_changed_class(tmp_path):
    x = Symbol("x")
    tp.sweep(leaf_of([x.equals(x(k - 1) + 1)]), steps=4, checkpoint=tmp_path / "runs.db")
    with pytest.raises(tp.TropolisError, match="differs in its functions"):
        tp.sweep(leaf_of([x.equals(x(k - 1) + 2)]), steps=4, checkpoint=tmp_path / "runs.db")


def test_any_leaf_may_have_a_rule_with_several_results():
    x, y = map(Symbol, "xy")
    both = np.array([x(k - 1), y(k - 1)])
    rows = follow(
        [x, y], lambda _, xy, a: (xy[1], a * xy.sum()), both, Parameter("a"), initial=[0, 1]
    )
    assert tp.simulate(leaf_of(rows), 4)["x"].tolist() == [0, 1, 2, 6, 16]
    with pytest.raises(tp.TropolisError, match="'y' of 'own' is out of place"):
        leaf_of(rows[::-1])
    with pytest.raises(tp.TropolisError, match="returns 1 numbers for 2 signals"):
        tp.simulate(leaf_of(follow([x, y], lambda _: 0.0)), 1)


def test_a_timetable_changes_after_its_ticks():
    plan = tp.Timetable(changes={3: -1, 0: 0.5})
    assert tp.simulate(plan, 5, exact=True)["y"][1:].tolist() == [0.5, 0.5, 0.5, -1, -1]
    assert tp.from_json(tp.to_json(plan)) == plan
    with pytest.raises(tp.TropolisError, match="needs a value for tick 0"):
        tp.Timetable(changes={3: 1})
