"""What `equal-power` and `random` do on Links."""

from typing import Any

import numpy as np

from ranenv.support.arrays import Array, Observation
from ranenv.tasks.base import TaskSpec, users_to_serve
from ranenv.tasks.links.options import as_action, options_of


def equal_power(task: TaskSpec, obs: Observation) -> Any:
    """Every link sends its whole budget, on the subband that `subbands_in_turn` gives it."""
    return as_action(task, users_to_serve(task, obs), subbands_in_turn(task, obs))


def subbands_in_turn(task: TaskSpec, obs: Observation) -> Array:
    """(U,) subbands. AP a deals them to its links in turn, and begins with subband a."""
    serving = np.asarray(obs["serving"], np.int64)
    order = np.lexsort((-users_to_serve(task, obs), serving))  # by AP, and senders first
    turn = np.empty_like(serving)
    turn[order] = np.arange(len(order)) - np.searchsorted(serving[order], serving[order])
    return np.asarray((serving + turn) % options_of(task).subbands)


def random_action(task: TaskSpec, obs: Observation, rng: np.random.Generator) -> Any:
    """A uniform power and a uniform subband for every link."""
    power = rng.random(task.num_users) * users_to_serve(task, obs)
    return as_action(task, power, rng.integers(options_of(task).subbands, size=task.num_users))
