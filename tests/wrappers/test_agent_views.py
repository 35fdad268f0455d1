"""The views for learning: controllers' actions mapped back, and the two faces."""

import shlex
import sys
import tomllib
import warnings

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.utils.conversions import parallel_to_aec
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv

import ranenv
from helpers import ROOT, episode, fitted
from ranenv import RanEnv, SettingsError
from ranenv.tasks import TASKS
from ranenv.wrappers import ForLearning, parallel_env, shared_policy_env
from ranenv.wrappers.multi_agent import MultiAgentEnv

every_task = pytest.mark.parametrize("task", TASKS)
SMALL = {"num_aps": 3, "num_users": 6, "horizon": 4}


def small(task, **settings):
    fewer = {"subbands": 2} if task in ("Multicell", "SectorPower") else {}
    return RanEnv(task, **fitted(task, **{**SMALL, **fewer, **settings}))


def random_actions(agents, seed=0):
    shape = agents.view.num_agents, agents.view.num_actions
    return np.random.default_rng(seed).uniform(-1, 1, shape)


@pytest.mark.parametrize(
    ("task", "name", "settings", "share"),
    [
        ("CompPower", "proximal-comp", {}, 0.99),
        ("Uplink", "dra", {"num_aps": 7, "num_users": 40}, 0.999),
        ("Beamforming", "wmmse", {}, 0.97),
        ("Beamforming", "zero-forcing", {}, 0.95),
        ("Beamforming", "mrt", {}, 0.99),
        ("Multicell", "pattern-pursuit", {}, 0.85),
        ("Links", "random", {"scenario": "cells-50x4"}, 0.9999),
        ("SectorPower", "virtual-vsa", {"num_aps": 3, "num_users": 20}, 0.999),
    ],
)
def test_a_controllers_action_keeps_its_worth_through_the_views(task, name, settings, share):
    env = RanEnv(task, **settings)
    flat, agents = ForLearning(env), MultiAgentEnv(env, "shared")
    controller = ranenv.make_controller(name, env)
    worth = np.zeros(3)
    for seed in range(4):
        obs, _ = env.reset(seed=seed)
        controller.reset(seed)
        action = controller.act(obs)
        rates = [env.step(action)[4]["rate"]]
        flat.reset(seed=seed)
        assert flat.action_space.contains(flat.view_action(action))
        rates.append(flat.step(flat.view_action(action))[4]["rate"])
        agents.reset(seed)
        rates.append(agents.step(agents.view_action(action))[3]["rate"])
        worth += np.array(rates) @ obs["weight"]
    assert (worth[1:] > share * worth[0]).all()


@every_task
def test_equal_power_maps_back_exactly(task):
    env = ForLearning(small(task))
    env.reset(seed=0)
    for _, action, _, info in episode(small(task), "equal-power", 0, 3):
        assert_allclose(env.step(env.view_action(action))[4]["rate"], info["rate"], rtol=1e-4)


def test_only_a_well_formed_action_maps_back():
    env = ForLearning(small("Multicell"))
    env.reset(seed=0)
    with pytest.raises(ValueError, match="should be a dict"):
        env.view_action(np.zeros(3))
    with pytest.raises(ValueError, match="power: should have shape"):
        env.view_action({**env.unwrapped.action_space.sample(), "power": [1.0]})


@every_task
def test_the_agents_zero_action_is_equal_power(task):
    agents, env = MultiAgentEnv(small(task), "shared"), small(task)
    agents.reset(0)
    obs, _ = env.reset(seed=0)
    for _ in range(3):
        action = ranenv.make_controller("equal-power", env).act(obs)
        if task == "SectorPower":
            action["scheduler"] = "strict"
        obs, reward, *_ = env.step(action)
        assert_allclose(agents.step(0 * random_actions(agents))[1], reward, rtol=1e-5)


@every_task
def test_an_agents_spaces_do_not_depend_on_the_network(task):
    one, other = (
        parallel_env(small(task)),
        parallel_env(task, **fitted(task, num_aps=12, num_users=31)),
    )
    assert len(one.possible_agents) < len(other.possible_agents)
    first, last = one.possible_agents[0], other.possible_agents[-1]
    assert one.observation_space(first) == other.observation_space(last)
    assert one.action_space(first) == other.action_space(last)


@every_task
@pytest.mark.parametrize(
    "corner",
    [
        {"num_users": 1},
        {"num_aps": 1},
        {"weights": [0] * 6},
        {"power_dbm": 150},
        {"power_dbm": -150},
    ],
)
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_features_and_local_rewards_stay_finite(task, corner, version):
    agents = MultiAgentEnv(small(task, **corner), "local", view_version=version)
    agents.reset(0)
    for seed in range(3):
        features, rewards, _, _ = agents.step(3 * random_actions(agents, seed))
        assert np.abs(features).max() <= 5
        assert np.isfinite(rewards).all()


@every_task
@pytest.mark.parametrize("reward", ["local", "shared"])
@pytest.mark.filterwarnings("error")
def test_pettingzoos_checkers_pass(task, reward):
    def make():
        return parallel_env(small(task), reward)

    parallel_api_test(make(), num_cycles=10)
    parallel_seed_test(make, num_cycles=10)
    api_test(parallel_to_aec(make()), num_cycles=10)


def test_the_parallel_environment_names_a_bad_action_and_stays_as_it_was():
    env, twin = parallel_env("uplink", **SMALL), parallel_env("ranenv/Uplink-v0", **SMALL)
    with pytest.raises(gym.error.ResetNeeded):
        env.step({})
    assert_equal(env.reset(seed=1), twin.reset(seed=1))
    good = {agent: [0.3] for agent in env.agents}
    for bad, message in [
        ({**good, "user_2": [np.nan]}, r"user_2\[0\]: is NaN"),
        ({**good, "user_9": [0]}, "'user_9' is no agent"),
        ({"user_0": [0]}, "'user_1' is missing"),
        ([0] * 6, "should be a dict"),
    ]:
        with pytest.raises(ValueError, match=message):
            env.step(bad)
    assert_equal(env.step(good), twin.step(good))
    assert env.state_space.contains(env.state())


def test_the_vector_members_are_the_agents_of_seeded_copies():
    vector = shared_policy_env("comppower", copies=2, **SMALL)
    vector.seed(7)
    single = parallel_env("comppower", **SMALL)
    assert_equal(vector.reset()[18:], list(single.reset(seed=8)[0].values()))
    for step in range(4):
        actions = np.random.default_rng(step).uniform(-1, 1, (36, 1))
        features, rewards, ends, infos = vector.step(actions)
        expected = single.step(dict(zip(single.agents, actions[18:], strict=True)))
        assert_allclose(rewards[18:], list(expected[1].values()), rtol=1e-6)
        assert_equal(ends, step == 3)
    assert_equal([info["terminal_observation"] for info in infos[18:]], list(expected[0].values()))
    assert all(info["TimeLimit.truncated"] for info in infos)
    assert_equal(features[18:], list(single.reset()[0].values()))


def test_unseeded_copies_of_an_environment_that_was_used_play_different_episodes():
    (env := small("CompPower")).reset(seed=0)
    first, second = np.split(shared_policy_env(env, copies=2).reset(), 2)
    assert not np.allclose(first, second)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: parallel_env("uplink", reward="locl"), "did you mean 'local'"),
        (lambda: parallel_env("uplink", num_user=3), "did you mean 'num_users'"),
        (lambda: parallel_env(small("Uplink"), num_users=3), "only beside an environment's id"),
        (lambda: parallel_env(ForLearning(small("Uplink"))), "own Dict observation"),
        (lambda: shared_policy_env("uplink", copies=0), "copies: should be"),
        (lambda: shared_policy_env("uplink", view_version=3), "view_version: .* 2"),
        (lambda: ForLearning(small("Uplink"), levels=1), "levels: .* 2"),
        (lambda: parallel_env("uplink", levels=2.5), "levels: "),
        (lambda: ranenv.wrappers.vec_env("uplink", flat=False, levels=3), "need flat=True"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(SettingsError, match=message):
        make()


@pytest.mark.filterwarnings("error")
def test_local_rewards_that_would_take_minutes_get_a_warning():
    city = RanEnv("Beamforming", num_aps=1280, num_users=1280)
    MultiAgentEnv(city, "shared")
    with pytest.warns(UserWarning, match="use 'shared', or train on a smaller"):
        MultiAgentEnv(city, "local")


def test_a_missing_extra_is_named_with_a_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    monkeypatch.delitem(sys.modules, "ranenv.wrappers.parallel", raising=False)
    with pytest.raises(SettingsError, match=r"needs pettingzoo.*ranenv\[rl\]") as caught:
        parallel_env("uplink")
    assert isinstance(caught.value, ModuleNotFoundError)
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    command = [sys.executable, "-m", "pip", "install", *declared["optional-dependencies"]["rl"]]
    assert shlex.split(str(caught.value).partition("Run: ")[2]) == command


@every_task
def test_evaluate_policy_takes_the_shipped_agent(task):
    if "learned" not in ranenv.list_controllers(task):
        pytest.skip("no agent is shipped for this task")
    env = small(task)
    agent, vector = ranenv.make_controller("learned", env), DummyVecEnv([lambda: small(task)])
    vector.seed(0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Monitor")
        total, _ = evaluate_policy(agent, vector, n_eval_episodes=1)
    assert_allclose(total, ranenv.evaluate(env, agent, [0]).rewards.sum(), rtol=1e-5)
