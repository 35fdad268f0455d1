"""Figs. 2 to 4 and Remark 6 of Zhang et al."""

from ranenv.experiments.reproductions.proximal_comp.paper import PAPER

__all__ = ["PAPER"]
