"""The two baselines that play every task. Each task has a module here with its two rules."""

from typing import Any

from ranenv.arrays import Observation
from ranenv.policy import Controller, Stats

from . import beamforming, comp_power, multicell, own_task, sector_power, uplink

_RULES = {
    "CompPower": comp_power,
    "SectorPower": sector_power,
    "Uplink": uplink,
    "Beamforming": beamforming,
    "Multicell": multicell,
}


class EqualPower(Controller):
    """No coordination: every transmitter spreads its whole budget evenly."""

    def act(self, obs: Observation) -> Any:
        self.check_observation(obs)
        self.stats = Stats(iterations=0, messages=0, converged=True)
        return _RULES.get(self.task.name, own_task).equal_power(self.task, obs)


class RandomPolicy(Controller):
    """Uniformly random actions, scaled down to the budgets."""

    def act(self, obs: Observation) -> Any:
        self.check_observation(obs)
        self.stats = Stats(iterations=0, messages=0, converged=True)
        return _RULES.get(self.task.name, own_task).random(self.task, obs, self.rng)
