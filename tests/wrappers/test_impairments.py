"""Delayed, noisy and quantised channel knowledge, and delayed actions."""

import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_allclose, assert_equal

import ranenv
from helpers import COMP_POWER, MULTICELL, episode, make, to_db
from ranenv.wrappers import (
    DelayedAction,
    DelayedChannel,
    ForLearning,
    NoisyChannel,
    QuantisedChannel,
)

ENVS = sorted(env_id for env_id in gym.registry if env_id.startswith("ranenv/"))
BEAMFORMING = "ranenv/Beamforming-v0"
KNOWLEDGE = [DelayedChannel, NoisyChannel, QuantisedChannel]
# Fast enough for handovers within a few steps.
BUSY = {"num_aps": 7, "num_users": 12, "speed_kmh": 200, "epoch_s": 1, "cell_radius_m": None}
every_env = pytest.mark.parametrize("env_id", ENVS)


def known_keys(env_id):
    return {"mean_gain", "channel" if env_id == BEAMFORMING else "gain"}


def replay(env, actions, seed=0):
    """The observations, one more than the actions, and each step's (reward, info)."""
    observations, results = [env.reset(seed=seed)[0]], []
    for action in actions:
        obs, reward, _, _, info = env.step(action)
        observations.append(obs)
        results.append((reward, info))
    return observations, results


def random_actions(env, steps):
    return [action for _, action, *_ in episode(env, "random", 0, steps)]


@every_env
@pytest.mark.parametrize("wrapper", KNOWLEDGE)
def test_only_the_channel_is_known_worse_and_rewards_stay_true(env_id, wrapper):
    env = make(env_id, **BUSY, events={"kind": "ap-failure", "aps": 1})
    actions = random_actions(env, 4)
    true_obs, true_results = replay(env, actions)
    seen, results = replay(wrapper(env), actions)
    assert_equal(results, true_results)
    changed = {key for key in seen[-1] if not np.array_equal(seen[-1][key], true_obs[-1][key])}
    assert changed == known_keys(env_id) - ({"mean_gain"} if wrapper is NoisyChannel else set())
    for obs in seen:
        assert env.observation_space.contains(obs)
        assert not any(obs[key][:, 1].any() for key in known_keys(env_id))


@every_env
def test_a_delayed_channel_is_an_earlier_steps(env_id):
    env = make(env_id, **BUSY)
    actions, wrapped = random_actions(env, 5), DelayedChannel(env, steps=2)
    replay(wrapped, actions, seed=9)  # nothing of this episode may remain
    true_obs = replay(env, actions)[0]
    obs, _ = wrapped.reset(seed=0)
    for step, action in enumerate(actions):
        for key in known_keys(env_id):
            assert_equal(obs[key], true_obs[max(step - 2, 0)][key])
            obs[key][...] = 0  # as a careless policy might
        obs = wrapped.step(action)[0]


def test_the_noisy_estimate_has_the_models_statistics():
    settings = {"num_aps": 19, "num_users": 1500, "fading": "iid", "cell_radius_m": None}
    env = make(BEAMFORMING, **settings)
    true, seen = (e.reset(seed=0)[0] for e in (env, NoisyChannel(env, error_share=0.3)))
    h, estimate = (
        o["channel"] @ [1, 1j] / np.sqrt(o["mean_gain"])[..., None] for o in (true, seen)
    )
    assert np.mean(np.abs(estimate) ** 2) == pytest.approx(1, abs=0.01)
    assert np.mean(h.conj() * estimate) == pytest.approx(np.sqrt(0.7), abs=0.01)

    env = make(MULTICELL, **settings)
    true, seen = (e.reset(seed=0)[0] for e in (env, NoisyChannel(env, error_share=0.3)))
    power, estimate = ((o["gain"] / o["mean_gain"]).ravel() for o in (true, seen))
    assert (estimate.mean(), estimate.var()) == pytest.approx((1, 1), abs=0.05)  # still Rayleigh
    assert np.corrcoef(power, estimate)[0, 1] == pytest.approx(0.7, abs=0.02)

    seen = NoisyChannel(env, error_share=0, mean_error_db=2).reset(seed=0)[0]
    error_db = to_db(seen["mean_gain"] / true["mean_gain"])
    assert (error_db.mean(), error_db.std()) == pytest.approx((0, 2), abs=0.05)
    assert_allclose(to_db(seen["gain"] / true["gain"]), error_db, atol=1e-4)


@every_env
@pytest.mark.parametrize("wrapper", [NoisyChannel, QuantisedChannel])
def test_a_large_channel_that_is_taken_in_parts_comes_out_the_same(env_id, wrapper, monkeypatch):
    env = wrapper(make(env_id, **BUSY))
    whole = env.reset(seed=0)
    monkeypatch.setattr("ranenv.envs.knowledge._ENTRIES_AT_ONCE", 40)
    assert_equal(env.reset(seed=0), whole)


def test_the_noise_follows_the_seed_and_is_new_in_every_step():
    env = NoisyChannel(make(scenario="tiny", fading="none", speed_kmh=0))
    gains = [
        [obs["gain"] for obs, *_ in episode(env, name, 3, 2)] for name in ("random", "equal-power")
    ]
    assert_equal(gains[0], gains[1])
    assert (gains[0][0] != gains[0][1]).all()


@every_env
def test_quantising_takes_the_nearest_level(env_id):
    env = make(env_id, **BUSY)
    true, seen = (e.reset(seed=0)[0] for e in (env, QuantisedChannel(env, 4, phase_bits=2)))
    for key in known_keys(env_id):
        before, after = true[key], seen[key]
        if key == "channel":
            before, after = before @ [1, 1j], after @ [1, 1j]
            assert np.abs(np.angle(after / before)).max() <= np.pi / 4 + 1e-6
            assert_allclose(np.angle(after**4), 0, atol=1e-5)
            before, after = np.abs(before) ** 2, np.abs(after) ** 2
        assert np.abs(to_db(after / before)).max() <= 2 + 1e-4
        assert_allclose(to_db(after) / 4, np.rint(to_db(after) / 4), atol=1e-4)


def carried(env_id, action, then, now):
    """The late action, worked out pair by pair."""
    if env_id == COMP_POWER:
        given = {(u, a): action[u, k] for (u, k), a in np.ndenumerate(then["cluster"])}
        return np.array(
            [[given.get((u, a), 0) for a in row] for u, row in enumerate(now["cluster"])]
        )
    if env_id == BEAMFORMING:
        same = zip(action, then["serving"], now["serving"], strict=True)
        return np.array([precoder if old == new else 0 * precoder for precoder, old, new in same])
    return action


@every_env
def test_a_late_action_follows_its_pairs_through_handovers(env_id):
    env = make(env_id, **BUSY)
    actions = random_actions(env, 8)
    seen, results = replay(DelayedAction(env, steps=2), copy.deepcopy(actions))
    late = [max(step - 2, 0) for step in range(8)]
    expected = [carried(env_id, actions[t], seen[t], seen[step]) for step, t in enumerate(late)]
    assert_equal(results, replay(env, expected)[1])
    if env_id in (COMP_POWER, BEAMFORMING):
        assert not np.array_equal(expected[-1], actions[-3])


def test_a_malformed_action_is_refused_at_once_and_never_queued():
    env = DelayedAction(make(scenario="tiny"))
    actions = random_actions(env, 3)
    expected = replay(env, actions)[1]
    env.reset(seed=0)
    for action, (reward, _) in zip(actions, expected, strict=True):
        with pytest.raises(ValueError, match="NaN"):
            env.step(action * np.nan)
        assert env.step(action)[1] == reward
        action[:] = 0  # the queue has its own copy


@pytest.mark.parametrize("wrapper", [*KNOWLEDGE, DelayedAction])
def test_each_impairment_costs_a_controller_rate(wrapper):
    env = make(BEAMFORMING, speed_kmh=30, horizon=10)
    policy = ranenv.make_controller("zero-forcing", env)
    ideal, impaired = (ranenv.evaluate(e, policy, seeds=2).mean_reward for e in (env, wrapper(env)))
    assert impaired < 0.99 * ideal


@every_env
def test_all_four_stack_beneath_for_learning_and_the_spec_rebuilds_them(env_id):
    env = QuantisedChannel(DelayedChannel(gym.make(env_id, scenario="tiny"), 2), step_db=1)
    env = ForLearning(DelayedAction(NoisyChannel(env, np.float32(0.25)), np.int64(3)))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*different from the unwrapped version")
        check_env(env, skip_render_check=True)
    rebuilt = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    actions = [env.action_space.sample() for _ in range(5)]
    assert_equal(replay(rebuilt, actions), replay(env, actions))


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [
        (lambda env: DelayedChannel(env, -1), "steps: should be greater than or equal to 0"),
        (lambda env: DelayedAction(env, 1.5), "steps: should be a valid integer"),
        (lambda env: NoisyChannel(env, 10), "error_share: should be less than or equal to 1"),
        (lambda env: QuantisedChannel(env, 0), "step_db"),
        (lambda env: DelayedAction(ForLearning(env)), "beneath ForLearning"),
        (lambda env: DelayedChannel(make(horizon=10**9), 10**9), "GB of memory"),
    ],
)
def test_bad_options_are_refused(wrap, cause):
    with pytest.raises(ranenv.SettingsError, match=cause):
        wrap(make(scenario="tiny"))
