"""What `equal-power` and `random` do on CompPower."""

import numpy as np

from ranenv.support.arrays import Array, Observation
from ranenv.tasks.base import TaskSpec, users_to_serve
from ranenv.tasks.comp_power.rates import antenna_total


def equal_power(task: TaskSpec, obs: Observation) -> Array:
    """(U, K): the equal power allocation of Zhang et al., section IV."""
    return _within_budgets(np.ones(obs["cluster"].shape), task, obs)


def random_action(task: TaskSpec, obs: Observation, rng: np.random.Generator) -> Array:
    """(U, K) uniform shares."""
    return _within_budgets(rng.random(obs["cluster"].shape), task, obs)


def _within_budgets(request: Array, task: TaskSpec, obs: Observation) -> Array:
    request = request * users_to_serve(task, obs)[:, None]
    return np.asarray(request / np.maximum(antenna_total(request, obs["cluster"]), 1), np.float32)
