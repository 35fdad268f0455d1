"""Beams in closed form, and the pieces that all beamforming controllers share."""

from .controllers import Mrt, VirtualSinr, ZeroForcing

__all__ = ["Mrt", "VirtualSinr", "ZeroForcing"]
