"""The virtual model: long-term gains, and a utility of virtual rates.

There are U users, and A sectors with J subbands and N beams. Powers are (A, J, N) densities: J
times the share of the budget, so equal power puts 1 on each subband. Rates are in bit/s per hertz
of the whole band.
"""

import functools
import math
from typing import Self

import numpy as np

from ranenv.kernels import kernel
from ranenv.support.arrays import Array, Observation
from ranenv.tasks.sector_power import sinr
from ranenv.tasks.sector_power.downlink import CURVATURE
from ranenv.tasks.utilities import MIN_RATE


class Problem:
    """Problem (24) to (26), with a utility whose slope is `priority` · rate^(−`curvature`).

    `gain` is (U, A, J, N); `serving`, `active` and `priority` are (U,). The paper's utility has
    priorities of 1 and a curvature of 1.
    """

    def __init__(
        self, gain: Array, serving: Array, active: Array, priority: Array, curvature: float = 1.0
    ) -> None:
        self.gain = self._stored(gain)
        self.serving = np.ascontiguousarray(serving, np.int64)
        users, self.num_aps, self.subbands, _ = self.gain.shape
        if self.serving.shape != (users,) or not 0 <= serving.min() <= serving.max() < self.num_aps:
            raise ValueError(f"serving: should name one of {self.num_aps} APs for {users} users")
        self.own = sinr.own_gain(self.gain, self.serving)
        self.occupied = sinr.occupied(self.serving, active, self.num_aps)
        # Nothing helps a user whose own sector cannot be heard, so it must not count.
        priority = priority * (active > 0) * self.own.any(axis=(1, 2))
        self.priority = priority / (priority.mean() or 1.0)
        self.curvature = float(curvature)
        self.rate_per_nat = 1 / (self.subbands * math.log(2))

    @staticmethod
    def _stored(gain: Array) -> Array:
        """`gain` in the layout that this class's compiled loops read."""
        return np.ascontiguousarray(gain, np.float32)

    @classmethod
    def from_observation(cls, obs: Observation, utility: str) -> Self:
        """The utility is the one whose slope, at the real average rates, is `weight`.

        Under "backlog" it is Σ weight · log(rate). A linear one would go on serving the longest
        queue after it has emptied.
        """
        if utility == "backlog":
            priority, curvature = np.asarray(obs["weight"], np.float64), 1
        else:
            curvature = CURVATURE[utility]
            average_rate = np.asarray(obs["average_rate"], np.float64).clip(MIN_RATE)
            priority = obs["weight"] * average_rate**curvature
        return cls(obs["gain"], np.asarray(obs["serving"]), obs["active"], priority, curvature)

    @functools.cached_property
    def best_beam_gain(self) -> Array:
        """(7): `own`, with zero on all but each user's best beam of each subband."""
        is_best = np.arange(self.own.shape[2]) == self.own.argmax(axis=2)[..., None]
        return np.asarray(self.own * is_best)

    def slope(self, rate: Array) -> Array:
        """(U,) ∂U/∂X."""
        return np.asarray(self.priority / np.maximum(rate, MIN_RATE) ** self.curvature)

    def utility(self, rate: Array) -> float:
        """U(X) for (U,) rates."""
        rate = np.maximum(rate, MIN_RATE)
        order = 1 - self.curvature
        return float(self.priority @ (rate**order / order if order else np.log(rate)))

    def outside_noise(self, density: Array) -> Array:
        """(U, J) noise plus the other sectors' interference."""
        return sinr.outside_noise(self.gain, self.serving, density * self.occupied)

    def charges(self, price: Array) -> Array:
        """(A, J, N) what other sectors' users lose by a unit of each beam, at (U, J) prices."""
        return _charges(self.gain, self.serving, price)

    def beam_sinr(self, density: Array) -> tuple[Array, Array]:
        """(11): the (U, J, N) SINRs with every beam on, and their denominators."""
        noise = sinr.beam_noise(self.own, self.outside_noise(density), self.serving, density)
        return self.own * density[self.serving] / noise, noise

    def rates(self, ratio: Array) -> Array:
        """What a subband at each SINR in `ratio` adds to a rate."""
        return sinr.shannon_rate(ratio, self.subbands)

    def still_rising(self, ratio: Array) -> Array | float:
        """The slope of `rates` at each SINR in `ratio`, as a share of that of Shannon's rate."""
        return 1.0


@kernel
def _charges(gain: Array, serving: Array, price: Array) -> Array:
    """(A, J, N), from (U, A, J, N) gains and (U, J) prices."""
    users, aps, subbands, beams = gain.shape
    links = gain.reshape(users, aps, -1)
    total = np.zeros((aps, subbands * beams))
    charge = np.empty(subbands * beams)  # one user's prices, repeated for each beam
    for user in range(users):
        for subband in range(subbands):
            for beam in range(beams):
                charge[np.uint64(subband * beams + beam)] = price[user, subband]
        for ap in range(aps):
            if ap != serving[user]:
                for resource in range(len(charge)):
                    total[ap, resource] += charge[resource] * links[user, ap, resource]
    return total.reshape(aps, subbands, beams)
