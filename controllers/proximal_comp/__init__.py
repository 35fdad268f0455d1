"""Zhang et al., "Distributed Power Allocation for Coordinated Multipoint Transmissions in
Distributed Antenna Systems". Equation numbers in this folder are that paper's.
"""

from .controller import ProximalComp
from .optimal import CompOptimal

__all__ = ["CompOptimal", "ProximalComp"]
