"""Utilities: what the network is asked to maximise, and its slope in each user's rate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ranenv.arrays import Array, Observation, kernel
from ranenv.scenario import Scenario

INITIAL_AVERAGE_RATE = 1e-3  # bit/s/Hz
MIN_RATE = 1e-9  # bit/s/Hz; keeps a starved user's logarithm and slope finite
SOFT_MIN_ORDER = 4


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


_KERNELS = {"sum_rate": _sum_rate, "proportional_fair": _proportional_fair, "max_min": _max_min}


@dataclass(frozen=True)
class Utility:
    """A function of users' rates in bit/s/Hz.

    `value` and `gradient` take (..., U) rates, and optionally a mask of the users who are present.
    """

    name: str
    weights: tuple[float, ...]

    def value(self, rate: ArrayLike, active: ArrayLike = 1.0) -> Array:
        """The utility, of shape (...)."""
        return self._evaluate(rate, active)[0]

    def gradient(self, rate: ArrayLike, active: ArrayLike = 1.0) -> Array:
        """Its (..., U) slope in each user's rate; for `max_min`, that of a soft minimum."""
        return self._evaluate(rate, active)[1]

    def _evaluate(self, rate: ArrayLike, active: ArrayLike) -> tuple[Array, Array]:
        rate = np.asarray(rate, np.float64)
        if rate.shape[-1:] != (len(self.weights),):
            raise ValueError(
                f"rate: should have shape (..., {len(self.weights)}), not {rate.shape}"
            )
        rows = np.array(rate, order="C").reshape(-1, len(self.weights))
        mask = np.array(np.broadcast_to(np.asarray(active), rate.shape), np.float32, order="C")
        value, slope = np.empty(len(rows)), np.empty_like(rows)
        weights = np.tile(self.weights, (len(rows), 1))
        _KERNELS[self.name](rows, weights, mask.reshape(rows.shape), value, slope)
        return value.reshape(rate.shape[:-1])[()], slope.reshape(rate.shape)


class UtilityTracker:
    """Turns a batch's rates into rewards, and keeps `average_rate` and `weight`, both (B, U)."""

    def __init__(self, scenario: Scenario, batch_size: int) -> None:
        self.utility = Utility(scenario.utility, scenario.weights or (1.0,) * scenario.num_users)
        self._weights = np.tile(self.utility.weights, (batch_size, 1))
        self._newest_share = 1 / scenario.average_epochs
        self._slope = np.zeros((batch_size, scenario.num_users))
        self._average_rate = np.full_like(self._slope, INITIAL_AVERAGE_RATE)

    def reset(self, members: list[int], active: Array, weight_factors: Array | None) -> None:
        """Forget the past of some members."""
        if weight_factors is not None:
            self._weights[members] = weight_factors[members] * self.utility.weights
        self._average_rate[members] = INITIAL_AVERAGE_RATE
        self._evaluate(self._average_rate, active)

    def reward(self, rate: Array, active: Array) -> Array:
        """Take in one epoch's (B, U) rates, and return the (B,) rewards."""
        _update_average(rate, self._newest_share, self._average_rate)
        return self._evaluate(
            rate if self.utility.name == "sum_rate" else self._average_rate, active
        )

    def observe(self, active: Array) -> Observation:
        """Fresh float32 arrays. `weight` is the scenario's under sum_rate, else of mean 1."""
        weight = np.empty(active.shape, np.float32)
        if self.utility.name == "sum_rate":
            _mask_absent(self._weights, active, weight)
        else:
            _scale_to_unit_mean(self._slope, active, weight)
        return {"average_rate": self._average_rate.astype(np.float32), "weight": weight}

    def _evaluate(self, rate: Array, active: Array) -> Array:
        value = np.empty(len(rate))
        _KERNELS[self.utility.name](rate, self._weights, active, value, self._slope)
        return value


@kernel
def _update_average(rate: Array, newest_share: float, average_rate: Array) -> None:
    for member in range(rate.shape[0]):
        for user in range(rate.shape[1]):
            average_rate[member, user] *= 1 - newest_share
            average_rate[member, user] += newest_share * rate[member, user]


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
            total += slope[member, user]
            count += active[member, user]
        for user in range(slope.shape[1]):
            weight[member, user] = slope[member, user] * count / total if total else 0.0
