"""Scenario events: APs that fail, users who come and go, and hot spots that move."""

import json

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import ranenv
from helpers import MULTICELL, ROOT, episode, fitted, make

ENVS = sorted(env_id for env_id in gym.registry if env_id.startswith("ranenv/"))
PAIRS = [(env_id, name) for env_id in ENVS for name in ranenv.list_controllers(env_id)]
SMALL = {"num_aps": 4, "num_users": 8, "epoch_s": 0.1}
FAILURE = {"kind": "ap-failure", "aps": [0, 2], "start_s": 0.3, "end_s": 0.6}
CHURN = {"kind": "churn", "present_s": 0.3, "absent_s": 0.1}
STORM = [
    {"kind": "ap-failure", "aps": 1, "end_s": 0.2},
    {"kind": "absence", "users": [0, 7], "end_s": 0.3},
    {"kind": "ap-failure", "aps": range(4), "start_s": 0.4, "end_s": 0.5},
    {"kind": "absence", "users": np.arange(8), "start_s": 0.6, "end_s": 0.7},
    {"kind": "hot-spot-move", "start_s": 0.3},
    {**CHURN, "start_s": 0.8},
]


def observed(env, key, steps, seed=0):
    return np.array([obs[key] for obs, *_ in episode(env, "equal-power", seed, steps)])


@pytest.mark.parametrize("env_id", ENVS)
@pytest.mark.parametrize("speed_kmh", [0, 30])
def test_a_failed_ap_has_no_gain_and_returns_as_if_nothing_had_happened(env_id, speed_kmh):
    calm, stormy = (
        make(env_id, **SMALL, speed_kmh=speed_kmh, events=events) for events in ([], [FAILURE])
    )
    key = {"Beamforming": "channel"}.get(calm.task_spec.name, "gain")
    expected = observed(calm, "mean_gain", 8)
    expected[3:6, :, [0, 2]] = 0
    assert_equal(observed(stormy, "mean_gain", 8), expected)
    silent = observed(stormy, key, 8).reshape(8, 8, 4, -1).any(axis=3) == 0
    assert_equal(silent, expected == 0)


@pytest.mark.parametrize(("env_id", "name"), PAIRS)
@pytest.mark.parametrize("utility", ["sum_rate", "proportional_fair"])
def test_every_controller_weathers_every_event(env_id, name, utility):
    env = make(env_id, **SMALL, utility=utility, traffic="poisson", hot_spots=1, events=STORM)
    record = episode(env, name, seed=1, steps=12)
    for step, (obs, action, reward, info) in enumerate(record):
        assert env.observation_space.contains(obs) and env.action_space.contains(action)
        assert np.isfinite(reward) and np.isfinite(info["rate"]).all()
        absent = obs["active"] == 0
        for values in (info["rate"], obs["weight"], obs["demand"]):
            assert not values[absent].any()
        assert (obs["weight"][~absent] > 0).all()
        assert step not in (4, 6) or not info["rate"].any()
    assert sum(info["rate"].sum() for *_, info in record[7:]) > 0


@pytest.mark.parametrize("env_id", ENVS)
def test_power_for_an_absent_user_reaches_nobody(env_id):
    env = make(env_id, **SMALL, events={"kind": "absence", "users": [1, 2]})
    env.reset(seed=0)
    env.action_space.seed(0)
    rates = np.array([env.step(env.action_space.sample())[4]["rate"] for _ in range(10)])
    assert not rates[:, 1:3].any() and rates.any()


def test_an_absent_users_average_waits_and_its_weight_is_ready_at_its_return():
    absence = {"kind": "absence", "users": 0, "start_s": 0.3, "end_s": 0.8}
    env = make(MULTICELL, **SMALL, events=[absence])
    record = [obs for obs, *_ in episode(env, "equal-power", 0, 9)]
    assert record[8]["average_rate"][0] == record[3]["average_rate"][0] > 0.01
    for obs in (record[3], record[8]):
        slope = obs["active"] / obs["average_rate"]
        assert_allclose(obs["weight"], slope * obs["active"].sum() / slope.sum(), rtol=1e-5)


def test_churn_has_the_statistics_of_a_two_state_chain():
    env = make("ranenv/Uplink-v0", num_aps=1, num_users=4000, epoch_s=0.05, events=[CHURN])
    active = observed(env, "active", 12)
    assert_allclose(active.mean(axis=1), 0.75, atol=0.025)
    for lag in (1, 3):
        correlation = np.corrcoef(active[lag:].ravel(), active[:-lag].ravel())[0, 1]
        assert correlation == pytest.approx(np.exp(-0.05 * lag * (1 / 0.3 + 1 / 0.1)), abs=0.02)


def test_events_do_not_depend_on_how_time_is_cut():
    coarse, fine = (
        make(MULTICELL, **SMALL | {"epoch_s": epoch_s}, events=[FAILURE, CHURN])
        for epoch_s in (0.1, 0.025)
    )
    assert_equal(observed(fine, "active", 40)[::4], observed(coarse, "active", 10))
    assert_equal(observed(fine, "gain", 40)[::4] > 0, observed(coarse, "gain", 10) > 0)
    assert (observed(coarse, "active", 10, seed=1) != observed(coarse, "active", 10)).any()


@pytest.mark.parametrize("env_id", ENVS)
def test_members_of_a_batch_meet_their_events_in_their_own_time(env_id):
    settings = SMALL | {"traffic": "poisson", "hot_spots": 1, "events": [*STORM, CHURN]}
    batch = gym.make_vec(env_id, 3, **fitted(env_id, **settings))
    single = make(env_id, **settings)
    batch.reset(seed=5)
    for _ in range(3):
        batch.step(batch.action_space.sample())
    seen = [batch.reset(seed=5, options={"reset_mask": np.array([False, True, False])})[0]]
    seen += [batch.step(batch.action_space.sample())[0] for _ in range(7)]
    for key in ("active", "mean_gain", "demand"):
        assert_allclose([obs[key][1] for obs in seen], observed(single, key, 8, 6), rtol=1e-5)
        assert_allclose([obs[key][2] for obs in seen], observed(single, key, 11, 7)[3:], rtol=1e-5)


def test_a_hot_spot_glides_to_its_goal():
    users = np.array([[0.0, 0], [100, 0], [200, 0], [60, 90]])
    move = {"kind": "hot-spot-move", "to_m": [200, 40], "start_s": 1, "end_s": 5}
    env = make(users=users, epoch_s=1, traffic="poisson", hot_spots=1, events=[move])
    demand = observed(env, "demand", 7)
    first = users[demand[0].argmax()]
    for step, done in enumerate([0, 0, 0.25, 0.5, 0.75, 1, 1]):
        distance = np.linalg.norm(users - (first + done * ([200, 40] - first)), axis=1)
        factor = 1 + 4 * np.exp(-((distance / 100) ** 2))
        assert_allclose(demand[step], demand[0].max() / 5 * factor, rtol=1e-5)


def test_a_hot_spot_without_a_goal_jumps_to_another_user():
    settings = SMALL | {"speed_kmh": 0, "traffic": "poisson", "hot_spots": 1}
    demand = observed(
        make(**settings, events={"kind": "hot-spot-move", "start_s": 0.3}), "demand", 4
    )
    assert_equal(demand[:3], observed(make(**settings), "demand", 3))
    assert demand[3].argmax() != demand[2].argmax() and demand[3].max() == demand[2].max()


def test_events_survive_files_and_json(tmp_path):
    scenario = ranenv.Scenario.load(ROOT / "tests/stored/scenario-1-events.toml")
    assert scenario.to_dict()["events"][1] == {
        "kind": "absence",
        "start_s": 0,
        "end_s": 3,
        "users": [5],
    }
    scenario.save(tmp_path / "saved.toml")
    assert ranenv.Scenario.load(tmp_path / "saved.toml") == scenario
    again = ranenv.Scenario.load(json.loads(json.dumps(scenario.to_dict())))
    assert again == scenario and hash(again) == hash(scenario)
    assert scenario.replace(events="none").events == ()
    assert observed(make(MULTICELL, scenario=scenario), "active", 4)[:, 5].tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([{"kind": "ap-failur", "aps": 0}], r"events\[0\]: unknown kind .* 'ap-failure'"),
        ([CHURN, {"aps": 0}], r"events\[1\]: should be a table with a kind"),
        ([{"kind": "ap-failure"}], "aps: is missing"),
        ([{"kind": "ap-failure", "ap": 1}], "did you mean 'aps'"),
        ([{"kind": "ap-failure", "aps": []}], "aps: .* at least 1"),
        ([{"kind": "ap-failure", "aps": [7]}], r"events\[0\]: aps: names 7, but there are 0 to 6"),
        ([{"kind": "ap-failure", "aps": [True]}], r"aps\[0\]"),
        ([{"kind": "absence", "users": [-1]}], r"users\[0\]"),
        ([{"kind": "absence", "users": 14}], "users: names 14"),
        ([{**FAILURE, "end_s": 0.3}], "end_s: is 0.3, but should be after start_s"),
        ([{**FAILURE, "start_s": float("nan")}], "start_s"),
        ([{**CHURN, "present_s": 1e-9, "absent_s": 1e-9}], "a thousandth of epoch_s"),
        ([{"kind": "hot-spot-move"}], "only with hot_spots"),
        ("soon", "events: should be"),
    ],
)
def test_a_bad_event_is_refused_with_its_cause(events, cause):
    with pytest.raises(ranenv.SettingsError, match=cause):
        ranenv.Scenario(events=events)
