"""Ko et al., "Distributed Uplink Resource Allocation in Multi-Cell Wireless Data Networks".
Equation numbers in this folder are that paper's. Rates are in nats, and the noise is 1.
"""

from .controller import Dra, Sdra

__all__ = ["Dra", "Sdra"]
