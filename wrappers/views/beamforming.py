"""How agents see Beamforming: one for the whole network, or many small ones."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from ranenv.kernels import kernel
from ranenv.kernels.algebra import squared
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.base import users_to_serve
from ranenv.tasks.beamforming import beams
from ranenv.tasks.beamforming.beams import regularised_beams
from ranenv.tasks.beamforming.downlink import Downlink, as_action, as_complex

from .base import FlatRows, FlatView, TaskViews
from .features import TINY, log_weight, relative_weight

_ACTION_RANGE_NEPERS = 4.0
_PROTECTION_SCALES = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0)


class _Features(NamedTuple):
    """Of one user. Interference is that of matched filters at equal power."""

    gain: Annotated[Array, "log10 of the user's gain ‖h‖² from its own AP, halved, minus 1."]
    weight: Annotated[Array, "log10 of the user's weight over the mean weight."]
    gain_over_noise: Annotated[
        Array, "log10 of that gain over its noise plus interference under `equal-power`."
    ]
    outside_noise: Annotated[
        Array, "log10 of its noise plus other cells' interference under `equal-power`, minus 1."
    ]
    leakage: Annotated[
        Array,
        "log10 of 1 plus the total gain of its matched filter at other cells' users, minus 1.",
    ]
    correlation: Annotated[
        Array,
        "The largest squared correlation of its channel with another of its cell, mapped to [-1, "
        "1].",
    ]
    cell_load: Annotated[Array, "log10 of its cell's users per antenna."]
    is_scheduled: Annotated[Array, "1 if `equal-power` serves it, and otherwise -1."]


class BeamformingView(FlatView):
    """The observation is (U, F), whatever the number of antennas.

    The action is (U, 2): a power x and a protection y for each user. The user gets its equal share
    of the power times e^(4x), or e^(4x) - 1 shares if `equal-power` leaves it out and x is
    positive. An AP that is over its budget is then scaled down. The protection λ = max(y, 0)² says
    how far all beams steer clear of the user: each points along (I + Σ λ h hᴴ)⁻¹ h, with the sum
    over the sending AP's channels h to all users. Beams that maximise a weighted sum rate have this
    form, so little is lost and no phase must be learned.
    """

    feature_type = _Features

    def __init__(self, task: TaskSpec) -> None:
        super().__init__(task)
        self.num_rows = task.num_users
        self.num_actions = 2 * task.num_users

    def features(self, obs: Observation) -> Array:
        """(U, F), mostly within ±2, and zero for an absent user."""
        downlink = Downlink.from_observation(self.task, obs)
        channel, serving, _ = downlink
        active = users_to_serve(self.task, obs)
        scheduled = beams.schedule(downlink, active > 0)
        power = downlink.equal_shares(scheduled)
        matched_filters = beams.unit_rows(downlink.own_channel)
        own_gain, gain = _heard(downlink, matched_filters)
        same_cell = serving[:, None] == serving
        inside = (gain * same_cell) @ power
        outside = (gain * ~same_cell) @ power
        cell_users = np.maximum(downlink.cell_total(active), 1)
        features = _Features(
            gain=np.log10(own_gain + 1e-3) / 2 - 1,
            weight=log_weight(self.task, obs),
            gain_over_noise=np.log10(own_gain / (1 + inside + outside) + 1e-2),
            outside_noise=np.log10(1 + outside) - 1,
            leakage=np.log10(1 + active @ (gain * ~same_cell)) - 1,
            correlation=2 * (gain * same_cell * active).max(axis=1) / (own_gain + TINY) - 1,
            cell_load=np.log10(cell_users / channel.shape[2]),
            is_scheduled=2.0 * scheduled - 1,
        )
        return np.asarray(np.stack(features, axis=-1) * active[:, None])

    def task_action(self, action: Array, obs: Observation) -> Array:
        """(U, N, 2) precoders for (U, 2) actions: a power, and a protection."""
        downlink = Downlink.from_observation(self.task, obs)
        request, protection = _requests(action, downlink, users_to_serve(self.task, obs))
        power = request / np.maximum(downlink.cell_total(request), 1)
        return as_action(_protecting_beams(downlink, protection) * np.sqrt(power)[:, None])

    def view_action(self, action: Array, obs: Observation) -> Array:
        """(U, 2) actions with the powers of (U, N, 2) precoders, and beams that come close."""
        downlink = Downlink.from_observation(self.task, obs)
        precoder = as_complex(action)
        power = np.linalg.norm(precoder, axis=1) ** 2
        scheduled = beams.schedule(downlink, users_to_serve(self.task, obs) > 0)
        shares = power * np.maximum(downlink.cell_total(scheduled), 1) + ~scheduled
        boost = np.log(np.maximum(shares, TINY)) / _ACTION_RANGE_NEPERS
        return np.stack([boost, np.sqrt(_fitted_protection(downlink, precoder))], axis=-1)


def _requests(action: Array, downlink: Downlink, active: Array) -> tuple[Array, Array]:
    """The (U,) powers before the budgets, and the (U,) protections, that (U, 2) actions ask for."""
    boost, protect = action.reshape(-1, 2).T
    scheduled = beams.schedule(downlink, active > 0)
    # A user whom equal power leaves out has no share to multiply, so it starts from zero.
    request = np.maximum(np.exp(_ACTION_RANGE_NEPERS * boost) - ~scheduled, 0)
    request /= np.maximum(downlink.cell_total(scheduled), 1)
    return request * active, np.maximum(protect, 0) ** 2 * active


def _heard(downlink: Downlink, beam: Array) -> tuple[Array, Array]:
    """The powers that users receive from (U, N) beams.

    The first result is (U,), from each user's own beam. The second is (U, U), with at [u, v] what
    user u receives of v's beam, and zeros on the diagonal.
    """
    channel, serving, _ = downlink
    heard = np.empty((len(serving), len(serving)))
    for ap in np.unique(serving):
        heard[:, serving == ap] = np.abs(channel[:, ap].conj() @ beam[serving == ap].T) ** 2
    own = heard.diagonal().copy()
    np.fill_diagonal(heard, 0)
    return own, heard


def _protecting_beams(downlink: Downlink, protection: Array) -> Array:
    """(U, N) unit beams for (U,) protections, which all APs respect alike."""
    at_every_ap = np.outer(protection, np.ones(downlink.channel.shape[1]))
    return beams.regularised_beams(downlink.channel, downlink.serving, at_every_ap)


def _fitted_protection(downlink: Downlink, precoder: Array) -> Array:
    """(U,) protections whose beams lie closest to those of the (U, N) `precoder`.

    At an optimum, each is in proportion to the user's loss per unit of interference, and they sum
    to the power spent. Other precoders fit better with more or with less.
    """
    signal, heard = _heard(downlink, precoder)
    noise = 1 + heard.sum(axis=1)
    price = downlink.weight * signal / (noise + signal) / noise
    dual_power = price * np.linalg.norm(precoder) ** 2 / (price.sum() + TINY)

    def alignment(protection: Array) -> float:
        along = (_protecting_beams(downlink, protection).conj() * precoder).sum(axis=1)
        return float(np.linalg.norm(along))

    candidates: list[Array] = [np.minimum(scale * dual_power, 1) for scale in _PROTECTION_SCALES]
    return max(candidates, key=alignment)


class StreamAgents(FlatRows):
    """The agent `user_u` sets the power and the protection of user u.

    Its two actions are that user's two in `ForLearning`: the first scales its share of the power,
    and the second says how far all beams steer clear of it. Its local reward is what the network
    would lose if the user had neither power nor protection.
    """

    kind = "user"
    feature_type = _Features

    def __init__(self, task: TaskSpec) -> None:
        super().__init__(BeamformingView(task), (task.num_users,))
        users, antennas, _ = task.action_space.shape or ()
        self.local_reward_operations = users**2 * antennas * (users + task.num_aps * antennas)

    def local_rewards(
        self, action: Array, obs: Observation, memory: Memory, info: dict[str, Any]
    ) -> Array:
        """What the network would lose if the user had neither power nor protection."""
        downlink = Downlink.from_observation(self.task, obs)
        request, protection = _requests(action, downlink, users_to_serve(self.task, obs))
        weight = relative_weight(self.task, obs)
        return _contributions(downlink.channel, downlink.serving, weight, request, protection)


@kernel
def _contributions(
    channel: Array, serving: Array, weight: Array, request: Array, protection: Array
) -> Array:
    """(U,) fall in Σ weight · rate if one user asked for neither power nor protection."""
    whole = _weighted_rate(channel, serving, weight, request, protection)
    contribution = np.empty(len(serving))
    for user in range(len(serving)):
        others = np.arange(len(serving)) != user
        rest = _weighted_rate(channel, serving, weight, request * others, protection * others)
        contribution[user] = whole - rest
    return contribution


@kernel
def _weighted_rate(
    channel: Array, serving: Array, weight: Array, request: Array, protection: Array
) -> float:
    """Σ weight · rate for (U,) requests of power and protection."""
    users, aps, antennas = channel.shape
    at_every_ap = np.empty((users, aps))
    asked = np.zeros(aps)
    for user in range(users):
        at_every_ap[user] = protection[user]
        asked[serving[user]] += request[user]
    beam = regularised_beams(channel, serving, at_every_ap)
    total = 0.0
    streams = np.flatnonzero(request)
    for listener in streams:
        signal, noise = 0.0, 1.0
        for stream in streams:
            ap = serving[stream]
            amplitude = 0j
            for antenna in range(antennas):
                amplitude += channel[listener, ap, antenna].conjugate() * beam[stream, antenna]
            heard = squared(amplitude) * request[stream] / max(asked[ap], 1.0)
            if stream == listener:
                signal = heard
            else:
                noise += heard
        total += weight[listener] * np.log2(1 + signal / noise)
    return total


VIEWS = TaskViews(flat=BeamformingView, per_agent=StreamAgents)
