"""Gains that differ over the band because they were measured or saved so."""

import numpy as np

from ranenv.network.fading import FADING_MODELS, Fading, NoFading, fading_of
from ranenv.network.memory import require_memory
from ranenv.network.recorded import in_blocks, ratio
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array


class RecordedBlocks:
    """A `Fading` for (B, U, A) gains, which fills (B, L, U, A) `block_gain` beside them.

    Both follow the network's mean gain, and so the power, the noise and outages. Power gains also
    take the scenario's model of fading, alike on all blocks. `epoch` (B,) is the network's.
    """

    def __init__(self, scenario: Scenario, epoch: Array, block_gain: Array) -> None:
        self._epoch, self._block_gain = epoch, block_gain
        self._blocks, self._band, self._reference = _frames(scenario)
        self._flat: Fading = NoFading(scenario, len(epoch))
        if scenario.channels is None:
            self._flat = fading_of(scenario, epoch, FADING_MODELS)

    def reset(self, member: int, seed: int) -> None:
        """Draw one member's fading, if there is a model of it."""
        self._flat.reset(member, seed)

    def apply(self, time_s: Array, travelled_m: Array, mean_gain: Array, gain: Array) -> None:
        """The observation after the last frame repeats that frame."""
        self._flat.apply(time_s, travelled_m, mean_gain, gain)
        frames = np.minimum(self._epoch, len(self._blocks) - 1)
        scale = ratio(gain, self._reference[frames])
        self._block_gain[:] = self._blocks[frames] * scale[:, None]
        gain[:] = self._band[frames] * scale


def has_measured_blocks(scenario: Scenario) -> bool:
    """Whether the blocks come from a user's subcarriers, and not from a model."""
    channels = scenario.channels
    return scenario.has_given_blocks and (not channels or bool(channels["blocks_are_measured"]))


def measured_profile(scenario: Scenario) -> Array | None:
    """(frames, L, U, A) each block's gain over the band's, where users' own gains give them."""
    if not has_measured_blocks(scenario):
        return None
    blocks, band, _ = _frames(scenario)
    return ratio(blocks, band[:, None]).astype(np.float32)


def _frames(scenario: Scenario) -> tuple[Array, Array, Array]:
    """(F, L, U, A) gains, their (F, U, A) mean, and the mean gains at which they were recorded."""
    gains, channels = np.asarray(scenario.gains), scenario.channels
    links = gains.size // gains.shape[1] if channels is None else gains.size
    require_memory(16.0 * links * scenario.subbands, "the steps of gains, on so many subbands,")
    if channels is not None:
        blocks = in_blocks(channels["block_gain"], scenario.subbands, axis=1)
        return blocks, channels["band_gain"], channels["mean_gain"]
    snr = scenario.given_snr(gains)
    band = snr.mean(axis=1).astype(np.float32)
    return in_blocks(snr, scenario.subbands, axis=1), band, band
