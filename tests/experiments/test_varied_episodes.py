"""`evaluate` and `compare` where options of a reset make episodes differ from their environment."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal

import ranenv
from helpers import make

SMALL = {"scenario": "tiny", "horizon": 4}


class WithOptions(gym.Wrapper):
    def __init__(self, env, options_for):
        super().__init__(env)
        self.options_for = options_for

    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed, options=self.options_for(self, seed))


def constant(obs):
    return np.full((6, 3), 0.01)


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_options_of_an_earlier_reset_reach_no_comparison():
    env, fresh = (make("ranenv/CompPower-v0", **SMALL) for _ in range(2))
    env.reset(seed=0, options={"utility": "proportional_fair", "horizon": 9, "csi_delay_steps": 1})
    ours, expected = (ranenv.compare(e, ["random"], 2, processes=0) for e in (env, fresh))
    assert ours.document["scenario"] == expected.document["scenario"]
    assert_equal(ours["random"].rewards, expected["random"].rewards)


def test_what_a_wrapper_draws_before_the_reset_follows_the_seed():
    def any_speed(wrapper, seed):
        return {"speed_kmh": wrapper.np_random.uniform(0, 120)}

    env = WithOptions(make("ranenv/CompPower-v0", **SMALL), any_speed)
    result = ranenv.compare(env, {"first": constant, "second": constant}, seeds=3)
    assert_equal(result["first"].rewards, result["second"].rewards)
    assert_equal(ranenv.evaluate(env, constant, [2]).rewards[0], result["first"].rewards[2])
    assert result.document["scenario"]["speed_kmh"] == 3  # not the last that was drawn


def test_an_episode_of_another_length_costs_no_other():
    env = make("ranenv/CompPower-v0", **SMALL)
    env = WithOptions(env, lambda _, seed: {"horizon": 3 if seed else 2})
    result = ranenv.compare(env, [constant], seeds=3)
    assert result["constant"].seeds == (1, 2)
    assert "3 seeds of 3 steps" in str(result)
    assert "seed 0: its episode has 2 steps, but the others have 3" in str(result)


@pytest.mark.filterwarnings("ignore:.*solves another problem")
@pytest.mark.parametrize("with_traffic", [(0,), (1,), (0, 1)])
def test_a_figure_that_only_some_episodes_have_is_nan_in_the_others(with_traffic):
    env = make("ranenv/Multicell-v0", **SMALL)
    env = WithOptions(env, lambda _, seed: {"utility": "delay"} if seed in with_traffic else None)
    policy = ranenv.make_controller("equal-power", env)
    compared = ranenv.compare(env, {"policy": policy}, seeds=2, warmup=0)["policy"]
    for result in (compared, ranenv.evaluate(env, policy, seeds=2)):
        assert tuple(np.flatnonzero(np.isfinite(result.info_means["unstable"]))) == with_traffic
