"""Log-normal shadowing: for each AP, a smooth random field over the plane.

A field is a random mix of plane waves, whose wavenumbers follow the spectrum of the correlation
exp(-distance / shadowing_distance_m). It needs no grid, and does not repeat. The APs of a group
share their waves, which makes the fields cheap, but mix them orthogonally, which keeps the
fields uncorrelated.
"""

import math

import numpy as np

from ranenv.arrays import Array, simd_kernel
from ranenv.network.path_loss import NEPERS_PER_DB
from ranenv.network.streams import Stream, generator
from ranenv.scenario import Scenario

WAVES = 64
GROUP_APS = 64
_MAX_WAVENUMBER = 256.0  # in radians per correlation distance; 0.4% of the spectrum lies above


class Shadowing:
    """The fields of every member of a batch."""

    def __init__(self, scenario: Scenario, batch_size: int) -> None:
        self._scenario = scenario
        groups = math.ceil(scenario.num_aps / GROUP_APS)
        self._cycles_per_m = np.zeros((batch_size, groups, 2, WAVES))
        self._mix = np.zeros((batch_size, scenario.num_aps, 2, WAVES), np.float32)
        self._waves = np.zeros((2, batch_size, scenario.num_users, groups, WAVES), np.float32)

    def reset(self, member: int, seed: int) -> None:
        """Draw one member's fields."""
        rng = generator(seed, Stream.SHADOWING)
        amplitude = NEPERS_PER_DB * self._scenario.shadowing_db * math.sqrt(2)
        for group, cycles_per_m in enumerate(self._cycles_per_m[member]):
            cycles_per_m[:] = _wave_vectors(rng) / self._scenario.shadowing_distance_m
            mix = self._mix[member, group * GROUP_APS : (group + 1) * GROUP_APS]
            mix[:] = amplitude * _orthonormal_rows(rng, len(mix), 2 * WAVES).reshape(mix.shape)

    def add_to(self, position_m: Array, log_snr: Array) -> None:
        """Add the fields at (B, U, 2) positions to (B, U, A) natural logarithms of SNRs."""
        cosines, sines = self._waves
        _phases(position_m, self._cycles_per_m, sines)
        np.cos(sines, out=cosines)
        np.sin(sines, out=sines)
        _add_fields(cosines, sines, self._mix, log_snr)


def _wave_vectors(rng: np.random.Generator) -> Array:
    """(2, WAVES) cycles per correlation distance. P(wavenumber > k) is 1 / sqrt(1 + k²)."""
    tail = (np.arange(1, WAVES + 1) - rng.random(WAVES)) / WAVES  # one wave from each stratum
    wavenumber = np.minimum(np.sqrt(1 / tail**2 - 1), _MAX_WAVENUMBER)
    # Golden-angle steps spread waves of like length evenly over the directions.
    direction = np.pi * (rng.random() + np.arange(WAVES) * (math.sqrt(5) - 1) / 2)
    return np.asarray(wavenumber / (2 * np.pi) * np.stack([np.cos(direction), np.sin(direction)]))


def _orthonormal_rows(rng: np.random.Generator, rows: int, columns: int) -> Array:
    basis, triangle = np.linalg.qr(rng.standard_normal((rows, columns)).T)
    return np.asarray((basis * np.sign(triangle.diagonal())).T)  # QR's own signs are biased


@simd_kernel
def _phases(position_m: Array, cycles_per_m: Array, phase_rad: Array) -> None:
    """(B, U, groups, WAVES) phases, reduced to one turn before they are rounded to float32."""
    for member in range(phase_rad.shape[0]):
        for user in range(phase_rad.shape[1]):
            x_m, y_m = position_m[member, user, 0], position_m[member, user, 1]
            for group in range(phase_rad.shape[2]):
                for wave in range(phase_rad.shape[3]):
                    cycles = x_m * cycles_per_m[member, group, 0, wave]
                    cycles += y_m * cycles_per_m[member, group, 1, wave]
                    phase_rad[member, user, group, wave] = 2 * np.pi * (cycles - np.rint(cycles))


@simd_kernel
def _add_fields(cosines: Array, sines: Array, mix: Array, log_snr: Array) -> None:
    for member in range(log_snr.shape[0]):
        for user in range(log_snr.shape[1]):
            for ap in range(log_snr.shape[2]):
                group = ap // GROUP_APS
                field = np.float32(0)
                for wave in range(WAVES):
                    field += cosines[member, user, group, wave] * mix[member, ap, 0, wave]
                    field += sines[member, user, group, wave] * mix[member, ap, 1, wave]
                log_snr[member, user, ap] += field
