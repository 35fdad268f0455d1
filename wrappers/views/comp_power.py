"""How agents see CompPower: one for the whole network, or many small ones."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec

from .base import AgentView, Decision, Scene, TaskViews, View, ViewOptions
from .conditions import RowLinks
from .features import TINY, ap_totals, log10, log_weight, relative_weight, rows
from .levels import levels_from_silence
from .rates import shannon_of

_ACTION_RANGE_NEPERS = 4.0


class _Features(NamedTuple):
    """Of one serving link. All but the first are taken under equal power."""

    gain: Annotated[Array, "log10 of the link's gain, halved, minus 0.5."]
    signal_share: Annotated[
        Array, "The link's share of its user's signal under equal power, mapped to [-1, 1]."
    ]
    slope: Annotated[
        Array,
        "log10 of the slope of the user's weighted rate in the link's power, over the mean of "
        "that slope at the link's antenna, under equal power.",
    ]
    weight: Annotated[Array, "log10 of the user's weight over the mean weight."]
    noise: Annotated[Array, "log10 of the user's noise plus interference under equal power."]
    antenna_users: Annotated[Array, "log10 of the number of users who share the link's antenna."]


class CompPowerView(View):
    """The observation is (U, K, F), for the K antennas that serve each user.

    The action is (U, K). An entry x asks for the link's equal share of its antenna's budget times
    e^(4x), and an antenna that is over its budget is then scaled down.
    """

    feature_type = _Features

    def __init__(self, task: TaskSpec, options: ViewOptions) -> None:
        super().__init__(task, options)
        self.grid = task.action_space.shape or ()
        self.action_size = math.prod(self.grid)

    def read(self, obs: Observation) -> Scene:
        """Adds `sends` and `antenna_users`, both (B, U, K)."""
        return self._with_antenna_users(super().read(obs))

    def features(self, scene: Scene, memory: Memory) -> Array:
        antenna_users = scene["antenna_users"]
        gain = _serving_gain(scene)
        received = gain / antenna_users
        signal = received.sum(axis=2, keepdims=True)
        noise = _noise(scene, scene["sends"] / antenna_users)
        # The slope of the weighted rate in this link's power, beside its antenna's other links.
        slope = scene["weight"][..., None] * gain / (noise + signal)
        relative_slope = slope * antenna_users / (self._antenna_total(slope, scene) + TINY)
        features = _Features(
            gain=log10(gain + 1e-3) / 2 - 0.5,
            signal_share=2 * received / (signal + TINY) - 1,
            slope=log10(relative_slope + 1e-2),
            weight=log_weight(scene)[..., None],
            noise=log10(noise),
            antenna_users=log10(antenna_users),
        )
        return rows(features, scene["sends"])

    def decide(self, entries: Array, scene: Scene, memory: Memory) -> Decision:
        request = np.exp(_ACTION_RANGE_NEPERS * entries.reshape(-1, *self.grid))
        request = request / scene["antenna_users"] * scene["sends"]
        power = request / np.maximum(self._antenna_total(request, scene), 1)
        return {"power": power.astype(np.float32)}

    def nearest_entries(self, action: Array, scene: Scene, memory: Memory) -> Array:
        """Less than e⁻⁴ equal shares is out of reach."""
        shares = np.maximum(action * scene["antenna_users"], TINY)
        return np.asarray(np.log(shares) / _ACTION_RANGE_NEPERS)

    def row_links(self, scene: Scene) -> RowLinks:
        users = np.arange(self.task.num_users)[:, None]
        return RowLinks(np.where(scene["sends"], users, -1), scene["cluster"])

    def level_values(self, levels: int) -> Array:
        return levels_from_silence(levels)

    def _with_antenna_users(self, scene: Scene) -> Scene:
        """Adds whether each link sends, and how many such links its antenna has; at least 1."""
        sends = np.repeat(scene["addressed"][..., None] > 0, self.grid[1], axis=2)
        antenna_users = np.maximum(self._antenna_total(sends, scene), 1)
        return scene | {"sends": sends, "antenna_users": antenna_users}

    def _antenna_total(self, values: Array, scene: Scene) -> Array:
        return ap_totals(values, scene["cluster"], self.task.num_aps)


def _serving_gain(scene: Scene) -> Array:
    """(B, U, K) float64 gains of each user's cluster."""
    return np.take_along_axis(scene["gain"], scene["cluster"], axis=2).astype(np.float64)


def _noise(scene: Scene, power: Array) -> Array:
    """(B, U, 1) noise plus co-channel interference, under (B, U, K) powers."""
    noise = np.ones(scene["channel"].shape)
    _add_interference(scene["gain"], scene["cluster"], scene["channel"], power, noise)
    return noise[..., None]


@kernel
def _add_interference(
    gain: Array, cluster: Array, channel: Array, power: Array, noise: Array
) -> None:
    members, users, slots = cluster.shape
    # The users of each channel form a linked list.
    first_on_channel, next_on_channel = np.empty(users + 1, np.int64), np.empty(users, np.int64)
    for member in range(members):
        first_on_channel[:] = -1
        for user in range(users):
            next_on_channel[user] = first_on_channel[channel[member, user]]
            first_on_channel[channel[member, user]] = user
        for user in range(users):
            other = first_on_channel[channel[member, user]]
            while other >= 0:
                if other != user:
                    for slot in range(slots):
                        ap = cluster[member, other, slot]
                        noise[member, user] += gain[member, user, ap] * power[member, other, slot]
                other = next_on_channel[other]


class LinkAgents(AgentView, CompPowerView):
    """The agent `link_u_k` sets the power of user u's k-th antenna.

    Its one action x asks for an equal share of the antenna's budget times e^(4x), and an antenna
    that is over its budget is then scaled down. Its local reward is what the users of that antenna
    gain over an equal split of the budget, at unchanged interference.
    """

    kind = "link"
    rewards_applied_actions = True

    def local_rewards(self, decision: Decision, truth: Observation, applied: Decision) -> Array:
        truth = self._with_antenna_users(truth)
        gain, power = _serving_gain(truth), applied["power"]
        noise, signal = _noise(truth, power), (gain * power).sum(axis=2, keepdims=True)
        equal_power = truth["sends"] / truth["antenna_users"]
        signal_if_equal = np.maximum(signal + gain * (equal_power - power), 0)
        shannon = shannon_of(self.task)
        gained = shannon.rate(signal / noise) - shannon.rate(signal_if_equal / noise)
        return self._antenna_total(relative_weight(truth)[..., None] * gained, truth)


VIEWS = TaskViews(flat=CompPowerView, per_agent=LinkAgents)
