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

from ranenv.arrays import Array, inlined, kernel
from ranenv.lanes import WIDTH, aligned_zeros, load, load_in_row, spread, store_in_row
from ranenv.network.path_loss import NEPERS_PER_DB
from ranenv.network.streams import Stream, generator
from ranenv.network.vector_math import complement_rad, sine
from ranenv.scenario import Scenario

WAVES = 64
GROUP_APS = 64
SIDES_PER_CORRELATION_DISTANCE = 20
_MAX_WAVENUMBER = 256.0  # in radians per correlation distance; 0.4% of the spectrum lies above
_CORNER_CORRELATION = math.exp(-1 / SIDES_PER_CORRELATION_DISTANCE)
_ROW_HEIGHT = math.sqrt(3) / 2
_BLOCK = 4  # corners that are summed together
_PANEL_APS = 2 * WIDTH
_PANELS = GROUP_APS // _PANEL_APS  # of a group


class Shadowing:
    """The fields of every member of a batch: one for each AP, unless `fields` says how many."""

    def __init__(self, scenario: Scenario, batch_size: int, fields: int | None = None) -> None:
        users, aps = scenario.num_users, fields or scenario.num_aps
        self._amplitude = NEPERS_PER_DB * scenario.shadowing_db * math.sqrt(2)
        self._sides_per_m = SIDES_PER_CORRELATION_DISTANCE / scenario.shadowing_distance_m
        groups, self._num_aps = math.ceil(aps / GROUP_APS), aps
        self._cycles_per_side = np.zeros((batch_size, groups, 2, WAVES))
        panels, lanes = math.ceil(aps / _PANEL_APS), WIDTH * math.ceil(aps / WIDTH)
        self._mix = aligned_zeros((batch_size, panels, 2 * WAVES, _PANEL_APS), np.float32)
        self._corners = np.zeros((batch_size, 3 * users, 2))
        self._corner_fields = aligned_zeros((batch_size, 3 * users, lanes), np.float32)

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
            for panel, first in enumerate(range(0, aps, _PANEL_APS), group * _PANELS):
                part = self._amplitude * rows[first : first + _PANEL_APS]
                self._mix[member, panel, :, : len(part)] = part.T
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
    """Add the fields at (B, U, 2) positions to (B, U, A) natural logarithms of SNRs."""
    members, users, aps = log_snr.shape
    weights, moved = np.empty(3 * users, np.float32), np.empty(3 * users + _BLOCK, np.uint64)
    for member in range(members):
        count = _find_triangles(position_m[member], sides_per_m, corners[member], weights, moved)
        if count:
            moved[count : count + _BLOCK] = moved[0]  # so that the last block is full
            waves = cycles_per_side[member], mix[member]
            _sum_waves(moved, count, corners[member], *waves, corner_fields[member])
        for user in range(users):
            for ap in range(0, aps, WIDTH):
                first, link = np.uint64(3 * user), (member, user, ap)
                fields = (
                    weights[first] * load(corner_fields, (member, 3 * user, ap))
                    + weights[first + np.uint64(1)]
                    * load(corner_fields, (member, 3 * user + 1, ap))
                    + weights[first + np.uint64(2)]
                    * load(corner_fields, (member, 3 * user + 2, ap))
                )
                store_in_row(log_snr, link, load_in_row(log_snr, link) + fields)


@kernel
def _find_triangles(
    position_m: Array, sides_per_m: float, corners: Array, weights: Array, moved: Array
) -> int:
    """Update the (3U, 2) `corners` and their `weights`. List those that `moved`, and count them.

    Corner (i, j) stands at i·e₀ + j·e₆₀, and is remembered in slot (i - j) mod 3. A triangle has
    one corner in each slot, so stepping over a side replaces just one.
    """
    count = 0
    for user in range(len(position_m)):
        row = position_m[user, 1] * sides_per_m / _ROW_HEIGHT
        column = position_m[user, 0] * sides_per_m - row / 2
        left, bottom = np.floor(column), np.floor(row)
        upper = np.float64(column - left + row - bottom > 1)
        turn, squares = int(left - bottom) % 3, 0.0
        for i, j, ahead in (
            (left + 1, bottom, 1),
            (left, bottom + 1, 2),
            (left + upper, bottom + upper, 0),
        ):
            slot = np.uint64(3 * user + turn + ahead - 3 * (turn + ahead > 2))
            weight = 1 - max(abs(column - i), abs(row - j), abs(column - i + row - j))
            weights[slot] = weight
            squares += weight * weight
            moved[np.uint64(count)] = slot  # always written, since a branch here is a coin toss
            count += (corners[slot, 0] != i) | (corners[slot, 1] != j)
            corners[slot, 0], corners[slot, 1] = i, j
        # Averaging lowers the variance a little; this puts it back.
        scale = np.float32(1 / np.sqrt(squares + _CORNER_CORRELATION * (1 - squares)))
        for slot in range(3):
            weights[np.uint64(3 * user + slot)] *= scale
    return count


@kernel
def _sum_waves(
    moved: Array, count: int, corners: Array, cycles_per_side: Array, mix: Array, fields: Array
) -> None:
    """Renew the rows of `fields` that the first `count` of `moved` name."""
    waves = np.empty((_BLOCK, 2 * WAVES), np.float32)
    flat = waves.ravel()
    for group in range(len(cycles_per_side)):
        for start in range(0, count, _BLOCK):
            for k in range(_BLOCK):
                corner = moved[start + k]
                x, y = corners[corner, 0] + corners[corner, 1] / 2, corners[corner, 1] * _ROW_HEIGHT
                for wave in range(WAVES):
                    cycles = (
                        x * cycles_per_side[group, 0, wave] + y * cycles_per_side[group, 1, wave]
                    )
                    waves[k, wave] = complement_rad(cycles)
                    waves[k, WAVES + wave] = complement_rad(cycles - 0.25)
            sine(flat)
            rows = moved[start], moved[start + 1], moved[start + 2], moved[start + 3]
            for panel in range(group * _PANELS, min((group + 1) * _PANELS, len(mix))):
                _mix_panel(waves, mix, panel, rows, fields)


@inlined
def _mix_panel(waves: Array, mix: Array, panel: int, rows: tuple[int, ...], fields: Array) -> None:
    """A block of four corners by a panel of APs. Its eight sums stay in registers."""
    a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = spread(0, np.float32)
    for wave in range(2 * WAVES):
        low, high = load(mix, (panel, wave, 0)), load(mix, (panel, wave, WIDTH))
        a0, a1 = a0 + waves[0, wave] * low, a1 + waves[0, wave] * high
        b0, b1 = b0 + waves[1, wave] * low, b1 + waves[1, wave] * high
        c0, c1 = c0 + waves[2, wave] * low, c1 + waves[2, wave] * high
        d0, d1 = d0 + waves[3, wave] * low, d1 + waves[3, wave] * high
    for k, sums in enumerate(((a0, a1), (b0, b1), (c0, c1), (d0, d1))):
        store_in_row(fields, (rows[k], panel * _PANEL_APS), sums[0])
        store_in_row(fields, (rows[k], panel * _PANEL_APS + WIDTH), sums[1])
