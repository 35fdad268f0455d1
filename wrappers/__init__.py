"""Gymnasium wrappers for ranenv's environments."""

from .learning import ForLearning

__all__ = ["ForLearning"]
