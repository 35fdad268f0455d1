"""Complex channels that were measured or saved, in place of a model of fading."""

import numpy as np

from ranenv.readers.channels import Channels
from ranenv.support.arrays import Array


class RecordedFading:
    """A `Fading` for (B, U, A) gains and for (B, U, A, N, 2) channels. `epoch` is the network's."""

    def __init__(self, channels: Channels, epoch: Array) -> None:
        self._channels, self._epoch = channels, epoch

    def reset(self, member: int, seed: int) -> None:
        """Nothing here is random."""

    def apply(self, time_s: Array, travelled_m: Array, mean_gain: Array, gain: Array) -> None:
        """A task without beams sees antenna 0."""
        channels, frames = self._channels, self._frames()
        if gain.ndim > 3:
            gain.view(np.complex64)[..., 0] = self.channel(mean_gain)
        elif "gain" in channels:
            gain[:] = channels["gain"][frames] * self._scale(mean_gain, frames)
        else:
            power = np.square(np.abs(channels["channel"][frames, ..., 0]), dtype=np.float64)
            gain[:] = power * self._scale(mean_gain, frames)

    def channel(self, mean_gain: Array, members: int | slice = slice(None)) -> Array:
        """(B, U, A, N) complex amplitudes at (B, U, A) `mean_gain`; or one member's, without B."""
        frames = self._frames()[members]
        amplitude = np.sqrt(self._scale(mean_gain, frames))
        return np.asarray(self._channels["channel"][frames] * amplitude[..., None], np.complex64)

    def over_band(self, mean_gain: Array, member: int) -> Array:
        """One member's (K, U, A, N) amplitudes on K subcarriers; K is 1 for a flat channel."""
        if "subcarrier_channel" not in self._channels:
            return self.channel(mean_gain, member)[None]
        frame = self._frames()[member]
        amplitude = np.sqrt(self._scale(mean_gain, frame))[..., None]
        return np.asarray(self._channels["subcarrier_channel"][frame] * amplitude, np.complex64)

    def _frames(self) -> Array:
        return np.asarray(np.minimum(self._epoch, len(self._channels["channel"]) - 1))

    def _scale(self, mean_gain: Array, frames: Array) -> Array:
        return ratio(mean_gain, self._channels["mean_gain"][frames])


def ratio(gain: Array, recorded: Array) -> Array:
    """A gain over the recorded one, in double precision; 0 where nothing was recorded."""
    scale = np.zeros(gain.shape)
    return np.asarray(np.divide(gain, recorded, scale, where=recorded > 0, dtype=float))


def in_blocks(power: Array, blocks: int, axis: int) -> Array:
    """The float32 mean of `power` over each of that many equal blocks of the band.

    Its entries along `axis` are equal parts of the band too, and count by their overlap.
    """
    parts = power.shape[axis]
    if parts in (1, blocks):
        return np.repeat(power.astype(np.float32), blocks // parts, axis)
    # In units of 1 / (parts * blocks) of the band, so that all edges are whole numbers.
    block_starts, part_starts = parts * np.arange(blocks)[:, None], blocks * np.arange(parts)
    ends = np.minimum(block_starts + parts, part_starts + blocks)
    shares = np.maximum(ends - np.maximum(block_starts, part_starts), 0) / parts
    means = np.moveaxis(np.tensordot(shares, power, (1, axis)), 0, axis)
    return np.ascontiguousarray(means, np.float32)
