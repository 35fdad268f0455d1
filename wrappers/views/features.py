"""What the views of several tasks share.

A view declares its features as a `NamedTuple` whose fields are `Annotated[Array, "meaning"]`. Their
order is the order in the observation, and `help()` shows each name with its meaning. The small
number that a view adds before a logarithm is that feature's floor.
"""

from typing import NamedTuple, TypeAlias, get_type_hints

import numpy as np

from ranenv.support.arrays import Array, Observation
from ranenv.tasks.base import TaskSpec, users_to_serve

FeatureType: TypeAlias = type[NamedTuple]

FEATURE_BOUND = 5.0
TINY = 1e-30  # keeps a quotient or a logarithm finite


def feature_meanings(feature_type: FeatureType) -> dict[str, str]:
    """Each feature's name with its meaning, in the order of the observation."""
    hints = get_type_hints(feature_type, include_extras=True)
    return {name: hint.__metadata__[0] for name, hint in hints.items()}


def stacked(features: tuple[Array, ...]) -> Array:
    """(..., F): the F `features`, broadcast to one shape, along a new last axis."""
    return np.stack(np.broadcast_arrays(*features), axis=-1)


def log_weight(task: TaskSpec, obs: Observation) -> Array:
    """(U,) logarithms of each weight over the mean of the users to serve."""
    weight = obs["weight"].astype(np.float64)
    mean = weight.sum() / max(np.count_nonzero(users_to_serve(task, obs)), 1)
    return np.asarray(np.log10(weight / (mean + TINY) + 1e-2))


def relative_weight(task: TaskSpec, obs: Observation) -> Array:
    """(U,) float64 weights with a mean of 1 over the users to serve, and 0 for the others."""
    counted = users_to_serve(task, obs)
    weight = obs["weight"].astype(np.float64) * counted
    return np.asarray(weight * counted.sum() / (weight.sum() + TINY))
