"""Queues as physics: silent idle links and the utility `backlog`, on every task."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import ranenv
import twins
from helpers import MULTICELL, episode, make
from ranenv.support.ids import BUILT_IN_TASKS

every_env = pytest.mark.parametrize("env_id", BUILT_IN_TASKS)
LIGHT = {"num_aps": 3, "num_users": 8, "epoch_s": 0.01, "arrivals_per_s": 30, "packet_bits": 3e4}


def test_the_utility_sets_real_queues_and_silence_unless_they_are_given():
    scenario = ranenv.Scenario(utility="backlog")
    assert (scenario.traffic, scenario.buffer_packets) == ("poisson", 1000)
    assert scenario.idle_links == "silent"
    given = ranenv.Scenario(buffer_packets=7).replace(utility="backlog", idle_links="send")
    assert (given.buffer_packets, given.idle_links) == (7, "send")
    for name, value in (("buffer_packets", None), ("traffic", "full-buffer")):
        with pytest.raises(ranenv.SettingsError, match=f"{name}: .*backlog"):
            scenario.replace(**{name: value})


@every_env
def test_the_reward_counts_the_queues_and_weights_follow_them(env_id):
    weights = np.arange(1.0, 9)
    env = make(env_id, **LIGHT, utility="backlog", weights=weights.tolist())
    record = episode(env, "equal-power", 0, 30)
    for obs, _, reward, info in record:
        assert reward == pytest.approx(-(weights @ info["backlog"]) / (30 * weights.sum()))
        queued = weights * obs["backlog"]
        expected = queued / queued[queued > 0].mean() if queued.any() else queued
        assert_allclose(obs["weight"], expected, rtol=1e-5)
    assert min(reward for *_, reward, _ in record) < 0


@every_env
def test_a_user_without_packets_is_treated_as_if_it_were_absent(env_id):
    """Only users 0, 2, 4 and 6 ever get packets, and so many that they always have some."""
    common = {"num_aps": 3, "num_users": 8, "utility": "sum_rate", "strong_user_weight": 1}
    queued = {**common, "arrivals_per_s": [2e3, 0] * 4, "packet_bits": 1e9, "buffer_packets": 5}
    silent, sending = make(env_id, **queued, idle_links="silent"), make(env_id, **queued)
    absent = make(
        env_id, **common, events=[{"kind": "absence", "users": [1, 3, 5, 7], "start_s": 1e-6}]
    )
    action = episode(sending, "random", 0, 1)[0][1]
    rates = []
    for env in (silent, absent, sending):
        env.reset(seed=0)
        env.step(twins.TASKS[env.task_spec.name].silence(env))
        rates.append(env.step(action)[4]["rate"])
    assert_allclose(rates[0], rates[1], rtol=1e-6)
    assert not rates[0][1::2].any()
    assert rates[0].any()
    assert rates[2][1::2].any()


@pytest.mark.parametrize("settings", [{}, {"delay_profile": "tdl-a"}, {"packet_bits": 10}])
def test_equal_power_leaves_no_band_unused_while_its_users_have_packets(settings):
    env = make(MULTICELL, scenario="arena-queues", **settings)
    for obs, action, _, info in episode(env, "equal-power", 0, 60):
        own_ap = obs["mean_gain"].argmax(axis=1)
        has_packets = np.bincount(own_ap, obs["backlog"], 12) > 0
        assert_equal(info["power"], np.tile(1.0 * has_packets, (8, 1)))
        assert obs["backlog"][action["pairing"][:, has_packets]].all()


def test_on_arena_queues_the_reward_is_the_packets_delay():
    env = make(MULTICELL, scenario="arena-queues", horizon=1000)
    result = ranenv.evaluate(env, ranenv.make_controller("equal-power", env), seeds=[1, 2, 3])
    assert_allclose(-result.rewards.mean(axis=1), result.info_means["delay_s"], rtol=0.1)


def test_the_value_of_rates_is_the_backlog_to_expect_after_a_step():
    utility = ranenv.Utility("backlog", (1.0, 2.0, 1.0), packet_s=0.02, epoch_s=0.01)
    rate, backlog, demand = np.array([1.0, 5.0, 3.0]), np.array([1, 4, 0]), np.array([0.2, 0.4, 1])
    sent = np.random.default_rng(0).poisson(rate * 0.01 / 0.02, (200_000, 3))
    expected = -(np.maximum(backlog - sent, 0).mean(axis=0) @ utility.weights) / 100
    assert utility.value(rate, 1, demand, backlog) == pytest.approx(expected, rel=0.01)
    rises = [
        utility.value(rate + step, 1, demand, backlog)
        - utility.value(rate - step, 1, demand, backlog)
        for step in 1e-6 * np.eye(3)
    ]
    assert_allclose(utility.gradient(rate, 1, demand, backlog), np.divide(rises, 2e-6), atol=1e-9)
    with pytest.raises(ValueError, match="backlog: the utility"):
        utility.value(rate, 1, demand)


def test_under_silence_only_a_queue_that_cannot_keep_up_is_unstable():
    gains = [[15, 0], [0, 15]]  # each link carries 40 Mbit/s, or 400 packets a second
    settings = {"gains": gains, "gains_unit": "snr", "packet_bits": 1e5, "utility": "backlog"}
    env = make(MULTICELL, **settings, arrivals_per_s=[20, 500])
    assert all(
        i["unstable"].tolist() == [False, True] for *_, i in episode(env, "equal-power", 0, 60)[5:]
    )
