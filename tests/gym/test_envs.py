"""The environments for learning, against Gymnasium's checker and against plain runs."""

import copy
import pickle
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support.signals import mill, one_way_street

import tropolis as tp

MILL = mill(tp.FixedTime(), 0.2, 0.1)
STREET = one_way_street([6], tick=1)
METERED = STREET.with_meter("gate", ["main0"]).with_sensor("middle", ["main1"])


def episode(env, actions, seed=0):
    """The observations, the rewards and the last dict."""
    env.reset(seed=seed)
    observations, rewards, _, _, infos = zip(*map(env.step, actions), strict=True)
    return np.array(observations), np.array(rewards), infos[-1]


@pytest.mark.filterwarnings("ignore:.*Box (action|observation) space")
@pytest.mark.parametrize(
    ("town", "options"),
    [
        (MILL, {}),
        (METERED, {}),
        (METERED, {"signals": []}),
        (tp.figure_eight(3, 5, control="pressure"), {"density": 0.3}),
    ],
)
def test_it_passes_gymnasiums_checker(town, options):
    env = tp.gym.Env(town, steps=60, **options)
    check_env(env, skip_render_check=True)
    observations, *_ = episode(env, [env.action_space.sample() for _ in range(6)])
    assert all(map(env.observation_space.contains, observations))


@pytest.mark.parametrize("engine", ["native", "scan"])
def test_an_episode_is_a_run_with_the_actions_as_inputs(engine):
    actions = np.random.default_rng(0).integers(0, 2, 30)
    env = tp.gym.Env(MILL, steps=300, variation=0, reward="queue", engine=engine)
    _, rewards, info = episode(env, actions)

    plant = mill(tp.External(), 0.2, 0.1).with_sensor("queue", ["in0", "in1"], measure="queue")
    run = tp.simulate(plant, 300, inputs={"mill/phase": actions.repeat(10)})
    assert info["total_travel_time"] == pytest.approx(run.report().total_travel_time, rel=1e-4)
    assert rewards == pytest.approx(-run["queue"][10::10], abs=1e-3)
    assert rewards.min() < -3


def test_the_usual_observation_and_reward_show_a_queue_that_grows_and_goes():
    env = tp.gym.Env(MILL, variation=0)
    observations, rewards, _ = episode(env, [0] * 8 + [1] * 3)
    phase, is_ready, density, queue, waiting = np.split(observations[7], [2, 3, 5, 7])
    assert waiting == pytest.approx(density / 2, abs=0.01)
    assert (phase.tolist(), is_ready.tolist()) == ([1, 0], [1])
    assert density == pytest.approx(np.array([0.2 * 8, 0.1 * 80]) / 16, abs=0.02)
    assert queue == pytest.approx(np.array([0, 0.1 * 72]) / 16, abs=0.02)
    # Those who wait have done so for half the time, on average.
    assert rewards[:8].sum() == pytest.approx(-7.2 * 72 / 2 / 100, rel=0.1)
    assert rewards[8] > 0


def test_copies_agree_on_both_engines_and_differ_from_each_other():
    actions = np.random.default_rng(0).integers(0, 2, (12, 35, 2))
    rates = np.random.default_rng(1).uniform(0, 900, (12, 35, 1))
    both = [{"phases": x, "meters": y} for x, y in zip(actions, rates, strict=True)]
    envs = [tp.gym.VectorEnv(METERED, 35, engine=engine) for engine in ("native", "scan")]
    native, scan = (episode(env, both, seed=3) for env in envs)
    assert native[0] == pytest.approx(scan[0], abs=1e-3)
    assert native[1] == pytest.approx(scan[1], abs=1e-3)
    assert envs[0].observation_space.contains(native[0][-1])
    assert len(set(native[2]["total_travel_time"])) == 35


def test_a_signal_keeps_a_clearance_that_is_longer_than_the_usual_yellow():
    env = tp.gym.Env(mill(tp.FixedTime(clearance=8), 0.2, 0.1), every=1)
    is_ready = episode(env, [0] * 5 + [1] * 20)[0][5:, 2]
    assert is_ready.argmax() + 1 == 8 + 5


def test_a_seed_decides_the_demand():
    env = tp.gym.Env(MILL)
    times = [episode(env, [0] * 5, seed)[2]["total_travel_time"] for seed in (1, 2, 1)]
    assert times[0] == times[2] != times[1]


def test_a_copy_or_a_pickle_is_an_equal_environment():
    env = tp.gym.Env(MILL, every=5, render_mode=None)
    expected = episode(env, [0, 1, 1])[0]
    for other in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert (episode(other, [0, 1, 1])[0] == expected).all()
    assert pickle.loads(pickle.dumps(env.pure)).signals == ["mill"]
    assert copy.deepcopy(tp.gym.VectorEnv(MILL, 3)).num_envs == 3


def test_episodes_end_on_time_and_a_vector_begins_again():
    env = tp.gym.Env(MILL, steps=20)
    env.reset()
    assert [env.step(0)[3] for _ in range(2)] == [False, True]
    with pytest.raises(tp.TropolisError, match="Call reset"):
        env.step(0)
    envs = tp.gym.VectorEnv(MILL, 2, steps=20)
    first, _ = envs.reset()
    steps = [envs.step([1, 0]) for _ in range(4)]
    assert [own[3].tolist() for own in steps] == [[False] * 2, [True] * 2, [False] * 2, [False] * 2]
    assert (steps[2][0] == first).all()


def test_each_signal_can_have_an_agent_and_functions_of_its_own():
    def cleared(view, before):
        return (view.left - before.left).sum()

    env = tp.gym.Env(
        STREET, variation=0, observe=lambda view: view.serves @ view.left, reward=cleared
    )
    observations, rewards, info = episode(env, [{"j0": 1, "j1": 0}] * 9)
    apart = env.pure.split(observations[-1])
    assert apart["j0"] == pytest.approx([0, 0.16 * (90 - 12)], abs=0.5)
    assert apart["j1"] == pytest.approx([0, 0])
    assert info["rewards"] == pytest.approx([1.6, 0], abs=1e-3)
    assert rewards[-1] == pytest.approx(1.6, abs=1e-3)


def test_an_observation_may_use_what_only_jax_can_work_out():
    def observe(view):
        return jnp.linalg.solve(2 * view.serves, view.waiting)

    plain = tp.gym.Env(MILL, observe=lambda view: view.waiting / 2)
    found, expected = (episode(x, [0] * 4)[0] for x in (tp.gym.Env(MILL, observe=observe), plain))
    assert found == pytest.approx(expected, rel=1e-5)
    assert expected[-1].all()


def test_pure_episodes_run_under_jit_and_vmap():
    env = tp.gym.PureEnv(MILL, steps=200, variation=0)

    def total_reward(period, key):
        def act(state, number):
            state, _, reward, _, _ = env.step(state, number // period % 2)
            return state, reward

        return jax.lax.scan(act, env.reset(key)[0], jnp.arange(env.length))[1].sum()

    found = jax.jit(jax.vmap(total_reward, (0, None)))(jnp.array([2, 7]), jax.random.key(0))
    plain = tp.gym.Env(MILL, steps=200, variation=0)
    expected = [episode(plain, np.arange(20) // period % 2)[1].sum() for period in (2, 7)]
    assert np.asarray(found) == pytest.approx(expected, abs=1e-3)


def test_a_junction_may_share_its_name_with_a_road():
    roads = [x.model_copy(update={"name": "mill"}) if x.name == "out0" else x for x in MILL.roads]
    town = tp.from_json(tp.to_json(MILL).replace('"out0"', '"mill"'))
    assert town.roads == tuple(roads)
    assert tp.gym.PureEnv(town).signals == ["mill"]
    with pytest.raises(tp.TropolisError, match=r"Several have that name.*mill\[1\]"):
        town["mill"]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ({"phases": [0, 2], "meters": [9]}, "Signal 'j1' has the phases 0 to 1, but .* for 2"),
        ({"phases": [0.5, 0], "meters": [9]}, "Signal 'j0'"),
        ({"phases": [np.nan, 0], "meters": [9]}, "Signal 'j0'"),
        ({"phases": [0, 0], "meters": [-1]}, "Meter 'gate'"),
        ({"phases": [0], "meters": [9]}, r"a phase for each of the signals \(j0, j1\)"),
        ([0, 0], r"a rate for each of \(gate\)"),
        ({"j0": [0, 1], "j1": 0, "meters": [9]}, "a phase for each"),
        ({"j0": 0, "meters": [9]}, "This one has"),
    ],
)
def test_an_action_outside_the_space_names_the_signal(action, message):
    env = tp.gym.Env(METERED)
    env.reset()
    with pytest.raises(tp.TropolisError, match=message):
        env.step(action)


@pytest.mark.parametrize(
    ("town", "options", "message"),
    [
        (tp.figure_eight(3, 5), {"density": 0.2}, "no signal and no meter"),
        (tp.figure_eight(3, 5, control="fixed"), {}, "Give a density"),
        (MILL, {"every": 2.5}, "whole number of ticks"),
        (MILL, {"signals": ["mil"]}, "mill"),
        (MILL, {"reward": "queues"}, "queue"),
        (MILL, {"observe": lambda view: view.serves}, "should return a vector"),
    ],
)
def test_what_cannot_be_an_environment(town, options, message):
    with pytest.raises(tp.TropolisError, match=message):
        tp.gym.Env(town, **options)


def test_only_the_pure_environment_does_without_gymnasium():
    code = "import sys; sys.modules['gymnasium'] = None; import tropolis as tp; "
    code += "print(tp.gym.PureEnv.__name__); tp.gym.Env"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == "PureEnv"
    assert "'gym' extra" in done.stderr
