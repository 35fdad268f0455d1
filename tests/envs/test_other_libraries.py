"""Short runs with the real TorchRL, Minari and Stable-Baselines3."""

import json

import gymnasium as gym
import minari
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_allclose, assert_equal
from stable_baselines3 import PPO
from stable_baselines3.common.logger import configure
from tensordict.nn import TensorDictModule
from torchrl.envs import GymEnv, GymWrapper, check_env_specs

import ranenv
from helpers import COMP_POWER
from ranenv import wrappers
from ranenv.support.ids import BUILT_IN_TASKS

TINY = {"scenario": "tiny", "horizon": 3}
GAINS = np.random.default_rng(0).uniform(1, 100, (3, 4, 2))


@pytest.mark.parametrize("env_id", BUILT_IN_TASKS)
def test_torchrl_builds_every_id(env_id):
    env = GymEnv(env_id, **TINY)
    check_env_specs(env)
    assert env.rollout(10).batch_size == (3,)


def test_torchrl_skips_frames_itself():
    env = GymEnv(COMP_POWER, frame_skip=2, scenario="tiny", horizon=6)
    assert env.rollout(10).batch_size == (3,)


@pytest.mark.parametrize("mode", [AutoresetMode.SAME_STEP, AutoresetMode.DISABLED])
def test_torchrl_plays_the_native_vector_as_it_plays_gymnasiums(mode):
    rollouts = []
    for vector in (
        gym.make_vec(COMP_POWER, 2, autoreset_mode=mode, **TINY),
        gym.make_vec(COMP_POWER, 2, "sync", {"autoreset_mode": mode}, **TINY),
    ):
        env = GymWrapper(vector)
        env.set_seed(0)
        torch.manual_seed(0)
        rollouts.append(env.rollout(7, break_when_any_done=False))
    for key in ("gain", ("next", "gain"), ("next", "reward"), ("next", "truncated")):
        assert_equal(*(rollout[key].numpy() for rollout in rollouts))
    assert rollouts[0]["next", "truncated"].sum() == 4


def test_torchrl_is_told_of_a_mode_that_it_would_misread():
    with pytest.raises(RuntimeError, match="SAME_STEP or DISABLED"):
        GymWrapper(gym.make_vec(COMP_POWER, 2, **TINY))


def test_a_policy_is_trained_on_torchrls_rollouts_and_evaluated():
    settings = {"gains": [[100.0]], "gains_unit": "snr", "horizon": 8}
    vector = gym.make_vec(COMP_POWER, 8, autoreset_mode="SameStep", **settings)
    env = GymWrapper(vector)
    env.set_seed(0)
    torch.manual_seed(0)
    power = torch.nn.Parameter(torch.full((1, 1), 0.2))
    optimiser = torch.optim.Adam([power], 0.05)
    explore = TensorDictModule(
        lambda gain: (power + 0.05 * torch.randn_like(gain)).detach(), ["gain"], ["action"]
    )
    single = gym.make(COMP_POWER, **settings)
    before = ranenv.evaluate(single, lambda obs: power.detach().numpy(), 2).episode_rewards
    for _ in range(10):  # REINFORCE
        rollout = env.rollout(7, explore)
        reward = rollout["next", "reward"].flatten()
        log_density = -(rollout["action"] - power).square().flatten()
        optimiser.zero_grad()
        (-(reward - reward.mean()) * log_density).sum().backward()
        optimiser.step()
    after = ranenv.evaluate(single, lambda obs: power.detach().numpy(), 2).episode_rewards
    assert_allclose(after, np.log2(1 + 100 * power.item()), rtol=1e-4)
    assert after[0] > before[0] + 1


@pytest.mark.parametrize("limit", [2, 5, None])
def test_make_vec_takes_a_time_limit(limit):
    native = gym.make_vec(COMP_POWER, 2, max_episode_steps=limit, **TINY)
    loop = gym.make_vec(COMP_POWER, 2, "sync", max_episode_steps=limit, **TINY)
    assert_equal(native.reset(seed=0)[0], loop.reset(seed=0)[0])
    for _ in range(7):
        actions = native.action_space.sample()
        assert_equal(native.step(actions)[:4], loop.step(actions)[:4])
    with pytest.raises(ranenv.SettingsError, match="max_episode_steps: should be a whole"):
        gym.make_vec(COMP_POWER, 2, max_episode_steps=0)


@pytest.mark.parametrize("make", [wrappers.vec_env, wrappers.shared_policy_env])
def test_sb3_logs_the_episodes_rewards(make, tmp_path):
    model = PPO("MlpPolicy", make("comppower", **TINY), n_steps=4, batch_size=4, n_epochs=1, seed=0)
    model.set_logger(configure(str(tmp_path), ["json"]))
    model.learn(1)
    logged = json.loads((tmp_path / "progress.json").read_text().splitlines()[0])
    assert np.isfinite(logged["rollout/ep_rew_mean"]) and logged["rollout/ep_len_mean"] == 3


def scenario_file(folder):
    ranenv.Scenario.load("tiny").save(folder / "mine.toml")
    return folder / "mine.toml"


@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        (COMP_POWER, lambda _: {"scenario": ranenv.Scenario.load("tiny").replace(speed_kmh=50)}),
        (COMP_POWER, lambda _: {"gains": GAINS, "gains_unit": "snr", "weights": np.arange(1, 5)}),
        (COMP_POWER, lambda folder: {"scenario": scenario_file(folder), "horizon": np.int64(3)}),
        ("ranenv/Beamforming-v0", lambda _: {"gains": 1e-7j * GAINS[0]}),
    ],
)
def test_a_spec_goes_through_json_whatever_was_given(env_id, settings, tmp_path):
    given = settings(tmp_path)
    env = wrappers.DelayedChannel(gym.make(env_id, **given), steps=np.int64(1))
    text = env.spec.to_json()
    assert all(type(env.spec.kwargs[name]) is type(given[name]) for name in given)
    (tmp_path / "mine.toml").unlink(missing_ok=True)
    again = gym.make(EnvSpec.from_json(text))
    assert again.unwrapped.scenario == env.unwrapped.scenario
    assert_equal(again.reset(seed=0), env.reset(seed=0))


def test_a_plain_spec_is_stored_as_it_was_given():
    spec = gym.make(COMP_POWER, **TINY).spec
    assert EnvSpec.from_json(spec.to_json()) == spec
    assert json.loads(spec.to_json())["kwargs"] == {"task": "CompPower", **TINY}


def test_a_vectors_spec_goes_through_json():
    scenario = ranenv.Scenario.load("tiny")
    envs = gym.make_vec(COMP_POWER, 2, scenario=scenario, autoreset_mode=AutoresetMode.DISABLED)
    again = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert again.autoreset_mode is AutoresetMode.DISABLED
    assert_equal(again.reset(seed=0), envs.reset(seed=0))


@pytest.mark.filterwarnings("ignore:.* is set to None")
def test_minari_records_replays_and_teaches_a_policy(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    scenario = ranenv.Scenario.load("tiny").replace(horizon=4)
    flat = wrappers.ForLearning(gym.make(COMP_POWER, scenario=scenario, weights=np.arange(1, 7)))
    recorder = minari.DataCollector(flat, record_infos=True)
    teacher = ranenv.make_controller("proximal-comp", flat)
    for seed in range(3):
        options = {"speed_kmh": scenario.speed_kmh + 30 * seed, "minari_autoseed": False}
        recorder.reset(seed=seed, options=options)
        for _ in range(4):
            recorder.step(flat.view_action(teacher.act(flat.task_observation)))
    recorder.create_dataset("ranenv/tiny-v0")
    recorder.close()

    dataset = minari.load_dataset("ranenv/tiny-v0", download=False)
    env = dataset.recover_environment()
    stored_resets = dataset.storage.get_episode_metadata(range(3))
    for episode, reset in zip(dataset, stored_resets, strict=True):
        first, _ = env.reset(seed=int(reset["seed"]), options=reset["options"])
        assert_equal(first, episode.observations[0])
        assert_equal([env.step(action)[1] for action in episode.actions], episode.rewards)

    features = np.concatenate([episode.observations[:-1] for episode in dataset])
    actions = np.concatenate([episode.actions for episode in dataset])
    cloned = np.linalg.lstsq(features.astype(float), actions)[0]
    result = ranenv.evaluate(env, lambda obs: obs @ cloned, seeds=[0])
    assert_allclose(result.episode_rewards, dataset[0].rewards.mean(), rtol=1e-2)
