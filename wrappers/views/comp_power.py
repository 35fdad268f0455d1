"""How agents see CompPower: one for the whole network, or many small ones."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.base import users_to_serve
from ranenv.tasks.comp_power.rates import antenna_total

from .base import FlatRows, FlatView, TaskViews
from .features import TINY, log_weight, relative_weight, stacked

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


class CompPowerView(FlatView):
    """The observation is (U, K, F), for the K antennas that serve each user.

    The action is (U, K). An entry x asks for the link's equal share of its antenna's budget times
    e^(4x), and an antenna that is over its budget is then scaled down.
    """

    feature_type = _Features

    def __init__(self, task: TaskSpec) -> None:
        super().__init__(task)
        self._links = task.action_space.shape or ()
        self.num_rows = math.prod(self._links)
        self.num_actions = self.num_rows

    def features(self, obs: Observation) -> Array:
        """(U, K, F), mostly within ±2, and zero for an absent user."""
        cluster = obs["cluster"]
        weight = obs["weight"].astype(np.float64)[:, None]
        users = np.arange(len(cluster))[:, None]
        gain = obs["gain"][users, cluster].astype(np.float64)
        active = users_to_serve(self.task, obs)[:, None]
        antenna_users = _antenna_users(self.task, obs)
        received = gain / antenna_users
        signal = received.sum(axis=1, keepdims=True)
        noise = 1 + _interference(obs, active / antenna_users)[:, None]
        # The slope of the weighted rate in this link's power, beside its antenna's other links.
        slope = weight * gain / (noise + signal)
        relative_slope = slope * antenna_users / (antenna_total(slope, cluster) + TINY)
        features = _Features(
            gain=np.log10(gain + 1e-3) / 2 - 0.5,
            signal_share=2 * received / (signal + TINY) - 1,
            slope=np.log10(relative_slope + 1e-2),
            weight=log_weight(self.task, obs)[:, None],
            noise=np.log10(noise),
            antenna_users=np.log10(antenna_users),
        )
        return np.asarray(stacked(features) * active[..., None])

    def task_action(self, action: Array, obs: Observation) -> Array:
        """(U, K) powers: equal power times e^(4·action), scaled down to the budgets."""
        cluster = obs["cluster"]
        request = np.exp(_ACTION_RANGE_NEPERS * action.reshape(self._links))
        request = request / _antenna_users(self.task, obs)
        request *= users_to_serve(self.task, obs)[:, None]
        return np.asarray(request / np.maximum(antenna_total(request, cluster), 1), np.float32)

    def view_action(self, action: Array, obs: Observation) -> Array:
        """(U, K) actions for (U, K) powers. Less than e⁻⁴ equal shares is out of reach."""
        antenna_users = _antenna_users(self.task, obs)
        return np.asarray(np.log(np.maximum(action * antenna_users, TINY)) / _ACTION_RANGE_NEPERS)


def _antenna_users(task: TaskSpec, obs: Observation) -> Array:
    """(U, K) how many present users share each link's antenna; at least 1."""
    present = np.broadcast_to(users_to_serve(task, obs)[:, None], obs["cluster"].shape)
    return np.asarray(np.maximum(antenna_total(present, obs["cluster"]), 1))


def _interference(obs: Observation, power: Array) -> Array:
    """(U,) co-channel interference over the noise, under (U, K) powers."""
    cluster, channel, gain = obs["cluster"], obs["channel"], obs["gain"]
    on_channel = np.zeros((channel.max() + 1, gain.shape[1]))
    np.add.at(on_channel, (channel[:, None], cluster), power)
    others = on_channel[channel]
    others[np.arange(len(cluster))[:, None], cluster] -= power
    return np.asarray((np.maximum(others, 0) * gain).sum(axis=1))


class LinkAgents(FlatRows):
    """The agent `link_u_k` sets the power of user u's k-th antenna.

    Its one action x asks for an equal share of the antenna's budget times e^(4x), and an antenna
    that is over its budget is then scaled down. Its local reward is what the users of that antenna
    gain over an equal split of the budget, at unchanged interference.
    """

    kind = "link"
    feature_type = _Features

    def __init__(self, task: TaskSpec) -> None:
        super().__init__(CompPowerView(task), task.action_space.shape or ())

    def task_action(self, action: Array, obs: Observation, memory: Memory) -> Any:
        """An absent user's links ask for no power."""
        present = users_to_serve(self.task, obs)[:, None] > 0
        return self._flat.task_action(np.where(present, action.reshape(self.grid), -np.inf), obs)

    def local_rewards(
        self, action: Array, obs: Observation, memory: Memory, info: dict[str, Any]
    ) -> Array:
        """What the users of the link's antenna gain, over an equal split of its budget."""
        cluster = obs["cluster"]
        power = info["power"]
        gain = np.take_along_axis(obs["gain"], cluster, axis=1).astype(np.float64)
        total = (1 + _interference(obs, power) + (gain * power).sum(axis=1))[:, None]
        equal = self.task_action(np.zeros(self.grid), obs, memory)
        gained = -np.log2(np.maximum(total + gain * (equal - power), 1) / total)
        return antenna_total(relative_weight(self.task, obs)[:, None] * gained, cluster)


VIEWS = TaskViews(flat=CompPowerView, per_agent=LinkAgents)
