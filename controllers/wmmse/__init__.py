"""Shi, Razaviyayn, Luo and He's weighted minimum mean-square error method."""

from .controller import Wmmse

__all__ = ["Wmmse"]
