"""The built-in controllers: one folder per paper, and the baselines."""

from .baselines import EqualPower, RandomPolicy
from .proximal_comp import CompOptimal, ProximalComp

__all__ = ["CompOptimal", "EqualPower", "ProximalComp", "RandomPolicy"]
