"""Gains with subcarriers, and saved channels with blocks."""

import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from helpers import MULTICELL, ROOT, episode, fitted, make
from ranenv import Scenario, SettingsError, save_channel
from ranenv.tasks import TASKS

BEAMFORMING, SECTOR_POWER = "ranenv/Beamforming-v0", "ranenv/SectorPower-v0"
RNG = np.random.default_rng(0)
SNR = RNG.uniform(1, 99, (3, 6, 5, 2))  # steps, subcarriers, users, APs
H = RNG.standard_normal((3, 6, 5, 2, 4, 2)) @ [3, 3j]  # and antennas
SOURCES = {
    "tdl": {"delay_profile": "tdl-c", "fading": "jakes", "speed_kmh": 30, "num_users": 5},
    "power": {"gains": SNR, "gains_unit": "snr"},
    "complex": {"gains": 1e-6 * H},
}


def block_means(power, blocks):
    """Over axis 0, by cutting each subcarrier into as many slivers as there are blocks."""
    slivers = np.repeat(power, blocks, axis=0)
    return slivers.reshape(blocks, len(power), *power.shape[1:]).mean(axis=1)


def observations(env, seed=0):
    return [obs for obs, *_ in episode(env, "equal-power", seed, 3)]


@pytest.mark.parametrize("subbands", [1, 3, 4, 6, 9])
@pytest.mark.parametrize("gains", [SNR, H], ids=["power", "complex"])
def test_a_block_has_the_mean_power_of_the_subcarriers_that_it_covers(gains, subbands):
    power = np.abs(H[..., 0]) ** 2 if gains is H else SNR
    env = make(MULTICELL, gains=gains, gains_unit="snr", subbands=subbands)
    assert env.scenario.horizon == 3
    for step, obs in enumerate(observations(env)):
        assert_allclose(obs["block_gain"], block_means(power[step], subbands), rtol=1e-5)
        assert_allclose(obs["gain"], power[step].mean(axis=0), rtol=1e-5)


def test_subcarriers_in_db_are_averaged_as_powers_and_give_their_rates():
    loss_db = np.array([90.0, 110, 100, -np.inf]).reshape(1, 4, 1, 1)
    snr = 10 ** ((30 + 174 - 70 - 9 - np.array([90, 110, 100, np.inf])) / 10)
    env = make(MULTICELL, gains=loss_db, gains_unit="loss_db", subbands=4)
    assert env.scenario.horizon == 200  # a single step stands still
    obs, _, _, info = episode(env, "equal-power", 0, 2)[1]
    assert_allclose(obs["mean_gain"], snr.mean(), rtol=1e-5)
    assert_allclose(info["rate"], np.log2(1 + snr).mean(), rtol=1e-5)


def test_tasks_without_blocks_see_the_band_as_far_as_they_can():
    given = {"gains_unit": "snr", "subbands": 3}
    for step, obs in enumerate(observations(make("ranenv/Uplink-v0", gains=SNR, gains_unit="snr"))):
        assert_allclose(obs["gain"], SNR[step].mean(axis=0), rtol=1e-5)
    for step, obs in enumerate(observations(make(BEAMFORMING, gains=H, gains_unit="snr"))):
        assert_allclose(obs["channel"] @ [1, 1j], H[step, 3], rtol=1e-5)
    beams = np.exp(1j * np.pi * np.outer(np.arange(4), [-0.75, -0.25, 0.25, 0.75])) / 2
    for step, obs in enumerate(observations(make(SECTOR_POWER, gains=H, **given))):
        expected = block_means(np.abs(H[step].conj() @ beams) ** 2, 3)
        assert_allclose(np.moveaxis(obs["gain"], 2, 0), expected, rtol=1e-4)
    for step, obs in enumerate(
        observations(make(SECTOR_POWER, gains=SNR, num_antennas=1, **given))
    ):
        assert_allclose(np.moveaxis(obs["gain"][..., 0], 2, 0), block_means(SNR[step], 3), 1e-4)


def test_blocks_follow_outages_fading_and_each_member_of_a_batch():
    failure = {"kind": "ap-failure", "aps": [0], "start_s": 0.01}
    given = {"gains": SNR, "gains_unit": "snr", "subbands": 6}
    obs = observations(make(MULTICELL, **given, fading="iid", events=[failure]))[1]
    assert not obs["block_gain"][..., 0].any()
    factor = obs["gain"][:, 1] / obs["mean_gain"][:, 1]
    assert np.ptp(factor) > 0.1
    assert_allclose(obs["block_gain"][..., 1], SNR[1, ..., 1] * factor, rtol=1e-5)
    batch, _ = gym.make_vec(MULTICELL, 2, **given).reset(seed=0)
    assert_allclose(batch["block_gain"], SNR[[0, 0]], rtol=1e-5)
    with pytest.warns(UserWarning, match="delay_profile: has no effect"):
        make(MULTICELL, **given, fading="jakes", delay_profile="tdl-a")


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("source", SOURCES)
def test_saved_blocks_replay_to_the_bit(task, source, tmp_path):
    env_id, path = TASKS[task].env_id(), tmp_path / "saved.npz"
    small = {"num_aps": 2, "horizon": 3, "subbands": 4, "strong_user_weight": 1}
    scenario = Scenario.load(TASKS[task].default_scenario).replace(
        **fitted(task, **small | SOURCES[source])
    )
    with warnings.catch_warnings(action="ignore"):  # most tasks have no use for a delay profile
        env = make(env_id, scenario=scenario)
    save_channel(env, path, seed=5)
    with warnings.catch_warnings(action="error"):
        replay = make(env_id, scenario=scenario.replace(subbands=7), gains=path)
    assert_equal(episode(replay, "equal-power", 99, 3), episode(env, "equal-power", 5, 3))
    if task == "Multicell":
        assert np.ptp(replay.reset(seed=0)[0]["block_gain"], axis=0).all()


def test_a_saved_channel_is_the_true_one_and_can_be_cut_anew(tmp_path):
    settings, path = {"scenario": "arena-selective", "horizon": 3}, tmp_path / "saved.npz"
    save_channel(make(MULTICELL, **settings, csi_delay_steps=1, csi_error_share=0.5), path)
    true = np.array([obs["block_gain"] for obs in observations(make(MULTICELL, **settings))])
    with np.load(path) as bundle:
        assert json.loads(str(bundle["ranenv_channel"]))["format"] == 2
        assert_equal(bundle["block_gain"][:3], true)
        damaged = {name: bundle[name] for name in bundle if name != "band_gain"}
    halved = make(MULTICELL, gains=path, subbands=4, power_dbm=40).reset(seed=0)[0]
    assert_allclose(halved["block_gain"], 10 * block_means(true[0], 4), rtol=1e-5)
    np.savez(path, **damaged)
    with pytest.raises(SettingsError, match="lacks band_gain"):
        Scenario(gains=path)


def test_a_flat_channel_is_still_saved_in_format_1(tmp_path):
    save_channel(make(MULTICELL, horizon=1), tmp_path / "flat.npz")
    with np.load(tmp_path / "flat.npz") as bundle:
        assert json.loads(str(bundle["ranenv_channel"]))["format"] == 1


@pytest.mark.parametrize("source", ["power", "complex", "stored"])
def test_a_scenario_file_keeps_the_blocks(source, tmp_path):
    given = SOURCES.get(source, {"gains": ROOT / "tests/stored/channel-2.npz"})
    env = make(MULTICELL, **given)
    env.scenario.save(tmp_path / "scenario.toml")
    again = make(MULTICELL, scenario=tmp_path / "scenario.toml")
    assert again.scenario == env.scenario == Scenario.load(env.scenario.to_dict())
    assert_equal(observations(again), observations(env))
    json.dumps(env.scenario.summary(), allow_nan=False)


def test_a_stored_bundle_of_format_2_replays():
    path = ROOT / "tests/stored/channel-2.npz"
    seen = observations(make(MULTICELL, gains=path))
    with np.load(path) as bundle:
        assert_equal([obs["block_gain"] for obs in seen], bundle["block_gain"][:3])
        assert_equal([obs["gain"] for obs in seen], bundle["band_gain"][:3])
