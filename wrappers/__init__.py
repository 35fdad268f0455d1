"""Gymnasium wrappers for ranenv's environments."""

from .impairments import DelayedAction, DelayedChannel, NoisyChannel, QuantisedChannel
from .learning import ForLearning
from .multi_agent import parallel_env, shared_policy_env
from .on_top import CorrectController, WeightController
from .vectors import vec_env

__all__ = [
    "CorrectController",
    "DelayedAction",
    "DelayedChannel",
    "ForLearning",
    "NoisyChannel",
    "QuantisedChannel",
    "WeightController",
    "parallel_env",
    "shared_policy_env",
    "vec_env",
]
