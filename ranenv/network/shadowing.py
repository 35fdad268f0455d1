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

from ranenv.kernels import inlined, kernel
from ranenv.kernels.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    load,
    load_in_row,
    multiply_add,
    spread,
    store_in_row,
    within_row,
)
from ranenv.network.independent_shadowing import IndependentShadowing
from ranenv.network.path_loss import NEPERS_PER_DB
from ranenv.network.streams import Stream, generator
from ranenv.network.vector_math import cosine_and_sine
from ranenv.scenarios.fields.combined import URBAN_MODELS
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array

WAVES = 64
GROUP_APS = 64
SIDES_PER_CORRELATION_DISTANCE = 20
_MAX_WAVENUMBER = 256.0  # in radians per correlation distance; 0.4% of the spectrum lies above
_CORNER_CORRELATION = math.exp(-1 / SIDES_PER_CORRELATION_DISTANCE)
_ROW_HEIGHT = math.sqrt(3) / 2
_BLOCK = 4  # corners that are summed together
_PANEL = 3  # vectors of APs that are summed together; twelve sums fit in sixteen registers
_TURN = 2**32  # phases are int32, which wrap round exactly and at no cost


class Shadowing:
    """The fields of every member of a batch: one for each AP, unless `fields` says how many."""

    def __init__(self, scenario: Scenario, batch_size: int, fields: int | None = None) -> None:
        users = scenario.num_users
        self._num_aps = aps = fields or scenario.num_aps
        self._amplitude = NEPERS_PER_DB * scenario.shadowing_db * math.sqrt(2)
        self._sides_per_m = SIDES_PER_CORRELATION_DISTANCE / scenario.shadowing_distance_m
        groups = math.ceil(aps / GROUP_APS)
        self._phase_steps = aligned_zeros((batch_size, groups, 2, WAVES), np.int32)
        vectors = math.ceil(aps / WIDTH)
        self._mix = aligned_zeros((batch_size, vectors, 2 * WAVES, WIDTH), np.float32)
        self._corners = np.zeros((batch_size, 3 * users, 2))
        self._corner_fields = aligned_zeros((batch_size, 3 * users, vectors * WIDTH), np.float32)

    @property
    def state(self) -> tuple[float, Array, Array, Array, Array]:
        """What `add_fields` takes between the positions and the SNRs."""
        return self._sides_per_m, self._phase_steps, self._mix, self._corners, self._corner_fields

    def reset(self, member: int, seed: int) -> None:
        """Draw one member's fields."""
        rng = generator(seed, Stream.SHADOWING)
        for group, phase_steps in enumerate(self._phase_steps[member]):
            east, north = _wave_vectors(rng) / SIDES_PER_CORRELATION_DISTANCE
            turns = np.array([east, east / 2 + north * _ROW_HEIGHT])  # along e₀ and e₆₀
            phase_steps[:] = np.rint(_TURN * turns).astype(np.int64)
            aps = min(GROUP_APS, self._num_aps - group * GROUP_APS)
            ap = group * GROUP_APS + np.arange(aps)
            rows = _orthonormal_rows(rng, aps, 2 * WAVES)
            self._mix[member, ap // WIDTH, :, ap % WIDTH] = self._amplitude * rows
        self._corners[member] = np.inf

    def add(self, position_m: Array, log_snr: Array) -> None:
        """Add the fields at (B, U, 2) positions to (B, U, fields) natural logarithms of SNRs."""
        add_fields(position_m, *self.state, log_snr)


def shadowing_of(
    scenario: Scenario, batch_size: int, fields: int
) -> Shadowing | IndependentShadowing:
    """The model that the scenario names. The urban models always have fields over the plane."""
    is_spatial = scenario.shadowing == "spatial" or scenario.propagation in URBAN_MODELS
    return (Shadowing if is_spatial else IndependentShadowing)(scenario, batch_size, fields)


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
        self._shadowing = shadowing_of(scenario.model_copy(update=unit), batch_size, self._fields)

    def reset(self, member: int, seed: int) -> None:
        """Draw one member's fields."""
        self._shadowing.reset(member, seed)

    def at(self, position_m: Array) -> Array:
        """(B, U, count) values at (B, U, 2) positions."""
        fields = np.zeros((*position_m.shape[:2], self._fields), np.float32)
        self._shadowing.add(position_m, fields)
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
    phase_steps: Array,
    mix: Array,
    corners: Array,
    corner_fields: Array,
    log_snr: Array,
) -> None:
    """Add the fields at (B, U, 2) positions to (B, U, A) natural logarithms of SNRs."""
    members, users, aps = log_snr.shape
    weights = np.empty(3 * users, np.float32)
    moved = np.empty(3 * users + _BLOCK, np.uint64)
    for member in range(members):
        count = _find_triangles(position_m[member], sides_per_m, corners[member], weights, moved)
        if count:
            moved[count : count + _BLOCK] = moved[0]  # so that the last block is full
            _sum_waves(
                moved,
                count,
                corners[member],
                phase_steps[member],
                mix[member],
                corner_fields[member],
            )
        last = within_row(aps, aps)
        for user in range(users):
            # The row's last vector overlaps the one before, so it is read before that is written.
            tail = _with_fields(log_snr, member, user, last, weights, corner_fields)
            for ap in range(0, last, WIDTH):
                total = _with_fields(log_snr, member, user, ap, weights, corner_fields)
                store_in_row(log_snr, (member, user, ap), total)
            store_in_row(log_snr, (member, user, last), tail)


@inlined
def _with_fields(
    log_snr: Array, member: int, user: int, ap: int, weights: Array, corner_fields: Array
) -> Lanes:
    """A vector of `log_snr` from `ap` on, plus the weighted fields at the user's three corners."""
    total = load_in_row(log_snr, (member, user, ap))
    for slot in (3 * user, 3 * user + 1, 3 * user + 2):
        fields = load(corner_fields, (member, slot, ap))
        total = multiply_add(weights[np.uint64(slot)], fields, total)
    return total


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
        # A cell of the lattice is two triangles, which share two of their corners.
        upper = np.float64(column - left + row - bottom > 1)
        first_slot = int(left - bottom) % 3
        squares = 0.0
        for i, j, ahead in (
            (left + 1, bottom, 1),
            (left, bottom + 1, 2),
            (left + upper, bottom + upper, 0),
        ):
            wraps = first_slot + ahead > 2  # the sum modulo 3, without a division
            slot = np.uint64(3 * user + first_slot + ahead - 3 * wraps)
            weight = 1 - max(abs(column - i), abs(row - j), abs(column - i + row - j))
            weights[slot] = weight
            squares += weight * weight
            moved[np.uint64(count)] = slot  # always written, since a branch here is a coin toss
            count += (corners[slot, 0] != i) | (corners[slot, 1] != j)
            corners[slot, 0], corners[slot, 1] = i, j
        # Averaging lowers the variance a little; this puts it back.
        scale = np.float32(1 / np.sqrt(squares + _CORNER_CORRELATION * (1 - squares)))
        for corner in range(3):
            weights[np.uint64(3 * user + corner)] *= scale
    return count


@kernel
def _sum_waves(
    moved: Array, count: int, corners: Array, phase_steps: Array, mix: Array, fields: Array
) -> None:
    """Renew the rows of `fields` that the first `count` of `moved` name."""
    waves = np.empty((_BLOCK, 2 * WAVES), np.float32)
    for group in range(len(phase_steps)):
        first = group * (GROUP_APS // WIDTH)
        end = min(first + GROUP_APS // WIDTH, len(mix))
        for start in range(0, count, _BLOCK):
            rows = moved[start], moved[start + 1], moved[start + 2], moved[start + 3]
            for k in range(_BLOCK):
                i = spread(np.int64(corners[rows[k], 0]), np.int32)
                j = spread(np.int64(corners[rows[k], 1]), np.int32)
                for wave in range(0, WAVES, WIDTH):
                    phase = i * load(phase_steps, (group, 0, wave))
                    phase += j * load(phase_steps, (group, 1, wave))
                    cosine, sine = cosine_and_sine(spread(phase, np.float32) * (2 / _TURN))
                    store_in_row(waves, (k, wave), cosine)
                    store_in_row(waves, (k, WAVES + wave), sine)
            vector = first
            while vector < end:  # each call is compiled for its own number of vectors
                if end - vector == 1:
                    vector += _mix_panel(waves, mix, vector, 1, rows, fields)
                elif end - vector in (2, 4):
                    vector += _mix_panel(waves, mix, vector, 2, rows, fields)
                else:
                    vector += _mix_panel(waves, mix, vector, _PANEL, rows, fields)


@inlined
def _mix_panel(
    waves: Array, mix: Array, first: int, vectors: int, rows: tuple[int, ...], fields: Array
) -> int:
    """A block of corners by 1 to 3 `vectors` of APs, which it returns. Sums stay in registers."""
    zero = spread(0, np.float32)
    left = middle = right = (zero, zero, zero, zero)
    for wave in range(2 * WAVES):
        heights = waves[0, wave], waves[1, wave], waves[2, wave], waves[3, wave]
        left = _add_wave(heights, load(mix, (first, wave, 0)), left)
        if vectors > 1:
            middle = _add_wave(heights, load(mix, (first + 1, wave, 0)), middle)
        if vectors > 2:
            right = _add_wave(heights, load(mix, (first + 2, wave, 0)), right)
    for k in range(_BLOCK):
        store_in_row(fields, (rows[k], first * WIDTH), left[k])
        if vectors > 1:
            store_in_row(fields, (rows[k], (first + 1) * WIDTH), middle[k])
        if vectors > 2:
            store_in_row(fields, (rows[k], (first + 2) * WIDTH), right[k])
    return vectors


@inlined
def _add_wave(heights: tuple[float, ...], mix: Lanes, sums: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    return (
        multiply_add(heights[0], mix, sums[0]),
        multiply_add(heights[1], mix, sums[1]),
        multiply_add(heights[2], mix, sums[2]),
        multiply_add(heights[3], mix, sums[3]),
    )
