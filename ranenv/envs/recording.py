"""`save_channel`: an episode's channel, as a file that `gains=` replays."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from ranenv.envs.env import unwrap
from ranenv.network import Network
from ranenv.network.antennas import AntennaChannel
from ranenv.network.memory import require_memory
from ranenv.network.recorded import RecordedFading
from ranenv.network.recorded_blocks import has_measured_blocks
from ranenv.readers.channels import SETTINGS, Channels, write_bundle
from ranenv.readers.text import MAX_STREAMED_BYTES, check_size, naming
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array
from ranenv.support.settings import check_seed
from ranenv.tasks import task_type_of

_MAX_SPEED_KMH = 2000  # the bound of the scenario's field, which a trace may exceed


def save_channel(env: gym.Env[Any, Any], path: str | os.PathLike[str], seed: int = 0) -> None:
    """Write one episode's channel to a file, which the scenario field `gains` replays.

    The replay gives every task the same observations and rates, under any seed. Packet arrivals and
    link errors are no part of the channel, and the file holds the true channel whatever a policy
    knows of it. `env` itself is not stepped.

    The file is NumPy's .npz, with F = `horizon` + 1 frames of U users, A access points and N
    antennas. It holds the complex amplitudes `channel` (F, U, A, N), whose squares are linear
    signal-to-noise ratios; the ratios `gain` (F, U, A) at antenna 0 and `mean_gain` (F, U, A)
    without fading; `active` (F, U); and the motion and positions. A channel that differs over L
    blocks of the band adds `block_gain` (F, L, U, A). The entry `ranenv_channel` is JSON that names
    all arrays' axes, and the settings that the file brings with it.

    Args:
        env: a single ranenv environment, wrapped or not.
        path: the file to write. An old one is replaced.
        seed: the channel is the one that `env` has after `reset(seed=seed)`.

    Example:
        >>> import ranenv
        >>> env = ranenv.RanEnv("CompPower", "tiny", horizon=5)
        >>> ranenv.save_channel(env, "channel.npz", seed=3)
        >>> replay = ranenv.RanEnv("CompPower", "tiny", gains="channel.npz")
        >>> bool((replay.reset(seed=0)[0]["gain"] == env.reset(seed=3)[0]["gain"]).all())
        True
    """
    scenario = unwrap(env).scenario
    path = Path(path).expanduser()
    links = (scenario.horizon + 1) * scenario.num_users * scenario.num_aps
    amplitudes = scenario.num_antennas * (1 + _subcarriers(scenario))
    blocks = scenario.subbands if scenario.has_blocks else 0
    with naming(path):  # a larger file could not be read again
        check_size(16 * links * max(amplitudes, blocks), MAX_STREAMED_BYTES)
    require_memory(3 * links * (16 + 8 * amplitudes + 4 * blocks), "the frames of this horizon")
    aps_transmit = task_type_of(unwrap(env).task_spec).aps_transmit
    network = Network(scenario, aps_transmit=aps_transmit)
    arrays: dict[str, Any] = _stacked(_flat_frames(network, check_seed(seed)))
    if scenario.has_blocks:  # the tasks that observe blocks have a `gain` of their own
        selective = Network(scenario, aps_transmit=aps_transmit, with_blocks=True)
        arrays |= _stacked(_block_frames(selective, seed))
        arrays["blocks_are_measured"] = has_measured_blocks(scenario)
    arrays |= {"planned": network.planned[0], "top_speed_m_per_s": network.top_speed_m_per_s}
    if (fading_seed := network.fading_seed(0)) is not None:
        arrays["seed"] = str(fading_seed)
    if network.has_positions:
        arrays["ap_positions_m"] = network.ap_positions_m[0]
    write_bundle(path, Channels(arrays), _settings(network))


def _subcarriers(scenario: Scenario) -> int:
    """How many a complex channel has; 0 if it is flat."""
    channels = scenario.channels
    is_selective = channels is not None and "subcarrier_channel" in channels
    return channels["subcarrier_channel"].shape[1] if channels and is_selective else 0


def _flat_frames(network: Network, seed: int) -> Iterator[dict[str, Array]]:
    scenario, antennas = network.scenario, AntennaChannel(network)
    names = ["mean_gain", "gain", "active", "travelled_m", "speed_m_per_s"]
    if network.has_positions:
        names += ["departure_rad", "user_positions_m"]
    network.reset({0: seed})
    antennas.reset([0])
    for step in range(scenario.horizon + 1):
        if step:
            network.advance()
            antennas.follow_network()
        frame = {name: getattr(network, name)[0].copy() for name in names}
        if scenario.channels and _subcarriers(scenario):
            measured = RecordedFading(scenario.channels, network.epoch)
            frame["subcarrier_channel"] = measured.over_band(network.mean_gain[0], 0)
        yield frame | {"channel": antennas.channel[0].copy()}


def _block_frames(network: Network, seed: int) -> Iterator[dict[str, Array]]:
    network.reset({0: seed})
    for step in range(network.scenario.horizon + 1):
        if step:
            network.advance()
        yield {"block_gain": np.array(network.block_gain)[0], "band_gain": network.gain[0].copy()}


def _stacked(frames: Iterator[dict[str, Array]]) -> dict[str, list[Array]]:
    listed = list(frames)
    return {name: [frame[name] for frame in listed] for name in listed[0]}


def _settings(network: Network) -> dict[str, Any]:
    """Gains are replayed as path gains, so that another power or noise has its effect."""
    scenario, serving = network.scenario, network.serving_aps
    normalised = scenario.gains is not None and scenario.gains_unit == "snr"
    snr_per_gain = 10 ** ((scenario.power_dbm - scenario.noise_dbm) / 10)
    return {name: getattr(scenario, name) for name in SETTINGS} | {
        "gains_unit": "snr" if normalised else "linear",
        "snr_per_gain": 1.0 if normalised else snr_per_gain,
        "speed_kmh": min(3.6 * scenario.speed_m_per_s, _MAX_SPEED_KMH),
        "serving": None if serving is None else serving[0].tolist(),
    }
