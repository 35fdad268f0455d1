"""Paired figures and their intervals; absent users; and what `evaluate` keeps in memory."""

import dataclasses
import math
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import stats

import ranenv
from helpers import make
from ranenv.experiments.statistics import estimate_over_seeds
from ranenv.wrappers import ForLearning


@pytest.fixture(scope="module")
def env():
    return make(scenario="tiny", horizon=6, utility="proportional_fair")


def evaluated(env, name, seeds, **keys):
    return ranenv.evaluate(env, ranenv.make_controller(name, env), seeds, **keys)


@pytest.mark.parametrize("seeds", [3, 4, 8, 20])
@pytest.mark.parametrize(("law", "truth"), [("normal", 0), ("exponential", 1)])
def test_an_interval_covers_the_truth_and_stays_narrow(law, truth, seeds):
    samples = getattr(np.random.default_rng(1), law)(size=(1500, seeds))
    _, low, high = np.transpose(list(map(estimate_over_seeds, samples)))
    assert 0.93 < np.mean((low < truth) & (truth < high)) < 0.985
    widths = (high - low) / np.ptp(stats.ttest_1samp(samples, 0, axis=1).confidence_interval(), 0)
    assert widths.max() < 5.4
    assert law == "exponential" or np.median(widths) == pytest.approx(1)


def test_the_interval_covers_the_long_tail_of_delays():
    env = make("ranenv/Multicell-v0", scenario="dense-12", horizon=1)
    rewards = evaluated(env, "equal-power", 300).episode_rewards
    samples, truth = np.random.default_rng(0).choice(rewards, (1000, 8)), rewards.mean()
    _, low, high = np.transpose(list(map(estimate_over_seeds, samples)))
    assert np.mean((low < truth) & (truth < high)) > 0.93
    low, high = stats.ttest_1samp(samples, 0, axis=1).confidence_interval()
    assert np.mean((low < truth) & (truth < high)) < 0.9


def test_only_the_end_on_the_side_of_the_tail_leaves_students():
    for values in ([1, 2], [5.1, 5.2, 7.0], [-0.1, 0.2, 0.7]):
        expected = stats.ttest_1samp(values, 0).confidence_interval()
        assert_allclose(estimate_over_seeds(values)[1:], expected)
    skewed = np.array([0.1, 0.2, 0.3, 2.0])
    low, high = stats.ttest_1samp(skewed, 0).confidence_interval()
    estimate = estimate_over_seeds(skewed)
    assert estimate.low == pytest.approx(low)
    assert estimate.high > high
    assert_allclose(estimate_over_seeds(-skewed), [-0.65, -estimate.high, -estimate.low])
    assert_equal(tuple(estimate_over_seeds([2.0])), (2, math.nan, math.nan))


def test_the_ratio_of_four_seeds_has_a_useful_interval():
    env = make("ranenv/Multicell-v0", horizon=20)
    for first in range(0, 20, 4):
        ours, baseline = (
            evaluated(env, name, range(first, first + 4)) for name in ("random", "equal-power")
        )
        ratio = ours.throughput_ratio(baseline)
        assert ratio.high < 3 * ratio.low


def test_seeds_that_repeat_one_episode_give_no_interval_and_say_so():
    fixed = make("ranenv/Uplink-v0", gains=[[8, 1], [2, 120]], gains_unit="snr", horizon=3)
    ours, baseline = (ranenv.evaluate(fixed, lambda _, p=p: [p, p], 8) for p in (1.0, 0.5))
    with pytest.warns(UserWarning, match="all 8 give the same reward"):
        assert np.isnan(ours.reward_interval).all()
    for mean, *ends in (ours.reward_difference(baseline), ours.throughput_ratio(baseline)):
        assert mean > 0
        assert np.isnan(ends).all()


def test_equal_policies_on_different_networks_are_known_to_be_equal(env):
    result = evaluated(env, "equal-power", 3)
    assert result.reward_difference(result) == (0, 0, 0)
    assert result.throughput_ratio(result) == (1, 1, 1)


def test_figures_are_paired_by_seed(env):
    ours = evaluated(env, "proximal-comp", range(8))
    baseline = evaluated(env, "equal-power", range(8))
    difference, ratio = ours.reward_difference(baseline), ours.throughput_ratio(baseline)
    assert difference.mean == pytest.approx(ours.mean_reward - baseline.mean_reward)
    assert difference.high - difference.low < np.ptp(ours.reward_interval) / 2
    by_seed = stats.gmean(ours.user_throughputs_bps / baseline.user_throughputs_bps, axis=1)
    assert ratio.mean == pytest.approx(stats.gmean(by_seed))
    assert_allclose(np.log(ratio)[1:], stats.ttest_1samp(np.log(by_seed), 0).confidence_interval())
    shuffled = evaluated(env, "equal-power", [11, 7, 6, 5, 4, 3, 2, 1, 0])
    assert (ours.reward_difference(shuffled), ours.throughput_ratio(shuffled)) == (
        difference,
        ratio,
    )


def test_a_starved_user_leaves_a_ratio_without_an_interval(env):
    served = evaluated(env, "equal-power", 3)
    throughputs_bps = served.user_throughputs_bps.copy()
    throughputs_bps[1, 2] = 0
    starved = dataclasses.replace(served, user_throughputs_bps=throughputs_bps)
    for top, bottom, ratio in ((starved, served, 0), (served, starved, math.inf)):
        assert_equal(tuple(top.throughput_ratio(bottom)), (ratio, math.nan, math.nan))
    assert np.isnan(starved.throughput_ratio(starved)).all()


def test_results_that_are_no_pair_are_refused(env):
    ours = evaluated(env, "random", 2)
    for other, message in (
        (evaluated(env, "random", [5]), "shares no seed"),
        (evaluated(env, "random", 2, warmup=1), "has warmup 1, not 0"),
        (evaluated(make(scenario="tiny", horizon=3), "random", 2), "has horizon 3, not 6"),
        ("random", "should be a result of evaluate"),
    ):
        with pytest.raises(ranenv.SettingsError, match=message):
            ours.reward_difference(other)


class Visitors(gym.Wrapper):
    """User 0 never comes, nor does user 2 on odd seeds. User 1 leaves after three steps."""

    def reset(self, *, seed=None, options=None):
        result = super().reset(seed=seed)
        self.active = self.unwrapped._simulation.network.active[0]
        self.active[:] = [0, 1, seed % 2 == 0, 1, 1, 1]
        self.infos = []
        return result

    def step(self, action):
        result = super().step(action)
        self.infos.append(result[-1])
        self.active[1] = len(self.infos) < 3
        return result


def test_a_user_counts_only_while_present_even_where_the_observation_hides_it():
    env = Visitors(ForLearning(make("ranenv/Uplink-v0", scenario="tiny", horizon=6)))
    result = ranenv.evaluate(env, lambda _: np.zeros(6), [2, 1], warmup=1)
    present = np.array([[0, step < 3, 0, 1, 1, 1] for step in range(1, 6)], bool)
    counted = {
        key: np.ma.array([info[key] for info in env.infos[1:]], mask=~present)
        for key in ("rate", "throughput_bps", "power")
    }
    assert_allclose(result.user_rates[1], counted["rate"].mean(axis=0).filled(np.nan))
    assert_allclose(result.user_throughputs_bps[1, 1], counted["throughput_bps"][:2, 1].mean())
    assert result.info_means["power"][1] == pytest.approx(counted["power"].mean())
    rates = np.append(result.user_rates[0, 1:], result.user_rates[1, [1, 3, 4, 5]])
    assert_allclose([result.mean_rate, result.edge_rate], [rates.mean(), np.quantile(rates, 0.05)])
    hertz = env.unwrapped.scenario.bandwidth_hz
    assert result.geometric_mean_throughput_bps == pytest.approx(hertz * stats.gmean(rates))

    other = ranenv.evaluate(env, lambda _: np.linspace(-0.5, 0.5, 6), [2, 1], warmup=1)
    expected = other.geometric_mean_throughput_bps / result.geometric_mean_throughput_bps
    assert other.throughput_ratio(result).mean == pytest.approx(expected)


def test_episodes_of_unequal_length_are_refused(env):
    class Shortening(gym.wrappers.TimeLimit):
        def reset(self, *, seed=None, options=None):
            self._max_episode_steps = 2 + 2 * seed
            return super().reset(seed=seed)

    with pytest.raises(ranenv.SettingsError, match="seed 1 has 4 steps, but the others have 2"):
        evaluated(Shortening(env, 2), "random", 2)


def test_a_further_step_costs_only_its_reward_in_memory():
    def peak_bytes(horizon):
        env, action = make(scenario="tiny", horizon=horizon), np.ones((6, 3))
        tracemalloc.start()
        try:
            ranenv.evaluate(env, lambda _: action, 2)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak_bytes(2)  # loads the kernels
    assert peak_bytes(2500) - peak_bytes(500) < 4000 * 10
