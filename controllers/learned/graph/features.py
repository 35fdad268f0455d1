"""What each node sees of the present decision. Trained agents depend on every number here.

`ranenv.learning.gradient.network` has the same in torch, and a test holds the two together.
"""

import math
from typing import NamedTuple

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.network.vector_math import scaled_logarithm
from ranenv.support.arrays import Array

from .air import TINY, Air, rise
from .problem import Heard

VERSION = 1
NUM_CHANGING = 16
NUM_CONTEXT = 4
NUM_FEATURES = NUM_CHANGING + NUM_CONTEXT
OFTEN_ZERO = (2, 3, 4, 9, *range(NUM_CHANGING, NUM_FEATURES))
"""The features that only a cap, stale knowledge, a concave utility or the like makes nonzero."""

BOUND = 4.0  # of features and of hidden states
LEAST_POWER = 1e-4  # slopes are taken at this much more than a sender's power

# The features that are logarithms: each one's row, factor and offset.
_LOGARITHMS = (
    (0, 1 / 2, -0.5),
    (1, 1 / 2, 0.0),
    (2, 1.0, 0.0),
    (3, 1.0, 0.0),
    (4, 1.0, 0.0),
    (5, 1 / 4, 1.0),
    (7, 1 / 5, -1.5),
    (8, 1 / 3, 0.0),
    *((row, 1 / 2, 0.0) for row in range(9, 15)),
    (15, 1.0, 0.0),
)
_LEAST_ARGUMENT, _LARGEST_ARGUMENT = np.float32(1e-30), np.float32(1e30)


class Stakes(NamedTuple):
    """What the users stand to lose. All is weighted, and in nats."""

    weight: Array  # (U,): the slope of the problem at the present rates, of mean 1
    at_stake: Array  # (L, U): that, times the probability that the user is on the subband
    price: Array  # (L, U): the user's loss for each further unit of interference
    loss: Array  # (L, U, N): its loss if a heard sender goes from silence to full power
    harm: Array  # (L, A): the sum of all users' prices, times their gains from the sender
    cost: Array  # (L, A): the sum of all users' losses


@kernel
def weigh(
    weight: Array, bend: Array, candidates: Array, heard: Heard, cap: float, air: Air
) -> Stakes:
    """The stakes under `air`, for a problem's (U,) `weight` and `bend`."""
    senders, gain, leak = heard.senders, heard.gain, air.leak
    subbands, users, count = gain.shape
    slope = weight / (1 + bend * air.rate)
    slope *= np.count_nonzero(weight) / (slope.sum() + TINY)
    at_stake, price = np.zeros((subbands, users)), np.zeros((subbands, users))
    loss = np.zeros(gain.shape)
    harm, cost = np.zeros(air.on_subband.shape), np.zeros(air.on_subband.shape)
    for subband in range(subbands):
        for user in range(users):
            if weight[user] == 0:
                continue
            signal, noise = air.signal[subband, user], air.noise[subband, user]
            presence = air.on_subband[subband, candidates[user, 0]] if subbands > 1 else 1.0
            at_stake[subband, user] = stake = slope[user] * presence
            sinr = signal / noise
            price[subband, user] = own = stake * _below_cap(sinr, cap) * sinr / (signal + noise)
            for index in range(count):
                sender, strength = senders[subband, user, index], gain[subband, user, index]
                quiet = max(noise - strength * leak[subband, user, index], 1.0)
                lost = stake * rise(signal / quiet, signal / (quiet + strength), cap)
                loss[subband, user, index] = lost
                harm[subband, sender] += own * strength
                cost[subband, sender] += lost
    return Stakes(slope, at_stake, price, loss, harm, cost)


@kernel
def describe(
    direct: Array,
    gap: Array,
    bend: Array,
    candidates: Array,
    cap: float,
    coherence: float,
    air: Air,
    stakes: Stakes,
    out: Array,
) -> None:
    """Fill the first `NUM_CHANGING` rows of `out`, which has a column for each node.

    Most are logarithms. Their arguments are written first, and `_finish` takes them all at once.
    """
    subbands, users, slots = direct.shape
    power, on_subband, share, amplitude = air.power, air.on_subband, air.share, air.amplitude
    earned, worth = np.empty(direct.size), np.empty(direct.size)
    mean_earned, mean_worth = np.zeros(len(power)), np.zeros(len(power))
    for subband in range(subbands):
        for user in range(users):
            signal, noise = air.signal[subband, user], air.noise[subband, user]
            weight, sinr = stakes.weight[user], signal / noise
            powers = amplitudes = 0.0
            for slot in range(slots):
                full = power[candidates[user, slot]] * direct[subband, user, slot]
                powers += share[subband, user, slot] * full
                amplitudes += amplitude[subband, user, slot]
            optimism = noise / air.shown_noise[subband, user]
            for slot in range(slots):
                node, sender = (subband * users + user) * slots + slot, candidates[user, slot]
                own, part = direct[subband, user, slot], share[subband, user, slot]
                strength, chosen = own * gap[user], on_subband[subband, sender] * part
                # The user's signal and noise if this sender were silent.
                helping = coherence * max(amplitudes - amplitude[subband, user, slot], 0.0)
                others = max(powers - part * power[sender] * own, 0.0)
                others = helping * helping + (1 - coherence) * others
                leaked = strength * power[sender] * on_subband[subband, sender] * (1 - part)
                quiet = max(noise - leaked, 1.0)
                # The same if it served this user, at its present power and at full power.
                level, root = power[sender] + LEAST_POWER, math.sqrt(own + TINY)
                joined = others + level * own + 2 * helping * root * math.sqrt(level)
                loudest = others + own + 2 * helping * root
                slope = (own + helping * root / math.sqrt(level)) / (quiet + joined)
                benefit = weight * _below_cap(joined / quiet, cap) * slope
                harm = stakes.harm[subband, sender] - stakes.price[subband, user] * strength
                own_loss = rise(signal / quiet, signal / (quiet + strength), cap)
                cost = stakes.cost[subband, sender] - stakes.at_stake[subband, user] * own_loss
                cost = max(cost, 0.0)
                best = weight * rise(loudest / quiet, others / quiet, cap)
                earned[node] = weight * rise(joined / quiet, others / quiet, cap)
                worth[node] = best - cost
                mean_earned[sender] += chosen * earned[node]
                mean_worth[sender] += chosen * worth[node]
                out[0, node] = 1 + sinr
                out[1, node] = weight + 1e-3
                out[2, node] = 1 + sinr / cap
                out[3, node] = optimism
                out[4, node] = 1 + bend[user]
                out[5, node] = power[sender] + 1e-5
                out[6, node] = 2 * chosen - 1
                out[7, node] = own + 1e-2
                out[8, node] = own / quiet + 1e-3
                out[9, node] = 1 + others / quiet
                out[10, node] = (benefit + 1e-3) / (max(harm, 0.0) + 1e-3)
                out[11, node] = best + 1e-2
                out[12, node] = cost + 1e-2
                out[13, node] = _signed(worth[node])
    for subband, user, slot in np.ndindex(direct.shape):
        node, sender = (subband * users + user) * slots + slot, candidates[user, slot]
        out[14, node] = (earned[node] + 1e-3) / (mean_earned[sender] + 1e-3)
        out[15, node] = _signed(worth[node] - mean_worth[sender])
    _finish(out)


@kernel
def _finish(features: Array) -> None:
    """Turn the rows that `_LOGARITHMS` lists into features, and clip all that change."""
    for row, factor, offset in _LOGARITHMS:
        values = features[row]
        for node in range(len(values)):
            values[node] = min(max(values[node], _LEAST_ARGUMENT), _LARGEST_ARGUMENT)
        scaled_logarithm(values, factor, offset)
    changing, bound = features[:NUM_CHANGING].reshape(-1), np.float32(BOUND)
    for index in range(len(changing)):
        changing[index] = min(max(changing[index], -bound), bound)


@inlined
def _below_cap(sinr: float, cap: float) -> float:
    """A smooth step from 1 to 0, where the rate's slope ends."""
    return 1 / (1 + (sinr / cap) ** 2)


@inlined
def _signed(value: float) -> float:
    """The number whose logarithm is ln(1 + |value|), with the sign of `value`."""
    return 1 + value if value >= 0 else 1 / (1 - value)
