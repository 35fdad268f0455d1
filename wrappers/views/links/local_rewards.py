"""What the network would lose if one link took its second choice."""

import numpy as np

from ranenv.kernels import inlined, kernel
from ranenv.network.streams import subkey
from ranenv.support.arrays import Array

from ..rates import TrueChannel, delivered_rate


def gains_over_runners_up(
    channel: TrueChannel,
    serving: Array,
    weight: Array,
    applied: tuple[Array, Array],
    runners_up: tuple[Array, Array],
) -> Array:
    """(B, U) falls in Σ weight · rate. The last two are pairs of (B, U) subbands and powers."""
    gained = np.zeros(serving.shape)
    other_subband, other_power = runners_up
    _add_gains(channel, serving, weight, *applied, other_subband, other_power.astype(float), gained)
    return gained


@kernel
def _add_gains(
    channel: TrueChannel,
    serving: Array,
    weight: Array,
    subband: Array,
    power: Array,
    other_subband: Array,
    other_power: Array,
    gained: Array,
) -> None:
    """Each user adds its own change of rate to `gained`, for every link that could cause one."""
    model, last_block = channel.model, channel.gain.shape[1] - 1
    for member in range(len(serving)):
        key = subkey(channel.error_key[member], channel.epoch[member])
        aps, used, sent = serving[member], subband[member], power[member]
        for user in range(len(aps)):
            its_weight, correction = weight[member, user], channel.correction[member, user]
            rate = 0.0
            # The second choice comes first, so that the actual one's terms remain afterwards.
            for is_actual in (False, True):
                index = used[user] if is_actual else other_subband[member, user]
                own_power = sent[user] if is_actual else other_power[member, user]
                true = channel.gain[member, min(index, last_block), user]
                shown = channel.shown_gain[member, min(index, last_block), user]
                signal, shown_signal = true[aps[user]] * own_power, shown[aps[user]] * own_power
                noise = shown_noise = _noise(true, aps, used, sent, user, index)
                if model.adapts_links:
                    shown_noise = _noise(shown, aps, used, sent, user, index)
                expected = correction * shown_signal / shown_noise
                rate = delivered_rate(model, signal / noise, expected, key, user)
                gained[member, user] += its_weight * (rate if is_actual else -rate)
            for link in range(len(aps) if sent[user] > 0 else 0):
                rise = other_power[member, link] * (other_subband[member, link] == index)
                rise -= sent[link] * (used[link] == index)
                if rise != 0 and link != user:
                    sinr = signal / max(noise + rise * true[aps[link]], 1.0)
                    expected = shown_signal / max(shown_noise + rise * shown[aps[link]], 1.0)
                    other_rate = delivered_rate(model, sinr, correction * expected, key, user)
                    gained[member, link] += its_weight * (rate - other_rate)


@inlined
def _noise(
    gain: Array, serving: Array, subband: Array, power: Array, user: int, index: int
) -> float:
    """Noise plus the other links on subband `index`, at a `user` with these (A,) gains."""
    noise = 1.0
    for link in range(len(serving)):
        noise += gain[serving[link]] * power[link] * ((subband[link] == index) & (link != user))
    return noise
