"""Fading by block: its statistics over the band and over time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy.special import j0

import ranenv
from helpers import MULTICELL, make
from ranenv.network import Network
from ranenv.network.delay_profiles import TAPS, block_mixing


def fading(steps, seeds=(0,), **fields):
    """(seeds × links, steps, L) powers over their means."""
    scenario = ranenv.Scenario(num_aps=16, num_users=100, **fields)
    network = Network(scenario, len(seeds), with_blocks=True)
    network.reset(dict(enumerate(seeds)))
    frames = []
    for _ in range(steps):
        assert_allclose(network.gain, network.block_gain.mean(axis=1), rtol=1e-5)
        frames.append(network.block_gain / network.mean_gain[:, None])
        network.advance()
    return np.transpose(frames, (1, 3, 4, 0, 2)).reshape(-1, steps, scenario.subbands)


def frequency_correlation(profile, offsets_hz, spread_s=300e-9):
    delay, power_db = np.transpose(TAPS[profile])
    power = 10 ** (power_db / 10)
    return (
        np.exp(-2j * np.pi * np.multiply.outer(offsets_hz, delay * spread_s)) @ power / power.sum()
    )


@pytest.mark.parametrize(
    ("profile", "known"), [("tdl-a", 0.698), ("tdl-b", 0.487), ("tdl-c", 0.659)]
)
def test_the_tables_have_unit_delay_spread_and_the_known_correlation(profile, known):
    delay, power_db = np.transpose(TAPS[profile])
    assert np.cov(delay, aweights=10 ** (power_db / 10), ddof=0) == pytest.approx(1, abs=0.002)
    assert abs(frequency_correlation(profile, 1.25e6)) == pytest.approx(known, abs=0.001)


@pytest.mark.parametrize("profile", TAPS)
@pytest.mark.parametrize(("blocks", "spread_s"), [(273, 300e-9), (5, 1e-6), (8, 0)])
def test_the_mix_gives_the_correlation_of_the_taps(profile, blocks, spread_s):
    mixing = block_mixing(profile, spread_s, 10e6, blocks)
    offsets_hz = np.subtract.outer(*[np.arange(blocks) * 10e6 / blocks] * 2)
    expected = frequency_correlation(profile, offsets_hz, spread_s)
    assert_allclose(mixing @ mixing.conj().T, expected, atol=2e-3)


@pytest.mark.parametrize("model", ["jakes", "iid"])
@pytest.mark.parametrize("profile", [*TAPS, "independent"])
def test_blocks_are_rayleigh_and_correlate_as_their_profile_says(profile, model):
    power = fading(10, range(4), delay_profile=profile, fading=model, speed_kmh=200).reshape(-1, 8)
    assert_allclose(power.mean(axis=0), 1, atol=0.02)
    assert_allclose((power < 0.1).mean(axis=0), 1 - np.exp(-0.1), atol=0.006)
    offsets_hz = np.subtract.outer(*[np.arange(8) * 1.25e6] * 2)
    expected = np.eye(8)
    if profile in TAPS:
        expected = np.abs(frequency_correlation(profile, offsets_hz)) ** 2
    assert_allclose(np.corrcoef(power.T), expected, atol=0.03)


@pytest.mark.parametrize("profile", ["tdl-b", "independent"])
def test_each_block_fades_by_j0_in_time(profile):
    power = fading(16, range(3), delay_profile=profile, speed_kmh=5)
    wavelengths = 5 / 3.6 * 0.01 * np.arange(16) / (299_792_458 / 2e9)
    found = [np.corrcoef(power[:, 0].ravel(), power[:, lag].ravel())[0, 1] for lag in range(16)]
    assert_allclose(found, j0(2 * np.pi * wavelengths) ** 2, atol=0.03)


def test_a_profile_leaves_the_rest_of_a_seed_alone():
    flat, selective = (make(MULTICELL, scenario=name) for name in ("arena", "arena-selective"))
    flat_obs, obs = flat.reset(seed=3)[0], selective.reset(seed=3)[0]
    assert obs.keys() - flat_obs.keys() == {"block_gain"}
    assert obs["block_gain"].shape == (8, 24, 12)
    assert_equal(obs["mean_gain"], flat_obs["mean_gain"])
