"""How agents see Uplink: one for the whole network, or many small ones."""

from typing import Annotated, NamedTuple

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.uplink.cells import cancellation_order, measure_interference, own_and_cross_gains
from ranenv.tasks.uplink.options import affordable, options_of
from ranenv.tasks.uplink.rates import own_signals, sum_in_cells

from .base import AgentView, Decision, Scene, TaskViews, View, ViewOptions
from .conditions import RowLinks, own_links
from .features import TINY, ap_totals, log10, log_weight, relative_weight, rows
from .rates import rate_difference, shannon_of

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


class UplinkView(View):
    """The observation is (U, F).

    The action is (U,). An entry x sends (1 + x)⁴ budgets, as far as the user is allowed to: -1 is
    silence, 0 is one budget and 1 is sixteen.
    """

    feature_type = _Features

    def __init__(self, task: TaskSpec, options: ViewOptions) -> None:
        super().__init__(task, options)
        self.grid = (task.num_users,)
        self.action_size = task.num_users

    def features(self, scene: Scene, memory: Memory) -> Array:
        serving, addressed = scene["serving"], scene["addressed"].astype(np.float64)
        own, cross, merit, noise = measured = np.empty((4, *serving.shape))
        _measure(scene["gain"], serving, scene["weight"], addressed, *measured)
        mean_own = np.take_along_axis(scene["mean_gain"], serving[..., None], axis=2)[..., 0]
        features = _Features(
            own_gain=log10(own + 1e-3) / 2 - 1,
            cross_gain=log10(cross + 1e-3) / 2 - 0.5,
            fading=log10(own / (mean_own.astype(np.float64) + TINY) + 1e-2),
            merit=log10(merit + 1e-3) + 1,
            weight=log_weight(scene),
            energy=2 * scene["energy"] / options_of(self.task).bucket_size - 1,
            noise=log10(noise) / 2 - 1,
            cell_users=log10(np.maximum(ap_totals(addressed, serving, self.task.num_aps), 1)),
        )
        return rows(features, addressed > 0)

    def decide(self, entries: Array, scene: Scene, memory: Memory) -> Decision:
        return {"power": affordable((1 + entries) ** _ACTION_EXPONENT, self.task, scene)}

    def nearest_entries(self, action: Array, scene: Scene, memory: Memory) -> Array:
        return np.asarray(np.maximum(action, 0) ** (1 / _ACTION_EXPONENT) - 1)

    def row_links(self, scene: Scene) -> RowLinks:
        return own_links(scene)


@kernel
def _measure(
    gain: Array,
    serving: Array,
    weight: Array,
    addressed: Array,
    own: Array,
    cross: Array,
    merit: Array,
    noise: Array,
) -> None:
    """Fill the last four, all (B, U), with the quantities behind the features of their names."""
    interference, best_merit = np.empty(gain.shape[2]), np.empty(gain.shape[2])
    for member in range(len(gain)):
        own_gain, cross_gain = own_and_cross_gains(gain[member], serving[member])
        measure_interference(gain[member], serving[member], addressed[member], interference)
        best_merit[:] = 0
        for user, ap in enumerate(serving[member]):
            own[member, user], cross[member, user] = own_gain[user], cross_gain[user]
            noise[member, user] = interference[ap]
            # What a user's signal is worth, for the interference that it causes.
            merit[member, user] = weight[member, user] * own_gain[user] / (1 + cross_gain[user])
            best_merit[ap] = max(best_merit[ap], merit[member, user])
        for user, ap in enumerate(serving[member]):
            merit[member, user] /= best_merit[ap] + TINY


class UserAgents(AgentView, UplinkView):
    """The agent `user_u` sets the power of user u.

    Its one action x sends (1 + x)⁴ budgets, as far as the user is allowed to. Its local reward is
    the user's weighted rate, less what all others would gain by its silence.
    """

    kind = "user"
    rewards_applied_actions = True

    def local_rewards(self, decision: Decision, truth: Observation, applied: Decision) -> Array:
        rewards = np.zeros(truth["serving"].shape)
        _add_contributions(
            truth["gain"],
            truth["serving"],
            truth["weight"],
            relative_weight(truth),
            applied["power"],
            options_of(self.task).cancellation,
            *shannon_of(self.task),
            rewards,
        )
        return rewards


@kernel
def _add_contributions(
    gain: Array,
    serving: Array,
    priority: Array,
    weight: Array,
    power: Array,
    cancellation: bool,
    gap: float,
    cap: float,
    rewards: Array,
) -> None:
    """Add to the (B, U) `rewards` each user's weighted rate, less what it takes from the others.

    The observed weights, `priority`, set the order of cancellation.
    """
    members, users, aps = gain.shape
    outside, disturbance, place = np.empty(aps), np.empty(users), np.zeros(users, np.int64)
    for member in range(members):
        own_aps, sent = serving[member], power[member]
        order, first = cancellation_order(gain[member], own_aps, priority[member])
        measure_interference(gain[member], own_aps, sent, outside)
        signal = own_signals(gain[member], own_aps, sent)
        sum_in_cells(signal, outside, order, first, cancellation, disturbance)
        if cancellation:  # within a cell, a user is not disturbed by those with a later place
            for index in range(users):
                place[order[index]] = index
        senders = np.flatnonzero(sent)
        for victim in senders:
            ap, noise = own_aps[victim], disturbance[victim]
            sinr, worth = signal[victim] / noise, weight[member, victim]
            rewards[member, victim] += worth * rate_difference(sinr, 0.0, gap, cap)
            for user in senders:
                if user != victim and (own_aps[user] != ap or place[user] <= place[victim]):
                    quieter = max(noise - gain[member, user, ap] * sent[user], 1.0)
                    relief = rate_difference(signal[victim] / quieter, sinr, gap, cap)
                    rewards[member, user] -= worth * relief


VIEWS = TaskViews(flat=UplinkView, per_agent=UserAgents)
