"""Results of different problems pair only with a warning that names the difference."""

import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest
from own_task_helpers import ID, Lossy, own

import ranenv
from helpers import make
from ranenv.wrappers import (
    DelayedAction,
    DelayedChannel,
    ForLearning,
    NoisyChannel,
    QuantisedChannel,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def tiny(env_id="ranenv/CompPower-v0", **settings):
    return make(env_id, **{"scenario": "tiny", "horizon": 3, **settings})


def result_on(env):
    return ranenv.evaluate(env, ranenv.make_controller("equal-power", env), 3)


class Penalty(gym.Wrapper):
    def step(self, action):
        obs, reward, *rest = self.env.step(action)
        return obs, reward - 1, *rest


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (lambda: tiny(power_dbm=10), "power_dbm is 30.0 there and 10.0 here"),
        (lambda: tiny(utility="max_min"), "utility is 'sum_rate' there and 'max_min' here"),
        (lambda: tiny("ranenv/Uplink-v0"), "problem: task is 'CompPower' there and 'Uplink'"),
        (lambda: DelayedChannel(DelayedChannel(tiny(), 2)), r"csi_delay_steps is \w+ there and 3"),
        (lambda: DelayedAction(tiny()), "action_delay_steps"),
        (lambda: NoisyChannel(tiny(), 0.2), "csi_error_share is .* there and 0.2 here"),
        (lambda: ForLearning(QuantisedChannel(tiny())), r"differing=\['csi_step_db'\]"),
        (lambda: Penalty(tiny()), r"wrappers is none there and Penalty\(\) here"),
        (lambda: gym.wrappers.ClipReward(tiny(), 0, 2), r"ClipReward\(min_reward=0, max_reward=2"),
    ],
)
def test_the_difference_is_named(env, message):
    ours, baseline = result_on(env()), result_on(tiny())
    for paired in (ours.reward_difference, ours.throughput_ratio):
        with pytest.warns(UserWarning, match=message) as caught:
            assert np.isfinite(paired(baseline).mean)
        assert caught[0].filename == __file__


def test_other_gains_are_told_by_their_content():
    first, same, other = (
        result_on(make("ranenv/Uplink-v0", gains=[[gain], [2]], gains_unit="snr", horizon=2))
        for gain in (1, 1, 3)
    )
    assert first.reward_difference(same).mean == 0
    with pytest.warns(UserWarning, match="gains is"):
        first.reward_difference(other)


def test_the_cost_of_an_impairment_is_measured_without_a_warning():
    def result(env):
        return ranenv.evaluate(env, ranenv.make_controller("proximal-comp", env), 3)

    exact, noisy = result(tiny()), result(NoisyChannel(tiny(), 0.9))
    cost = noisy.reward_difference(exact, differing=["csi_error_share"])
    assert cost.mean == pytest.approx(noisy.mean_reward - exact.mean_reward)
    with pytest.warns(UserWarning, match="csi_error_share"):
        noisy.reward_difference(exact, differing="speed_kmh")


def test_views_and_recorders_leave_the_problem_as_it_is():
    baseline = result_on(ranenv.RanEnv("CompPower", "tiny", horizon=3))
    for env in (
        gym.make("ranenv/CompPower-v0", scenario="tiny", max_episode_steps=3),
        gym.wrappers.RecordEpisodeStatistics(DelayedChannel(tiny(), 0)),
    ):
        assert result_on(env).reward_difference(baseline) == (0, 0, 0)
    stacked = gym.wrappers.FrameStackObservation(ForLearning(tiny()), 2)
    learner = ranenv.evaluate(stacked, lambda obs: np.zeros(18), 3)
    assert learner.reward_difference(baseline).mean == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("env_id", ["ranenv/CompPower-v0", "ranenv/Beamforming-v0"])
@pytest.mark.parametrize(
    ("wrapper", "fields"),
    [
        (DelayedChannel, {"csi_delay_steps": 1}),
        (DelayedAction, {"action_delay_steps": 1}),
        (NoisyChannel, {"csi_error_share": 0.1}),
        (QuantisedChannel, {"csi_step_db": 3}),
    ],
)
def test_an_impairment_is_the_same_as_a_wrapper_and_as_a_field(env_id, wrapper, fields):
    if wrapper is QuantisedChannel and "Beamforming" in env_id:
        fields = {**fields, "csi_phase_bits": 4}
    wrapped = result_on(wrapper(make(env_id, horizon=3)))
    assert wrapped.reward_difference(result_on(make(env_id, horizon=3, **fields))) == (0, 0, 0)


def test_an_impairment_among_a_policys_own_wrappers_is_named_too():
    def policy(obs):
        return np.ones((6, 3))

    policy.wrap_env = DelayedChannel
    with pytest.warns(UserWarning, match="csi_delay_steps"):
        ranenv.evaluate(tiny(), policy, 3).reward_difference(result_on(tiny()))


def test_an_older_result_has_newer_fields_at_their_defaults():
    result = result_on(tiny())
    defaults = ranenv.Scenario().to_dict()
    given = {key: value for key, value in result.problem.items() if value != defaults.get(key, ())}
    older = dataclasses.replace(result, problem=given)
    assert given.keys().isdisjoint(["csi_delay_steps", "rate_model", "idle_links"])
    assert result.reward_difference(older) == older.reward_difference(result) == (0, 0, 0)
    with pytest.warns(UserWarning, match="indoor_share"):
        dataclasses.replace(result, problem=given | {"indoor_share": 0.3}).reward_difference(older)

    unknown = pickle.loads(pickle.dumps(result))
    del vars(unknown)["problem"]  # as release 0.2.0 pickled it
    assert result.reward_difference(unknown) == (0, 0, 0)


@pytest.mark.usefixtures("forget_what_is_registered")
def test_a_users_option_is_kept_apart_from_the_field_of_its_name():
    class Namesake(Lossy):
        def __init__(self, scenario, loss=0.5, csi_delay_steps="short", report_sinr=False):
            super().__init__(scenario, loss)

    plain = result_on(own(Namesake, horizon=3))
    with pytest.warns(UserWarning, match="scenario.csi_delay_steps is 0 there and 1 here"):
        result_on(DelayedChannel(tiny(ID))).reward_difference(plain)
    with pytest.warns(UserWarning, match="report_sinr is False there and True here"):
        result_on(tiny(ID, report_sinr=True)).reward_difference(plain)
