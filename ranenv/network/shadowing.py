"""Log-normal shadowing: for each AP, a random field over the plane.

A field is a random mix of plane waves, whose wavenumbers follow the spectrum of the correlation
exp(-distance / shadowing_distance_m). It needs no stored map, and does not repeat. The APs of a
group share their waves, which makes the fields cheap, but mix them orthogonally, which keeps the
fields uncorrelated.

The waves are summed only at the corners of a fine triangular lattice, and interpolated between
them. Each user remembers the corners of its triangle, so most steps sum no waves at all.
"""

import math

import numpy as np

from ranenv.arrays import Array, kernel
from ranenv.network.path_loss import NEPERS_PER_DB
from ranenv.network.streams import Stream, generator
from ranenv.network.vector_math import cosine
from ranenv.scenario import Scenario

WAVES = 64
GROUP_APS = 64
SIDES_PER_CORRELATION_DISTANCE = 20
_MAX_WAVENUMBER = 256.0  # in radians per correlation distance; 0.4% of the spectrum lies above
_CORNER_CORRELATION = math.exp(-1 / SIDES_PER_CORRELATION_DISTANCE)
_ROW_HEIGHT = math.sqrt(3) / 2
_WAVES_PER_PASS = 8  # over a group's APs, which are the vector lanes


class Shadowing:
    """The fields of every member of a batch: one for each AP, unless `fields` says how many."""

    def __init__(self, scenario: Scenario, batch_size: int, fields: int | None = None) -> None:
        users, aps = scenario.num_users, fields or scenario.num_aps
        self._amplitude = NEPERS_PER_DB * scenario.shadowing_db * math.sqrt(2)
        self._sides_per_m = SIDES_PER_CORRELATION_DISTANCE / scenario.shadowing_distance_m
        groups, self._num_aps = math.ceil(aps / GROUP_APS), aps
        self._cycles_per_side = np.zeros((batch_size, groups, 2, WAVES))
        self._mix = np.zeros((batch_size, groups, 2 * WAVES, GROUP_APS), np.float32)
        self._corners = np.zeros((batch_size, users, 3, 2))
        self._corner_fields = np.zeros((batch_size, users, 3, aps), np.float32)

    @property
    def state(self) -> tuple[float, Array, Array, Array, Array]:
        """What `add_fields` takes between the positions and the SNRs."""
        return (
            self._sides_per_m,
            self._cycles_per_side,
            self._mix,
            self._corners,
            self._corner_fields,
        )

    def reset(self, member: int, seed: int) -> None:
        """Draw one member's fields."""
        rng = generator(seed, Stream.SHADOWING)
        for group, cycles_per_side in enumerate(self._cycles_per_side[member]):
            cycles_per_side[:] = _wave_vectors(rng) / SIDES_PER_CORRELATION_DISTANCE
            aps = min(GROUP_APS, self._num_aps - group * GROUP_APS)
            rows = _orthonormal_rows(rng, aps, 2 * WAVES)
            self._mix[member, group, :, :aps] = self._amplitude * rows.T
        self._corners[member] = np.inf


class UnitFields:
    """`count` such fields of variance 1, any two of which correlate by `correlation`."""

    def __init__(
        self,
        scenario: Scenario,
        batch_size: int,
        count: int,
        distance_m: float,
        correlation: float = 0.0,
    ) -> None:
        unit = {"shadowing_db": 1 / NEPERS_PER_DB, "shadowing_distance_m": distance_m}
        self._count, self._correlation = count, correlation
        self._fields = count + (correlation > 0)  # the extra one is the part that all share
        self._shadowing = Shadowing(scenario.model_copy(update=unit), batch_size, self._fields)

    def reset(self, member: int, seed: int) -> None:
        """Draw one member's fields."""
        self._shadowing.reset(member, seed)

    def at(self, position_m: Array) -> Array:
        """(B, U, count) values at (B, U, 2) positions."""
        fields = np.zeros((*position_m.shape[:2], self._fields), np.float32)
        add_fields(position_m, *self._shadowing.state, fields)
        own, shared = math.sqrt(1 - self._correlation), math.sqrt(self._correlation)
        return np.asarray(own * fields[..., : self._count] + shared * fields[..., -1:])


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


@kernel
def add_fields(
    position_m: Array,
    sides_per_m: float,
    cycles_per_side: Array,
    mix: Array,
    corners: Array,
    corner_fields: Array,
    log_snr: Array,
) -> None:
    """Add the fields at (B, U, 2) positions to (B, U, A) natural logarithms of SNRs.

    Corner (i, j) stands at i·e₀ + j·e₆₀, and is remembered in slot (i - j) mod 3. A triangle has
    one corner in each slot, so stepping over a side replaces just one.
    """
    weights = np.empty(3, np.float32)
    for member in range(log_snr.shape[0]):
        for user in range(log_snr.shape[1]):
            row = position_m[member, user, 1] * sides_per_m / _ROW_HEIGHT
            column = position_m[member, user, 0] * sides_per_m - row / 2
            left, bottom = math.floor(column), math.floor(row)
            upper = int(column - left + row - bottom > 1)
            squares = 0.0
            for i, j in ((left + 1, bottom), (left, bottom + 1), (left + upper, bottom + upper)):
                slot = (i - j) % 3
                weight = 1 - max(abs(column - i), abs(row - j), abs(column - i + row - j))
                weights[slot] = weight
                squares += weight * weight
                if corners[member, user, slot, 0] != i or corners[member, user, slot, 1] != j:
                    corners[member, user, slot, 0], corners[member, user, slot, 1] = i, j
                    fields = corner_fields[member, user, slot]
                    x, y = i + j / 2, j * _ROW_HEIGHT
                    _sum_waves(x, y, cycles_per_side[member], mix[member], fields)
            # Averaging lowers the variance a little; this puts it back.
            scale = np.float32(1 / np.sqrt(squares + _CORNER_CORRELATION * (1 - squares)))
            a, b, c = scale * weights[0], scale * weights[1], scale * weights[2]
            for ap in range(log_snr.shape[2]):
                log_snr[member, user, ap] += (
                    a * corner_fields[member, user, 0, ap]
                    + b * corner_fields[member, user, 1, ap]
                    + c * corner_fields[member, user, 2, ap]
                )


@kernel
def _sum_waves(x: float, y: float, cycles_per_side: Array, mix: Array, fields: Array) -> None:
    """Fill (A,) `fields` at one point, given in sides of the lattice."""
    waves, sums = np.empty(2 * WAVES, np.float32), np.empty(GROUP_APS, np.float32)
    for group in range(len(cycles_per_side)):
        for wave in range(WAVES):
            cycles = x * cycles_per_side[group, 0, wave] + y * cycles_per_side[group, 1, wave]
            waves[wave], waves[WAVES + wave] = cosine(cycles), cosine(cycles - 0.25)
        sums[:] = 0
        for wave in range(0, 2 * WAVES, _WAVES_PER_PASS):
            for lane in range(mix.shape[2]):
                total = sums[lane]
                for k in range(_WAVES_PER_PASS):
                    total += waves[np.uint64(wave + k)] * mix[group, np.uint64(wave + k), lane]
                sums[lane] = total
        for lane in range(min(GROUP_APS, len(fields) - group * GROUP_APS)):
            fields[np.uint64(group * GROUP_APS + lane)] = sums[lane]
