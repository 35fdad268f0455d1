"""Rules that switch each link on or off in one pass, in order of priority."""

from .itlinq import Itlinq
from .strongest import Strongest

__all__ = ["Itlinq", "Strongest"]
