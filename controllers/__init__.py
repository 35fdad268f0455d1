"""The built-in controllers: one folder per paper, and the baselines."""

from .baselines import EqualPower, RandomPolicy
from .dra import Dra, Sdra
from .proximal_comp import CompOptimal, ProximalComp
from .uplink_baselines import Hande, OpenLoop

__all__ = [
    "CompOptimal",
    "Dra",
    "EqualPower",
    "Hande",
    "OpenLoop",
    "ProximalComp",
    "RandomPolicy",
    "Sdra",
]
