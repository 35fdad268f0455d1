"""Multicell with blocks, a gap and a cap, fixed association, and link adaptation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import ranenv
from helpers import MULTICELL, episode, make
from ranenv.tasks.schemes import EFFICIENCY, THRESHOLD
from twins import multicell as twin

SMALL = {"num_aps": 5, "num_users": 6, "subbands": 3}
CONDITIONS = {
    "blocks": {"delay_profile": "tdl-c", "subbands": 7},
    "limits": {"sinr_cap_db": 5, "sinr_gap_db": 3, "cooperation": "noncoherent"},
    "fixed": {"association": "fixed", "speed_kmh": 1000, "epoch_s": 0.1},
    "idle": {"utility": "backlog", "arrivals_per_s": 20, "packet_bits": 2e4},
    "all": {
        "delay_profile": "independent",
        "sinr_cap_db": 10,
        "sinr_gap_db": 1,
        "association": "fixed",
        "utility": "backlog",
        "arrivals_per_s": 50,
    },
}


def random_action(env, rng):
    grid = env.action_space["power"].shape
    spectrum = rng.random(grid[0]) * (rng.random(grid[0]) > 0.2)
    pairing = rng.integers(-1, env.scenario.num_users, grid)
    return {"spectrum": spectrum, "pairing": pairing, "power": 3 * rng.random(grid)}


@pytest.mark.parametrize("condition", CONDITIONS)
def test_rates_and_sinrs_agree_with_the_twin(condition):
    env = make(MULTICELL, **SMALL | CONDITIONS[condition], report_sinr=True)
    rng = np.random.default_rng(0)
    obs, first_info = env.reset(seed=1)
    total = 0
    for _ in range(40):
        action = random_action(env, rng)
        expected = twin.realistic_rates(env.scenario, obs, action)
        overlap, sinr = twin.sinrs_by_piece(env.scenario, obs, action)
        band = np.einsum("lb,lbu->u", overlap, sinr > 0)
        obs, _, _, _, info = env.step(action)
        assert_allclose(info["rate"], expected, rtol=1e-7, atol=1e-12)
        assert_allclose(band * twin.limited(env.scenario, info["sinr"]), expected, 1e-6, 1e-12)
        assert_equal(info["sinr"] > 0, expected > 0)
        assert obs in env.observation_space
        assert info.keys() == first_info.keys()
        total += expected.sum()
    assert total > 1


def test_a_subband_earns_in_each_block_by_its_overlap():
    env = make(MULTICELL, num_aps=1, num_users=2, subbands=2, delay_profile="independent")
    obs, _ = env.reset(seed=0)
    info = env.step({"spectrum": [3, 1], "pairing": [[0], [1]], "power": [[1], [1]]})[4]
    efficiency = np.log2(1 + obs["block_gain"][..., 0].astype(float))
    expected = [efficiency[0, 0] / 2 + efficiency[1, 0] / 4, efficiency[1, 1] / 4]
    assert_allclose(info["rate"], expected)


@pytest.mark.parametrize(
    ("settings", "own"),
    [({"cell_radius_m": 300}, [0, 0, 1, 2, 3, 4]), ({"serving": [4] * 6}, [4] * 6), ({}, None)],
)
def test_under_fixed_association_only_a_users_own_ap_serves_it(settings, own):
    env = make(MULTICELL, **SMALL, **settings, association="fixed", speed_kmh=500, epoch_s=1)
    rng = np.random.default_rng(0)
    obs, _ = env.reset(seed=0)
    for _ in range(20):
        assert_equal(obs["serving"], own or obs["mean_gain"].argmax(axis=1))
        action = random_action(env, rng)
        is_own = (action["pairing"] >= 0) & (obs["serving"][action["pairing"]] == np.arange(5))
        obs, _, _, _, info = env.step(action)
        assert_equal(info["power"] > 0, is_own)


@pytest.mark.parametrize("profile", ["flat", "independent"])
def test_schemes_follow_the_shown_channel_and_blocks_meet_the_true_one(profile):
    """One subband is one block here, so each delivered rate tells what became of its block."""
    settings = {**SMALL, "speed_kmh": 10, "delay_profile": profile, "subbands": 2}
    env = make(MULTICELL, **settings, rate_model="link-adaptation", csi_delay_steps=2)
    truth = make(MULTICELL, **settings)
    rng = np.random.default_rng(0)
    obs, true_obs = env.reset(seed=2)[0], truth.reset(seed=2)[0]
    chances, outcomes = [], []
    for _ in range(400):
        pairing = np.full((2, 5), -1)
        subband = rng.integers(2)
        pairing[subband] = obs["mean_gain"].argmax(axis=0)
        action = {"spectrum": [1, 1], "pairing": pairing, "power": rng.random((2, 5))}
        block = subband if profile != "flat" else 0
        shown = twin.sinrs_by_piece(env.scenario, obs, action)[1][subband, block]
        true = twin.sinrs_by_piece(env.scenario, true_obs, action)[1][subband, block]
        loop_db, sent = obs["outer_loop_db"].astype(float), shown > 0
        level = np.maximum(np.searchsorted(THRESHOLD, shown * 10 ** (loop_db / 10)) - 1, 0)
        obs, _, _, _, info = env.step(action)
        true_obs = truth.step(action)[0]

        decoded = info["rate"] > 0
        assert_allclose(info["rate"], decoded * sent * EFFICIENCY[level] / 2)
        assert info["sent_band"] == pytest.approx(sent.sum() / 2)
        assert info["lost_share"] == pytest.approx(1 - decoded[sent].mean())
        step_db = np.where(decoded, (level < 14) / 9, -1.0 * (level > 0)) * sent
        assert_allclose(obs["outer_loop_db"], np.clip(loop_db + step_db, -20, 20), atol=1e-4)
        chances += list(1 / (1 + 9 * (true[sent] / THRESHOLD[level[sent]]) ** 10))
        outcomes += list(~decoded[sent])
    chances, outcomes = np.array(chances), np.array(outcomes)
    assert outcomes[chances > 0.999].all()
    assert not outcomes[chances < 1e-4].any()
    assert abs(outcomes.sum() - chances.sum()) < 4 * np.sqrt((chances * (1 - chances)).sum())


def test_policies_that_send_the_same_block_share_its_luck():
    """The second AP is out of reach of the first user, so what it does cannot matter to it."""
    gains = [[THRESHOLD[-1], 0], [0, 30]]
    env = make(MULTICELL, gains=gains, gains_unit="snr", subbands=1, rate_model="link-adaptation")

    def first_users_rates(seed, second_ap):
        env.reset(seed=seed)
        actions = [
            {"spectrum": [1], "pairing": [[0, user]], "power": [[1, 1]]} for user in second_ap
        ]
        return [env.step(action)[4]["rate"][0] for action in actions]

    rates = first_users_rates(0, [1] * 150)
    assert 0 in rates
    assert rates == first_users_rates(0, [-1, 1, 1] * 50)
    assert rates != first_users_rates(1, [1] * 150)


@pytest.mark.parametrize("settings", [{}, {"csi_delay_steps": 0}, {"subbands": 40}])
def test_the_share_of_lost_blocks_settles_near_its_target(settings):
    env = make(MULTICELL, scenario="arena-stale", **settings)
    result = ranenv.evaluate(env, ranenv.make_controller("equal-power", env), seeds=3, warmup=80)
    assert 0.08 < result.info_means["lost_share"].mean() < 0.135


def test_delay_costs_more_under_link_adaptation():
    def kept_share(rate_model):
        rates = []
        for steps in (0, 3):
            env = make(MULTICELL, rate_model=rate_model, csi_delay_steps=steps)
            record = episode(env, "equal-power", 0, 200)[60:]
            rates.append(np.log(np.mean([info["rate"] for *_, info in record], axis=0)).mean())
        return np.exp(rates[1] - rates[0])

    assert kept_share("link-adaptation") < 0.75 * kept_share("shannon") < 0.75


def test_the_new_presets_are_arena_but_for_what_they_name():
    arena = ranenv.Scenario.load("arena")
    changes = {
        "crowded": {"num_users": 120},
        "selective": {"delay_profile": "tdl-a", "delay_spread_s": 300e-9},
        "stale": {"speed_kmh": 10, "csi_delay_steps": 1, "rate_model": "link-adaptation"},
        "queues": {"utility": "backlog", "arrivals_per_s": 15, "packet_bits": 5e5},
    }
    for name, fields in changes.items():
        assert ranenv.Scenario.load(f"arena-{name}") == arena.replace(**fields)
