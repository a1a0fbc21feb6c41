"""Compiled kernels that work on 16 pixels at a time. Needs ``landlight-core[kernels]``.

Inside a `kernel`, `load` gives a *lanes* value: 16 floats in vector registers. Operators and
``np.exp``, ``log``, ``sin``, ``cos``, ``arccos``, ``sqrt``, ``abs``, ``floor``, ``minimum``,
``maximum``, ``where``, ``isfinite``, ``full_like`` and ``any`` act on all of them, and Python
numbers take the lanes' precision. So a formula marked `inline` is written once and runs on NumPy
arrays too.

Unlike a loop left to the auto-vectoriser, this cannot silently turn scalar, and a pixel's result
never depends on its neighbours or on its place in a strip. With the environment variable
``LANDLIGHT_UNCOMPILED=1``, kernels run as plain Python, for debugging. ``docs/lanes.md`` has the
design, and the differences from NumPy.

Examples:
    >>> import numpy as np
    >>> @kernel
    ... def absorb(lai, fapar):
    ...     for pixel in range(0, len(lai), WIDTH):
    ...         store(fapar, pixel, 1 - np.exp(-0.5 * load(lai, pixel)))
    >>> lai = np.array([0.0, 2.0, np.nan])
    >>> fapar = np.empty_like(lai)
    >>> absorb(lai, fapar)
    >>> fapar.round(3).tolist()
    [0.0, 0.632, nan]
"""

from landlight.lanes._access import gather, load, load_whole, matrix, store, transpose, vector
from landlight.lanes._compile import inline, kernel
from landlight.lanes._least_squares import invert_symmetric, minimiser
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
    "transpose",
    "vector",
]
