"""What the network would lose if one AP served its runner-up on one subband.

All other APs keep their action, so only two users need their SINR worked out anew. For the rest,
one term of the interference changes. The time therefore goes as L · A².
"""

import math
from typing import NamedTuple

import numpy as np

from ranenv.kernels import inlined, kernel, stop_if_interrupted
from ranenv.network.streams import subkey
from ranenv.support.arrays import Array, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.multicell.options import options_of
from ranenv.tasks.multicell.pieces import Pieces, cut

from ..base import Decision
from ..features import relative_weight
from ..rates import RateModel, TrueChannel, delivered_rate
from .actions import of_users


class _Choices(NamedTuple):
    """What the APs did, and what each could have done instead. The arrays are (B, L, A)."""

    pairing: Array
    density: Array
    other_user: Array
    other_density: Array
    cluster_size: int
    coherent: bool


class _Piece(NamedTuple):
    """The channel of one member on one block, under one subband's luck."""

    model: RateModel
    gain: Array  # (U, A)
    shown_gain: Array  # (U, A)
    correction: Array  # (U,)
    key: np.uint64


def gains_over_runners_up(
    task: TaskSpec, decision: Decision, truth: Observation, applied: Decision
) -> Array:
    """(B, L, A) L times the fall in Σ weight · rate, if one AP took its runner-up on a subband."""
    options, other_user = options_of(task), decision["runner_up"]
    # A late action may name a user whom its AP can no longer serve.
    sends = (other_user >= 0) & (of_users(truth["addressed"], other_user) > 0)
    if options.association == "fixed":
        sends &= of_users(truth["serving"], other_user) == np.arange(task.num_aps)
    choices = _Choices(
        applied["pairing"],
        applied["power"],
        other_user,
        decision["runner_up_power"] * sends,
        options.cluster_size,
        options.coherent,
    )
    channel, stretch = TrueChannel.from_truth(task, truth), decision["runner_up_stretch"]
    gained = np.empty(other_user.shape)
    _fill_gains(channel, relative_weight(truth), choices, applied["spectrum"], stretch, gained)
    return options.subbands * gained


@kernel
def _fill_gains(
    channel: TrueChannel,
    weight: Array,
    choices: _Choices,
    widths: Array,
    stretch: Array,
    gained: Array,
) -> None:
    """Fill the (B, L, A) `gained`. A runner-up would multiply its subband's width by `stretch`."""
    members, subbands, aps = gained.shape
    blocks = channel.gain.shape[1]
    # Σ weight · rate per hertz of a subband on a block: if one AP changes, and last if none does.
    worth = np.empty((subbands, blocks, aps + 1))
    for member in range(members):
        worth[:] = np.nan  # until it is first needed
        actual = cut(widths[member], blocks)
        whole = _band_worth(channel, weight, choices, member, actual, -1, aps, worth)
        for subband, ap in np.ndindex(subbands, aps):
            pieces = actual
            if stretch[member, subband, ap] != 1:
                others = widths[member].copy()
                others[subband] *= stretch[member, subband, ap]
                others /= others.sum()
                pieces = cut(others, blocks)
            rest = _band_worth(channel, weight, choices, member, pieces, subband, ap, worth)
            gained[member, subband, ap] = whole - rest


@kernel
def _band_worth(
    channel: TrueChannel,
    weight: Array,
    choices: _Choices,
    member: int,
    pieces: Pieces,
    changed_subband: int,
    changed_ap: int,
    worth: Array,
) -> float:
    """Σ weight · rate over all `pieces`, where one AP takes its runner-up on one subband."""
    total = 0.0
    for index in range(len(pieces.width)):
        subband, block = pieces.subband[index], pieces.block[index]
        if np.isnan(worth[subband, block, -1]):
            _fill_worths(channel, weight[member], choices, member, subband, block, worth)
        case = changed_ap if subband == changed_subband else -1
        total += pieces.width[index] * worth[subband, block, case]
    return total


@kernel
def _fill_worths(
    channel: TrueChannel,
    weight: Array,
    choices: _Choices,
    member: int,
    subband: int,
    block: int,
    worth: Array,
) -> None:
    """Fill `worth[subband, block]`."""
    step_key = subkey(channel.error_key[member], channel.epoch[member])
    piece = _Piece(
        channel.model,
        channel.gain[member, block],
        channel.shown_gain[member, block],
        channel.correction[member],
        subkey(step_key, subband * channel.gain.shape[1] + block),
    )
    named, sent = choices.pairing[member, subband].copy(), choices.density[member, subband].copy()
    aps = len(named)
    received, served, count = np.empty(aps), np.empty(aps, np.int64), 0
    is_listed = np.zeros(len(weight), np.bool_)
    heard = np.empty((aps, 4))  # each served user's signal and noise: true, and as shown
    whole = 0.0
    for user in named:
        if user >= 0 and not is_listed[user]:
            served[count], is_listed[user] = user, True
            powers = _hear(piece, user, named, sent, choices, received)
            for index in range(4):
                heard[count, index] = powers[index]
            whole += weight[user] * _rate(piece, user, powers)
            count += 1
    worth[subband, block] = whole
    for ap in range(aps):
        stop_if_interrupted(ap)
        its_user, its_density = named[ap], sent[ap]
        other_user = choices.other_user[member, subband, ap]
        if its_user < 0:
            continue
        named[ap], sent[ap] = other_user, choices.other_density[member, subband, ap]
        rise, total = sent[ap] - its_density, 0.0
        for user in (its_user, other_user if other_user != its_user else -1):
            if user >= 0:
                powers = _hear(piece, user, named, sent, choices, received)
                total += weight[user] * _rate(piece, user, powers)
        for index in range(count):
            user = served[index]
            if user != its_user and user != other_user:
                noise = max(heard[index, 1] + rise * piece.gain[user, ap], 1.0)
                shown_noise = max(heard[index, 3] + rise * piece.shown_gain[user, ap], 1.0)
                powers = heard[index, 0], noise, heard[index, 2], shown_noise
                total += weight[user] * _rate(piece, user, powers)
        worth[subband, block, ap] = total
        named[ap], sent[ap] = its_user, its_density


@inlined
def _rate(piece: _Piece, user: int, powers: tuple[float, float, float, float]) -> float:
    signal, noise, shown_signal, shown_noise = powers
    expected_sinr = piece.correction[user] * shown_signal / shown_noise
    return delivered_rate(piece.model, signal / noise, expected_sinr, piece.key, user)


@inlined
def _hear(
    piece: _Piece, user: int, named: Array, sent: Array, choices: _Choices, received: Array
) -> tuple[float, float, float, float]:
    """The signal and the noise of `user`: on the true channel, and then on the shown one."""
    true = _signal_and_noise(piece.gain, user, named, sent, choices, received)
    if not piece.model.adapts_links:
        return true + true
    return true + _signal_and_noise(piece.shown_gain, user, named, sent, choices, received)


@inlined
def _signal_and_noise(
    gain: Array, user: int, named: Array, sent: Array, choices: _Choices, received: Array
) -> tuple[float, float]:
    """The two terms of one user's SINR in the task's `sinrs`. `received` (A,) is scratch space."""
    noise, senders = 1.0, 0
    for ap in range(len(named)):
        if named[ap] == user:
            received[senders] = gain[user, ap] * sent[ap]
            senders += 1
        else:
            noise += gain[user, ap] * sent[ap]
    while senders > choices.cluster_size:  # move the weakest to the end, and count it as noise
        senders -= 1
        for other in range(senders):
            if received[other] < received[senders]:
                received[other], received[senders] = received[senders], received[other]
        noise += received[senders]
    total = 0.0
    for other in range(senders):
        total += math.sqrt(received[other]) if choices.coherent else received[other]
    return (total * total if choices.coherent else total), noise
