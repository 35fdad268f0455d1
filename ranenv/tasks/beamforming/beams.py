"""Unit beams (U, N) and the choice of users, which the baselines, controllers and views share."""

import numpy as np

from ranenv.kernels import kernel
from ranenv.kernels.algebra import add_outer, cholesky, copy_scaled, normalise, set_identity, solve
from ranenv.support.arrays import Array
from ranenv.tasks.beamforming.downlink import Downlink


def unit_rows(vectors: Array) -> Array:
    """Each row at unit length. Zero rows stay zero."""
    length = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.asarray(vectors / np.where(length > 0, length, 1))


def schedule(downlink: Downlink, eligible: Array) -> Array:
    """(U,) mask: in each cell, the N `eligible` users of the highest weighted rate when alone."""
    return schedule_cells(downlink.own_channel, downlink.serving, downlink.weight, eligible)


def schedule_cells(own_channel: Array, cell: Array, weight: Array, eligible: Array) -> Array:
    """The same from (U, N) channels and each user's `cell`, which may span several networks."""
    gain = np.linalg.norm(own_channel, axis=1) ** 2
    weighted_rate = weight * np.log1p(gain)
    # The last key leads: by cell, then the eligible first, then by weighted rate, then by gain.
    order = np.lexsort((-gain, -weighted_rate, ~eligible, cell))
    cells = cell[order]
    rank_in_cell = np.empty_like(order)
    rank_in_cell[order] = np.arange(len(order)) - np.searchsorted(cells, cells)
    return np.asarray(eligible & (rank_in_cell < own_channel.shape[1]))


@kernel
def regularised_beams(channel: Array, serving: Array, protection: Array) -> Array:
    """Beams along (I + Σ protection · hhᴴ)⁻¹ h, with (U, A) `protection` and each AP's own h."""
    users, aps, antennas = channel.shape
    beam = np.empty((users, antennas), np.complex128)
    root = np.empty((antennas, antennas), np.complex128)  # the matrix, then its Cholesky factor
    for ap in range(aps):
        set_identity(1.0, root)
        for user in range(users):
            if protection[user, ap] > 0:
                add_outer(protection[user, ap], channel[user, ap], root)
        cholesky(root, 0.0, root)
        for user in range(users):
            if serving[user] == ap:
                copy_scaled(channel[user, ap], 1.0, beam[user])
                solve(root, beam[user])
                normalise(beam[user])
    return beam
