"""The built-in controllers: one folder per paper, and the baselines."""

from .baselines import EqualPower, RandomPolicy
from .pattern_pursuit import MaxRsrp
from .pattern_pursuit import PatternPursuit
from .proximal_comp import CompOptimal, ProximalComp

__all__ = ["MaxRsrp", "PatternPursuit", "CompOptimal", "EqualPower", "ProximalComp", "RandomPolicy"]
