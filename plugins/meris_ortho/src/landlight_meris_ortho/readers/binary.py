"""Raw arrays in files."""

import mmap
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight_meris_ortho.readers.level1 import Read

_READS_BETWEEN_RELEASES = 32


def mapped(path: Path, offset: int, shape: tuple[int, int], dtype: str, row_bytes: int) -> Read:
    """Reads windows of an array whose rows are `row_bytes` apart. The file must hold it."""
    with path.open("rb") as file:
        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    stored, reads = np.dtype(dtype), count(1)
    array: NDArray[Any] = np.ndarray(shape, stored, memory, offset, (row_bytes, stored.itemsize))

    def read(rows: slice, columns: slice) -> NDArray[Any]:
        values = array[rows, columns].astype(stored.newbyteorder("="))
        # Pages that stayed mapped would count as our memory, which would grow with the file.
        if next(reads) % _READS_BETWEEN_RELEASES == 0 and hasattr(mmap, "MADV_DONTNEED"):
            memory.madvise(mmap.MADV_DONTNEED)
        return values

    return read


def scaled(
    read: Read,
    scale: float,
    offset: float = 0.0,
    fill: Any = None,
    dtype: Any = np.float32,
    valid: Any = None,
) -> Read:
    """Reads number x scale + offset, and NaN for the fill and outside the `valid` numbers."""

    def physical(rows: slice, columns: slice) -> NDArray[Any]:
        numbers = read(rows, columns)
        with np.errstate(invalid="ignore", over="ignore"):
            values = np.multiply(numbers, scale, dtype=dtype)
            if offset:
                values += offset
        for missing in () if fill is None else np.atleast_1d(fill):
            if missing == missing:
                values[numbers == missing] = np.nan
        if valid is not None:
            values[(numbers < valid[0]) | (numbers > valid[1])] = np.nan
        return values

    return physical


def positions(latitude: Read, longitude: Read) -> dict[str, Read]:
    """Reads both with NaN for impossible values, and for the 0, 0 that marks an empty pixel."""

    def checked(own: Read, other: Read, limit: float) -> Read:
        def read(rows: slice, columns: slice) -> NDArray[Any]:
            values = own(rows, columns)
            values[np.abs(values) > limit] = np.nan
            if (values == 0).any():
                away = np.abs(values) + np.abs(other(rows, columns))
                # One pixel may truly lie there, if its neighbours are near.
                if (away == 0).sum() > 1 or not ((away > 0) & (away < 0.5)).any():
                    values[away == 0] = np.nan
            return values

        return read

    return {
        "latitude": checked(latitude, longitude, 90),
        "longitude": checked(longitude, latitude, 360),
    }
