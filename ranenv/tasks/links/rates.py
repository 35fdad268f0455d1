"""From each link's power and subband to its rate.

Gains here have an axis of n blocks before their (U, A). n is L, or 1 on a flat channel.
"""

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.network.streams import subkey, uniform
from ranenv.support.arrays import Array
from ranenv.tasks.schemes import EFFICIENCY, choose_level, corrected, error_rate
from ranenv.tasks.shannon import shannon_rate


@inlined
def link_sinrs(
    gain: Array, scale: float, serving: Array, subband: Array, power: Array, sent: Array, out: Array
) -> None:
    """Fill (U,) `out` with the linear SINRs of one network, whose gains are `scale` · `gain`.

    `sent` (L, A) is left with each AP's total power on each subband.
    """
    for index in range(sent.shape[0]):
        for ap in range(sent.shape[1]):
            sent[index, ap] = 0
    for user in range(len(power)):
        sent[subband[user], serving[user]] += power[user]
    for user in range(len(power)):
        out[user] = 0
        if power[user] == 0:
            continue
        own_ap, used = serving[user], subband[user]
        block = used if len(gain) > 1 else 0
        heard = gain[block, user, own_ap] * (sent[used, own_ap] - power[user])
        for ap in range(own_ap):
            heard += gain[block, user, ap] * sent[used, ap]
        for ap in range(own_ap + 1, sent.shape[1]):
            heard += gain[block, user, ap] * sent[used, ap]
        out[user] = scale * gain[block, user, own_ap] * power[user] / (1 + scale * heard)


@kernel
def transmit(
    requested: Array,
    subband: Array,
    addressed: Array,
    gain: Array,
    scale: float,
    serving: Array,
    num_subbands: int,
    gap: float,
    cap: float,
    power: Array,
    sinr: Array,
    rate: Array,
) -> None:
    """Apply the (B, U) `requested` powers at Shannon's rate, and fill the last three arrays."""
    sent = np.empty((num_subbands, gain.shape[3]))
    for member in range(len(gain)):
        for user in range(power.shape[1]):
            share = min(max(requested[member, user], 0.0), 1.0)
            power[member, user] = share * addressed[member, user]
        link_sinrs(
            gain[member], scale, serving[member], subband[member], power[member], sent, sinr[member]
        )
        for user in range(power.shape[1]):
            rate[member, user] = shannon_rate(sinr[member, user], gap, cap)


@kernel
def send_blocks(
    power: Array,
    subband: Array,
    sinr: Array,
    shown_gain: Array,
    serving: Array,
    num_subbands: int,
    keys: Array,
    epoch: Array,
    correction: Array,
    rate: Array,
    sent_band: Array,
    lost_share: Array,
) -> None:
    """Send one block on each link, by the scheme that `shown_gain` promises, at the true `sinr`.

    It fills the (B, U) `rate` that is delivered, the (B,) width of all blocks in whole bands, and
    the (B,) `lost_share` of them. It moves the (B, U) `correction` of the outer loop. A block's
    luck depends on the (B,) `keys`, the `epoch` and its user, so all policies share it.
    """
    sent, estimate = np.empty((num_subbands, shown_gain.shape[3])), np.empty(power.shape[1])
    rate[:] = 0
    for member in range(len(power)):
        link_sinrs(
            shown_gain[member], 1.0, serving[member], subband[member], power[member], sent, estimate
        )
        step_key = subkey(keys[member], epoch[member])
        blocks = lost = 0
        for user in range(len(estimate)):
            if estimate[user] > 0:
                known = correction[member, user]
                level = choose_level(estimate[user] * known)
                decoded = uniform(step_key, user) > error_rate(sinr[member, user], level)
                rate[member, user] = EFFICIENCY[level] * decoded
                correction[member, user] = corrected(known, level, decoded, 1.0)
                blocks += 1
                lost += not decoded
        sent_band[member] = blocks / num_subbands
        lost_share[member] = lost / max(blocks, 1)
