"""The baselines on Uplink."""

import numpy as np

from ranenv.arrays import Array, Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.uplink import affordable


def equal_power(task: TaskSpec, obs: Observation) -> Array:
    """(U,): every user sends its average budget in every step."""
    return affordable(np.ones(task.num_users), task, obs)


def random(task: TaskSpec, obs: Observation, rng: np.random.Generator) -> Array:
    """(U,) uniform powers whose mean is the budget."""
    return affordable(2 * rng.random(task.num_users), task, obs)
