"""Lets Ctrl-C end a long kernel. By itself, Python handles a signal only once that returns."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from ranenv.kernels.compilation import inlined

_ITERATIONS_BETWEEN_LOOKS = 64  # a look has to wait for any other thread that runs Python


@inlined
def stop_if_interrupted(iteration: int) -> None:
    """For the head of a loop whose length a user sets. It raises what a signal's handler raises."""
    if (iteration + 1) % _ITERATIONS_BETWEEN_LOOKS == 0:
        _handle_signals()


def _handle_signals() -> None:
    """Nothing, when kernels run as plain Python."""


@overload(_handle_signals)  # type: ignore[untyped-decorator]
def _compiled_handle_signals() -> Callable[[], None]:
    return lambda: _check_signals()


@intrinsic  # type: ignore[untyped-decorator]
def _check_signals(typing_context: Any) -> tuple[Any, Callable[..., Any]]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        function_type = ir.FunctionType(ir.IntType(32), [])
        check = cgutils.get_or_insert_function(builder.module, function_type, "PyErr_CheckSignals")
        lock = python.gil_ensure()
        status = builder.call(check, [])
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, status)):
            context.call_conv.return_exc(builder)  # the handler's exception is already set
        return context.get_dummy_value()

    return types.none(), generate
