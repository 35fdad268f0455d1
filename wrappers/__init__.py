"""Gymnasium wrappers for ranenv's environments."""

from .learning import ForLearning
from .multi_agent import parallel_env, shared_policy_env

__all__ = ["ForLearning", "parallel_env", "shared_policy_env"]
