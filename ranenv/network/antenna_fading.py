"""The models of fast fading for complex amplitudes: one for each link and antenna."""

from collections.abc import Callable

import numpy as np

from ranenv.kernels import kernel
from ranenv.network.fading import Fading, instant_key, with_amplitude_as_power
from ranenv.network.gauss_markov import GaussMarkovAntennas
from ranenv.network.jakes import JakesAntennas
from ranenv.network.streams import Stream, generator, stream_key, subkey, uniform
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array


class _FixedPhases:
    """No fading. Phases are drawn once, since equal ones would put all users on one beam."""

    def __init__(self, scenario: Scenario, batch_size: int) -> None:
        links = (scenario.num_users, scenario.num_aps, scenario.num_antennas)
        self._phasors = np.zeros((batch_size, *links, 2), np.float32)

    def reset(self, member: int, seed: int) -> None:
        phasors = self._phasors[member]
        phase_rad = generator(seed, Stream.ANTENNA_FADING).uniform(0, 2 * np.pi, phasors.shape[:-1])
        phasors[..., 0], phasors[..., 1] = np.cos(phase_rad), np.sin(phase_rad)

    def apply(self, time_s: Array, travelled_m: Array, mean_gain: Array, channel: Array) -> None:
        np.multiply(np.sqrt(mean_gain)[..., None, None], self._phasors, out=channel)


class _IndependentAntennas:
    """Rayleigh fading, drawn anew for every antenna and instant."""

    def __init__(self, scenario: Scenario, batch_size: int) -> None:
        self._keys = np.zeros((batch_size, 2), np.uint64)  # for antenna 0's power; for the rest

    def reset(self, member: int, seed: int) -> None:
        self._keys[member, 0] = stream_key(seed, Stream.FADING)
        self._keys[member, 1] = stream_key(seed, Stream.ANTENNA_FADING)

    def apply(self, time_s: Array, travelled_m: Array, mean_gain: Array, channel: Array) -> None:
        _draw_rayleigh(self._keys, time_s, mean_gain, channel)


class _AmplitudeAntennas(_IndependentAntennas):
    """The same draws, with the powers of `AmplitudeFading`."""

    def apply(self, time_s: Array, travelled_m: Array, mean_gain: Array, channel: Array) -> None:
        super().apply(time_s, travelled_m, np.ones_like(mean_gain), channel)
        with_amplitude_as_power(channel, axis=-1)
        channel *= np.sqrt(mean_gain)[..., None, None]


@kernel
def _draw_rayleigh(keys: Array, time_s: Array, mean_gain: Array, channel: Array) -> None:
    """An exponential power and a uniform phase for each entry of (B, U, A, N, 2) `channel`."""
    for member, user in np.ndindex(channel.shape[:2]):
        first_key = instant_key(keys[member, 0], float(time_s[member]), user)
        array_key = instant_key(keys[member, 1], float(time_s[member]), user)
        for ap, antenna in np.ndindex(channel.shape[2:4]):
            key = subkey(array_key, ap)
            draw = uniform(key, 2 * antenna) if antenna else uniform(first_key, ap)
            amplitude = np.sqrt(-np.log(draw) * mean_gain[member, user, ap])
            phase_rad = 2 * np.pi * uniform(key, 2 * antenna + 1)
            channel[member, user, ap, antenna, 0] = amplitude * np.cos(phase_rad)
            channel[member, user, ap, antenna, 1] = amplitude * np.sin(phase_rad)


ANTENNA_FADING_MODELS: dict[str, Callable[[Scenario, int], Fading]] = {
    "jakes": JakesAntennas,
    "iid": _IndependentAntennas,
    "none": _FixedPhases,
    "gauss-markov": GaussMarkovAntennas,
    "iid-amplitude": _AmplitudeAntennas,
}
