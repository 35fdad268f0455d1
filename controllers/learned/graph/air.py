"""What the present decision puts on the air. Before the last round, decisions are soft."""

import math
from typing import NamedTuple

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.support.arrays import Array

from .problem import Heard

MAX_LOGIT = 25.0
TINY = 1e-30  # keeps a quotient finite


class Air(NamedTuple):
    """A soft decision and its effects. Powers at a user are in units of the noise."""

    power: Array  # (A,): a share of the sender's full power
    on_subband: Array  # (L, A): the probability that a sender takes a subband
    share: Array  # (L, U, K): the probability that it then serves this user
    amplitude: Array  # (L, U, K): what each node adds to its user's signal
    signal: Array  # (L, U)
    leak: Array  # (L, U, N): the power that each heard sender sends to others than this user
    noise: Array  # (L, U): with the interference
    shown_noise: Array  # (L, U): the same on the shown channel
    rate: Array  # (U,) nats


@kernel
def empty_air(direct: Array, heard: Heard, num_senders: int) -> Air:
    """Room for a problem whose (L, U, K) own gains are `direct`."""
    subbands, users, _ = direct.shape
    return Air(
        np.empty(num_senders),
        np.empty((subbands, num_senders)),
        np.empty(direct.shape),
        np.empty(direct.shape),
        np.empty((subbands, users)),
        np.empty(heard.gain.shape),
        np.empty((subbands, users)),
        np.empty((subbands, users)),
        np.empty(users),
    )


@kernel
def decide_softly(logit: Array, candidates: Array, weight: Array, air: Air) -> None:
    """Fill the first three arrays of `air`, by a softmax over each sender's nodes and silence."""
    power, on_subband, share = air.power, air.on_subband, air.share
    subbands, users, slots = logit.shape
    on_subband[:] = 0
    for subband in range(subbands):
        for user in range(users):
            for slot in range(slots):
                odds = math.exp(min(max(logit[subband, user, slot], -MAX_LOGIT), MAX_LOGIT))
                share[subband, user, slot] = odds = odds if weight[user] > 0 else 0.0
                on_subband[subband, candidates[user, slot]] += odds
        for user in range(users):
            for slot in range(slots):
                share[subband, user, slot] /= on_subband[subband, candidates[user, slot]] + TINY
    for sender in range(len(power)):
        odds = 0.0
        for subband in range(subbands):
            odds += on_subband[subband, sender]
        power[sender] = odds / (1 + odds)
        for subband in range(subbands):
            on_subband[subband, sender] /= odds + TINY


@kernel
def receive(
    direct: Array, candidates: Array, heard: Heard, cap: float, coherence: float, air: Air
) -> None:
    """Fill the other arrays of `air`. A hard decision gets the task's own rates."""
    power, on_subband, share, amplitude, signal, leak, noise, shown_noise, rate = air
    senders, gain, shown, floor = heard
    subbands, users, slots = direct.shape
    to_others = np.empty(len(power))
    rate[:] = 0
    for subband in range(subbands):
        for sender in range(len(power)):
            to_others[sender] = power[sender] * on_subband[subband, sender]
        for user in range(users):
            powers = amplitudes = squares = 0.0
            for slot in range(slots):
                sender, part = candidates[user, slot], share[subband, user, slot]
                full = power[sender] * direct[subband, user, slot]
                amplitude[subband, user, slot] = added = part * math.sqrt(full + TINY)
                powers += part * full
                amplitudes += added
                squares += added * added
                to_others[sender] *= 1 - part
            signal[subband, user] = powers + coherence * max(amplitudes**2 - squares, 0.0)
            total = shown_total = floor[subband, user]
            for index in range(senders.shape[2]):
                leak[subband, user, index] = sent = to_others[senders[subband, user, index]]
                total += gain[subband, user, index] * sent
                shown_total += shown[subband, user, index] * sent
            noise[subband, user], shown_noise[subband, user] = total, shown_total
            for slot in range(slots):
                sender = candidates[user, slot]
                to_others[sender] = power[sender] * on_subband[subband, sender]
            presence = on_subband[subband, candidates[user, 0]] if subbands > 1 else 1.0
            rate[user] += presence * math.log1p(min(signal[subband, user] / total, cap))


@inlined
def rise(sinr: float, lower_sinr: float, cap: float) -> float:
    """How many nats more the first gives."""
    return math.log((1 + min(sinr, cap)) / (1 + min(lower_sinr, cap)))
