"""The built-in controllers: one folder per paper, and the baselines."""

from .baselines import EqualPower, RandomPolicy
from .pattern_pursuit import MaxRsrp, PatternPursuit
from .proximal_comp import CompOptimal, ProximalComp

__all__ = ["CompOptimal", "EqualPower", "MaxRsrp", "PatternPursuit", "ProximalComp", "RandomPolicy"]
