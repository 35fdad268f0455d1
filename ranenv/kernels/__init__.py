"""How hot loops are compiled, cached and vectorised."""

from ranenv.kernels.compilation import inlined, kernel
from ranenv.kernels.interrupts import stop_if_interrupted

__all__ = ["inlined", "kernel", "stop_if_interrupted"]
