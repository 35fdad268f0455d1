"""What a link could add on each subband, while the other links keep their action.

Worths and harms are changes of Σ weight · rate, in bit/s/Hz. An action is a pair of (B, U) arrays:
the subbands and the powers.
"""

import math
from typing import NamedTuple

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.kernels.lanes import WIDTH, load, spread, store_in_row
from ranenv.network.vector_math import scaled_logarithm
from ranenv.support.arrays import Array

from ..features import TINY
from ..rates import BITS_PER_NAT, rate_difference

_POWERS = (1.0, 0.01)  # the loud one and the soft one, in budgets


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
    # These have an entry for each sending link, and are padded to whole vectors.
    padded = WIDTH * math.ceil(users / WIDTH)
    cross, top_victim = np.zeros(padded, np.float32), np.zeros(padded, np.float32)
    is_on, sent = np.zeros(padded), np.zeros(padded)
    # These are twice as long: first for loud links, and then for soft ones.
    harm = np.zeros(2 * padded, np.float32)
    loss, divisor = np.empty_like(harm), np.empty_like(harm)
    by_lane = np.empty((3, WIDTH))
    for member, index in np.ndindex(members, subbands):
        links, aps = gain[member, min(index, gain.shape[1] - 1)], serving[member]
        top_victim[:] = harm[:] = 0
        for link in range(users):
            is_on[link] = addressed[member, link] * (default[member, link] == index)
            sent[link] = power[member, link] * (subband[member, link] == index)
        for user in range(users):
            row = member, user, index
            own = links[user, aps[user]] + TINY
            for link in range(users):
                cross[link] = links[user, np.uint64(aps[link])]
            cross[user] = 0
            noise_all_on, loudest, noise = _listen(cross, is_on, sent, by_lane)
            found.snr[row], found.sinr[row] = own, own / noise
            found.sinr_all_on[row], found.top_interferer[row] = own / noise_all_on, loudest / own
            its_gap, its_weight = gap[member, user], weight[member, user]
            loud_rate = rate_difference(own / noise, 0.0, its_gap, cap)
            soft_rate = rate_difference(_POWERS[1] * own / noise, 0.0, its_gap, cap)
            found.loud_worth[row] = its_weight * loud_rate
            found.soft_worth[row] = its_weight * soft_rate
            if is_on[user]:
                per_signal = np.float32(1 / own)
                for first in range(0, padded, WIDTH):
                    shares = load(cross, (first,)) * per_signal
                    store_in_row(
                        top_victim, (first,), np.maximum(load(top_victim, (first,)), shares)
                    )
            if sent[user]:
                _fill_fractions(own * sent[user] / its_gap, cap, noise, cross, sent, loss, divisor)
                for entry in range(2 * padded):
                    loss[entry] /= divisor[entry]
                scaled_logarithm(loss, its_weight * BITS_PER_NAT, 0.0)
                for entry in range(2 * padded):
                    harm[entry] += loss[entry]
        for link in range(users):
            row = member, link, index
            found.top_victim[row] = top_victim[link]
            found.loud_harm[row], found.soft_harm[row] = harm[link], harm[padded + link]
            found.loud_worth[row] -= harm[link]
            found.soft_worth[row] -= harm[padded + link]
    _fill_margins(found)


@inlined
def _listen(cross: Array, is_on: Array, sent: Array, by_lane: Array) -> tuple[float, float, float]:
    """For a user who has the gains `cross` from the other links. `by_lane` is scratch space.

    Returns its noise beside the links that `is_on` marks, the loudest of those, and its noise under
    the powers `sent`.
    """
    all_on = top = actual = spread(0.0, np.float64)
    for first in range(0, len(cross), WIDTH):
        gain = spread(load(cross, (first,)), np.float64)
        heard = gain * load(is_on, (first,))
        all_on, top = all_on + heard, np.maximum(top, heard)
        actual = actual + gain * load(sent, (first,))
    store_in_row(by_lane, (0, 0), all_on)
    store_in_row(by_lane, (1, 0), top)
    store_in_row(by_lane, (2, 0), actual)
    noise_all_on = noise = 1.0
    loudest = 0.0
    for lane in range(WIDTH):
        noise_all_on += by_lane[0, lane]
        loudest = max(loudest, by_lane[1, lane])
        noise += by_lane[2, lane]
    return noise_all_on, loudest, noise


@inlined
def _fill_fractions(
    signal: float, cap: float, noise: float, cross: Array, sent: Array, above: Array, below: Array
) -> None:
    """One user's 1 + SINR without each link, over that beside it, as `above` / `below`."""
    unit = 1 / (signal + noise)  # keeps the products within float32
    wanted, capped = np.float32(signal * unit), spread(signal * unit / cap, np.float32)
    for first in range(0, len(cross), WIDTH):
        gain = spread(load(cross, (first,)), np.float64) * unit
        rest = np.maximum(noise * unit - gain * load(sent, (first,)), unit)
        quiet = np.maximum(spread(rest, np.float32), capped)  # less noise would pass the cap
        for index in range(len(_POWERS)):
            disturbed = np.maximum(spread(rest + gain * _POWERS[index], np.float32), capped)
            place = (index * len(cross) + first,)
            store_in_row(above, place, (quiet + wanted) * disturbed)
            store_in_row(below, place, (disturbed + wanted) * quiet)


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
