"""The controllers of Links, against textbook formulas and exhaustive search."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import ranenv
from helpers import episode, make
from ranenv.experiments.entrants import default_entrants
from twins import links as twin

LINKS = "ranenv/Links-v0"
CLIMBERS = ["fp", "wmmse", "multi-start", "anneal", "dra", "primal-decomposition"]
NAMES = [*CLIMBERS, "itlinq", "strongest"]
QUICK = {"multi-start": {"starts": 4}, "anneal": {"iterations": 100}}
CELLS = {"scenario": "cells-60", "num_aps": 4, "num_users": 10}
EIGHT_LINKS = {
    "crowded pairs": {"scenario": "d2d-50", "num_aps": 8, "num_users": 8, "ap_spacing_m": 60},
    "gauss": {"scenario": "gauss-20", "num_aps": 8, "num_users": 8},
    "cells": {"scenario": "cells-60", "num_aps": 3, "num_users": 8},
}


def given(gains, **settings):
    """Link u has AP u, and the (U, U) `gains` never change."""
    fixed = {"gains": gains, "gains_unit": "snr", "serving": list(range(len(gains)))}
    return make(LINKS, scenario="tiny", fading="none", **fixed, **{"subbands": 1} | settings)


def first_step(env, name, seed=0, **options):
    return episode(env, name, seed, 1, **options)[0]


def mean_reward(env, name, seeds=3, **options):
    policy = ranenv.make_controller(name, env, **QUICK.get(name, {}) | options)
    return ranenv.evaluate(env, policy, seeds, warmup=env.scenario.horizon // 2).mean_reward


def all_rates(env, obs, powers):
    """(n, U) for (n, U) powers on one subband."""
    gain = obs["gain"][:, obs["serving"]].astype(float)
    sinr = powers * gain.diagonal() / (1 + powers @ (gain - np.diag(gain.diagonal())).T)
    return np.log2(1 + np.minimum(sinr, 10 ** ((env.scenario.sinr_cap_db or np.inf) / 10)))


def textbook_wmmse(gain, weight, iterations):
    """Shi et al.'s three updates on amplitudes, from full power."""
    own, amplitude = np.sqrt(gain.diagonal()), np.ones(len(gain))
    for _ in range(iterations):
        receiver = own * amplitude / (1 + gain @ amplitude**2)
        mse_weight = weight / (1 - receiver * own * amplitude)
        amplitude = np.minimum(mse_weight * receiver * own / ((mse_weight * receiver**2) @ gain), 1)
    return amplitude**2


@pytest.mark.parametrize("name", ["fp", "wmmse"])
@pytest.mark.parametrize(("cap_db", "plain"), [(None, False), (10, True)])
def test_fp_and_wmmse_take_the_textbooks_steps(name, cap_db, plain):
    weights = np.linspace(0.5, 2, 10)
    env = make(LINKS, **CELLS, weights=weights, sinr_cap_db=cap_db, sinr_gap_db=3)
    obs, action, _, _ = first_step(env, name, iterations=30, tolerance=0, plain=plain)
    gain = obs["gain"][:, obs["serving"]].astype(float)
    gain[np.diag_indices(10)] /= 10**0.3
    assert_allclose(action, textbook_wmmse(gain, weights, 30), rtol=1e-4, atol=1e-12)


def test_a_random_start_follows_the_seed_and_a_warm_one_goes_on():
    gain = make(LINKS, **EIGHT_LINKS["gauss"]).reset(seed=0)[0]["gain"]
    env = given(gain)
    one, same, other = (
        first_step(env, "fp", s, iterations=1, start="random")[1] for s in (1, 1, 2)
    )
    assert (one == same).all() and (one != other).any()
    warm, cold = (episode(env, "fp", 0, 10, iterations=2, warm_start=w) for w in (True, False))
    assert cold[0][2] == cold[-1][2] == warm[0][2] < 0.8 * warm[-1][2]


def test_rounding_takes_the_best_threshold():
    env = make(LINKS, **CELLS)
    obs, power, _, _ = first_step(env, "fp", iterations=5)
    _, rounded, reward, _ = first_step(env, "fp", iterations=5, on_off=True)
    assert set(rounded) == {0, 1} and power[rounded == 1].min() >= power[rounded == 0].max()
    by_threshold = all_rates(env, obs, np.float64(power >= power[:, None])).mean(axis=1)
    assert reward >= by_threshold.max() - 1e-6


@pytest.mark.parametrize("network", EIGHT_LINKS)
@pytest.mark.parametrize("levels", [(0, 1), (0, 0.003, 0.1, 1)])
def test_the_two_searches_match_exhaustive_search(network, levels):
    env = make(LINKS, **EIGHT_LINKS[network], horizon=1)
    powers = np.array(list(itertools.product(levels, repeat=8)), float)
    best = sum(all_rates(env, env.reset(seed=s)[0], powers).mean(axis=1).max() for s in range(12))
    for name in ("anneal", "multi-start"):
        steps = [first_step(env, name, seed, on_off=len(levels) == 2) for seed in range(12)]
        assert sum(reward for _, _, reward, _ in steps) >= 0.995 * best, name
        assert len(levels) > 2 or all(set(action) <= {0, 1} for _, action, _, _ in steps)


def test_subbands_are_chosen_about_as_well_as_by_exhaustive_search():
    env = make(LINKS, scenario="cells-50x4", num_aps=2, num_users=5, subbands=2)
    picks = np.array(list(itertools.product(range(3), repeat=5)))  # 2 is silence
    best = sum(
        max(twin.rates(obs, pick < 2, pick % 2, cap_db=30).mean() for pick in picks)
        for obs in (env.reset(seed=seed)[0] for seed in range(5))
    )
    for name, share in (("anneal", 0.995), ("multi-start", 0.995), ("fp", 0.9)):
        found = sum(first_step(env, name, seed, on_off=True)[2] for seed in range(5))
        assert share * best <= found <= 1.00001 * best, name


@pytest.mark.parametrize("name", [name for name in NAMES if name != "primal-decomposition"])
def test_links_that_clash_get_different_subbands(name):
    gains = np.full((4, 4), 1e-3) + 100 * np.tile(np.eye(2), (2, 2))  # 0 hears 2, and 1 hears 3
    env = given(gains, subbands=2)
    assert first_step(env, "equal-power")[2] < 1.1
    assert first_step(env, name)[2] > 6.6


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("utility", ["sum_rate", "proportional_fair", "max_min"])
def test_of_two_links_that_clash_the_observed_weight_decides(name, utility):
    env = given([[100, 100], [100, 100]], utility=utility)
    obs = env.reset(seed=0)[0] | {"average_rate": np.full(2, 3, np.float32)}
    for weight in np.array([[1.5, 0.5], [0.5, 1.5]], np.float32):
        power = ranenv.make_controller(name, env).act(obs | {"weight": weight})
        assert power[weight.argmax()] > 0.9 and power[weight.argmin()] < 0.05


@pytest.mark.parametrize("name", CLIMBERS)
def test_a_link_beyond_the_cap_gives_way(name):
    env = given([[1e6, 0], [100, 10]], sinr_cap_db=10)
    assert_allclose(first_step(env, name)[3]["rate"], np.log2(11), rtol=0.02)


@pytest.mark.parametrize("name", ["fp", "wmmse", "multi-start", "anneal"])
@pytest.mark.parametrize("utility", ["proportional_fair", "max_min"])
def test_a_utility_of_one_step_is_maximised(name, utility):
    env = given([[300, 40, 5], [20, 50, 10], [2, 30, 900]], utility=utility, average_epochs=1)
    obs, _, reward, _ = first_step(env, name, **QUICK.get(name, {}))
    powers = np.array(list(itertools.product(np.geomspace(0.003, 1, 40), repeat=3)))
    best = env.task_spec.utility.value(all_rates(env, obs, powers)).max()
    assert reward > best - 0.02


@pytest.mark.parametrize(
    "settings",
    [
        {"utility": "proportional_fair"},
        {"utility": "max_min"},
        {"utility": "delay", "arrivals_per_s": 20, "packet_bits": 2e4},
        {"utility": "backlog", "arrivals_per_s": 20, "packet_bits": 2e4},
        {"rate_model": "link-adaptation", "sinr_cap_db": None},
        {"subbands": 3, "action_delay_steps": 1},
    ],
    ids=lambda settings: str(next(iter(settings.values()))),
)
def test_all_beat_full_power(settings):
    env = make(LINKS, **CELLS | settings, horizon=20)
    rewards = {name: mean_reward(env, name, 2) for name in (*NAMES, "equal-power")}
    assert min(rewards, key=rewards.get) == "equal-power", rewards
    assert rewards["fp"] > rewards["strongest"], rewards


def test_a_forecast_wins_back_some_of_what_stale_knowledge_costs():
    env = make(LINKS, **CELLS, csi_delay_steps=3, horizon=40)
    assert mean_reward(env, "fp", forecast=True) > 1.02 * mean_reward(env, "fp")


@pytest.mark.parametrize(("margin_db", "exponent"), [(25, 0.5), (-5, 1)])
def test_itlinq_follows_its_rule(margin_db, exponent):
    env = make(LINKS, scenario="d2d-50")
    obs, action, _, _ = first_step(env, "itlinq", margin_db=margin_db, exponent=exponent)
    gain, on = obs["gain"].astype(float), []
    for link in np.argsort(-gain.diagonal()):
        limit = 10 ** (margin_db / 10) * gain[link, link] ** exponent
        if (gain[link, on] <= limit).all() and (gain[on, link] <= limit).all():
            on.append(link)
    assert_equal(np.flatnonzero(action), sorted(on))
    assert 10 < len(on) < 45


def test_strongest_takes_the_given_number_of_links_or_else_the_best():
    env = make(LINKS, scenario="d2d-50")
    obs, action, _, _ = first_step(env, "strongest", count=21)
    rank = np.argsort(np.argsort(-obs["gain"].diagonal()))
    assert_equal(action, rank < 21)
    by_count = all_rates(env, obs, np.float64(rank <= np.arange(50)[:, None])).mean(axis=1)
    assert_allclose(first_step(env, "strongest")[2], by_count.max(), rtol=1e-6)
    with pytest.raises(ranenv.SettingsError, match="count: is 51, but there are only 50 links"):
        ranenv.make_controller("strongest", env, count=51)


def test_dra_ends_where_each_link_answers_the_price():
    gain = np.array([[300.0, 4, 5], [2, 50, 1], [2, 3, 90]])
    _, power, _, _ = first_step(given(gain), "dra", price=0.3, iterations=200, tolerance=0)
    cross = gain - np.diag(gain.diagonal())
    water_level = 1 / (0.3 * cross.sum(axis=0)) - (1 + cross @ power) / gain.diagonal()
    assert_allclose(power, water_level, rtol=1e-5)


def test_dra_finds_its_price_after_a_step_that_said_nothing_of_it():
    env = make(LINKS, scenario="d2d-50")
    obs, _, usual, _ = first_step(env, "dra")
    policy = ranenv.make_controller("dra", env)
    policy.act(obs | {"active": np.eye(50, dtype=np.float32)[0]})  # one link disturbs nobody
    env.reset(seed=0)
    assert env.step(policy.act(obs))[1] > 0.99 * usual


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.filterwarnings("error")
def test_dead_links_and_dead_subbands_give_finite_feasible_actions(name):
    blocks = np.zeros((1, 2, 3, 3))
    blocks[0, 1, 0], blocks[0, 0, 1, :2] = 5, 7  # link 2 has no gain on either subband
    env = make(LINKS, scenario="cells-50x4", num_aps=3, num_users=3, subbands=2)
    obs = env.reset(seed=0)[0]
    for block_gain in (blocks[0], 0 * blocks[0]):
        changed = {"block_gain": block_gain, "gain": block_gain.mean(axis=0), "serving": range(3)}
        action = ranenv.make_controller(name, env).act(obs | changed)
        assert action in env.action_space and action["power"][2] == 0


def test_fp_can_be_tracked_from_three_starts():
    env = make(LINKS, scenario="d2d-50", num_aps=8, num_users=8)
    result = ranenv.track(env, speeds_kmh=0.3, iterations=3, seeds=2, steps=8, warmup=1)
    assert result.starts == ("warm", "cold", "random")
    warm, cold, random = result.mean_gaps[0, :, 0]
    assert warm < min(cold, random)


def test_the_schedulers_meet_stale_knowledge_in_both_forms():
    env = ranenv.RanEnv("Links", "cells-60", csi_delay_steps=1)
    labels = {entrant.label for entrant in default_entrants(env)}
    assert {"itlinq", "itlinq:forecast=true", "strongest", "strongest:forecast=true"} <= labels
