"""The native vector environment, against Gymnasium's and SB3's loops over single ones."""

import multiprocessing
import pickle
import threading

import gymnasium as gym
import numba
import numpy as np
import pytest
from numpy.testing import assert_equal
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv

import ranenv
from helpers import COMP_POWER, MULTICELL
from ranenv.envs.vector import VectorEnv

ENVS = sorted(env_id for env_id in gym.registry if env_id.startswith("ranenv/"))
SETTINGS = {"scenario": "tiny", "horizon": 3, "speed_kmh": 100, "epoch_s": 0.5, "utility": "delay"}
SETTINGS |= {"buffer_packets": 5, "hot_spots": 1, "traffic_drift_db": 3}


def unmasked(info):
    """Only the entries that the masks declare."""
    return {
        key: unmasked(value) if isinstance(value, dict) else list(value[info[f"_{key}"]])
        for key, value in info.items()
        if not key.startswith("_")
    }


@pytest.mark.parametrize("env_id", ENVS)
@pytest.mark.parametrize("mode", list(gym.vector.AutoresetMode))
@pytest.mark.parametrize("threads", [1, 2])
def test_members_have_the_episodes_of_single_environments(env_id, mode, threads):
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, threads=threads, **SETTINGS)
    assert native.threads == threads
    loop = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **SETTINGS)
    assert isinstance(native, VectorEnv) and native.metadata["autoreset_mode"] is mode
    assert (native.observation_space, native.action_space) == (
        loop.observation_space,
        loop.action_space,
    )

    def both(call):
        *ours, our_info = call(native)
        *theirs, their_info = call(loop)
        assert_equal(ours, theirs)
        assert ours[0] in native.observation_space
        assert_equal(unmasked(our_info), unmasked(their_info))
        return ours

    both(lambda env: env.reset(seed=5))
    native.action_space.seed(0)
    for step in range(11):
        actions = native.action_space.sample()
        truncated = both(lambda env, actions=actions: env.step(actions))[3]
        if step == 0:  # puts one member out of step with the others
            both(lambda env: env.reset(options={"reset_mask": np.array([False, True, False])}))
        if mode is gym.vector.AutoresetMode.DISABLED and truncated.any():
            with pytest.raises(gym.error.ResetNeeded):
                native.step(actions)
            both(lambda env, mask=truncated: env.reset(options={"reset_mask": mask}))


def test_bad_input_is_named_and_changes_nothing():
    env, undisturbed = (gym.make_vec(MULTICELL, 2, threads=threads) for threads in (2, 1))
    actions = env.action_space.sample()
    with pytest.raises(gym.error.ResetNeeded):
        env.step(actions)
    for each in (env, undisturbed):
        each.reset(seed=[4, 9])
    for change, message in (
        ({"pairing": actions["pairing"] + [[[0]], [[99]]]}, r"member 1: pairing\[0, 0\]"),
        ({"power": actions["power"][0]}, "power: should have one entry for each of 2"),
        ({"spectrum": 1}, "spectrum: should have one entry"),
    ):
        with pytest.raises(ValueError, match=message):
            env.step({**actions, **change})
    with pytest.raises(ValueError, match="seed: has 3 entries"):
        env.reset(seed=[1, 2, 3])
    assert_equal(env.step(actions), undisturbed.step(actions))
    for settings, message in (
        ({"num_envs": 0}, "num_envs"),
        ({"threads": 0}, "threads"),
        ({"autoreset_mode": "x"}, "NextStep"),
    ):
        with pytest.raises(ranenv.SettingsError, match=message):
            gym.make_vec(COMP_POWER, **settings)


@pytest.mark.parametrize(
    ("task", "scenario", "members", "cores", "threads"),
    [
        ("Multicell", "tiny", 4, 4, 1),
        ("Multicell", "dense-128", 8, 4, 4),
        ("Multicell", "dense-128", 8, 1, 1),
        ("Multicell", "dense-128", 1, 4, 1),
        ("SectorPower", "sectors-21", 2, 4, 2),
        ("SectorPower", "tiny", 256, 4, 1),
    ],
)
def test_threads_follow_the_cores_and_work(monkeypatch, task, scenario, members, cores, threads):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", cores)
    monkeypatch.setattr("ranenv.envs.shards.usable_cores", lambda: 64)
    assert gym.make_vec(f"ranenv/{task}-v0", members, scenario=scenario).threads == threads


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_threads_survive_a_copy_and_a_fork_and_end_with_close():
    before = set(threading.enumerate())
    env = gym.make_vec(COMP_POWER, 3, scenario="tiny", threads=3)
    env.reset(seed=0)
    actions = env.action_space.sample()
    env.step(actions)
    started = set(threading.enumerate()) - before
    twin = pickle.loads(pickle.dumps(env))
    context = multiprocessing.get_context("fork")
    queue = context.Queue()
    child = context.Process(target=lambda: queue.put(env.step(actions)), daemon=True)
    child.start()
    expected = env.step(actions)
    assert_equal(queue.get(timeout=120), expected)
    assert_equal(twin.step(actions), expected)
    env.close()
    assert started and not any(thread.is_alive() for thread in started)


@pytest.mark.parametrize("env_id", ENVS)
def test_the_sb3_vec_env_equals_a_loop_over_wrapped_environments(env_id):
    native = ranenv.wrappers.vec_env(env_id, 2, **SETTINGS)
    loop = DummyVecEnv([lambda: ranenv.wrappers.ForLearning(gym.make(env_id, **SETTINGS))] * 2)
    for env in (native, loop):
        env.seed(3)
    assert_equal(native.reset(), loop.reset())
    rng = np.random.default_rng(0)
    for step in range(7):
        actions = rng.uniform(-1.2, 1.2, (2, *native.action_space.shape))
        (*ours, infos), (*theirs, their_infos) = native.step(actions), loop.step(actions)
        assert_equal(ours, theirs)
        for info, expected in zip(infos, their_infos, strict=True):
            assert info.pop("episode", {"l": 0})["l"] == 3 * (step % 3 == 2)
            assert_equal({"TimeLimit.truncated": False} | info, expected)


@pytest.mark.parametrize("env_id", ENVS)
@pytest.mark.filterwarnings("ignore:Evaluation environment is not wrapped")
def test_evaluate_policy_takes_a_controller(env_id):
    env = gym.make(env_id, scenario="tiny", horizon=4)
    policy = ranenv.make_controller("equal-power", env)
    native = ranenv.wrappers.vec_env(env_id, 2, flat=False, scenario="tiny", horizon=4)
    native.seed(0)
    returns, _ = evaluate_policy(policy, native, 2, return_episode_rewards=True)
    assert returns == pytest.approx(ranenv.evaluate(env, policy, 2).rewards.sum(axis=1), rel=1e-6)


@pytest.mark.parametrize("env_id", ENVS)
def test_a_controller_plays_all_members_through_predict(env_id):
    envs, env = (make(env_id, scenario="tiny", horizon=1) for make in (gym.make_vec, gym.make))
    policy = ranenv.make_controller("equal-power", envs)
    rewards = envs.step(policy.predict(envs.reset(seed=0)[0])[0])[1]
    assert_equal(rewards, ranenv.evaluate(env, policy, 1).rewards[0])


def test_ppo_trains_on_it_and_logs_episodes():
    env = ranenv.wrappers.vec_env(COMP_POWER, 4, scenario="tiny", horizon=5)
    model = PPO("MlpPolicy", env, n_steps=16, n_epochs=1, seed=0).learn(64)
    assert [episode["l"] for episode in model.ep_info_buffer] == [5] * 12
