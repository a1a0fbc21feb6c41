"""The decorators that compile kernels and their helpers."""

import os
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from landlight.lanes._cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

UNCOMPILED = os.environ.get("LANDLIGHT_UNCOMPILED", "0") not in ("", "0") or bool(
    numba.config.DISABLE_JIT
)
"""Whether kernels run as plain Python, for debugging."""


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and keep the machine code on disk.

    The compiled function releases the GIL, honours NaN, and gives infinity for a division by zero.
    It takes arrays, numbers and tuples of them.
    """
    if UNCOMPILED:
        # Compiled code computes with NaN and infinity in silence, as idle lanes do all the time.
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Let kernels call a helper at no cost. Called from Python, it runs as it is written.

    The helper cannot allocate arrays.
    """
    # Reference counting is left out. It would cost two atomic operations per array and call.
    compile_into_callers = register_jitable(forceinline=True, error_model="numpy", _nrt=False)
    return cast(Function, compile_into_callers(function))
