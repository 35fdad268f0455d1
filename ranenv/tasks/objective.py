"""Every utility as a sum of one concave term for each user, which is what allocators climb."""

import math
from typing import NamedTuple

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Observation
from ranenv.tasks.base import TaskSpec, users_to_serve
from ranenv.tasks.utilities import MIN_RATE, sojourn

LINEAR, LOGARITHM, BARRIER, QUEUE = range(4)  # the kinds of term
WEIGHT, DEMAND, BASE = range(3)  # the columns of `Objective.users`
MAX_MIN_LOAD = 0.97  # under `max_min`, the common demand as a share of the least rate

KINDS = {
    "sum_rate": LINEAR,
    "proportional_fair": LOGARITHM,
    "delay": BARRIER,
    "max_min": BARRIER,
    "backlog": QUEUE,
}


class Objective(NamedTuple):
    """Σ weight · f(base + rate), where f is linear, the logarithm, or -1 / (x - demand).

    `base` is what the moving average inherits. It and `demand` are divided by this epoch's share
    of the average, so the sum rises and falls with the step's reward. `max_min` is not such a sum:
    the delay at a common demand, just below the least rate, stands in for it. Rates are in
    bit/s/Hz, as the task counts them.

    Under `backlog`, f is -demand · exp(-x / demand), where `demand` is the rate that would just
    clear the queue in this epoch. The first slopes go as the queues, which keeps them stable. They
    fade as a queue is likely to have emptied, since the packets' lengths are not known.
    """

    kind: int  # LINEAR, LOGARITHM, BARRIER or QUEUE
    users: Array  # (U, 3): WEIGHT, DEMAND, BASE

    @classmethod
    def linear(cls, weight: Array) -> "Objective":
        """The weighted sum rate, for a (U,) `weight`."""
        users = np.zeros((len(weight), 3))
        users[:, WEIGHT] = weight
        return cls(LINEAR, users)

    @classmethod
    def from_observation(cls, task: TaskSpec, obs: Observation, best: Array) -> "Objective":
        """The objective of the step that `obs` begins.

        `best` (U,) is each user's rate if it had the whole band. A user whose `best` is 0, or who
        would be sent nothing, gets no weight and so does not count.
        """
        utility = task.utility
        users = np.zeros((len(best), 3))
        weight = users[:, WEIGHT]  # a view, so changing it changes the objective
        weight[:] = users_to_serve(task, obs) * (best > 0)
        objective = cls(KINDS[utility.name], users)
        if utility.name == "backlog":
            weight *= obs["weight"]
            weight /= weight.max() or 1.0
            packets = np.maximum(obs["backlog"], 1, dtype=np.float64)
            users[:, DEMAND] = packets * utility.packet_s / utility.epoch_s
            return objective
        if utility.name != "sum_rate":
            users[:, BASE] = obs["average_rate"]
        if utility.name == "delay":
            users[:, DEMAND] = obs["demand"]
        if utility.name != "max_min":
            match_slopes(objective.kind, users, np.asarray(obs["weight"], np.float64))
        # This epoch's share of the average is 1 / average_epochs.
        users[:, BASE] *= utility.average_epochs - 1
        users[:, DEMAND] *= utility.average_epochs
        if utility.name == "max_min" and weight.any():
            # Taking turns, each alone on the band, gives all users this much.
            rate_by_turns = 1 / (1 / best[weight > 0]).sum()
            objective.raise_level(np.full(len(best), rate_by_turns))
        return objective

    def least(self, rate: Array) -> float:
        """The least base + rate among the users who count."""
        counted = (self.users[:, BASE] + rate)[self.users[:, WEIGHT] > 0]
        return float(counted.min()) if counted.size else 0.0

    def raise_level(self, rate: Array) -> None:
        """For `max_min`: move the common demand up to what the (U,) `rate` proves possible."""
        self.users[:, DEMAND] = max(self.users[0, DEMAND], MAX_MIN_LOAD * self.least(rate))


@kernel
def term(kind: int, weight: float, demand: float, x: float) -> tuple[float, float, float]:
    """One user's value at `x` = base + rate, its slope, and its bend: minus the slope's slope."""
    if kind == LINEAR:
        return weight * x, weight, 0.0
    if kind == LOGARITHM:
        x += MIN_RATE
        return weight * math.log(x), weight / x, weight / (x * x)
    if kind == QUEUE:
        slope = weight * math.exp(-x / demand)
        return -slope * demand, slope, slope / demand
    delay, delay_slope, delay_curvature = sojourn(x, demand)
    return -weight * delay, -weight * delay_slope, weight * delay_curvature


@kernel
def evaluate(objective: Objective, rate: Array, slope: Array, bend: Array) -> float:
    """The sum at (U,) rates. Fills (U,) `slope` and `bend` as `term` gives them."""
    users = objective.users
    total = 0.0
    for user in range(len(rate)):
        x = users[user, BASE] + rate[user]
        value, slope[user], bend[user] = term(
            objective.kind, users[user, WEIGHT], users[user, DEMAND], x
        )
        total += value
    return total


@kernel
def match_slopes(kind: int, users: Array, observed: Array) -> None:
    """Scale the terms to have the (U,) `observed` slopes, so that whoever sets `weight` is obeyed.

    The largest weight is then 1.
    """
    largest = 0.0
    for user in range(len(users)):
        _, slope, _ = term(kind, users[user, WEIGHT], users[user, DEMAND], users[user, BASE])
        users[user, WEIGHT] *= observed[user] / (slope if slope > 0 else 1.0)
        largest = max(largest, users[user, WEIGHT])
    for user in range(len(users)):
        users[user, WEIGHT] /= largest if largest else 1.0
