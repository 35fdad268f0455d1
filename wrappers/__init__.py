"""Gymnasium wrappers for ranenv's environments."""

from .learning import ForLearning
from .on_top import CorrectController, WeightController
from .vectors import vec_env

__all__ = ["CorrectController", "ForLearning", "WeightController", "vec_env"]
