"""The baselines of Shen et al., and of Nasir and Guo, on the four presets of Links."""

from ranenv.experiments.reproductions.links.paper import PAPER

__all__ = ["PAPER"]
