"""Utilities: what the network is asked to maximise, and its slope in each user's rate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ranenv.kernels import kernel
from ranenv.support.arrays import Array
from ranenv.support.settings import reject_unknown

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
def mean_delay(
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


RATE_KERNELS = {"sum_rate": _sum_rate, "proportional_fair": _proportional_fair, "max_min": _max_min}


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
        reject_unknown("utility", [self.name], [*RATE_KERNELS, "delay", "backlog"])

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
        if self.name in RATE_KERNELS:
            RATE_KERNELS[self.name](rows, weights, mask, value, slope)
        elif demand is None:
            raise ValueError(f"demand: the utility {self.name!r} needs the observation's")
        elif self.name == "backlog":
            return self._expected_backlog(
                rate, (weights * mask).reshape(rate.shape), demand, backlog
            )
        else:
            load = np.array(np.broadcast_to(np.asarray(demand), rate.shape), np.float64, order="C")
            packet_s = np.full(len(rows), self.packet_s)
            mean_delay(rows, weights, mask, load.reshape(rows.shape), packet_s, value, slope)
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
