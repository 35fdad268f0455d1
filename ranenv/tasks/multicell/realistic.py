"""Rates beyond the ideal case: by blocks of the band, with a gap and a cap, or with lost blocks.

Gains here are (B, n, U, A), for n blocks. A flat channel is one block.
"""

from typing import NamedTuple

import numpy as np

from ranenv.kernels import kernel
from ranenv.network.streams import subkey, uniform
from ranenv.support.arrays import Array
from ranenv.tasks.multicell.pieces import cut
from ranenv.tasks.multicell.rates import apply_limits, sinrs
from ranenv.tasks.schemes import EFFICIENCY, choose_level, corrected, error_rate
from ranenv.tasks.shannon import shannon_rate

LOOP_BLOCKS_PER_BAND = 4.0
"""The outer loop counts what is sent on the whole band as this many blocks, and a part of the band
in proportion. So neither the number of subbands nor a sliver of one can steer it."""


class Transmission(NamedTuple):
    """The actions of a batch as they are applied, and how a user combines its APs."""

    widths: Array  # (B, L)
    pairing: Array  # (B, L, A)
    density: Array  # (B, L, A)
    cluster_size: int
    coherent: bool


@kernel
def keep_own_users(serving: Array, pairing: Array) -> Array:
    """A copy of the (B, L, A) `pairing`, silent where an AP is not its user's (B, U) `serving`."""
    kept = pairing.copy()
    for member in range(pairing.shape[0]):
        for subband in range(pairing.shape[1]):
            for ap in range(pairing.shape[2]):
                user = pairing[member, subband, ap]
                if user >= 0 and serving[member, user] != ap:
                    kept[member, subband, ap] = -1
    return kept


@kernel
def limit_batch(
    spectrum: Array,
    pairing: Array,
    power: Array,
    addressed: Array,
    peak_density: float,
    widths: Array,
    density: Array,
) -> None:
    """`apply_limits` for each member."""
    for member in range(len(spectrum)):
        apply_limits(
            spectrum[member],
            pairing[member],
            power[member],
            addressed[member],
            peak_density,
            widths[member],
            density[member],
        )


@kernel
def shannon_rates(
    widths: Array,
    pairing: Array,
    density: Array,
    cluster_size: int,
    coherent: bool,
    gain: Array,
    gap: float,
    cap: float,
    rate: Array,
    band: Array,
) -> None:
    """Fill the (B, U) `rate` by (P2b), piece by piece, and the share `band` that each user got.

    The first five arguments are a `Transmission`, which a kernel takes faster in parts.
    """
    rate[:] = 0
    band[:] = 0
    sinr, received = np.empty(gain.shape[2]), np.empty(gain.shape[3])
    for member in range(len(gain)):
        pieces = cut(widths[member], gain.shape[1])
        for piece, width in enumerate(pieces.width):
            subband, block = pieces.subband[piece], pieces.block[piece]
            named, sent = pairing[member, subband], density[member, subband]
            sinrs(gain[member, block], named, sent, cluster_size, coherent, received, sinr)
            for user in range(len(sinr)):
                if sinr[user] > 0:
                    rate[member, user] += width * shannon_rate(sinr[user], gap, cap)
                    band[member, user] += width


@kernel
def send_blocks(
    widths: Array,
    pairing: Array,
    density: Array,
    cluster_size: int,
    coherent: bool,
    gain: Array,
    shown_gain: Array,
    keys: Array,
    epoch: Array,
    correction: Array,
    rate: Array,
    sent_band: Array,
    lost_share: Array,
) -> None:
    """Send one block to each user on each piece, by the scheme that `shown_gain` promises.

    It fills the (B, U) `rate` that is delivered, the (B,) shares of the band that were sent, summed
    over the users, and the (B,) `lost_share` of those. It moves the (B, U) `correction` of the
    outer loop. A block's luck depends on the (B,) `keys`, the `epoch`, its place and its user, so
    policies that send the same block share it.
    """
    members, blocks, users, aps = gain.shape
    rate[:] = 0
    sinr, estimate, received = np.empty(users), np.empty(users), np.empty(aps)
    for member in range(members):
        known = correction[member].copy()  # a step's acknowledgements come too late for its blocks
        step_key = subkey(keys[member], epoch[member])
        sent_total = lost_total = 0.0
        pieces = cut(widths[member], blocks)
        for piece, width in enumerate(pieces.width):
            subband, block = pieces.subband[piece], pieces.block[piece]
            named, sent = pairing[member, subband], density[member, subband]
            shown = shown_gain[member, block]
            sinrs(gain[member, block], named, sent, cluster_size, coherent, received, sinr)
            sinrs(shown, named, sent, cluster_size, coherent, received, estimate)
            piece_key = subkey(step_key, subband * blocks + block)
            for user in range(users):
                if estimate[user] <= 0:
                    continue
                level = choose_level(estimate[user] * known[user])
                decoded = uniform(piece_key, user) > error_rate(sinr[user], level)
                rate[member, user] += width * EFFICIENCY[level] * decoded
                sent_total += width
                lost_total += width * (not decoded)
                correction[member, user] = corrected(
                    correction[member, user], level, decoded, width * LOOP_BLOCKS_PER_BAND
                )
        sent_band[member] = sent_total
        lost_share[member] = lost_total / sent_total if sent_total else 0.0
