"""`wmmse` and `fp` on Multicell: the baselines of work on learned power control."""

import abc
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ranenv.arrays import Array, Observation
from ranenv.policy import Controller, Stats
from ranenv.settings import Settings
from ranenv.tasks import TaskSpec

from ..pattern_pursuit.fractional import control_power
from ..wmmse import algorithm as wmmse
from .links import Links, remember


class PowerControlOptions(Settings):
    """docs/adaptations.md explains each option."""

    iterations: int = Field(default=30, ge=1, le=10**9)
    warm_start: bool = True
    revival: float = Field(default=0.003, ge=0, le=1)
    tolerance: float = Field(default=1e-3, ge=0)


class _PowerControl(Controller):
    """Maximises each subband's weighted sum rate on a fixed schedule."""

    tasks = ("Multicell",)
    controls = "power"
    _options_type: ClassVar[type[PowerControlOptions]] = PowerControlOptions

    def __init__(self, task: TaskSpec, /, **options: Any) -> None:
        super().__init__(task)
        self.options = self._options_type(**options)

    def initial_memory(self) -> dict[str, Array]:
        """Full power on every link."""
        return {"power": np.ones((self.task.num_users, self.task.num_aps))}

    def act(self, obs: Observation) -> dict[str, Array]:
        self.check_observation(obs)
        links = Links.from_observation(self.task, obs)
        power = np.ones(len(links.user))
        if self.options.warm_start:  # zero is a fixed point, so part of the cold start is added
            last = self.memory["power"][links.user, links.ap]
            power = np.minimum(np.sqrt(last) + self.options.revival, 1) ** 2
        iterations, messages, converged = 0, 0, True
        for own in links.by_subband():
            gain = links.gain[links.user[own, None], links.ap[own]]
            used, settled = self._optimise(gain, links.weight[own], power[own])
            iterations, converged = max(iterations, used), converged and settled
            messages += used * len(gain) * (len(gain) - 1)  # each user's price, to each other AP
        remember(self.memory["power"], links.user, links.ap, power)
        self.stats = Stats(iterations, messages, converged)
        return links.action(self.task, power)

    @abc.abstractmethod
    def _optimise(self, gain: Array, weight: Array, power: Array) -> tuple[int, bool]:
        """Improve (n,) `power` in place for (n, n) gains. Returns iterations, and convergence."""


class Wmmse(_PowerControl):
    """WMMSE with one antenna, on the schedule of `equal-power`."""

    def _optimise(self, gain: Array, weight: Array, power: Array) -> tuple[int, bool]:
        channel, precoder = (np.sqrt(x).astype(complex)[..., None] for x in (gain, power))
        limits, count = (self.options.iterations, self.options.tolerance), len(power)
        effort = wmmse.iterate(channel, np.arange(count), weight, *limits, np.ones(count), precoder)
        power[:] = np.abs(precoder[:, 0]) ** 2
        return effort


class FpOptions(PowerControlOptions):
    """An iteration costs less than WMMSE's, so more are allowed."""

    iterations: int = Field(default=300, ge=1, le=10**9)
    revival: float = Field(default=0.02, ge=0, le=1)


class Fp(_PowerControl):
    """Power control by closed-form fractional programming, on the schedule of `equal-power`."""

    _options_type = FpOptions

    def _optimise(self, gain: Array, weight: Array, power: Array) -> tuple[int, bool]:
        strength, options = gain.diagonal().copy(), self.options
        np.fill_diagonal(gain, 0)
        return control_power(gain, strength, weight, options.iterations, options.tolerance, power)
