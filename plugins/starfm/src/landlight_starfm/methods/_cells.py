"""Going from pixels to square cells of several pixels, and back."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]


def cell_means(image: Array, side: int) -> Array:
    """Average a (..., y, x) image over cells of `side` x `side` pixels.

    NaN is left out of a mean. A cell is NaN if fewer than half of its pixels are valid.

    Examples:
        >>> cell_means(np.array([[1, 3, 5, np.nan], [2, np.nan, np.nan, np.nan]], "f4"), 2)
        array([[ 2., nan]], dtype=float32)
    """
    valid = np.isfinite(image)
    valid_count = _cell_sums(valid, side)
    pixel_count = _cell_sums(np.ones(image.shape[-2:], bool), side)  # it is less at the edges
    valid_count[2 * valid_count < pixel_count] = np.nan
    return _cell_sums(np.where(valid, image, 0), side) / valid_count


def _cell_sums(values: NDArray[Any], side: int) -> Array:
    for axis in (-2, -1):
        starts = np.arange(0, values.shape[axis], side)
        values = np.add.reduceat(values, starts, axis, np.float32)
    return values


def at_pixels(cells: NDArray[Any], side: int, rows: slice, columns: slice) -> Array:
    """Interpolate (y, x) cells of `side` pixels bilinearly, at some rows and columns of pixels."""
    for axis, span in enumerate((rows, columns)):
        pixel_centres = np.arange(span.start, span.stop) + 0.5
        position = np.clip(pixel_centres / side - 0.5, 0, cells.shape[axis] - 1)
        before = cells.take(np.floor(position).astype(int), axis)
        after = cells.take(np.ceil(position).astype(int), axis)
        fraction = (position % 1).astype(np.float32)
        if axis == 0:
            fraction = fraction[:, None]
        cells = before + fraction * (after - before)
    return cells
