"""The decorators that compile loops over arrays."""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

from ranenv.kernels.cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])
_PLAIN_RESULTS = ("None", "bool", "int", "float")


class _ReturnsObjects(CPUDispatcher):  # type: ignore[misc]
    """numba runs Python to hand back an array, and makes a `SystemError` of a Ctrl-C in there."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return CPUDispatcher.__call__(self, *arguments, **keywords)
        except SystemError as error:
            cause = error.__cause__
            while isinstance(cause, SystemError):
                cause = cause.__cause__
            if isinstance(cause, KeyboardInterrupt | SystemExit):
                raise cause from None
            raise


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
    result = function.__annotations__.get("return")
    returns_objects = str(getattr(result, "__name__", result)) not in _PLAIN_RESULTS
    if returns_objects and isinstance(compiled, CPUDispatcher):  # others are spared the detour
        compiled.__class__ = _ReturnsObjects
    return cast(_Function, compiled)
