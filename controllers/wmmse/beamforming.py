"""`wmmse` on Beamforming."""

import numpy as np
from pydantic import Field

from ranenv.controller import Stats
from ranenv.support.arrays import Array, Memory, Observation
from ranenv.support.settings import Settings
from ranenv.tasks.beamforming.downlink import Downlink, as_action, as_complex

from ..common.base import Variant
from ..common.options import Iterations, Tolerance
from ..common.tracking import TrackingPlan
from . import algorithm
from .single_antenna import iterate_links


class WmmseBeamformingOptions(Settings):
    """The options of `wmmse` on Beamforming."""

    iterations: Iterations = Field(default=1000, description="The most iterations in a step.")
    warm_start: bool = Field(
        default=False,
        description="Whether users who have kept their AP start from the last step's precoders. "
        "Otherwise each AP splits its budget evenly, along beams that spare all other users.",
    )
    tolerance: Tolerance = Field(
        default=1e-3,
        description="It stops when an iteration changes the weighted sum rate by less than this, "
        "in bit/s/Hz, with weights of mean 1.",
    )
    revival: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="A warm start adds this multiple of the cold start's precoders, since a stream "
        "without power never regains any.",
    )
    covariance_error: float = Field(
        default=0.0,
        ge=0,
        lt=1,
        description="In each iteration, each user's estimate of its received power is too high or "
        "too low by this share, at random.",
    )


class WmmseBeamforming(Variant[WmmseBeamformingOptions]):
    """On Beamforming, it chooses every user's beam and power. For U users and N antennas at each
    AP, the action is (U, N, 2): the real and imaginary parts of the precoders.

    In `stats`, `iterations` counts those used, and `converged` says that the last one met the
    tolerance. `messages` counts one scalar for each iteration, user and other AP that sends. It
    leaves out the feedback over the air.
    """

    options_type = WmmseBeamformingOptions
    tracking = TrackingPlan(reference_iterations=1000, reference_starts=("warm", "cold"))

    def initial_memory(self) -> Memory:
        """The last action, and the AP that sent each stream: none yet."""
        return {
            "action": np.zeros(self.task.action_space.shape or (), np.float32),
            "serving": np.full(self.task.num_users, -1, np.int64),
        }

    def act(
        self, obs: Observation, memory: Memory, rng: np.random.Generator
    ) -> tuple[Array, Stats]:
        downlink = Downlink.from_observation(self.task, obs)
        channel, serving, weight = downlink
        if counted_users := np.count_nonzero(weight):
            weight *= counted_users / weight.sum()  # in place, so `downlink` has these weights too
        precoder = algorithm.cold_start(channel, serving, weight)
        if self.options.warm_start:
            last = as_complex(memory["action"])
            stayed = memory["serving"] == serving
            algorithm.resume(last, stayed, serving, self.options.revival, precoder)
        iterations, converged = self._iterate(downlink, precoder, rng)
        action = as_action(precoder)
        memory.update(action=action.copy(), serving=serving)
        # In each iteration, a user's penalty goes from its own AP to every other that sends.
        other_aps = np.count_nonzero(np.bincount(serving, weight)) - 1
        return action, Stats(iterations, int(iterations * counted_users * other_aps), converged)

    def _iterate(
        self, downlink: Downlink, precoder: Array, rng: np.random.Generator
    ) -> tuple[int, bool]:
        """Improve the (U, N) `precoder` in place. Returns the iterations used, and convergence."""
        if self.options.covariance_error:
            return self._iterate_with_errors(downlink, precoder, rng)
        channel, serving, weight = downlink
        one_antenna = channel.shape[2] == 1
        if one_antenna and np.bincount(serving).max() == 1:
            return self._iterate_on_powers(downlink, precoder)
        options = self.options
        no_error = np.ones(len(serving))
        return algorithm.iterate(
            channel, serving, weight, options.iterations, options.tolerance, no_error, precoder
        )

    def _iterate_with_errors(
        self, downlink: Downlink, precoder: Array, rng: np.random.Generator
    ) -> tuple[int, bool]:
        """One iteration at a time, since each draws the signs of its errors anew."""
        channel, serving, weight = downlink
        options = self.options
        for iteration in range(options.iterations):
            factor = 1 + options.covariance_error * rng.choice((-1, 1), len(serving))
            _, converged = algorithm.iterate(
                channel, serving, weight, 1, options.tolerance, factor, precoder
            )
            if converged:
                return iteration + 1, True
        return options.iterations, False

    def _iterate_on_powers(self, downlink: Downlink, precoder: Array) -> tuple[int, bool]:
        """With one antenna and one user at each AP only powers matter, and they are quicker."""
        channel, serving, weight = downlink
        options = self.options
        gain = np.abs(channel[:, serving, 0], order="C") ** 2
        power = np.abs(precoder[:, 0]) ** 2
        used, converged = iterate_links(gain, weight, options.iterations, options.tolerance, power)
        precoder[:, 0] = np.sqrt(power) * np.exp(1j * np.angle(precoder[:, 0]))
        return used, converged
