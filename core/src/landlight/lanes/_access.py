"""The choice between the compiled functions that move lanes and their plain stand-ins."""

from typing import TYPE_CHECKING

from landlight.lanes._compile import UNCOMPILED

if TYPE_CHECKING or not UNCOMPILED:
    from landlight.lanes._memory import gather, load, load_whole, matrix, store, transpose, vector
else:
    from landlight.lanes._uncompiled import (
        gather,
        load,
        load_whole,
        matrix,
        store,
        transpose,
        vector,
    )

__all__ = ["gather", "load", "load_whole", "matrix", "store", "transpose", "vector"]
