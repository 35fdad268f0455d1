"""Figs. 3, 5 to 9, 11 and 12 of Kasparick and Wunder."""

from ranenv.experiments.reproductions.virtual_layer.paper import PAPER

__all__ = ["PAPER"]
