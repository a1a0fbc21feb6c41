"""Compiled kernels that work on 16 pixels at a time. Needs ``landlight-core[kernels]``.

Inside a `kernel`, `load` gives a *lanes* value: 16 floats in vector registers. Operators and
``np.exp``, ``log``, ``sin``, ``cos``, ``arccos``, ``sqrt``, ``abs``, ``floor``, ``minimum``,
``maximum``, ``where``, ``isfinite``, ``full_like`` and ``any`` act on all of them, and Python
numbers take the lanes' precision. So a formula marked `inline` is written once and runs on NumPy
arrays too.

Unlike a loop left to the auto-vectoriser, this cannot silently turn scalar, and a pixel's result
never depends on its neighbours or on its place in a strip.
"""

from landlight.lanes._compile import inline, kernel
from landlight.lanes._least_squares import invert_symmetric, minimiser
from landlight.lanes._memory import gather, load, load_whole, matrix, store, vector
from landlight.lanes._operators import rsqrt
from landlight.lanes._types import WIDTH, Lanes

__all__ = [
    "WIDTH",
    "Lanes",
    "gather",
    "inline",
    "invert_symmetric",
    "kernel",
    "load",
    "load_whole",
    "matrix",
    "minimiser",
    "rsqrt",
    "store",
    "vector",
]
