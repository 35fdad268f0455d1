"""Figs. 5 to 7 of Ko et al."""

from ranenv.experiments.reproductions.dra.paper import PAPER

__all__ = ["PAPER"]
