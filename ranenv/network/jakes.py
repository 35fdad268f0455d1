"""Jakes fading: Rayleigh, with autocorrelation J0(2π · distance travelled / wavelength).

Every link adds up two long precomputed traces, each read from an offset of its own. Offsets are
spread evenly, so that links lie as far apart on a trace as they can, and are shuffled separately
for the two traces, so that neighbours on one are strangers on the other.

A trace is stored with its samples GROUP_SIZE apart, modulo its odd length. Adjacent entries then
belong to distant parts of it. A group of one user's links reads adjacent entries, which vectorises.
"""

import functools
import math

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.kernels.lanes import (
    WIDTH,
    Lanes,
    load,
    load_in_row,
    multiply_add,
    prefetch,
    spread,
    store_in_row,
    within_row,
)
from ranenv.network.streams import Stream, generator
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0
SAMPLES_PER_WAVELENGTH = 8
GROUP_SIZE = 64  # the most links that share a pair of offsets
TRACE_LENGTHS = (3**13, 5**9)  # odd, coprime, and quick to transform
TAPS = 4  # samples between which a value is interpolated
_LOOKAHEAD = 6  # how many groups ahead the traces are prefetched
_LINE_SAMPLES = 16  # in a cache line
_PADDING = TAPS * GROUP_SIZE
_LEVELS_PER_UNIT = 8192  # int16 halves the memory traffic; its rounding noise is at -83 dB
_BIAS = 2**15  # an unsigned half is quicker to unpack

# J0 at lags of 0 to 3 samples, by its integral over the angle of arrival.
_CORRELATION = np.cos(
    np.outer(np.arange(TAPS), np.cos(np.linspace(0, np.pi, 32, endpoint=False)))
    * (2 * np.pi / SAMPLES_PER_WAVELENGTH)
).mean(axis=1)


class JakesFading:
    """The fading of every link of a batch."""

    def __init__(self, scenario: Scenario, batch_size: int) -> None:
        self._samples_per_m = SAMPLES_PER_WAVELENGTH * scenario.carrier_hz / SPEED_OF_LIGHT_M_PER_S
        self._group_links = min(scenario.num_aps, GROUP_SIZE)
        groups = math.ceil(scenario.num_aps / GROUP_SIZE)
        # A row is GROUP_SIZE adjacent entries of a trace, which several small groups can share.
        self._groups_per_row = GROUP_SIZE // self._group_links
        self._rows = math.ceil(scenario.num_users * groups / self._groups_per_row)
        self._offsets = np.zeros((batch_size, 2, scenario.num_users, groups), np.int64)

    def reset(self, member: int, seed: int) -> None:
        """Draw where one member's links start on the traces."""
        rng = generator(seed, Stream.FADING)
        for offsets, length in zip(self._offsets[member], TRACE_LENGTHS, strict=True):
            row, place = np.divmod(rng.permutation(offsets.size), self._groups_per_row)
            row_starts = GROUP_SIZE * (row * (length // GROUP_SIZE) // self._rows)
            starts = row_starts + place * self._group_links
            offsets[:] = (starts + rng.integers(length)).reshape(offsets.shape)

    def apply(self, time_s: Array, travelled_m: Array, mean_gain: Array, gain: Array) -> None:
        """Fill (B, U, A) `gain` with `mean_gain` times |h|², after (B, U) distances."""
        _fade(*traces(), self._offsets, travelled_m, self._samples_per_m, mean_gain, gain)


class JakesAntennas:
    """The complex fading of every antenna. Antenna 0 has the fading of `JakesFading`."""

    def __init__(self, scenario: Scenario, batch_size: int) -> None:
        self._first = JakesFading(scenario, batch_size)
        self._offsets = np.zeros((*self._first._offsets.shape, scenario.num_antennas), np.int64)

    def reset(self, member: int, seed: int) -> None:
        """The other antennas start in the gaps between the first one's offsets, shuffled."""
        self._first.reset(member, seed)
        self._offsets[member] = self._first._offsets[member, ..., None]
        rng = generator(seed, Stream.ANTENNA_FADING)
        antennas = self._offsets.shape[-1]
        for offsets, length in zip(self._offsets[member], TRACE_LENGTHS, strict=True):
            rows = self._first._rows * antennas
            shifts = np.arange(1, antennas) * (length // GROUP_SIZE) // rows
            starts = offsets[..., 1:] + GROUP_SIZE * shifts
            offsets[..., 1:] = rng.permutation(starts.ravel()).reshape(starts.shape)

    def apply(self, time_s: Array, travelled_m: Array, mean_gain: Array, channel: Array) -> None:
        """Fill (B, U, A, N, 2) `channel` with √`mean_gain` times h, after (B, U) distances."""
        samples_per_m = self._first._samples_per_m
        _fade_antennas(*traces(), self._offsets, travelled_m, samples_per_m, mean_gain, channel)


@functools.cache
def traces() -> tuple[Array, Array]:
    """The two traces, one copy per process.

    An int32 has the imaginary part in its upper half, and the real part plus `_BIAS` in its lower.
    """
    return _make_trace(TRACE_LENGTHS[0]), _make_trace(TRACE_LENGTHS[1])


def _make_trace(length: int) -> Array:
    """A periodic trace of power 1/2: the Jakes spectrum with random phases."""
    doppler_bins = length / SAMPLES_PER_WAVELENGTH
    bins = np.arange(-math.ceil(doppler_bins), math.ceil(doppler_bins) + 1)
    edges = np.append(bins - 0.5, bins[-1] + 0.5) / doppler_bins
    power = np.diff(np.arcsin(np.clip(edges, -1, 1))) / (2 * np.pi)
    phase_rad = 2 * np.pi * np.random.default_rng(length).random(len(bins))
    # Spreading the samples GROUP_SIZE apart is the same as dividing each frequency by GROUP_SIZE.
    spread_bins = bins * pow(GROUP_SIZE, -1, length) % length
    spectrum: Array = np.zeros(length, np.complex64)
    spectrum[spread_bins] = np.sqrt(power) * np.exp(1j * phase_rad)
    # With norm="forward", NumPy would work in double precision and take 100 MB more.
    samples = np.fft.ifft(spectrum, out=spectrum)
    samples *= length * _LEVELS_PER_UNIT
    np.rint(samples, out=samples)
    halves = np.empty((length + _PADDING, 2), "<i2")
    halves[:length, 0], halves[:length, 1] = samples.real, samples.imag
    halves[length:] = halves[:_PADDING]
    trace = halves.view("<i4").ravel().astype(np.int32, copy=False)
    trace ^= _BIAS
    return trace


@kernel
def interpolation_weights(t: float, weights: Array) -> None:
    """Cubic weights for a point `t` past the second of four samples, scaled to keep the power."""
    a = -t * (t - 1) * (t - 2) / 6
    b = (t + 1) * (t - 1) * (t - 2) / 2
    c = -(t + 1) * t * (t - 2) / 2
    d = (t + 1) * t * (t - 1) / 6
    power = a * a + b * b + c * c + d * d + 2 * _CORRELATION[1] * (a * b + b * c + c * d)
    power += 2 * _CORRELATION[2] * (a * c + b * d) + 2 * _CORRELATION[3] * a * d
    scale = 1 / (_LEVELS_PER_UNIT * np.sqrt(power))
    weights[0], weights[1], weights[2], weights[3] = a * scale, b * scale, c * scale, d * scale


@inlined
def trace_starts(first_offset: int, second_offset: int, position: float) -> tuple[int, int]:
    """Where a group of links reads the two traces, `position` samples past its offsets."""
    moved = math.floor(position) * GROUP_SIZE
    return (first_offset + moved) % TRACE_LENGTHS[0], (second_offset + moved) % TRACE_LENGTHS[1]


@inlined
def interpolate(first: Array, second: Array, i: int, j: int, weights: Array) -> tuple[Lanes, Lanes]:
    """The real and imaginary parts of h, for the links that begin at `i` and `j` on the traces."""
    real = imaginary = spread(0, np.float32)
    for tap in range(TAPS):
        one = load(first, (i + tap * GROUP_SIZE,))
        other = load(second, (j + tap * GROUP_SIZE,))
        low = (one & 0xFFFF) + (other & 0xFFFF) - 2 * _BIAS
        high = (one >> 16) + (other >> 16)
        real = multiply_add(weights[tap], spread(low, np.float32), real)
        imaginary = multiply_add(weights[tap], spread(high, np.float32), imaginary)
    return real, imaginary


@inlined
def prefetch_taps(first: Array, second: Array, i: int, j: int) -> None:
    """Ask early for the cache lines in which `interpolate` will begin."""
    for tap in range(TAPS):
        prefetch(first, (i + tap * GROUP_SIZE,))
        prefetch(second, (j + tap * GROUP_SIZE,))


@kernel
def _fade(
    first: Array,
    second: Array,
    offsets: Array,
    travelled_m: Array,
    samples_per_m: float,
    mean_gain: Array,
    gain: Array,
) -> None:
    """`JakesFading.apply`, from the two traces and (B, 2, U, groups) `offsets` on them."""
    members, users, aps = gain.shape
    groups = offsets.shape[3]
    # A step can jump to any part of the traces, so waiting for memory would be most of the work.
    # A first pass therefore lists where each group reads, and the second prefetches from that list.
    starts = np.empty((members * users * groups + _LOOKAHEAD, 2), np.int64)
    starts[-_LOOKAHEAD:] = 0
    read = 0
    for member in range(members):
        for user in range(users):
            position = travelled_m[member, user] * samples_per_m
            for group in range(groups):
                starts[read, 0], starts[read, 1] = trace_starts(
                    offsets[member, 0, user, group], offsets[member, 1, user, group], position
                )
                read += 1
    weights = np.empty(TAPS, np.float32)
    weighted_position = -1.0  # for which `weights` hold
    read = 0
    for member in range(members):
        for user in range(users):
            position = travelled_m[member, user] * samples_per_m
            if position != weighted_position:  # users of one speed share their weights
                interpolation_weights(position - int(position), weights)
                weighted_position = position
            for group in range(groups):
                links = min(GROUP_SIZE, aps - group * GROUP_SIZE)
                i, j = starts[read, 0], starts[read, 1]
                later_i, later_j = starts[read + _LOOKAHEAD, 0], starts[read + _LOOKAHEAD, 1]
                read += 1
                prefetch_taps(first, second, later_i + links - 1, later_j + links - 1)
                for place in range(0, links, _LINE_SAMPLES):
                    prefetch_taps(first, second, later_i + place, later_j + place)
                for start in range(0, links, WIDTH):
                    place = within_row(start, links)
                    real, imaginary = interpolate(first, second, i + place, j + place, weights)
                    link = member, user, group * GROUP_SIZE + place
                    power = real * real + imaginary * imaginary
                    store_in_row(gain, link, load_in_row(mean_gain, link) * power)


@kernel
def _fade_antennas(
    first: Array,
    second: Array,
    offsets: Array,
    travelled_m: Array,
    samples_per_m: float,
    mean_gain: Array,
    channel: Array,
) -> None:
    """`JakesAntennas.apply`, from the two traces and (B, 2, U, groups, N) `offsets` on them."""
    weights = np.empty(TAPS, np.float32)
    h = np.empty((2, GROUP_SIZE), np.float32)  # real and imaginary parts, for one group
    amplitude = np.empty(GROUP_SIZE, np.float32)
    _, _, users, groups, antennas = offsets.shape
    starts = np.empty((antennas, 2), np.int64)
    for member in range(len(channel)):
        for user in range(users):
            position = float(travelled_m[member, user]) * samples_per_m
            interpolation_weights(position - int(position), weights)
            for group in range(groups):
                first_ap = group * GROUP_SIZE
                links = min(GROUP_SIZE, channel.shape[2] - first_ap)
                for antenna in range(antennas):  # all ask for their memory before any waits for it
                    i, j = trace_starts(
                        offsets[member, 0, user, group, antenna],
                        offsets[member, 1, user, group, antenna],
                        position,
                    )
                    prefetch_taps(first, second, i, j)
                    prefetch_taps(first, second, i + links - 1, j + links - 1)
                    starts[antenna, 0], starts[antenna, 1] = i, j
                for place in range(links):
                    amplitude[place] = np.sqrt(mean_gain[member, user, first_ap + place])
                for antenna in range(antennas):
                    i, j = starts[antenna, 0], starts[antenna, 1]
                    for place in range(0, links, WIDTH):
                        real, imaginary = interpolate(first, second, i + place, j + place, weights)
                        store_in_row(h, (0, place), real)
                        store_in_row(h, (1, place), imaginary)
                    for place in range(links):
                        ap = np.uint64(first_ap + place)
                        channel[member, user, ap, antenna, 0] = amplitude[place] * h[0, place]
                        channel[member, user, ap, antenna, 1] = amplitude[place] * h[1, place]
