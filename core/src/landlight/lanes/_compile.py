"""The compiler options that all kernels share, and their cache."""

import hashlib
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from landlight.base.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_CONFIG = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. The result releases the GIL and honours NaN."""
    options = {"nogil": True, "error_model": "numpy"}
    with _CONFIG:  # numba reads its folder from a global, and only now
        usual = numba.config.CACHE_DIR
        package = _digest(function.__module__.partition(".")[0])
        numba.config.CACHE_DIR = str(Path(usual or cache_folder("kernels"), package))
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # nowhere to write
            return cast(Function, numba.njit(**options)(function))
        finally:
            numba.config.CACHE_DIR = usual


@cache
def _digest(package: str) -> str:
    """Numba notices a change to a kernel's own file, but not to the helpers compiled into it."""
    folders = getattr(sys.modules.get(package), "__path__", ())
    sources = [
        file.read_bytes() for folder in folders for file in sorted(Path(folder).rglob("*.py"))
    ]
    own = [file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py"))]
    helpers = [source for source in sources if b"@inline" in source]
    return hashlib.sha256(b"".join(own + helpers)).hexdigest()[:16]


def inline(function: Function) -> Function:
    """Let kernels call a function at no cost; it cannot allocate. Python runs it as written."""
    # Without reference counting, which would cost two atomic operations per array and call.
    compile_into_callers = register_jitable(forceinline=True, error_model="numpy", _nrt=False)
    return cast(Function, compile_into_callers(function))
