"""Array types, and the decorator that compiles loops over them."""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from ranenv.kernel_cache import KernelCache

Array: TypeAlias = NDArray[Any]
Observation: TypeAlias = dict[str, Array]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, and cache it on disk. Other threads can run beside it."""
    return _compile(function)


def inlined(function: _Function) -> _Function:
    """A `kernel` so small that a call from another would cost more than its work."""
    # Without reference counts, which otherwise outweigh the work. So it cannot allocate arrays.
    return _compile(function, forceinline=True, _nrt=False)


def _compile(function: _Function, **extra: bool) -> _Function:
    # With fastmath, a kernel rounds differently when freshly compiled and when read from the cache.
    compiled = numba.njit(error_model="numpy", fastmath=False, nogil=True, **extra)(function)
    compiled._cache = KernelCache(cast(FunctionType, function))
    return cast(_Function, compiled)


@kernel
def scaled_members(values: Array, factors: Array) -> Array:
    """A fresh array: (B, ...) `values` times (B,) `factors`. Quicker than NumPy's broadcasting."""
    scaled = np.empty_like(values)
    source, target = values.reshape(len(values), -1), scaled.reshape(len(values), -1)
    for member in range(len(source)):
        factor = factors[member]
        for i in range(source.shape[1]):
            target[member, i] = source[member, i] * factor
    return scaled


@inlined
def dot(left: Array, right: Array) -> float:
    """For real vectors."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total
