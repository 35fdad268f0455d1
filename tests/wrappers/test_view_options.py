"""Version 2 of the views, and discrete actions: what they show, and that models on them play."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from pettingzoo.test import parallel_api_test
from stable_baselines3 import DQN, PPO

import ranenv
from helpers import episode, fitted
from ranenv import RanEnv
from ranenv.tasks import TASKS
from ranenv.wrappers import ForLearning, parallel_env, shared_policy_env, vec_env
from ranenv.wrappers.multi_agent import MultiAgentEnv
from ranenv.wrappers.views.conditions import Conditions

every_task = pytest.mark.parametrize("task", TASKS)
ADDED = len(Conditions._fields)


def small(task, **settings):
    fewer = {"subbands": 2} if task in ("Multicell", "SectorPower") else {}
    return RanEnv(task, **fitted(task, num_aps=3, num_users=6, horizon=3, **fewer, **settings))


@every_task
def test_version_2_begins_each_row_with_version_1(task):
    old, new = (ForLearning(small(task), view_version=version) for version in (1, 2))
    rows = [env.reset(seed=0)[0].reshape(*env._view.grid, -1) for env in (old, new)]
    assert_equal(rows[1][..., :-ADDED], rows[0])
    assert new.action_space == old.action_space


def test_version_2_shows_each_subbands_past_the_queue_and_the_outer_loop():
    traffic = {"utility": "backlog", "arrivals_per_s": 300, "packet_bits": 1e4}
    env = RanEnv("Links", "cells-50x4", rate_model="link-adaptation", sinr_cap_db=None, **traffic)
    agents = MultiAgentEnv(env, "shared", view_version=2)
    for seed in (0, 1):  # the second episode must know nothing of the first
        first = agents.reset(seed)
        seen = [agents.task_observation]
        for _ in range(3):
            features = agents.step(np.zeros((200, 1)))[0]
            seen.insert(0, agents.task_observation)
    assert_equal(first[:, -ADDED], first[:, -ADDED + 2])
    obs, users = seen[0], np.arange(50)
    own, mean = (users, obs["serving"]), obs["mean_gain"].astype(float)
    blocks = [past["block_gain"].transpose(1, 2, 0).astype(float) for past in seen[:3]]
    mean_others = 1 + mean.sum(axis=1) - mean[own]
    expected = [np.log10(gain[own] / mean[own][:, None] + 1e-3) for gain in blocks]
    expected += [np.log10((1 + g.sum(axis=1) - g[own]) / mean_others[:, None]) for g in blocks]
    of_users = [obs["demand"] / obs["average_rate"], obs["backlog"], 100 * obs["head_age_s"]]
    of_users = [*np.log10(1 + np.array(of_users)), obs["outer_loop_db"] / 10]
    expected += [np.repeat(values[:, None], 4, axis=1) for values in of_users]
    expected = np.stack(expected, axis=-1) * (obs["backlog"] > 0)[:, None, None]
    assert expected.any(axis=(0, 1)).all()
    assert_allclose(features.reshape(50, 4, -1)[..., -ADDED:], expected.clip(-5, 5), atol=1e-5)


def test_multicells_flat_version_2_shows_every_block():
    env = ForLearning(small("Multicell", delay_profile="independent"), view_version=2)
    rows = env.reset(seed=0)[0].reshape(3, 6, -1)
    obs = env.task_observation
    user = obs["mean_gain"][:, 1].argmax()
    expected = np.log10(obs["block_gain"][:, user, 1] / obs["gain"][user, 1] + 1e-3)
    assert_allclose(rows[1, 0, 6:8], expected, atol=1e-5)


def test_multicells_agents_vote_on_the_widths():
    agents = MultiAgentEnv(small("Multicell"), "shared", view_version=2)
    agents.reset(0)
    action = np.zeros((2, 3, 7, 3))
    action[:, :, 1:, 0] = 0.2  # so that every AP has a winner
    action[0, ..., 2] = 0.5
    features, _, _, info = agents.step(action.reshape(-1, 3))
    assert_allclose(info["spectrum"], np.array([np.e, 1]) / (np.e + 1), rtol=1e-6)
    last_width = features.reshape(2, 21, -1)[:, :, 18]
    assert_allclose(
        np.abs(last_width - np.log(2 * info["spectrum"])[:, None]).min(axis=1), 0, atol=0.01
    )
    wanted = {**agents.env.action_space.sample(), "spectrum": np.array([0.6, 0.4])}
    wanted |= {"pairing": np.array([[0, 1, 2], [3, 4, 5]]), "power": np.ones((2, 3))}
    assert_allclose(agents.step(agents.view_action(wanted))[3]["spectrum"], [0.6, 0.4], rtol=1e-5)


@every_task
@pytest.mark.parametrize("name", ["flat", "per-agent"])
@pytest.mark.parametrize("levels", [2, 5, 10])
def test_levels_reach_equal_power_and_silence(task, name, levels):
    agents = MultiAgentEnv(small(task), "shared", name, levels=levels)
    continuous = MultiAgentEnv(small(task), "shared", name)
    view = agents.view
    for each in (agents, continuous):
        each.reset(0)
    zero = np.zeros((view.num_agents, view.num_actions))
    chosen = view.levels.nearest(zero)
    assert all(view.agent_spaces()[1].contains(action) for action in chosen)
    assert_equal(agents.step(chosen)[3]["rate"], continuous.step(zero)[3]["rate"])
    is_stepwise = (task, name) == ("SectorPower", "per-agent")  # its beams never go out
    assert agents.step(0 * chosen)[3]["power"].any() == is_stepwise


def test_an_agents_number_has_its_levels_as_digits():
    discrete, continuous = (parallel_env(small("Beamforming"), levels=n) for n in (5, None))
    assert discrete.action_space("user_0") == gym.spaces.Discrete(25)
    for env, action in [(discrete, 3 * 5 + 1), (continuous, [0.5, 0.25])]:
        env.reset(seed=0)
        env.step(dict.fromkeys(env.agents, action))
    assert_equal(discrete.info["rate"], continuous.info["rate"])
    parallel_api_test(discrete, num_cycles=5)


def test_a_controllers_action_maps_to_the_nearest_levels():
    env = ForLearning(small("Uplink"), levels=5)
    env.reset(seed=0)
    assert env.view_action(np.array([0, 0.07, 1, 1.3, 5, 16])).tolist() == [0, 1, 2, 2, 3, 4]


@pytest.mark.parametrize("wrong", [-1, 4, 0.5])
def test_a_number_that_is_no_level_is_named_and_changes_nothing(wrong):
    envs = [shared_policy_env(small("Uplink"), copies=1, levels=4) for _ in range(2)]
    for env in envs:
        env.seed(0)
        env.reset()
    with pytest.raises(ValueError, match=r"actions\[2\]: .* whole number from 0 to 3"):
        envs[0].step(np.array([0, 1, wrong, 3, 2, 1]))
    assert_equal(*(env.step(np.full(6, 2))[:2] for env in envs))


def test_a_spec_keeps_the_options():
    env = ForLearning(gym.make("ranenv/Uplink-v0", scenario="tiny"), view_version=2, levels=3)
    again = gym.make(env.spec)
    assert (again.observation_space, again.action_space) == (
        env.observation_space,
        env.action_space,
    )


@pytest.mark.parametrize(
    ("algo", "task", "is_flat", "options"),
    [
        (DQN, "Links", False, {"levels": 4}),
        (DQN, "Multicell", False, {"levels": 3, "view_version": 2}),
        (PPO, "Beamforming", False, {"levels": 4}),
        (PPO, "Multicell", False, {"view_version": 2}),
        (PPO, "Uplink", True, {"levels": 5, "view_version": 2}),
        (PPO, "Links", True, {"view_version": 2}),
    ],
)
def test_evaluate_and_an_export_play_a_model_as_its_view_does(
    algo, task, is_flat, options, tmp_path
):
    env = small(task)
    settings = {"scenario": env.scenario, **options}
    envs = (
        vec_env(task, **settings) if is_flat else shared_policy_env(task, "shared", 1, **settings)
    )
    model = algo(
        "MlpPolicy", envs, seed=0, **{"buffer_size": 1} if algo is DQN else {"n_steps": 64}
    )
    envs.seed(4)
    features, expected = envs.reset(), []
    for _ in range(3):
        features, rewards, *_ = envs.step(model.predict(features, deterministic=True)[0])
        expected.append(rewards[0])
    assert_allclose(ranenv.evaluate(env, model, [4]).rewards[0], expected, rtol=1e-6)
    ranenv.export_agent(model, env, tmp_path / "mine.npz")
    played = [reward for _, _, reward, _ in episode(env, str(tmp_path / "mine.npz"), 4, 3)]
    assert_allclose(played, expected, rtol=1e-4)
    agent = ranenv.make_controller(str(tmp_path / "mine.npz"), env)
    about = agent.agent.description
    assert {"view_version": about.view_version, "levels": about.levels}.items() >= options.items()
    agent.act(obs := env.reset(seed=0)[0])
    resumed = ranenv.make_controller(str(tmp_path / "mine.npz"), env)
    resumed.load_state_dict(agent.state_dict())
    assert_equal(resumed.act(obs), agent.act(obs))
