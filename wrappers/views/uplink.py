"""How agents see Uplink: one for the whole network, or many small ones."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.base import users_to_serve
from ranenv.tasks.uplink.cells import cancellation_order, measure_interference, own_and_cross_gains
from ranenv.tasks.uplink.options import affordable, options_of
from ranenv.tasks.uplink.rates import own_signals, sum_in_cells

from .base import FlatRows, FlatView, TaskViews
from .features import TINY, log_weight, relative_weight

_ACTION_EXPONENT = 4


class _Features(NamedTuple):
    """Of one user."""

    own_gain: Annotated[Array, "log10 of the user's gain to its own AP, halved, minus 1."]
    cross_gain: Annotated[
        Array, "log10 of the sum of its gains to all other APs, halved, minus 0.5."
    ]
    fading: Annotated[Array, "log10 of its gain to its own AP over the mean of that gain."]
    merit: Annotated[
        Array,
        "1 plus log10 of weight · own gain / (1 + cross gain), over the largest such value in its "
        "cell.",
    ]
    weight: Annotated[Array, "log10 of the user's weight over the mean weight."]
    energy: Annotated[Array, "Its `energy` over `bucket_size`, mapped to [-1, 1]."]
    noise: Annotated[
        Array,
        "log10 of its AP's noise plus other cells' interference under equal power, halved, minus "
        "1.",
    ]
    cell_users: Annotated[Array, "log10 of the number of users in its cell."]


class UplinkView(FlatView):
    """The observation is (U, F).

    The action is (U,). An entry x sends (1 + x)⁴ budgets, as far as the user is allowed to: -1 is
    silence, 0 is one budget and 1 is sixteen.
    """

    feature_type = _Features

    def __init__(self, task: TaskSpec) -> None:
        super().__init__(task)
        self.num_rows = task.num_users
        self.num_actions = task.num_users

    def features(self, obs: Observation) -> Array:
        """(U, F), mostly within ±2, and zero for an absent user."""
        serving = obs["serving"]
        active = users_to_serve(self.task, obs).astype(np.float64)
        weight = obs["weight"].astype(np.float64)
        own, cross = own_and_cross_gains(obs["gain"], serving)
        mean_own = obs["mean_gain"][np.arange(len(serving)), serving].astype(np.float64)
        interference = np.empty(self.task.num_aps)
        measure_interference(obs["gain"], serving, active, interference)
        # What a user's signal is worth, for the interference that it causes.
        merit = weight * own / (1 + cross)
        best_merit = np.zeros(self.task.num_aps)
        np.maximum.at(best_merit, serving, merit)
        features = _Features(
            own_gain=np.log10(own + 1e-3) / 2 - 1,
            cross_gain=np.log10(cross + 1e-3) / 2 - 0.5,
            fading=np.log10(own / (mean_own + TINY) + 1e-2),
            merit=np.log10(merit / (best_merit[serving] + TINY) + 1e-3) + 1,
            weight=log_weight(self.task, obs),
            energy=2 * obs["energy"] / options_of(self.task).bucket_size - 1,
            noise=np.log10(interference[serving]) / 2 - 1,
            cell_users=np.log10(np.maximum(np.bincount(serving, active)[serving], 1)),
        )
        return np.asarray(np.stack(features, axis=-1) * active[:, None])

    def task_action(self, action: Array, obs: Observation) -> Array:
        """(U,) powers: (1 + action)⁴ budgets, from silence to 16, as far as they are allowed."""
        return affordable((1 + action) ** _ACTION_EXPONENT, self.task, obs)

    def view_action(self, action: Array, obs: Observation) -> Array:
        """(U,) actions for (U,) powers."""
        return np.asarray(np.maximum(action, 0) ** (1 / _ACTION_EXPONENT) - 1)


class UserAgents(FlatRows):
    """The agent `user_u` sets the power of user u.

    Its one action x sends (1 + x)⁴ budgets, as far as the user is allowed to. Its local reward is
    the user's weighted rate, less what all others would gain by its silence.
    """

    kind = "user"
    feature_type = _Features

    def __init__(self, task: TaskSpec) -> None:
        super().__init__(UplinkView(task), (task.num_users,))

    def local_rewards(
        self, action: Array, obs: Observation, memory: Memory, info: dict[str, Any]
    ) -> Array:
        """The user's weighted rate, less what all others would gain by its silence."""
        gain, serving, power = obs["gain"], obs["serving"], info["power"]
        order, first = cancellation_order(gain, serving, obs["weight"])
        cancellation = options_of(self.task).cancellation
        outside = np.empty(self.task.num_aps)
        measure_interference(gain, serving, power, outside)
        signal = own_signals(gain, serving, power)
        disturbance = np.empty(len(power))
        sum_in_cells(signal, outside, order, first, cancellation, disturbance)
        place = np.argsort(order) if cancellation else np.zeros_like(order)
        weight = relative_weight(self.task, obs)
        harm = _harm(gain, serving, place, power, weight, disturbance)
        return np.asarray(weight * np.log2(1 + signal / disturbance) - harm)


@kernel
def _harm(
    gain: Array, serving: Array, place: Array, power: Array, weight: Array, disturbance: Array
) -> Array:
    """(U,) weighted rate that each user takes from the others.

    `place` is each user's in the order of cancellation: within a cell, a user is not disturbed by
    those with a later one. `disturbance` is the (U,) noise plus interference that each meets.
    """
    harm = np.zeros(len(power))
    senders = np.flatnonzero(power)
    for victim in senders:
        ap = serving[victim]
        noise = disturbance[victim]
        signal = gain[victim, ap] * power[victim]
        for user in senders:
            if user != victim and (serving[user] != ap or place[user] <= place[victim]):
                quieter = max(noise - gain[user, ap] * power[user], 1.0)
                ratio = (1 + signal / quieter) / (1 + signal / noise)
                harm[user] += weight[victim] * np.log2(ratio)
    return harm


VIEWS = TaskViews(flat=UplinkView, per_agent=UserAgents)
