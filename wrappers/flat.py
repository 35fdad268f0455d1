"""A task's view as flat spaces and features."""

import gymnasium as gym
import numpy as np

from ranenv.arrays import Array, Observation
from ranenv.tasks import TaskSpec

from .learning import _FEATURE_BOUND, _VIEWS, _View


def view_of(task: TaskSpec) -> _View:
    """The task's view."""
    return _VIEWS[task.name](task)


def flat_spaces(view: _View) -> tuple[gym.spaces.Box, gym.spaces.Box]:
    """The spaces of a view's observations and actions."""
    return (
        gym.spaces.Box(-_FEATURE_BOUND, _FEATURE_BOUND, (view.num_features,), np.float32),
        gym.spaces.Box(-1, 1, (view.num_actions,), np.float32),
    )


def flat_features(view: _View, obs: Observation) -> Array:
    """One observation as an agent sees it."""
    return view.features(obs).clip(-_FEATURE_BOUND, _FEATURE_BOUND).astype(np.float32).ravel()
