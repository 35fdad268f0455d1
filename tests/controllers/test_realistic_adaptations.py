"""The adaptations to Multicell under blocks, a cap, a gap, queues and fixed association."""

import dataclasses
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ranenv
from helpers import MULTICELL, episode, make
from ranenv.controllers.common.slopes import chord
from ranenv.tasks.objective import QUEUE
from twins import multicell as twin

POWER_ONLY = ["virtual-vsa", "virtual-oa", "primal-decomposition", "dra", "wmmse", "fp"]
ADAPTED = ["proximal-comp", *POWER_ONLY]
UTILITIES = ["sum_rate", "proportional_fair", "max_min", "delay", "backlog"]
SMALL = {"num_aps": 5, "num_users": 10, "subbands": 4}


def first_action(env, name, obs, **options):
    return ranenv.make_controller(name, env, **options).act(obs)


def mean_reward(env, name, seeds, steps):
    return np.mean([step[2] for seed in seeds for step in episode(env, name, seed, steps)])


def assert_same_action(ours, theirs):
    assert_array_equal(ours["pairing"], theirs["pairing"])
    assert_allclose(ours["power"], theirs["power"], rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("name", [*ADAPTED, "learned"])
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:learned. was trained")
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_nothing_is_sent_in_vain_under_any_mix_of_conditions(name):
    rates = [{}, {"sinr_cap_db": 10, "sinr_gap_db": 3}, {"rate_model": "link-adaptation"}]
    for index, (utility, rate) in enumerate(itertools.product(UTILITIES, rates)):
        settings = {**SMALL, **rate, "utility": utility, "idle_links": "silent"}
        settings |= {"buffer_packets": 20, "arrivals_per_s": 40, "packet_bits": 1e5}
        settings |= {"delay_profile": ["flat", "tdl-a"][index % 2], "csi_delay_steps": index % 4}
        settings |= {"association": ["fixed", "fixed", "free", "free"][index % 4]}
        settings |= {"peak_density": [None, 0.5, 2][index // 2 % 3]}
        env = make(MULTICELL, **settings, average_epochs=[1, 20][index // 4 % 2])
        record = episode(env, name, index, 6)
        assert not record[0][0]["backlog"].any()
        for obs, action, reward, info in record:
            assert env.action_space.contains(action) and np.isfinite(reward)
            twin.check_feasible(env, obs, action, info)  # so the task has silenced no link
            assert obs["backlog"][action["pairing"][action["pairing"] >= 0]].all()
        assert any(info["rate"].any() for *_, info in record)


@pytest.mark.parametrize("name", ADAPTED)
def test_a_user_is_served_by_the_ap_that_it_is_tied_to(name):
    gains = np.array([[90.0, 30], [40, 80]])
    env = make(MULTICELL, gains=gains, gains_unit="snr", serving=[1, 0], association="fixed")
    record = episode(env, name, 0, 6)
    for obs, action, _, info in record:
        twin.check_feasible(env, obs, action, info)
    assert sum(info["rate"] for *_, info in record).all()


@pytest.mark.parametrize("name", ADAPTED)
def test_a_gap_acts_as_a_weaker_own_link(name):
    rng = np.random.default_rng(0)
    cross = rng.exponential(30, (4, 4)) * (1 - np.eye(4))
    own = np.diag(rng.uniform(900, 2000, 4))
    shared = {"gains_unit": "snr", "cooperation": "none", "subbands": 3, "utility": "sum_rate"}
    shared["weights"] = [1, 3, 0.3, 2]
    with_gap = make(MULTICELL, gains=own + cross, sinr_gap_db=10 * np.log10(4), **shared)
    weaker = make(MULTICELL, gains=own / 4 + cross, **shared)
    for ours, theirs in zip(*(episode(env, name, 0, 3) for env in (with_gap, weaker)), strict=True):
        assert_same_action(ours[1], theirs[1])


@pytest.mark.parametrize("name", POWER_ONLY)
def test_under_a_cap_a_strong_link_gives_way_as_brute_force_does(name):
    gains = np.array([[3000.0, 1], [100, 200]])
    settings = {"gains": gains, "gains_unit": "snr", "subbands": 1, "utility": "sum_rate"}
    env = make(MULTICELL, **settings, sinr_cap_db=15, cooperation="none")
    density = np.stack(np.meshgrid(*2 * [np.geomspace(1e-3, 1, 200)]), axis=-1)
    ideal = twin.efficiencies(gains, [0, 1], density)
    capped = np.minimum(ideal, np.log2(1 + 10**1.5)).mean(axis=-1)
    blind = capped.ravel()[ideal.sum(axis=-1).argmax()]
    assert blind < 0.9 * capped.max()
    short_steps = {"step": 0.005} if name.startswith("virtual") else {}
    assert episode(env, name, 0, 25, **short_steps)[-1][2] > 0.93 * capped.max()


@pytest.mark.parametrize("name", ["wmmse", "fp", "primal-decomposition"])
def test_each_block_gets_the_powers_of_a_flat_channel_like_it(name):
    settings = {**SMALL, "num_users": 8, "utility": "sum_rate"}
    env = make(MULTICELL, **settings, delay_profile="independent")
    obs, _ = env.reset(seed=1)
    action = first_action(env, name, obs)
    flat = make(MULTICELL, **settings | {"subbands": 1})
    for block, gain in enumerate(obs["block_gain"]):
        alone = {key: obs[key] for key in flat.observation_space} | {"gain": gain}
        ours = {key: action[key][block : block + 1] for key in ("pairing", "power")}
        assert_same_action(ours, first_action(flat, name, alone))


@pytest.mark.parametrize("name", ADAPTED)
def test_knowing_the_blocks_pays(name):
    env = make(MULTICELL, **SMALL, delay_profile="independent", utility="sum_rate")
    earned = np.zeros(2)
    for seed in range(4):
        obs, _ = env.reset(seed=seed)
        blind = obs | {"block_gain": np.broadcast_to(obs["gain"], obs["block_gain"].shape)}
        for index, known in enumerate([obs, blind]):
            action = first_action(env, name, known)
            earned[index] += twin.realistic_rates(env.scenario, obs, action).sum()
    assert earned[0] > 1.02 * earned[1]


@pytest.mark.parametrize("name", POWER_ONLY)
def test_a_user_without_packets_counts_as_absent(name):
    silent = make(MULTICELL, **SMALL, idle_links="silent", buffer_packets=9, arrivals_per_s=30)
    obs = episode(silent, "equal-power", 0, 4)[-1][0]
    assert 2 < np.count_nonzero(obs["backlog"]) < 9
    sending = dataclasses.replace(silent.task_spec, idle_links="send")
    policy = ranenv.make_controller(name, silent)
    without_queues = type(policy)(sending, **dict(policy.options))
    absent = obs | {"active": np.float32(obs["backlog"] > 0)}
    assert_same_action(policy.act(obs), without_queues.act(absent))


@pytest.mark.parametrize("name", ADAPTED)
def test_a_short_queue_gets_no_more_than_it_needs_beside_a_long_one(name):
    """By the slopes alone, the strong user's 30 packets would take the whole band."""
    shared = {"gains_unit": "snr", "utility": "backlog", "packet_bits": 1e3, "arrivals_per_s": 1}
    env = make(MULTICELL, gains=[[1000.0], [3.0]], **shared)
    obs, _ = env.reset(seed=0)
    obs |= {"backlog": np.float32([30, 50]), "weight": np.float32([0.75, 1.25])}
    rate = twin.realistic_rates(env.scenario, obs, first_action(env, name, obs))
    assert (rate * env.scenario.bandwidth_hz * env.scenario.epoch_s > 1e3 * obs["backlog"]).all()


@pytest.mark.parametrize("name", ADAPTED)
def test_packets_so_small_that_slopes_vanish_are_still_sent(name):
    env = make(MULTICELL, **SMALL, utility="backlog", packet_bits=10, arrivals_per_s=200)
    for obs, _, _, info in episode(env, name, 0, 4):
        assert (info["delivered"] >= obs["backlog"]).all()


def test_a_chord_counts_the_packets_that_a_rate_would_clear():
    weight, demand = 2.0, 0.1
    terms = np.array([weight, demand, 0])
    assert 50 * chord(QUEUE, terms, 0.0, 50.0) == pytest.approx(weight * demand)
    assert chord(QUEUE, terms, demand, 0.0) == pytest.approx(weight / np.e)


@pytest.mark.parametrize("name", ADAPTED)
@pytest.mark.parametrize("preset", ["arena-selective", "arena-stale", "arena-queues"])
def test_each_beats_equal_power_on_the_realistic_arenas(name, preset):
    env = make(MULTICELL, scenario=preset)
    assert mean_reward(env, name, [0, 1], 40) > mean_reward(env, "equal-power", [0, 1], 40)


@pytest.mark.parametrize("name", ["proximal-comp", "virtual-vsa", "virtual-oa", "dra"])
@pytest.mark.parametrize("utility", ["proportional_fair", "max_min", "delay"])
def test_nobody_is_starved_where_there_is_no_moving_average(name, utility):
    env = make(MULTICELL, scenario="dense-12", utility=utility)
    assert mean_reward(env, name, range(4), 4) > mean_reward(env, "equal-power", range(4), 4)


def test_an_option_that_is_given_beats_a_default_for_the_conditions():
    env = make(MULTICELL, scenario="arena-queues")
    options = ranenv.make_controller("virtual-oa", env, step=0.05).options
    assert (options.step, options.current_gain) == (0.05, True)
    assert not ranenv.make_controller("virtual-oa", env, current_gain=False).options.current_gain
    assert not ranenv.make_controller("virtual-oa", make(MULTICELL)).options.current_gain
