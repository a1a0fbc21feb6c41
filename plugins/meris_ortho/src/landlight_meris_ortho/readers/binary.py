"""Reading windows of raw arrays in files."""

import itertools
import mmap
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight_meris_ortho.readers.level1 import Read

_READS_BETWEEN_RELEASES = 32


def mapped(path: Path, offset: int, shape: tuple[int, int], dtype: str, row_bytes: int) -> Read:
    """Return a reader of an array that starts at byte `offset`, with rows `row_bytes` apart.

    The caller must have checked that the file is long enough.
    """
    with path.open("rb") as file:
        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    stored = np.dtype(dtype)
    strides = (row_bytes, stored.itemsize)
    array: NDArray[Any] = np.ndarray(shape, stored, memory, offset, strides)
    reads = itertools.count(1)

    def read(rows: slice, columns: slice) -> NDArray[Any]:
        values = array[rows, columns].astype(stored.newbyteorder("="))
        # Pages that stayed mapped would count as our memory, which would grow with the file.
        if next(reads) % _READS_BETWEEN_RELEASES == 0 and hasattr(mmap, "MADV_DONTNEED"):
            memory.madvise(mmap.MADV_DONTNEED)
        return values

    return read
