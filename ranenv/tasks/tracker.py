"""`UtilityTracker`: a batch's rewards, average rates and weights, from step to step."""

import numpy as np

from ranenv.kernels import kernel
from ranenv.network.traffic import Traffic
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array, Observation
from ranenv.tasks.utilities import RATE_KERNELS, Utility, mean_delay

INITIAL_AVERAGE_RATE = 1e-3  # bit/s/Hz


class UtilityTracker:
    """Turns a batch's rates into rewards, and keeps `average_rate` and `weight`, both (B, U).

    With real queues, `Simulation` sets the (B, U) `backlog` before it asks for a reward.
    """

    def __init__(self, scenario: Scenario, traffic: Traffic, rate_width_hz: float) -> None:
        batch_size = len(traffic.demand)
        self.utility = Utility(
            scenario.utility,
            scenario.weights or (1.0,) * scenario.num_users,
            scenario.average_epochs,
            scenario.packet_bits / rate_width_hz,
            scenario.epoch_s,
        )
        self._traffic = traffic
        self._overruling_weight: Array | None = None
        self._weights = np.tile(self.utility.weights, (batch_size, 1))
        self._newest_share = 1 / scenario.average_epochs
        self._slope = np.zeros((batch_size, scenario.num_users))
        self.backlog = np.zeros_like(self._slope)
        self.average_rate = np.full_like(self._slope, INITIAL_AVERAGE_RATE)

    def reset(self, members: list[int], active: Array, weight_factors: Array | None) -> None:
        """Forget the past of some members."""
        self._overruling_weight = None
        if weight_factors is not None:
            self._weights[members] = weight_factors[members] * self.utility.weights
        self.average_rate[members] = INITIAL_AVERAGE_RATE
        self.backlog[members] = 0
        self._evaluate(self.average_rate, active)

    def reward(self, rate: Array, active: Array) -> Array:
        """Take in one epoch's (B, U) rates, and return the (B,) rewards."""
        self._overruling_weight = None
        _update_average(rate, active, self._newest_share, self.average_rate)
        return self._evaluate(
            rate if self.utility.name == "sum_rate" else self.average_rate, active
        )

    def backlog_rate(self) -> Array | None:
        """Under "backlog", the (B, U) rates that would just clear the queues in one epoch."""
        if self.utility.name != "backlog":
            return None
        return np.asarray(self.backlog * self._traffic.packet_s[:, None] / self.utility.epoch_s)

    def overrule_weight(self, weight: Array) -> None:
        """For the coming step, a task that reads `weight` gets this (B, U) one. Rewards do not."""
        self._overruling_weight = weight

    def renew_weight(self, active: Array) -> None:
        """Bring `weight` up to the coming epoch's users and demand."""
        self._evaluate(self.average_rate, active)

    def observe(self, active: Array) -> Observation:
        """Fresh float32 arrays. `weight` is the scenario's under sum_rate, else of mean 1.

        It is 0 where the (B, U) `active` is, and those users do not count in the mean.
        """
        weight = np.empty(active.shape, np.float32)
        if self._overruling_weight is not None:
            weight[:] = self._overruling_weight
        elif self.utility.name == "sum_rate":
            _mask_absent(self._weights, active, weight)
        else:
            _scale_to_unit_mean(self._slope, active, weight)
        return {"average_rate": self.average_rate.astype(np.float32), "weight": weight}

    def _evaluate(self, rate: Array, active: Array) -> Array:
        value = np.empty(len(rate))
        if self.utility.name == "delay":
            demand, packet_s = self._traffic.demand, self._traffic.packet_s
            mean_delay(rate, self._weights, active, demand, packet_s, value, self._slope)
        elif self.utility.name == "backlog":
            arrivals_per_s = self._traffic.arrivals_per_s
            _backlog(self.backlog, self._weights, active, arrivals_per_s, value, self._slope)
        else:
            RATE_KERNELS[self.utility.name](rate, self._weights, active, value, self._slope)
        return value


@kernel
def _update_average(rate: Array, active: Array, newest_share: float, average_rate: Array) -> None:
    """An absent user's average waits for its return."""
    for member in range(rate.shape[0]):
        for user in range(rate.shape[1]):
            share = newest_share * active[member, user]
            average_rate[member, user] *= 1 - share
            average_rate[member, user] += share * rate[member, user]


@kernel
def _mask_absent(weights: Array, active: Array, weight: Array) -> None:
    """`weights * active`, without the overhead of NumPy's broadcasting and casting."""
    for member in range(active.shape[0]):
        for user in range(active.shape[1]):
            weight[member, user] = weights[member, user] * active[member, user]


@kernel
def _scale_to_unit_mean(slope: Array, active: Array, weight: Array) -> None:
    for member in range(slope.shape[0]):
        total = count = 0.0
        for user in range(slope.shape[1]):
            total += slope[member, user] * active[member, user]
            count += active[member, user]
        for user in range(slope.shape[1]):
            own = slope[member, user] * active[member, user]
            weight[member, user] = own * count / total if total else 0.0


@kernel
def _backlog(
    backlog: Array, weights: Array, active: Array, arrivals_per_s: Array, value: Array, slope: Array
) -> None:
    """Minus the packets in all queues over the total arrival rate: Little's law, in seconds.

    `slope` is each queue's share of it. Serving by those weights keeps the queues stable wherever
    any policy can.
    """
    for member in range(len(backlog)):
        total_per_s = value[member] = 0.0
        for user in range(backlog.shape[1]):
            counted = active[member, user] * weights[member, user]
            total_per_s += counted * arrivals_per_s[member, user]
            slope[member, user] = counted * backlog[member, user]
            value[member] -= slope[member, user]
        value[member] = value[member] / total_per_s if total_per_s else 0.0
