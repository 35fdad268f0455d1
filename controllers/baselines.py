"""The two baselines that play every task. Each task adds one function to each table below."""

from typing import Any

import numpy as np

from ranenv.arrays import Array, Observation
from ranenv.policy import Controller, Stats
from ranenv.tasks.comp_power.rates import antenna_total


class EqualPower(Controller):
    """No coordination: every transmitter spreads its whole budget evenly."""

    def act(self, obs: Observation) -> Any:
        self.stats = Stats(iterations=0, messages=0, converged=True)
        return _EQUAL_POWER[self.task.name](obs)


class RandomPolicy(Controller):
    """Uniformly random actions, scaled down to the budgets."""

    def act(self, obs: Observation) -> Any:
        self.stats = Stats(iterations=0, messages=0, converged=True)
        return _RANDOM[self.task.name](obs, self.rng)


def _equal_comp_power(obs: Observation) -> Array:
    """(U, K): the equal power allocation of Zhang et al., section IV."""
    return _within_budgets(np.ones(obs["cluster"].shape), obs)


def _random_comp_power(obs: Observation, rng: np.random.Generator) -> Array:
    return _within_budgets(rng.random(obs["cluster"].shape), obs)


def _within_budgets(request: Array, obs: Observation) -> Array:
    request = request * obs["active"][:, None]
    return np.asarray(request / np.maximum(antenna_total(request, obs["cluster"]), 1), np.float32)


_EQUAL_POWER = {"CompPower": _equal_comp_power}
_RANDOM = {"CompPower": _random_comp_power}
