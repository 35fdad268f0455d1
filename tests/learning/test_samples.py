"""`sample_observations` against a loop over `reset`."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from ranenv import RanEnv, SettingsError, sample_observations
from ranenv.learning import samples
from ranenv.support.ids import BUILT_IN_TASKS
from ranenv.wrappers import AsGraph, DelayedChannel, ForLearning, NoisyChannel

SMALL = {"scenario": "arena", "num_aps": 3, "num_users": 5, "subbands": 2}
SEEDS = [7, 0, 2**40, 7, 3]
IMPAIRED = {"csi_error_share": 0.2, "csi_delay_steps": 1, "utility": "backlog"}


def row(data, index):
    if isinstance(data, dict):
        return {key: values[index] for key, values in data.items()}
    return data._make(values[index] for values in data) if isinstance(data, tuple) else data[index]


def assert_rows_are_resets(data, env, seeds):
    for index, seed in enumerate(seeds):
        assert data_equivalence(row(data, index), env.reset(seed=seed)[0], exact=True)


class AtRandomSpeed(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed, options={"speed_kmh": (seed or 0) % 5, "power_dbm": 20})


def with_positions(env):
    """Its function refers to the environment itself, and not to a copy."""
    return gym.wrappers.TransformObservation(env, lambda _: env.unwrapped.user_positions_m, None)


WRAPPERS = [
    lambda env: env,
    lambda env: ForLearning(DelayedChannel(NoisyChannel(env))),
    lambda env: gym.wrappers.NormalizeObservation(ForLearning(env)),
    lambda env: gym.wrappers.FrameStackObservation(env, 2),
    AsGraph,
    AtRandomSpeed,
    with_positions,
]


@pytest.mark.parametrize("env_id", BUILT_IN_TASKS)
def test_rows_are_resets_across_chunks(env_id, monkeypatch):
    monkeypatch.setattr(samples, "_MAX_CHUNK", 2)
    monkeypatch.delattr(samples, "borrowed")  # so that the slow way fails
    env = gym.make(env_id, num_aps=3, num_users=3, max_episode_steps=9)
    data = sample_observations(env, seeds=iter(SEEDS))
    assert len(data["active"]) == len(SEEDS)
    assert_rows_are_resets(data, env, SEEDS)


@pytest.mark.filterwarnings("ignore:utility")
def test_the_scenarios_impairments_count_and_a_past_resets_options_do_not():
    env = RanEnv("Multicell", **SMALL, **IMPAIRED, arrivals_per_s=10)
    env.reset(options={"power_dbm": 0})
    assert_rows_are_resets(sample_observations(env, 3), env, range(3))


@pytest.mark.parametrize("wrap", WRAPPERS)
def test_under_wrappers_rows_are_resets_and_the_episode_goes_on(wrap):
    env, twin, looped = (wrap(gym.make("ranenv/Multicell-v0", **SMALL)) for _ in range(3))
    action = env.action_space.sample()
    for each in (env, twin, looped):
        each.reset(seed=1)
        each.step(action)
    assert_rows_are_resets(sample_observations(env, SEEDS), looped, SEEDS)
    assert data_equivalence(env.step(action), twin.step(action), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


def test_a_failure_leaves_the_episode_as_it_was():
    plain = RanEnv("Multicell", **SMALL)
    env = gym.wrappers.TransformObservation(plain, lambda obs: obs["gain"][obs["gain"] > 50], None)
    env.reset(seed=1)
    twin, action = copy.deepcopy(plain), env.action_space.sample()
    with pytest.raises(SettingsError, match="differs from seed to seed"):
        sample_observations(env, 20)
    assert data_equivalence(plain.step(action), twin.step(action), exact=True)


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_picture_stays_that_of_the_episode():
    env = NoisyChannel(RanEnv("Multicell", render_mode="rgb_array", **SMALL))
    env.reset(seed=1)
    picture = env.render()
    sample_observations(env, SEEDS)
    assert (env.render() == picture).all()


def test_what_cannot_be_copied_is_named():
    env = NoisyChannel(RanEnv("Multicell", **SMALL))
    env.schedule = [np.zeros(1), (step for step in range(3))]
    with pytest.warns(UserWarning, match="NoisyChannel.schedule cannot be copied"):
        data = sample_observations(env, SEEDS)
    assert_rows_are_resets(data, env, SEEDS)


@pytest.mark.parametrize("wrap", WRAPPERS[:2])
@pytest.mark.parametrize(
    ("seeds", "message"),
    [
        (range(10**13), "10,000,000,000,000 observations need about .* GB of memory"),
        ([], "at least one"),
        ([1, 2.5], "whole number"),
        (range(-1, 2), "whole number"),
        (None, "whole number"),
    ],
)
def test_wrong_seeds_and_too_many_are_refused(wrap, seeds, message):
    with pytest.raises(SettingsError, match=message):
        sample_observations(wrap(RanEnv("Multicell", **SMALL)), seeds)
