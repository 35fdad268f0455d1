"""The built-in controllers: one folder per paper, and the baselines."""

from .baselines import EqualPower, RandomPolicy
from .dra import Dra, Sdra
from .linear_beams import Mrt, VirtualSinr, ZeroForcing
from .pattern_pursuit import MaxRsrp, PatternPursuit
from .primal_decomposition import CentralizedGp, PrimalDecomposition
from .proximal_comp import CompOptimal, ProximalComp
from .uplink_baselines import Hande, OpenLoop
from .wmmse import Wmmse

__all__ = [
    "CentralizedGp",
    "CompOptimal",
    "Dra",
    "EqualPower",
    "Hande",
    "MaxRsrp",
    "Mrt",
    "OpenLoop",
    "PatternPursuit",
    "PrimalDecomposition",
    "ProximalComp",
    "RandomPolicy",
    "Sdra",
    "VirtualSinr",
    "Wmmse",
    "ZeroForcing",
]
