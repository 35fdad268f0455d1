"""The Uplink task: decoding, buckets, groups and handovers."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import ranenv
from helpers import episode, make, to_db
from ranenv.envs.simulation import Simulation
from ranenv.tasks.uplink.options import UplinkOptions
from ranenv.tasks.uplink.task import Uplink
from twins import uplink as twin

UPLINK = "ranenv/Uplink-v0"
SMALL = {"num_aps": 3, "num_users": 13}
MOVING = {"num_aps": 7, "num_users": 20, "speed_kmh": 100, "epoch_s": 1}


def given(gains, **settings):
    return make(UPLINK, gains=gains, gains_unit="snr", **settings)


def test_the_preset_has_the_papers_network():
    env = make(UPLINK, shadowing_db=0)
    assert env.scenario.noise_dbm == pytest.approx(-120)
    obs, _ = env.reset(seed=0)
    assert obs["gain"].shape == (270, 27)
    distance_m = np.linalg.norm(env.user_positions_m - env.ap_positions_m[obs["serving"]], axis=1)
    assert 450 < distance_m.max() <= 500
    loss_db = 148.1 + 37.6 * np.log10(np.maximum(distance_m, 35) / 1000)
    assert_allclose(to_db(obs["mean_gain"].max(axis=1)), 30 + 120 - loss_db, atol=0.01)


@pytest.mark.parametrize(
    ("settings", "sinr"),
    [
        ({"weights": [2, 1, 1]}, [8 / 3, 4 / 11, 6 / 5]),
        ({"weights": [1, 2, 1]}, [8 / 7, 4 / 3, 6 / 5]),
        ({}, [8 / 7, 4 / 3, 6 / 5]),  # of equal weights, the stronger is decoded first
        ({"cancellation": False}, [8 / 7, 4 / 11, 6 / 5]),
    ],
)
def test_rates_worked_out_by_hand(settings, sinr):
    env = given([[8, 1], [4, 3], [1, 3]], **settings)
    env.reset(seed=0)
    assert_allclose(env.step([1, 1, 2])[4]["rate"], np.log2(1 + np.array(sinr)))


@pytest.mark.parametrize("seed", range(10))
def test_no_other_decoding_order_earns_more(seed):
    rng = np.random.default_rng(seed)
    weights = rng.choice([0, 0.3, 1, 1, 2.5], 6)
    env = given(rng.lognormal(1, 2, (6, 2)), weights=weights, serving=[0, 0, 0, 0, 0, 1])
    obs, _ = env.reset(seed=0)
    power = rng.uniform(0, 3, 6)
    earned = [
        np.mean(weights * twin.rates(obs, power, turn=np.array([*turn, 5])))
        for turn in itertools.permutations(range(5))
    ]
    assert env.step(power)[1] == pytest.approx(max(earned), rel=1e-9)


@pytest.mark.parametrize("name", ranenv.list_controllers(UPLINK))
@pytest.mark.parametrize(
    "settings",
    [
        {"cancellation": False},
        {"peak_power": 0.3},
        {"peak_power": 2.1, "utility": "proportional_fair"},
        {"bucket_size": 1},
        {"cell_radius_m": 300, "fading": "jakes", "speed_kmh": 30},
        {"num_aps": 1},
        {"strong_user_weight": 0},
    ],
    ids=str,
)
def test_every_option_agrees_with_the_twin(name, settings):
    env = make(UPLINK, **{**SMALL, **settings})
    for obs, action, reward, info in episode(env, name, 0, 15):
        assert env.observation_space.contains(obs)
        assert env.action_space.contains(action)
        twin.check(env, obs, action, info)
        twin.check_feasible(env, obs, action, info)
        assert np.isfinite(reward)
        assert info["rate"].any()


def test_the_bucket_fills_empties_and_overflows():
    env = given([[1.0]], bucket_size=4)
    levels, powers = [env.reset(seed=0)[0]["energy"][0]], []
    for request in (0, 0, -5, 2.5, 9, 9, 0.25):
        obs, *_, info = env.step([request])
        levels.append(obs["energy"][0])
        powers.append(info["power"][0])
    assert powers == [0, 0, 0, 2.5, 2.5, 1, 0.25]
    assert levels == [3, 4, 4, 4, 2.5, 1, 1, 1.75]
    assert env.reset(seed=0)[0]["energy"] == 3


@pytest.mark.parametrize("name", [*ranenv.list_controllers(UPLINK), "greedy", "bursts"])
def test_nobody_overspends_in_2000_frames(name):
    env = make(UPLINK, **SMALL, horizon=2000)
    policy = {
        "greedy": lambda obs: np.full(13, 1e9),
        "bursts": lambda obs: np.where(obs["energy"] > 10, 1e9, -1e9),
    }.get(name) or ranenv.make_controller(name, env).act
    obs, spent = env.reset(seed=0)[0], 0
    for _ in range(2000):
        obs, *_, info = env.step(policy(obs))
        spent += info["power"] / 2000
    assert 0.9 < spent.max() < 1.01


def test_each_cells_stronger_half_gets_its_factor():
    weights = np.arange(1.0, 31)
    env = make(UPLINK, num_aps=4, num_users=30, weights=weights, strong_user_weight=0.25)
    for seed in range(3):
        obs, _ = env.reset(seed=seed)
        own, same_cell = obs["mean_gain"].max(axis=1), obs["serving"] == obs["serving"][:, None]
        stronger_mates = (same_cell & (own > own[:, None])).sum(axis=1)
        expected = weights * np.where(stronger_mates < same_cell.sum(axis=1) // 2, 0.25, 1)
        assert_equal(obs["weight"], expected)
        _, reward, *_, info = env.step(np.ones(30))
        assert reward == pytest.approx(np.mean(expected * info["rate"]))


@pytest.mark.parametrize(
    ("absent", "in_b"),
    [
        ([], [0, 1, 2]),
        ([0, 1], [0, 1, 2, 3]),  # 2 and 3 are the stronger half of the four who are there
        ([4, 5], [0, 1]),
        ([0, 1, 2, 3, 4, 5], [0, 1, 2]),
    ],
)
def test_the_absent_displace_nobody_from_a_group(absent, in_b):
    events = [{"kind": "absence", "users": absent, "end_s": 0.5}] if absent else []
    gains = np.arange(6.0, 0, -1)[:, None]
    env = given(gains, strong_user_weight=0.25, events=events, epoch_s=1)
    env.reset(seed=0)
    obs = env.step(np.zeros(6))[0]
    assert_equal(obs["weight"], np.where(np.isin(range(6), in_b), 0.25, 1))


def test_the_groups_enter_proportional_fairness():
    env = given([[9], [1]], strong_user_weight=0.25, utility="proportional_fair", average_epochs=1)
    assert_allclose(env.reset(seed=0)[0]["weight"], [0.4, 1.6])
    _, reward, *_, info = env.step([1, 1])
    assert reward == pytest.approx(np.log(info["rate"]) @ [0.2, 0.8])


def test_another_task_warns_that_it_has_no_groups():
    with pytest.warns(UserWarning, match="strong_user_weight: has no effect"):
        make(scenario="tiny", strong_user_weight=0.5)


def test_a_comparison_shows_mean_power(capsys):
    env = make(UPLINK, **SMALL, horizon=5)
    comparison = ranenv.compare(env, ["equal-power", "open-loop"], 1, processes=0)
    expected = np.mean([step[3]["power"] for step in episode(env, "open-loop", 0, 5)])
    found = {row["label"]: row["mean_power"] for row in comparison.document["results"]}
    assert found == pytest.approx({"equal-power": 1, "open-loop": expected})
    print(comparison)
    printed = capsys.readouterr().out
    assert "mean power" in printed
    assert f"{expected:#.4g}" in printed


def test_users_are_handed_over_with_hysteresis_unless_pinned():
    gains = [[[10, 9]], [[10, 19]], [[10, 21]], [[30, 21]]]
    for settings, expected in (
        ({}, [0, 0, 1, 1]),
        ({"hysteresis_db": 0}, [0, 1, 1, 0]),
        ({"serving": [1]}, [1, 1, 1, 1]),
    ):
        record = episode(given(gains, **settings), "equal-power", 0, 4)
        assert [obs["serving"][0] for obs, *_ in record] == expected


def test_members_of_a_batch_are_independent():
    env = make(UPLINK, **MOVING, utility="proportional_fair")
    batch = Simulation(Uplink, env.scenario, env.task_spec.options, batch_size=3)
    actions = np.random.default_rng(0).exponential(2, (8, 3, 20))
    batch.reset({0: 5, 1: 9, 2: 7})
    for action in actions[:3]:
        batch.step(action)
    batch.reset({1: 6})
    results = [(*batch.step(action), batch.observe()) for action in actions[3:]]
    for member in range(3):
        env.reset(seed=5 + member)
        for action in actions[: 0 if member == 1 else 3]:
            env.step(action[member])
        for action, (reward, outcome, observation) in zip(actions[3:], results, strict=True):
            obs, alone, *_, info = env.step(action[member])
            assert alone == reward[member]
            assert_equal(info, {key: value[member] for key, value in outcome.items()})
            assert_equal(obs, {key: value[member] for key, value in observation.items()})


def test_an_absent_user_sends_nothing():
    scenario = ranenv.Scenario(gains=[[3], [5]], gains_unit="snr")
    simulation = Simulation(Uplink, scenario, UplinkOptions())
    simulation.reset({0: 0})
    simulation.network.active[0, 1] = 0
    _, outcome = simulation.step(np.ones((1, 2)))
    assert_allclose([outcome["power"][0], outcome["rate"][0]], [[1, 0], [2, 0]])


@pytest.mark.parametrize(
    "settings", [{"peak_power": 0}, {"bucket_size": 0.5}, {"strong_user_weight": -1}], ids=str
)
def test_bad_options_are_named(settings):
    with pytest.raises(ranenv.SettingsError, match=next(iter(settings))):
        make(UPLINK, **settings)


def test_the_view_spans_silence_equal_power_and_the_bucket():
    env = ranenv.wrappers.ForLearning(make(UPLINK, **SMALL))
    env.reset(seed=0)
    powers = [env.step(np.full(13, action))[4]["power"] for action in (0, -1, 0.5, 1)]
    assert_allclose(powers, np.outer([1, 0, 1.5**4, 13 - 1.5**4], np.ones(13)))


def test_the_views_features_keep_their_values():
    env = ranenv.wrappers.ForLearning(given([[100, 9], [10, 0], [9, 1000]], weights=[1, 2, 3]))
    features = env.reset(seed=0)[0].reshape(3, 8)
    expected = [0, np.log10(3) - 0.5, 0.004, np.log10(5.01), np.log10(0.51), 0.1, -0.5, np.log10(2)]
    assert_allclose(features[0], expected, atol=1e-3)


def test_a_users_own_weights_or_gains_are_not_bent_by_the_presets_groups():
    for settings in ({"gains": [[3], [8]], "gains_unit": "snr"}, {"weights": [1] * 270}):
        assert (make(UPLINK, **settings).reset(seed=0)[0]["weight"] == 1).all()
    assert make(UPLINK).reset(seed=0)[0]["weight"].min() == 0.5
