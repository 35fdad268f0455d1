"""What a link could add on each subband, while the other links keep their action.

Worths and harms are changes of Σ weight · rate, in bit/s/Hz. An action is a pair of (B, U) arrays:
the subbands and the powers.
"""

from typing import NamedTuple

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array

from ..features import TINY
from ..rates import rate_difference

_SOFT_POWER = 0.01  # of the budget


class Findings(NamedTuple):
    """The quantities behind the features of these names. All are (B, U, L)."""

    snr: Array
    sinr_all_on: Array
    top_interferer: Array
    top_victim: Array
    sinr: Array
    loud_worth: Array
    soft_worth: Array
    loud_harm: Array
    soft_harm: Array
    margin: Array


def survey(
    gain: Array,
    serving: Array,
    weight: Array,
    curves: tuple[Array, float],
    equal_power: tuple[Array, Array],
    last_action: tuple[Array, Array],
    subbands: int,
) -> Findings:
    """For (B, n, U, A) `gain`, with n = L or 1, and for the gaps and the cap of `rate_curves`."""
    found = Findings(*np.zeros((len(Findings._fields), *serving.shape, subbands)))
    _compare_gains(gain, serving, *equal_power, found)
    _weigh(gain, serving, weight, *curves, *last_action, found)
    return found


@kernel
def _compare_gains(
    gain: Array, serving: Array, subband: Array, power: Array, found: Findings
) -> None:
    """Fill the first four of `found`, beside the links of `equal-power`."""
    members, users, subbands = found.snr.shape
    for member, index in np.ndindex(members, subbands):
        links, aps = gain[member, min(index, gain.shape[1] - 1)], serving[member]
        senders = np.flatnonzero((subband[member] == index) & (power[member] > 0))
        for user in range(users):
            own = links[user, aps[user]] + TINY
            noise, loudest = 1.0, 0.0
            for other in senders:
                heard = links[user, np.uint64(aps[other])] * (other != user)
                noise += heard
                loudest = max(loudest, heard)
            found.snr[member, user, index] = own
            found.sinr_all_on[member, user, index] = own / noise
            found.top_interferer[member, user, index] = loudest / own
        top_victim = found.top_victim[member, :, index]
        for victim in senders:
            per_signal = 1 / found.snr[member, victim, index]
            for user in range(users):
                share = links[victim, np.uint64(aps[user])] * per_signal * (user != victim)
                top_victim[user] = max(top_victim[user], share)


@kernel
def _weigh(
    gain: Array,
    serving: Array,
    weight: Array,
    gap: Array,
    cap: float,
    subband: Array,
    power: Array,
    found: Findings,
) -> None:
    """Fill the rest of `found`, beside the links of the last action."""
    members, users, subbands = found.snr.shape
    for member, index in np.ndindex(members, subbands):
        links, aps = gain[member, min(index, gain.shape[1] - 1)], serving[member]
        sent = power[member] * (subband[member] == index)
        senders = np.flatnonzero(sent)
        loud_harm, soft_harm = found.loud_harm[member, :, index], found.soft_harm[member, :, index]
        for user in range(users):
            row = member, user, index
            noise = 1.0
            for other in senders:
                noise += links[user, np.uint64(aps[other])] * sent[other] * (other != user)
            found.sinr[row] = sinr = found.snr[row] / noise
            its_gap, its_weight = gap[member, user], weight[member, user]
            found.loud_worth[row] = its_weight * rate_difference(sinr, 0.0, its_gap, cap)
            soft_rate = rate_difference(_SOFT_POWER * sinr, 0.0, its_gap, cap)
            found.soft_worth[row] = its_weight * soft_rate
            signal = found.snr[row] * sent[user]
            for other in range(users if signal > 0 else 0):
                if other != user:
                    cross = np.float64(links[user, np.uint64(aps[other])])
                    quiet = max(noise - cross * sent[other], 1.0)
                    best, loud = signal / quiet, signal / (quiet + cross)
                    soft = signal / (quiet + _SOFT_POWER * cross)
                    loud_harm[other] += its_weight * rate_difference(best, loud, its_gap, cap)
                    soft_harm[other] += its_weight * rate_difference(best, soft, its_gap, cap)
    for member, user in np.ndindex(members, users):
        best = second = 0.0  # silence is worth 0
        for index in range(subbands):
            row = member, user, index
            found.loud_worth[row] -= found.loud_harm[row]
            found.soft_worth[row] -= found.soft_harm[row]
            found.margin[row] = worth = max(found.loud_worth[row], found.soft_worth[row])
            best, second = max(best, worth), max(second, min(best, worth))
        for index in range(subbands):
            row = member, user, index
            found.margin[row] -= best if found.margin[row] < best else second
