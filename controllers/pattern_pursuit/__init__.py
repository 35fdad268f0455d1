"""Li & Guo's joint allocation of spectrum, users, power and pairs, and their baseline."""

from .controller import PatternPursuit
from .max_rsrp import MaxRsrp

__all__ = ["MaxRsrp", "PatternPursuit"]
