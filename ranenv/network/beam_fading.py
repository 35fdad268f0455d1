"""The models of fast fading behind `BeamChannel`.

A link has one branch for each antenna on each subband. Here, all branches fade independently.
"""

import math
from collections.abc import Callable
from typing import ClassVar, Protocol

import numpy as np

from ranenv.kernels import kernel
from ranenv.kernels.lanes import WIDTH, store_in_row
from ranenv.network.fading import with_amplitude_as_power
from ranenv.network.gauss_markov import MarkovChains
from ranenv.network.jakes import (
    GROUP_SIZE,
    SAMPLES_PER_WAVELENGTH,
    SPEED_OF_LIGHT_M_PER_S,
    TAPS,
    TRACE_LENGTHS,
    interpolate,
    interpolation_weights,
    trace_starts,
    traces,
)
from ranenv.network.network import Network
from ranenv.network.streams import INSTANTS_PER_S, subkey, uniform
from ranenv.support.arrays import Array

CHEAP_HOLD_WAVELENGTHS = 1 / 32


class BeamFading(Protocol):
    """Complex amplitudes of unit mean power on every branch."""

    fades: ClassVar[bool]  # if not, every beam has its mean gain, and nothing is drawn
    is_frozen_at_rest: ClassVar[bool]  # whether it stands still while nobody moves

    def hold_s(self, cheap: bool) -> float:
        """How long one sample may stand for the fading, where that is not frozen."""

    def reset(self, member: int, key: int, rng: np.random.Generator) -> None:
        """Draw one member's fading: by counter from `key`, or in turn from `rng`."""

    def follow_network(self) -> None:
        """Called in every epoch, for a model that remembers the last one."""
        return

    def draw(self, member: int, after_s: float, links: Array, fading: Array) -> None:
        """Fill (links, 2, branches) `fading`, real then imaginary, `after_s` into the epoch.

        `links` are indices into the flattened (U, A) links.
        """


class _JakesBranches(BeamFading):
    """Rayleigh fading that follows the distance that each user has travelled."""

    fades: ClassVar[bool] = True
    is_frozen_at_rest: ClassVar[bool] = True

    def __init__(self, network: Network, branches: int) -> None:
        self._network = network
        self._wavelength_m = SPEED_OF_LIGHT_M_PER_S / network.scenario.carrier_hz
        groups = math.ceil(branches / GROUP_SIZE)
        self._offsets = np.zeros((*network.mean_gain.shape, groups, 2), np.int64)

    def hold_s(self, cheap: bool) -> float:
        if not cheap:
            return 0.0
        return CHEAP_HOLD_WAVELENGTHS * self._wavelength_m / self._network.top_speed_m_per_s

    def reset(self, member: int, key: int, rng: np.random.Generator) -> None:
        self._offsets[member] = rng.integers(TRACE_LENGTHS, size=self._offsets.shape[1:])

    def draw(self, member: int, after_s: float, links: Array, fading: Array) -> None:
        network = self._network
        travelled_m = network.travelled_m[member] + network.speed_m_per_s[member] * after_s
        position = travelled_m * (SAMPLES_PER_WAVELENGTH / self._wavelength_m)
        _read_fading(*traces(), self._offsets[member], position, links, fading)


class _IndependentBranches(BeamFading):
    """Rayleigh fading, drawn anew for every instant, whether or not users move."""

    fades: ClassVar[bool] = True
    is_frozen_at_rest: ClassVar[bool] = False

    def __init__(self, network: Network, branches: int) -> None:
        self._network = network
        self._keys = np.zeros(network.batch_size, np.uint64)

    def hold_s(self, cheap: bool) -> float:
        return 0.0

    def reset(self, member: int, key: int, rng: np.random.Generator) -> None:
        self._keys[member] = key

    def draw(self, member: int, after_s: float, links: Array, fading: Array) -> None:
        instant = round((self._network.time_s[member] + after_s) * INSTANTS_PER_S)
        _draw_fading(self._keys[member], instant, links, fading)


class _AmplitudeBranches(_IndependentBranches):
    """The same draws, with the powers of `AmplitudeFading`."""

    def draw(self, member: int, after_s: float, links: Array, fading: Array) -> None:
        super().draw(member, after_s, links, fading)
        with_amplitude_as_power(fading, axis=1)


class _MarkovBranches(BeamFading):
    """Gauss-Markov fading, which changes only from one epoch to the next."""

    fades: ClassVar[bool] = True
    is_frozen_at_rest: ClassVar[bool] = True

    def __init__(self, network: Network, branches: int) -> None:
        self._network = network
        self._chains = MarkovChains(network.scenario, network.batch_size, branches)

    def hold_s(self, cheap: bool) -> float:
        return math.inf

    def reset(self, member: int, key: int, rng: np.random.Generator) -> None:
        self._chains.reset(member, np.uint64(key))

    def follow_network(self) -> None:
        self._chains.follow(self._network.time_s, self._network.travelled_m)

    def draw(self, member: int, after_s: float, links: Array, fading: Array) -> None:
        h = self._chains.h[member]
        fading[:] = h.reshape(len(h), 2, -1)[..., links].T


class _UnfadedBranches(BeamFading):
    """No fading."""

    fades: ClassVar[bool] = False
    is_frozen_at_rest: ClassVar[bool] = True

    def __init__(self, network: Network, branches: int) -> None:
        pass

    def hold_s(self, cheap: bool) -> float:
        return math.inf

    def reset(self, member: int, key: int, rng: np.random.Generator) -> None:
        pass

    def draw(self, member: int, after_s: float, links: Array, fading: Array) -> None:
        raise NotImplementedError("a model that does not fade has nothing to draw")


BEAM_FADING_MODELS: dict[str, Callable[[Network, int], BeamFading]] = {
    "jakes": _JakesBranches,
    "iid": _IndependentBranches,
    "none": _UnfadedBranches,
    "gauss-markov": _MarkovBranches,
    "iid-amplitude": _AmplitudeBranches,
}


@kernel
def _draw_fading(key: np.uint64, instant: int, links: Array, fading: Array) -> None:
    """Fill (links, 2, branches) with unit complex normals, keyed by the link and the instant."""
    for row in range(len(links)):
        link_key = subkey(subkey(key, instant), links[row])
        for branch in range(fading.shape[2]):
            radius = np.sqrt(-np.log(uniform(link_key, 2 * branch)))
            phase_rad = np.float32(2 * np.pi * uniform(link_key, 2 * branch + 1))
            fading[row, 0, branch] = radius * np.cos(phase_rad)
            fading[row, 1, branch] = radius * np.sin(phase_rad)


@kernel
def _read_fading(
    first: Array, second: Array, offsets: Array, position: Array, links: Array, fading: Array
) -> None:
    """Fill (links, 2, branches) from the Jakes traces, along which users are at (U,) `position`."""
    weights = np.empty(TAPS, np.float32)
    weighted_position = np.nan  # for which `weights` hold
    for row in range(len(links)):
        user, ap = divmod(links[row], offsets.shape[1])
        if position[user] != weighted_position:
            weighted_position = position[user]
            interpolation_weights(weighted_position - math.floor(weighted_position), weights)
        for group in range(offsets.shape[2]):
            i, j = trace_starts(
                offsets[user, ap, group, 0], offsets[user, ap, group, 1], weighted_position
            )
            for start in range(0, min(GROUP_SIZE, fading.shape[2] - group * GROUP_SIZE), WIDTH):
                real, imaginary = interpolate(first, second, i + start, j + start, weights)
                store_in_row(fading, (row, 0, group * GROUP_SIZE + start), real)
                store_in_row(fading, (row, 1, group * GROUP_SIZE + start), imaginary)
