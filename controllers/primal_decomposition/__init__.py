"""Weeraddana et al., "Multicell MISO Downlink Weighted Sum-Rate Maximization: A Distributed
Approach". Equation numbers in this folder are that paper's.
"""

from .centralized import CentralizedGp
from .controller import PrimalDecomposition

__all__ = ["CentralizedGp", "PrimalDecomposition"]
