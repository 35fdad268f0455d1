"""Elementary functions at float32 accuracy, as series that the compiler can vectorise.

numba calls the C library once per element, and NumPy's own versions took a third of a step.
"""

import math

import numpy as np

from ranenv.arrays import Array, kernel

MIN_EXPONENT, MAX_EXPONENT = math.log(1e-37), math.log(1e30)  # so that faded gains stay finite

_MANTISSA_BITS = 23
_EXPONENT_BIAS = 127
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
_LN_2 = np.float32(math.log(2))
_LN_2_HIGH = np.float32(355 / 512)  # so few bits that its multiples are exact
_LN_2_LOW = np.float32(math.log(2) - 355 / 512)

# Taylor coefficients, highest power first.
_SINE = tuple(np.float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(5, -1, -1))
_TWICE_ARTANH = tuple(np.float32(2 / (2 * k + 1)) for k in range(4, -1, -1))
_EXPONENTIAL = tuple(np.float32(1 / math.factorial(k)) for k in range(7, -1, -1))


@kernel
def complement_rad(cycles: float) -> float:
    """The angle within ±π/2 whose sine is cos(2π · cycles). It is small enough for float32."""
    return float(2 * np.pi * (0.25 - abs(cycles - np.rint(cycles))))


@kernel
def sine(values: Array) -> None:
    """Replace (n,) float32 angles within ±π/2 by their sines."""
    for i in range(len(values)):
        values[i] *= _polynomial(_SINE, values[i] * values[i])


@kernel
def scaled_logarithm(values: Array, factor: float, offset: float) -> None:
    """Replace positive (n,) float32 `values` by factor · ln(value) + offset."""
    one = np.float32(1)
    for i in range(len(values)):
        bits = np.float32(values[i]).view(np.int32)
        octave = np.int32(bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
        mantissa = np.int32(bits - (octave << _MANTISSA_BITS)).view(np.float32)
        ratio = (mantissa - one) / (mantissa + one)
        logarithm = np.float32(octave) * _LN_2 + ratio * _polynomial(_TWICE_ARTANH, ratio * ratio)
        values[i] = np.float32(factor) * logarithm + np.float32(offset)


@kernel
def bounded_exponential(values: Array) -> None:
    """Replace (n,) float32 `values` by their exponentials, held between 1e-37 and 1e30."""
    for i in range(len(values)):
        value = min(max(values[i], np.float32(MIN_EXPONENT)), np.float32(MAX_EXPONENT))
        octave = np.rint(value * np.float32(1 / _LN_2))
        rest = value - octave * _LN_2_HIGH - octave * _LN_2_LOW
        power_of_two = np.int32((np.int32(octave) + _EXPONENT_BIAS) << _MANTISSA_BITS)
        values[i] = power_of_two.view(np.float32) * _polynomial(_EXPONENTIAL, rest)


@kernel
def _polynomial(coefficients: tuple[np.float32, ...], x: np.float32) -> np.float32:
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total
