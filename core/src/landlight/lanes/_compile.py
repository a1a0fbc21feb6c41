"""The compiler options that all kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. The result releases the GIL and honours NaN."""
    return cast(Function, njit(nogil=True, cache=True, error_model="numpy")(function))


def inline(function: Function) -> Function:
    """Let kernels call a function at no cost; it cannot allocate. Python runs it as written."""
    # Without reference counting, which would cost two atomic operations per array and call.
    compile_into_callers = register_jitable(forceinline=True, error_model="numpy", _nrt=False)
    return cast(Function, compile_into_callers(function))
