"""What a link could add on each subband, while the other links keep their action.

Worths and harms are changes of Σ weight · rate, in bit/s/Hz. An action is a pair of (B, U) arrays:
the subbands and the powers.
"""

import math
from typing import NamedTuple

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.kernels.lanes import WIDTH
from ranenv.network.vector_math import scaled_logarithm
from ranenv.support.arrays import Array

from ..features import TINY
from ..rates import BITS_PER_NAT, rate_difference

_POWERS = (np.float32(1), np.float32(0.01))  # the loud one and the soft one, in budgets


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
    found = Findings(*np.zeros((len(Findings._fields), *serving.shape, subbands), np.float32))
    _survey(gain, serving, weight, *curves, *equal_power, *last_action, found)
    return found


@kernel
def _survey(
    gain: Array,
    serving: Array,
    weight: Array,
    gap: Array,
    cap: float,
    default: Array,
    addressed: Array,
    subband: Array,
    power: Array,
    found: Findings,
) -> None:
    members, users, subbands = found.snr.shape
    # These have an entry for each sending link, and are padded so that loops over them vectorise.
    padded = WIDTH * math.ceil(users / WIDTH)
    cross, top_victim = np.zeros(padded, np.float32), np.zeros(padded, np.float32)
    is_on, sent = np.zeros(padded), np.zeros(padded)
    harm, loss = np.zeros((2, padded), np.float32), np.zeros(2 * padded, np.float32)
    for member, index in np.ndindex(members, subbands):
        links, aps = gain[member, min(index, gain.shape[1] - 1)], serving[member]
        top_victim[:] = harm[:] = 0
        for link in range(users):
            is_on[link] = addressed[member, link] * (default[member, link] == index)
            sent[link] = power[member, link] * (subband[member, link] == index)
        for user in range(users):
            row = member, user, index
            own = links[user, aps[user]] + TINY
            noise_all_on, loudest, noise = _listen(links, aps, user, is_on, sent, cross)
            found.snr[row], found.sinr[row] = own, own / noise
            found.sinr_all_on[row], found.top_interferer[row] = own / noise_all_on, loudest / own
            its_gap, its_weight = gap[member, user], weight[member, user]
            loud_rate = rate_difference(own / noise, 0.0, its_gap, cap)
            soft_rate = rate_difference(_POWERS[1] * own / noise, 0.0, its_gap, cap)
            found.loud_worth[row] = its_weight * loud_rate
            found.soft_worth[row] = its_weight * soft_rate
            if is_on[user]:
                per_signal = np.float32(1 / own)
                for link in range(padded):
                    top_victim[link] = max(top_victim[link], cross[link] * per_signal)
            if sent[user]:
                _fill_ratios(own * sent[user], noise, cross, sent, its_gap, cap, loss)
                scaled_logarithm(loss, its_weight * BITS_PER_NAT, 0.0)
                for link in range(padded):
                    harm[0, link] += loss[link]
                    harm[1, link] += loss[padded + link]
        for link in range(users):
            row = member, link, index
            found.top_victim[row] = top_victim[link]
            found.loud_harm[row], found.soft_harm[row] = harm[0, link], harm[1, link]
            found.loud_worth[row] -= harm[0, link]
            found.soft_worth[row] -= harm[1, link]
    _fill_margins(found)


@inlined
def _listen(
    gain: Array, serving: Array, user: int, is_on: Array, sent: Array, cross: Array
) -> tuple[float, float, float]:
    """Fill `cross` with the gains of the other links at `user`.

    Returns its noise beside the links that `is_on` marks, the loudest of those, and its noise under
    the powers `sent`.
    """
    noise_all_on = noise = 1.0
    loudest = 0.0
    for link in range(len(serving)):
        heard = gain[user, np.uint64(serving[link])] if link != user else np.float32(0)
        cross[link] = heard
        noise_all_on += heard * is_on[link]
        loudest = max(loudest, heard * is_on[link])
        noise += heard * sent[link]
    return noise_all_on, loudest, noise


@inlined
def _fill_ratios(
    signal: float, noise: float, cross: Array, sent: Array, gap: float, cap: float, ratios: Array
) -> None:
    """For each link, one user's 1 + SINR without it over that beside it: loud, and then soft."""
    wanted, highest, one = np.float32(signal / gap), np.float32(cap), np.float32(1)
    for link in range(len(cross)):
        quiet = np.float32(max(noise - cross[link] * sent[link], 1.0))
        best = one + min(wanted / quiet, highest)
        loud = one + min(wanted / (quiet + _POWERS[0] * cross[link]), highest)
        soft = one + min(wanted / (quiet + _POWERS[1] * cross[link]), highest)
        ratios[link], ratios[np.uint64(len(cross) + link)] = best / loud, best / soft


@inlined
def _fill_margins(found: Findings) -> None:
    members, users, subbands = found.margin.shape
    for member in range(members):
        for user in range(users):
            best = second = 0.0  # silence is worth 0
            for index in range(subbands):
                row = member, user, index
                found.margin[row] = worth = max(found.loud_worth[row], found.soft_worth[row])
                best, second = max(best, worth), max(second, min(best, worth))
            for index in range(subbands):
                row = member, user, index
                found.margin[row] -= best if found.margin[row] < best else second
