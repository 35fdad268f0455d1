"""The baselines on a user's task."""

from typing import Any

import numpy as np

from ranenv.arrays import Observation
from ranenv.tasks import TaskSpec
from ranenv.tasks.own import Task, own_task_type


def equal_power(task: TaskSpec, obs: Observation) -> Any:
    """Whatever the task defines."""
    return (own_task_type(type(task.options)) or Task).equal_power(task, obs)


def random(task: TaskSpec, obs: Observation, rng: np.random.Generator) -> Any:
    """A sample of the action space that follows from `rng` alone."""
    task.action_space.seed(int(rng.integers(2**31)))
    return task.action_space.sample()
