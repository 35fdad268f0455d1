"""Downlink beamforming in cells with antenna arrays."""

from ranenv.tasks.beamforming.task import Beamforming

__all__ = ["Beamforming"]
