"""The built-in controllers: one folder per paper, and the baselines."""

from .baselines import EqualPower, RandomPolicy
from .proximal_comp import CompOptimal, ProximalComp
from .virtual_layer import (
    GreedyBeam,
    VirtualAo,
    VirtualCba,
    VirtualOa,
    VirtualVsa,
    branch_and_bound,
)

__all__ = [
    "CompOptimal",
    "EqualPower",
    "GreedyBeam",
    "ProximalComp",
    "RandomPolicy",
    "VirtualAo",
    "VirtualCba",
    "VirtualOa",
    "VirtualVsa",
    "branch_and_bound",
]
