"""How agents see Beamforming: one for the whole network, or many small ones."""

from typing import Annotated, NamedTuple

import numpy as np

from ranenv.kernels import kernel
from ranenv.kernels.algebra import energy, inner, squared
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.beamforming.beams import regularised_beams, schedule_cells
from ranenv.tasks.beamforming.downlink import Downlink, as_action, as_complex

from .base import AgentView, Decision, Scene, TaskViews, View, ViewOptions
from .conditions import RowLinks, own_links
from .features import (
    TINY,
    ap_totals,
    batch_wide,
    log10,
    log_weight,
    members_of,
    relative_weight,
    rows,
)
from .levels import levels_from_silence
from .rates import rate_difference, shannon_of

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


class BeamformingView(View):
    """The observation is (U, F), whatever the number of antennas.

    The action is (U, 2): a power x and a protection y for each user. The user gets its equal share
    of the power times e^(4x), or e^(4x) - 1 shares if `equal-power` leaves it out and x is
    positive. An AP that is over its budget is then scaled down. The protection λ = max(y, 0)² says
    how far all beams steer clear of the user: each points along (I + Σ λ h hᴴ)⁻¹ h, with the sum
    over the sending AP's channels h to all users. Beams that maximise a weighted sum rate have this
    form, so little is lost and no phase must be learned.
    """

    feature_type = _Features
    action_key = "precoder"

    def __init__(self, task: TaskSpec, options: ViewOptions) -> None:
        super().__init__(task, options)
        self.grid = (task.num_users,)
        self.action_size = 2 * task.num_users

    def read(self, obs: Observation) -> Scene:
        """Adds the complex `amplitude` (B, U, A, N), and two (B, U) arrays on `equal-power`.

        `scheduled` marks the users whom it serves, and `sharers` counts those of each user's cell.
        """
        scene = super().read(obs)
        amplitude, serving = as_complex(obs["channel"]), obs["serving"]
        own = amplitude[members_of(serving), np.arange(self.task.num_users), serving]
        scheduled = schedule_cells(
            own.reshape(serving.size, -1),
            batch_wide(serving, self.task.num_aps).ravel(),
            obs["weight"].ravel(),
            scene["addressed"].ravel() > 0,
        ).reshape(serving.shape)
        sharers = np.maximum(self._cell_total(scheduled, scene), 1)
        return scene | {"amplitude": amplitude, "scheduled": scheduled, "sharers": sharers}

    def features(self, scene: Scene, memory: Memory) -> Array:
        amplitude, addressed = scene["amplitude"], scene["addressed"]
        own, inside, outside, leakage, nearest = heard = np.zeros((5, *addressed.shape))
        power = scene["scheduled"] / scene["sharers"]
        _hear_matched_filters(amplitude, scene["serving"], addressed > 0, power, *heard)
        cell_users = np.maximum(self._cell_total(addressed, scene), 1)
        features = _Features(
            gain=log10(own + 1e-3) / 2 - 1,
            weight=log_weight(scene),
            gain_over_noise=log10(own / (1 + inside + outside) + 1e-2),
            outside_noise=log10(1 + outside) - 1,
            leakage=log10(1 + leakage) - 1,
            correlation=2 * nearest / (own + TINY) - 1,
            cell_load=log10(cell_users / amplitude.shape[3]),
            is_scheduled=2.0 * scene["scheduled"] - 1,
        )
        return rows(features, addressed > 0)

    def decide(self, entries: Array, scene: Scene, memory: Memory) -> Decision:
        """Beside the precoders it keeps all that they were made from."""
        amplitude, serving, addressed = scene["amplitude"], scene["serving"], scene["addressed"]
        boost, protect = entries[:, 0::2], entries[:, 1::2]
        # A user whom equal power leaves out has no share to multiply, so it starts from zero.
        request = np.maximum(np.exp(_ACTION_RANGE_NEPERS * boost) - ~scene["scheduled"], 0)
        request = request / scene["sharers"] * addressed
        protection = np.maximum(protect, 0) ** 2 * addressed
        precoder = np.empty((*serving.shape, amplitude.shape[3]), np.complex128)
        _fill_precoders(amplitude, serving, request, protection, precoder)
        return {
            "precoder": as_action(precoder),
            "amplitude": amplitude,
            "serving": serving.copy(),
            "request": request,
            "protection": protection,
        }

    def nearest_entries(self, action: Array, scene: Scene, memory: Memory) -> Array:
        """With the powers of the (U, N, 2) precoders, and beams that come close."""
        downlink = Downlink.from_observation(self.task, scene)
        precoder = as_complex(action)
        shares = np.linalg.norm(precoder, axis=1) ** 2 * scene["sharers"] + ~scene["scheduled"]
        boost = np.log(np.maximum(shares, TINY)) / _ACTION_RANGE_NEPERS
        return np.stack([boost, np.sqrt(_fitted_protection(downlink, precoder))], axis=-1)

    def row_links(self, scene: Scene) -> RowLinks:
        return own_links(scene)

    def link_gains(self, scene: Scene) -> Array:
        """The mean over the antennas."""
        return np.asarray(2 * np.square(scene["channel"]).mean(axis=(3, 4))[:, None])

    def level_values(self, levels: int) -> Array:
        of_one_user = np.stack([levels_from_silence(levels), np.linspace(0, 1, levels)])
        return np.tile(of_one_user, (self.num_actions // 2, 1))

    def _cell_total(self, values: Array, scene: Scene) -> Array:
        return ap_totals(values, scene["serving"], self.task.num_aps)


@kernel
def _hear_matched_filters(
    amplitude: Array,
    serving: Array,
    is_addressed: Array,
    power: Array,
    own: Array,
    inside: Array,
    outside: Array,
    leakage: Array,
    nearest: Array,
) -> None:
    """Fill the last five arrays, which are (B, U) zeros.

    `own` is each user's gain from its own beam, and `nearest` the largest from another of its cell.
    `inside` and `outside` are the interference at `power`, from its own cell and from the others.
    `leakage` is the total gain of its beam at other cells' users.
    """
    for member in range(len(serving)):
        for stream, ap in enumerate(serving[member]):
            beam = amplitude[member, stream, ap]
            own[member, stream] = length = energy(beam)
            if length == 0 or not is_addressed[member, stream]:
                continue
            for user, own_ap in enumerate(serving[member]):
                gain = squared(inner(amplitude[member, user, ap], beam)) / length
                if own_ap != ap:
                    outside[member, user] += gain * power[member, stream]
                    leakage[member, stream] += gain * is_addressed[member, user]
                elif user != stream:
                    inside[member, user] += gain * power[member, stream]
                    nearest[member, user] = max(nearest[member, user], gain)


@kernel
def _fill_precoders(
    amplitude: Array, serving: Array, request: Array, protection: Array, precoder: Array
) -> None:
    """Fill the (B, U, N) `precoder`, for (B, U) requests of power and protection."""
    members, users, aps, antennas = amplitude.shape
    at_every_ap, asked = np.empty((users, aps)), np.empty(aps)
    for member in range(members):
        asked[:] = 0
        for user in range(users):
            at_every_ap[user] = protection[member, user]
            asked[serving[member, user]] += request[member, user]
        beam = regularised_beams(amplitude[member], serving[member], at_every_ap)
        for user in range(users):
            power = request[member, user] / max(asked[serving[member, user]], 1.0)
            for antenna in range(antennas):
                precoder[member, user, antenna] = beam[user, antenna] * np.sqrt(power)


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
    return regularised_beams(downlink.channel, downlink.serving, at_every_ap)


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


class StreamAgents(AgentView, BeamformingView):
    """The agent `user_u` sets the power and the protection of user u.

    Its two actions are that user's two in `ForLearning`: the first scales its share of the power,
    and the second says how far all beams steer clear of it. Its local reward is what the network
    would lose if the user had neither power nor protection.
    """

    kind = "user"

    @property
    def local_reward_operations(self) -> float:
        users, antennas, _ = self.task.action_space.shape or ()
        return users**2 * antennas * (users + self.task.num_aps * antennas)

    def local_rewards(self, decision: Decision, truth: Observation, applied: Decision) -> Array:
        """Beams are made anew from the channel that the agents saw, and meet the true one."""
        amplitude, serving = decision["amplitude"], decision["serving"]
        request, protection = decision["request"], decision["protection"]
        true_amplitude, weight = as_complex(truth["channel"]), relative_weight(truth)
        # A late precoder is dropped if its user has been handed over, or has left.
        is_sent = (truth["serving"] == serving) & (truth["addressed"] > 0)
        precoder = np.empty((*serving.shape, amplitude.shape[3]), np.complex128)
        shannon = shannon_of(self.task)

        def weighted_rate(kept: Array) -> Array:
            total = np.zeros(len(serving))
            _fill_precoders(amplitude, serving, request * kept, protection * kept, precoder)
            _add_weighted_rates(true_amplitude, serving, precoder, is_sent, weight, *shannon, total)
            return total

        users = np.arange(self.task.num_users)
        without = np.stack([weighted_rate(users != user) for user in users], axis=1)
        return np.asarray(weighted_rate(users >= 0)[:, None] - without)


@kernel
def _add_weighted_rates(
    amplitude: Array,
    serving: Array,
    precoder: Array,
    is_sent: Array,
    weight: Array,
    gap: float,
    cap: float,
    total: Array,
) -> None:
    """Add Σ weight · rate to the (B,) `total`, under those of the (B, U, N) precoders `is_sent`."""
    streams = np.empty(serving.shape[1], np.int64)
    for member in range(len(serving)):
        count = 0
        for user in range(len(streams)):
            if is_sent[member, user] and energy(precoder[member, user]) > 0:
                streams[count] = user
                count += 1
        for listener in streams[:count]:
            signal, noise = 0.0, 1.0
            for stream in streams[:count]:
                channel = amplitude[member, listener, serving[member, stream]]
                heard = squared(inner(channel, precoder[member, stream]))
                if stream == listener:
                    signal = heard
                else:
                    noise += heard
            rate = rate_difference(signal / noise, 0.0, gap, cap)
            total[member] += weight[member, listener] * rate


VIEWS = TaskViews(flat=BeamformingView, per_agent=StreamAgents)
