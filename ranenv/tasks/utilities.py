"""Utilities: what the network is asked to maximise, and its slope in each user's rate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ranenv.kernels import kernel
from ranenv.network.traffic import Traffic
from ranenv.scenarios.scenario import Scenario
from ranenv.support.arrays import Array, Observation
from ranenv.support.settings import reject_unknown

INITIAL_AVERAGE_RATE = 1e-3  # bit/s/Hz
MIN_RATE = 1e-9  # bit/s/Hz; keeps a starved user's logarithm and slope finite
SOFT_MIN_ORDER = 4
KNEE_SHARE = 0.05  # of the demand: with less slack than this, `delay` is continued


@kernel
def _sum_rate(rate: Array, weights: Array, active: Array, value: Array, slope: Array) -> None:
    """The mean of weight × rate. As below, `value` is (B,) and the rest (B, U)."""
    for member in range(len(rate)):
        total = count = 0.0
        for user in range(rate.shape[1]):
            total += active[member, user] * weights[member, user] * rate[member, user]
            count += active[member, user]
        value[member] = total / max(count, 1.0)
        for user in range(rate.shape[1]):
            slope[member, user] = active[member, user] * weights[member, user] / max(count, 1.0)


@kernel
def _proportional_fair(
    rate: Array, weights: Array, active: Array, value: Array, slope: Array
) -> None:
    """The weighted mean of the natural logarithm of the rate."""
    for member in range(len(rate)):
        total_weight = value[member] = 0.0
        for user in range(rate.shape[1]):
            total_weight += active[member, user] * weights[member, user]
        for user in range(rate.shape[1]):
            share = (
                active[member, user] * weights[member, user] / total_weight if total_weight else 0.0
            )
            floored = max(rate[member, user], MIN_RATE)
            value[member] += share * np.log(floored)
            slope[member, user] = share / floored


@kernel
def _max_min(rate: Array, weights: Array, active: Array, value: Array, slope: Array) -> None:
    """The least rate, with the slope of the soft minimum (Σ rate⁻ᵖ)^(-1/p), which has no scale."""
    for member in range(len(rate)):
        least = np.inf
        for user in range(rate.shape[1]):
            if active[member, user]:
                least = min(least, rate[member, user])
        value[member] = least if least < np.inf else 0.0
        total = 0.0
        for user in range(rate.shape[1]):
            closeness = max(value[member], MIN_RATE) / max(rate[member, user], MIN_RATE)
            slope[member, user] = active[member, user] * closeness ** (SOFT_MIN_ORDER + 1)
            total += active[member, user] * closeness**SOFT_MIN_ORDER
        for user in range(rate.shape[1]):
            slope[member, user] /= max(total, 1.0) ** (1 + 1 / SOFT_MIN_ORDER)


@kernel
def sojourn(rate: float, demand: float) -> tuple[float, float, float]:
    """1 / (rate - demand), which is Li & Guo's (7), and its first two derivatives in the rate.

    Below the knee it goes on as its Taylor parabola, so that overload is finite, convex and sloped.
    """
    slack = rate - demand
    inverse = 1 / max(slack, KNEE_SHARE * max(demand, MIN_RATE))
    shortfall = 1 - slack * inverse  # 0 above the knee
    return (
        inverse * (1 + shortfall + shortfall * shortfall),
        -inverse * inverse * (1 + 2 * shortfall),
        2 * inverse * inverse * inverse,
    )


@kernel
def _delay(
    rate: Array,
    weights: Array,
    active: Array,
    demand: Array,
    packet_s: Array,
    value: Array,
    slope: Array,
) -> None:
    """Minus the mean sojourn time of all packets. (B,) `packet_s` is one's time at 1 bit/s/Hz."""
    for member in range(len(rate)):
        total = value[member] = 0.0
        for user in range(rate.shape[1]):
            total += active[member, user] * weights[member, user] * demand[member, user]
        for user in range(rate.shape[1]):
            load = active[member, user] * weights[member, user] * demand[member, user]
            share_s = packet_s[member] * (load / total) if total else 0.0
            time, change, _ = sojourn(rate[member, user], demand[member, user])
            value[member] -= share_s * time
            slope[member, user] = -share_s * change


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


_KERNELS = {"sum_rate": _sum_rate, "proportional_fair": _proportional_fair, "max_min": _max_min}


@dataclass(frozen=True)
class Utility:
    """What the network is asked to maximise: a function of the users' rates in bit/s/Hz.

    A controller finds its environment's as `task.utility`. The reward is its value at the step's
    rates under "sum_rate", at the queues that the step leaves under "backlog", and else at the
    observation's `average_rate`.

    - "sum_rate" is the mean of weight times rate.
    - "proportional_fair" is the weighted mean of the natural logarithm of the rate, with rates
      floored at 1e-9.
    - "max_min" is the least rate. The weights play no part.
    - "delay" is minus the packets' mean time in M/M/1 queues, in seconds. Where a rate is less than
      5% above its demand, the time goes on as a parabola, which is finite but no longer a delay.
    - "backlog" is minus the packets in all real queues over the total rate of arrivals, in seconds.
      `value` is what to expect of it after one step at `rate`, leaving out that step's arrivals.

    It cannot know two things that a reset decides, and that the reward and the observation's
    `weight` do include. One is Uplink's `strong_user_weight` on half of each cell's users. The
    other is the width of CompPower's channels: there the reward under "delay" is `value` times
    `bandwidth_hz` over that width.

    Attributes:
        name: one of those five.
        weights: one for each of the U users.
        average_epochs: the memory of `average_rate`, in steps.
        packet_s: a packet's mean time at 1 bit/s/Hz, in seconds. Only "delay" and "backlog" use it.
        epoch_s: the time of one step, in seconds. Only "backlog" uses it.

    Example:
        >>> import ranenv
        >>> utility = ranenv.Utility("sum_rate", weights=(1.0, 3.0))
        >>> float(utility.value([2.0, 1.0]))
        2.5
        >>> utility.gradient([2.0, 1.0]).tolist()
        [0.5, 1.5]
    """

    name: str
    weights: tuple[float, ...]
    average_epochs: float = 1.0
    packet_s: float = 1.0
    epoch_s: float = 1.0

    def __post_init__(self) -> None:
        reject_unknown("utility", [self.name], [*_KERNELS, "delay", "backlog"])

    def value(
        self,
        rate: ArrayLike,
        active: ArrayLike = 1.0,
        demand: ArrayLike | None = None,
        backlog: ArrayLike | None = None,
    ) -> Array:
        """The utility of some rates.

        Args:
            rate: (..., U) in bit/s/Hz.
            active: 1 for a user who is present and 0 for one who is not, broadcast to `rate`.
            demand: the observation's, in bit/s/Hz. Only "delay" and "backlog" need it.
            backlog: the observation's, in packets. Only "backlog" needs it.

        Returns:
            An array of shape (...), or a number for one vector of rates.
        """
        return self._evaluate(rate, active, demand, backlog)[0]

    def gradient(
        self,
        rate: ArrayLike,
        active: ArrayLike = 1.0,
        demand: ArrayLike | None = None,
        backlog: ArrayLike | None = None,
    ) -> Array:
        """The (..., U) slope of `value` in each `rate`, with `active`, `demand` and `backlog`
        as there.

        Under "max_min" it is the slope of a soft minimum, so that all users count a little.
        """
        return self._evaluate(rate, active, demand, backlog)[1]

    def _evaluate(
        self,
        rate: ArrayLike,
        active: ArrayLike,
        demand: ArrayLike | None,
        backlog: ArrayLike | None,
    ) -> tuple[Array, Array]:
        rate = np.asarray(rate, np.float64)
        if rate.shape[-1:] != (len(self.weights),):
            raise ValueError(
                f"rate: should have shape (..., {len(self.weights)}), not {rate.shape}"
            )
        rows = np.array(rate, order="C").reshape(-1, len(self.weights))
        mask = np.array(np.broadcast_to(np.asarray(active), rate.shape), np.float32, order="C")
        value, slope = np.empty(len(rows)), np.empty_like(rows)
        weights = np.tile(self.weights, (len(rows), 1))
        mask = mask.reshape(rows.shape)
        if self.name in _KERNELS:
            _KERNELS[self.name](rows, weights, mask, value, slope)
        elif demand is None:
            raise ValueError(f"demand: the utility {self.name!r} needs the observation's")
        elif self.name == "backlog":
            return self._expected_backlog(
                rate, (weights * mask).reshape(rate.shape), demand, backlog
            )
        else:
            load = np.array(np.broadcast_to(np.asarray(demand), rate.shape), np.float64, order="C")
            packet_s = np.full(len(rows), self.packet_s)
            _delay(rows, weights, mask, load.reshape(rows.shape), packet_s, value, slope)
        return value.reshape(rate.shape[:-1])[()], slope.reshape(rate.shape)

    def _expected_backlog(
        self, rate: Array, counted: Array, demand: ArrayLike, backlog: ArrayLike | None
    ) -> tuple[Array, Array]:
        """Packets have exponential lengths, so those that a step can send are a Poisson number."""
        from scipy.special import gammaincc  # slow to import, and seldom needed

        if backlog is None:
            raise ValueError("backlog: the utility 'backlog' needs the observation's")
        packets = np.asarray(backlog, np.float64)
        packets_per_rate = self.epoch_s / self.packet_s
        mean_sent = rate * packets_per_rate

        def fewer_sent_than(count: Array) -> Array:
            return np.where(count > 0, gammaincc(np.maximum(count, 1), mean_sent), 0)

        stays_busy = fewer_sent_than(packets)
        left = packets * stays_busy - mean_sent * fewer_sent_than(packets - 1)
        total_per_s = (counted * demand).sum(axis=-1, keepdims=True) / self.packet_s
        share_s = np.divide(counted, total_per_s, out=np.zeros(rate.shape), where=total_per_s > 0)
        return -(share_s * left).sum(axis=-1), share_s * stays_busy * packets_per_rate


class UtilityTracker:
    """Turns a batch's rates into rewards, and keeps `average_rate` and `weight`, both (B, U).

    With real queues, `Simulation` sets the (B, U) `backlog` before it asks for a reward.
    """

    def __init__(self, scenario: Scenario, traffic: Traffic) -> None:
        batch_size = len(traffic.demand)
        self.utility = Utility(
            scenario.utility,
            scenario.weights or (1.0,) * scenario.num_users,
            scenario.average_epochs,
            scenario.packet_bits / scenario.bandwidth_hz,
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
            _delay(rate, self._weights, active, demand, packet_s, value, self._slope)
        elif self.utility.name == "backlog":
            arrivals_per_s = self._traffic.arrivals_per_s
            _backlog(self.backlog, self._weights, active, arrivals_per_s, value, self._slope)
        else:
            _KERNELS[self.utility.name](rate, self._weights, active, value, self._slope)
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
