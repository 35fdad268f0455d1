"""Kasparick and Wunder, "Autonomous Algorithms for Centralized and Distributed Interference
Coordination: A Virtual Layer Based Approach". Equation numbers in this folder are that paper's.
"""

from .bounds import branch_and_bound
from .controllers import GreedyBeam, VirtualAo, VirtualCba, VirtualOa, VirtualVsa

__all__ = ["GreedyBeam", "VirtualAo", "VirtualCba", "VirtualOa", "VirtualVsa", "branch_and_bound"]
