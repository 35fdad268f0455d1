"""Gymnasium wrappers for ranenv's environments."""

from .impairments import DelayedAction, DelayedChannel, NoisyChannel, QuantisedChannel
from .learning import ForLearning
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
    "vec_env",
]
