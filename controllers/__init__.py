"""The built-in controllers: one folder per paper, and the baselines."""

from .baselines import EqualPower, RandomPolicy
from .linear_beams import Mrt, VirtualSinr, ZeroForcing
from .pattern_pursuit import MaxRsrp, PatternPursuit
from .primal_decomposition import CentralizedGp, PrimalDecomposition
from .proximal_comp import CompOptimal, ProximalComp
from .wmmse import Wmmse

__all__ = [
    "CentralizedGp",
    "CompOptimal",
    "EqualPower",
    "MaxRsrp",
    "Mrt",
    "PatternPursuit",
    "PrimalDecomposition",
    "ProximalComp",
    "RandomPolicy",
    "VirtualSinr",
    "Wmmse",
    "ZeroForcing",
]
