"""Gauss-Markov fading: Rayleigh, constant within an epoch, and a first-order chain over them.

    h ← r h + √(1 − r²) e,    r = J0(2π · distance travelled in the epoch / wavelength)

Each e is CN(0, 1), and is looked up by the seed, the link and the time.
"""

import numpy as np

from ranenv.kernels import kernel
from ranenv.network.jakes import SPEED_OF_LIGHT_M_PER_S
from ranenv.network.normals import complex_normals
from ranenv.network.streams import INSTANTS_PER_S, Stream, quick_key, subkey
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array


class MarkovChains:
    """`h` (B, n, 2, U, A): the real and imaginary parts of n independent amplitudes on each link.

    The first does not depend on n.
    """

    def __init__(self, scenario: Scenario, batch_size: int, branches: int) -> None:
        self._rad_per_m = 2 * np.pi * scenario.carrier_hz / SPEED_OF_LIGHT_M_PER_S
        self._keys = np.zeros(batch_size, np.uint64)
        self._travelled_m = np.zeros((batch_size, scenario.num_users))  # when `h` was last renewed
        links = scenario.num_users, scenario.num_aps
        self.h = np.zeros((batch_size, branches, 2, *links), np.float32)

    def reset(self, member: int, key: np.uint64) -> None:
        """Start one member's chains in their steady state."""
        self._keys[member] = key
        self._travelled_m[member] = 0
        _start(key, self.h[member])

    def follow(self, time_s: Array, travelled_m: Array) -> None:
        """Take one step for each user who has moved. It must be called in every epoch."""
        if travelled_m.tobytes() == self._travelled_m.tobytes():  # quicker than NumPy's comparison
            return
        from scipy.special import j0  # slow to import

        correlation = j0(self._rad_per_m * (travelled_m - self._travelled_m))
        _step(self._keys, time_s, correlation, self.h)
        self._travelled_m[:] = travelled_m


class GaussMarkovFading:
    """The fading of every link of a batch."""

    def __init__(self, scenario: Scenario, batch_size: int, branches: int = 1) -> None:
        self._chains = MarkovChains(scenario, batch_size, branches)

    def reset(self, member: int, seed: int) -> None:
        """Draw one member's first amplitudes."""
        self._chains.reset(member, quick_key(seed, Stream.FADING))

    def apply(self, time_s: Array, travelled_m: Array, mean_gain: Array, gain: Array, /) -> None:
        """Fill (B, U, A) `gain` with `mean_gain` times |h|²."""
        self._chains.follow(time_s, travelled_m)
        _fade(self._chains.h, mean_gain, gain)


class GaussMarkovAntennas(GaussMarkovFading):
    """The complex fading of every antenna. Antenna 0 has the fading of `GaussMarkovFading`."""

    def __init__(self, scenario: Scenario, batch_size: int) -> None:
        super().__init__(scenario, batch_size, scenario.num_antennas)

    def apply(self, time_s: Array, travelled_m: Array, mean_gain: Array, channel: Array, /) -> None:
        """Fill (B, U, A, N, 2) `channel` with √`mean_gain` times h."""
        self._chains.follow(time_s, travelled_m)
        _fade_antennas(self._chains.h, mean_gain, channel)


@kernel
def _start(key: np.uint64, h: Array) -> None:
    """Fill one member's (n, 2, U, A) `h`."""
    for branch in range(len(h)):
        complex_normals(subkey(subkey(key, 0), branch), h[branch, 0].ravel(), h[branch, 1].ravel())


@kernel
def _step(keys: Array, time_s: Array, correlation: Array, h: Array) -> None:
    """Renew (B, n, 2, U, A) `h`, with a `correlation` for each of (B, U) users."""
    members, branches, _, users, aps = h.shape
    fresh = np.empty((2, users, aps), np.float32)
    for member in range(members):
        if correlation[member].min() == 1:
            continue
        key = subkey(keys[member], 1 + round(time_s[member] * INSTANTS_PER_S))
        for branch in range(branches):
            complex_normals(subkey(key, branch), fresh[0].ravel(), fresh[1].ravel())
            for user in range(users):
                kept = np.float32(correlation[member, user])
                added = np.float32(np.sqrt(max(1 - correlation[member, user] ** 2, 0.0)))
                for part in range(2):
                    for ap in range(aps):
                        old = h[member, branch, part, user, ap]
                        h[member, branch, part, user, ap] = (
                            kept * old + added * fresh[part, user, ap]
                        )


@kernel
def _fade(h: Array, mean_gain: Array, gain: Array) -> None:
    for member in range(len(h)):
        real, imaginary = h[member, 0, 0].ravel(), h[member, 0, 1].ravel()
        mean, faded = mean_gain[member].ravel(), gain[member].ravel()
        for link in range(len(faded)):
            faded[link] = mean[link] * (real[link] * real[link] + imaginary[link] * imaginary[link])


@kernel
def _fade_antennas(h: Array, mean_gain: Array, channel: Array) -> None:
    for member, user, ap in np.ndindex(mean_gain.shape):
        amplitude = np.sqrt(mean_gain[member, user, ap])
        for antenna in range(h.shape[1]):
            for part in range(2):
                value = h[member, antenna, part, user, ap]
                channel[member, user, ap, antenna, part] = amplitude * value
