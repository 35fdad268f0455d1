"""`ranenv.controllers.learned.graph.features` again, with gradients and a leading batch axis.

The gradient passes through the features, so a round learns what its change does to the next.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ranenv.controllers.learned.graph.air import TINY
from ranenv.controllers.learned.graph.features import BOUND, LEAST_POWER
from ranenv.controllers.learned.graph.rounds import SMALL
from ranenv.learning.gradient.air import Air, Problems, share_of


class Sight(NamedTuple):
    """What a round is given."""

    features: Tensor  # (B, L, U, K, F)
    of_signal: Tensor  # (B, L, U, K): each node's share of its user's amplitude
    of_noise: Tensor  # (B, L, U, A): each sender's share of a user's noise
    loss: Tensor  # (B, L, U, A): a user's loss if a sender goes from silence to full power
    cost: Tensor  # (B, L, A): its sum over the users


def look(problems: Problems, air: Air) -> Sight:
    """The features of a soft decision, and the weights of the messages."""
    gain, own, candidates, cap = problems.gain, problems.direct, problems.candidates, problems.cap
    signal, powers, amplitude = air.signal(own, problems.coherence)
    interference = gain * air.leak
    noise = 1 + interference.sum(3, keepdim=True)
    signal = signal[..., None]
    sinr = signal / noise

    rate = (air.presence * _capped(sinr[..., 0], cap).log1p()).sum(1)
    weight = problems.weight / (1 + problems.bend * rate)
    counted = (problems.weight > 0).sum(1, keepdim=True)
    weight = (share_of(weight, weight.sum(1, keepdim=True)) * counted)[:, None]
    at_stake, weight = (weight * air.presence)[..., None], weight[..., None]
    price = _below_cap(at_stake, sinr, cap) * sinr / (signal + noise)
    all_quiet = (noise - interference).clamp(min=1)
    loss = at_stake * _rise(signal / all_quiet, signal / (all_quiet + gain), cap)
    by_sender = loss.sum(2)
    cost = (problems.at_nodes(by_sender) - loss.gather(3, candidates)).relu()
    harm = (problems.at_nodes((price * gain).sum(2)) - price * (own * problems.gap)).relu()

    quiet = all_quiet.gather(3, candidates)
    amplitudes = amplitude.sum(3, keepdim=True)
    level = air.power + LEAST_POWER
    if problems.coherence:
        helping = (amplitudes - amplitude).relu()
        others, cross, root = helping.square(), helping * (own + TINY).sqrt(), level.sqrt()
        joined, loudest = others + level * own + 2 * cross * root, others + own + 2 * cross
        slope = own + cross / root
    else:
        others = (powers.sum(3, keepdim=True) - powers).relu()
        joined, loudest, slope = others + level * own, others + own, own
    alone, together = others / quiet, joined / quiet
    benefit = _below_cap(weight, together, cap) * slope / (quiet + joined)
    best = weight * _rise(loudest / quiet, alone, cap)
    earned, worth = weight * _rise(together, alone, cap), best - cost
    chosen = problems.at_nodes(air.on_subband) * air.share

    def senders_mean(values: Tensor) -> Tensor:
        return problems.at_nodes(problems.by_sender(chosen * values).sum(1, keepdim=True))

    nothing = gain.new_zeros(())
    changing = (
        sinr.log1p() / 2 - 0.5,
        (weight + 1e-3).log() / 2,
        (sinr / cap).log1p() if cap < math.inf else nothing,
        nothing if problems.shown is None else (noise / air.noise(problems.shown)[..., None]).log(),
        problems.bend.log1p()[:, None, :, None],
        (air.power + 1e-5).log() / 4 + 1,
        2 * chosen - 1,
        (own + 1e-2).log() / 5 - 1.5,
        (own / quiet + 1e-3).log() / 3,
        alone.log1p() / 2,
        ((benefit + 1e-3) / (harm + 1e-3)).log() / 2,
        (best + 1e-2).log() / 2,
        (cost + 1e-2).log() / 2,
        _squashed(worth) / 2,
        ((earned + 1e-3) / (senders_mean(earned) + 1e-3)).log() / 2,
        _squashed(worth - senders_mean(worth)),
    )
    features = torch.stack([feature.expand_as(own) for feature in changing])
    features = torch.nn.functional.hardtanh(features, -BOUND, BOUND).movedim(0, -1)
    return Sight(features, amplitude / (amplitudes + SMALL), interference / noise, loss, by_sender)


def _capped(sinr: Tensor, cap: float) -> Tensor:
    return sinr.clamp(max=cap) if cap < math.inf else sinr


def _rise(sinr: Tensor, lower_sinr: Tensor, cap: float) -> Tensor:
    return ((1 + _capped(sinr, cap)) / (1 + _capped(lower_sinr, cap))).log()


def _below_cap(weight: Tensor, sinr: Tensor, cap: float) -> Tensor:
    return weight / (1 + (sinr / cap).square()) if cap < math.inf else weight


def _squashed(value: Tensor) -> Tensor:
    return value.sign() * value.abs().log1p()
