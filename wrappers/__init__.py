"""Gymnasium wrappers for ranenv's environments."""

from .impairments import DelayedAction, DelayedChannel, NoisyChannel, QuantisedChannel
from .learning import ForLearning

__all__ = ["DelayedAction", "DelayedChannel", "ForLearning", "NoisyChannel", "QuantisedChannel"]
