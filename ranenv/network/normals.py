"""Normal draws by counter, for models that need one for every link at every reset."""

import numpy as np

from ranenv.kernels import kernel
from ranenv.network.streams import subkey
from ranenv.network.vector_math import cosine_and_sine, scaled_logarithm
from ranenv.support.arrays import Array

_BELOW_ONE = np.nextafter(np.float32(1), np.float32(0))


@kernel
def complex_normals(key: np.uint64, real: Array, imaginary: Array) -> None:
    """Fill two (n,) float32 arrays with the parts of independent CN(0, 1) draws.

    This is Box and Muller's method, in passes that vectorise. Draw i does not depend on n.
    """
    for i in range(len(real)):
        bits = subkey(key, i)
        upper = np.float32(np.uint32(bits >> np.uint64(32)))
        real[i] = min((upper + np.float32(0.5)) * np.float32(2.0**-32), _BELOW_ONE)
        imaginary[i] = np.float32(np.int32(bits)) * np.float32(2.0**-31)  # the phase, in half turns
    scaled_logarithm(real, -1.0, 0.0)  # the power
    for i in range(len(real)):
        radius = np.sqrt(real[i])
        cosine, sine = cosine_and_sine(imaginary[i])
        real[i], imaginary[i] = radius * cosine, radius * sine
