"""Agents on top of controllers."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env as gymnasium_check
from numpy.testing import assert_allclose, assert_equal
from stable_baselines3.common.env_checker import check_env as sb3_check

import ranenv
from helpers import COMP_POWER, MULTICELL, episode, make
from ranenv.wrappers import CorrectController, WeightController

PAPERS = {
    MULTICELL: "pattern-pursuit",
    COMP_POWER: "proximal-comp",
    "ranenv/SectorPower-v0": "virtual-vsa",
    "ranenv/Uplink-v0": "dra",
    "ranenv/Beamforming-v0": "primal-decomposition",
    "ranenv/Links-v0": "fp",
}
every_wrapper = pytest.mark.parametrize("wrapper", [CorrectController, WeightController])
every_paper = pytest.mark.parametrize(("env_id", "name"), PAPERS.items())
FAIR = {"scenario": "tiny", "utility": "proportional_fair"}


@every_wrapper
@every_paper
def test_the_zero_action_is_the_controller(wrapper, env_id, name):
    env = wrapper(make(env_id, **FAIR), name, {"iterations": 2})
    env.reset(seed=1)
    rewards = [env.step(np.zeros(env.action_space.shape))[1] for _ in range(5)]
    assert_equal(rewards, [step[2] for step in episode(env.unwrapped, name, 1, 5, iterations=2)])


@every_wrapper
@every_paper
@pytest.mark.filterwarnings("error", "ignore:.*different from the unwrapped version")
def test_both_checkers_pass_and_the_spec_rebuilds_it(wrapper, env_id, name):
    env = wrapper(gym.make(env_id, disable_env_checker=True, **FAIR), name, {"iterations": 2}, 0.7)
    sb3_check(env)
    gymnasium_check(env, skip_render_check=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*symmetric and normalized")
        rebuilt = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    action = env.action_space.sample()
    assert_equal(*((each.reset(seed=3), each.step(action)) for each in (env, rebuilt)))


def test_a_correction_moves_each_power_by_its_formula():
    env = CorrectController(make(scenario="tiny"), "equal-power", reach=0.25)
    env.reset(seed=0)
    action = -np.random.default_rng(0).random(18)
    assert_allclose(env.step(action)[4]["power"].ravel(), (1 + 0.5 * action) / 6, rtol=1e-6)


@every_paper
@pytest.mark.parametrize("utility", ["sum_rate", "proportional_fair"])
def test_a_user_with_more_weight_gets_more(env_id, name, utility):
    shared = {"subbands": 1} if "Links" in env_id else {}  # or each link would have its own
    env = make(env_id, scenario="tiny", utility=utility, horizon=30, **shared)
    env = WeightController(env, name)
    rates = [
        ranenv.evaluate(env, lambda obs, sign=sign: sign * np.array([1, -1] * 3), 3).user_rates
        for sign in (1, -1)
    ]
    assert rates[0][:, ::2].sum() > 1.2 * rates[1][:, ::2].sum()


def test_a_correction_wakes_a_silent_ap():
    env = CorrectController(make(MULTICELL), "dra")
    powers = []
    for level in (0, 1):
        env.reset(seed=0)
        powers.append(env.step(np.full(96, level))[4]["power"])
    assert ((powers[0] == 0) & (powers[1] > 0)).any()


def test_the_weights_set_uplinks_decoding_order_but_not_the_reward():
    link = {"gains": [[3], [8]], "gains_unit": "snr", "weights": [1, 2], "strong_user_weight": 1}
    env = WeightController(make("ranenv/Uplink-v0", **link), "equal-power")
    env.reset(seed=0)
    for action, sinr in (([1, -1], [3, 8 / 4]), ([0, 0], [3 / 9, 8])):
        _, reward, _, _, info = env.step(np.array(action))
        assert_allclose(info["rate"], np.log2(1 + np.array(sinr)))
        assert reward == pytest.approx(info["rate"] @ [1, 2] / 2)


@every_wrapper
def test_bad_arguments_are_named(wrapper):
    env = make(scenario="tiny")
    for arguments, message in (
        ((env, "equal-power", None, 0), "reach: "),
        ((env, ranenv.make_controller("random", env)), "controller: should be a name"),
        ((ranenv.wrappers.ForLearning(env), "random"), "needs the environment's own Dict"),
    ):
        with pytest.raises(ranenv.SettingsError, match=message):
            wrapper(*arguments)
