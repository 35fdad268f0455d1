"""Fast fading that differs over the L equal blocks of the band."""

import math

import numpy as np

from ranenv.kernels import kernel
from ranenv.network.antenna_fading import ANTENNA_FADING_MODELS
from ranenv.network.delay_profiles import TAPS, block_mixing
from ranenv.network.fading import FADING_MODELS, Fading, fading_model, fading_of
from ranenv.network.memory import estimated_bytes, require_memory
from ranenv.network.recorded_blocks import RecordedBlocks
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array

_BYTES_PER_ENTRY = 48  # the gains and their sources, the space's bounds, and two observations
_LINKS_AT_ONCE = 512  # so that the sums of `_mix` stay in the processor's first cache


def block_fading(scenario: Scenario, epoch: Array) -> tuple[Fading, Array]:
    """A `Fading` for (B, U, A) gains, and the (B, L, U, A) gains that it fills beside their mean.

    `epoch` (B,) is the network's.
    """
    shape = (len(epoch), scenario.subbands, scenario.num_users, scenario.num_aps)
    require_memory(
        estimated_bytes(scenario, len(epoch)) + _BYTES_PER_ENTRY * math.prod(shape),
        f"num_users={scenario.num_users}, num_aps={scenario.num_aps} "
        f"and subbands={scenario.subbands}",
    )
    block_gain = np.zeros(shape, np.float32)
    if scenario.has_given_blocks:
        return RecordedBlocks(scenario, epoch, block_gain), block_gain
    if scenario.fading == "none" or scenario.channels is not None or scenario.subbands == 1:
        return _EqualBlocks(fading_of(scenario, epoch, FADING_MODELS), block_gain), block_gain
    return _MixedBlocks(scenario, block_gain), block_gain


class _EqualBlocks:
    """Every block has the gain of a flat channel."""

    def __init__(self, flat: Fading, block_gain: Array) -> None:
        self._flat, self._block_gain = flat, block_gain

    def reset(self, member: int, seed: int) -> None:
        self._flat.reset(member, seed)

    def apply(self, time_s: Array, travelled_m: Array, mean_gain: Array, gain: Array) -> None:
        self._flat.apply(time_s, travelled_m, mean_gain, gain)
        self._block_gain[:] = gain[:, None]


class _MixedBlocks:
    """Each block's amplitude is a fixed mix of n sources, which fade as n antennas would.

    A sum of independent sources keeps their correlation in time, so every block follows the
    scenario's model of fading.
    """

    def __init__(self, scenario: Scenario, block_gain: Array) -> None:
        batch_size, blocks, users, aps = block_gain.shape
        self._block_gain = block_gain
        self._mixing = np.zeros((0, blocks), np.complex64)  # none: each block is a source
        if (profile := scenario.delay_profile) in TAPS:
            mixing = block_mixing(profile, scenario.delay_spread_s, scenario.bandwidth_hz, blocks)
            self._mixing = np.array(mixing, np.complex64, order="C")
        sources = self._mixing.shape[1]
        as_antennas = scenario.model_copy(update={"num_antennas": sources})
        self._fading = fading_model(scenario, ANTENNA_FADING_MODELS)(as_antennas, batch_size)
        self._sources = np.zeros((batch_size, users, aps, sources, 2), np.float32)

    def reset(self, member: int, seed: int) -> None:
        self._fading.reset(member, seed)

    def apply(self, time_s: Array, travelled_m: Array, mean_gain: Array, gain: Array) -> None:
        self._fading.apply(time_s, travelled_m, mean_gain, self._sources)
        _mix(self._mixing, self._sources, self._block_gain, gain)


@kernel
def _mix(mixing: Array, sources: Array, block_gain: Array, gain: Array) -> None:
    """Fill (B, L, U, A) `block_gain` and its mean `gain`, from (B, U, A, n, 2) amplitudes.

    `mixing` is complex (L, n), or has no rows where the sources are the blocks themselves. The
    inner loops run along the links, so that they vectorise.
    """
    members, blocks, users, aps = block_gain.shape
    count, links = sources.shape[3], users * aps
    by_source = np.empty((2 * count, min(links, _LINKS_AT_ONCE)), np.float32)
    sums = np.empty((2, by_source.shape[1]), np.float32)
    for member in range(members):
        by_link = sources[member].reshape(links, 2 * count)
        powers, mean = block_gain[member].reshape(blocks, links), gain[member].reshape(links)
        for first in range(0, links, _LINKS_AT_ONCE):
            size = min(links - first, _LINKS_AT_ONCE)
            for link in range(size):
                for part in range(2 * count):
                    by_source[part, link] = by_link[first + link, part]
            for block in range(blocks):
                real, imaginary = sums[0], sums[1]
                if len(mixing):
                    _weighted_sum(mixing[block], by_source, size, real, imaginary)
                else:
                    real, imaginary = by_source[2 * block], by_source[2 * block + 1]
                power = powers[block, first : first + size]
                for link in range(size):
                    power[link] = real[link] * real[link] + imaginary[link] * imaginary[link]
        mean[:] = 0
        for block in range(blocks):
            for link in range(links):
                mean[link] += powers[block, link]
        for link in range(links):
            mean[link] /= np.float32(blocks)


@kernel
def _weighted_sum(
    weights: Array, by_source: Array, size: int, real: Array, imaginary: Array
) -> None:
    """Σ weight · source for the first `size` links. Each source has two rows in `by_source`."""
    real[:] = 0
    imaginary[:] = 0
    for source in range(len(weights)):
        weight_re, weight_im = weights[source].real, weights[source].imag
        source_re, source_im = by_source[2 * source], by_source[2 * source + 1]
        for link in range(size):
            real[link] += weight_re * source_re[link] - weight_im * source_im[link]
            imaginary[link] += weight_re * source_im[link] + weight_im * source_re[link]
