"""The established uplink power controls, with which `dra` is compared."""

from .hande import Hande
from .open_loop import OpenLoop

__all__ = ["Hande", "OpenLoop"]
