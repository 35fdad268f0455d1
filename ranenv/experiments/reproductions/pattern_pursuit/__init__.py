"""Li & Guo, section V."""

from ranenv.experiments.reproductions.pattern_pursuit.paper import PAPER

__all__ = ["PAPER"]
