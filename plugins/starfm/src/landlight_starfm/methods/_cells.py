"""Going from pixels to square cells of several pixels, and back."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage

from landlight import block_mean
from landlight_starfm.statistics import strips

Array = NDArray[np.float32]


def cell_means(image: Array, side: int) -> Array:
    """Average a (..., y, x) image over cells of `side` x `side` pixels.

    NaN is left out of a mean. A cell is NaN if fewer than half of its pixels are valid.

    Examples:
        >>> cell_means(np.array([[1, 3, 5, np.nan], [2, np.nan, np.nan, np.nan]], "f4"), 2)
        array([[ 2., nan]], dtype=float32)
    """
    return block_mean(image, side, min_valid=0.5)


def cells_of(image: xr.Variable, side: int) -> Array:
    """Return the cell means of a lazy (..., y, x) image."""
    means = [cell_means(strip, side) for strip in strips(image, side)]
    return np.concatenate(means, axis=-2)


def blur(image: NDArray[Any], sigma: float) -> Array:
    """Return the mean of the valid values of a (y, x) image under a Gaussian. Gaps stay NaN."""
    valid = np.isfinite(image)
    total = ndimage.gaussian_filter(np.where(valid, image, 0), sigma)
    weight = ndimage.gaussian_filter(valid.astype(np.float32), sigma)
    return total / np.where(valid, weight, np.nan)


def cells_at(cells: NDArray[Any], side: int, rows: slice, columns: slice) -> NDArray[Any]:
    """Return the (y, x) cell that each pixel lies in. One off the image takes the nearest."""
    for axis, span in enumerate((rows, columns)):
        cells = cells.take(np.arange(span.start, span.stop) // side, axis, mode="clip")
    return cells


def at_pixels(cells: NDArray[Any], side: int, rows: slice, columns: slice) -> Array:
    """Interpolate (y, x) cells of `side` pixels bilinearly, at some rows and columns of pixels."""
    for axis, span in enumerate((rows, columns)):
        pixel_centres = np.arange(span.start, span.stop) + 0.5
        position = np.clip(pixel_centres / side - 0.5, 0, cells.shape[axis] - 1)
        before = cells.take(np.floor(position).astype(int), axis)
        before = before.astype(np.result_type(before, np.float32), copy=False)
        after = cells.take(np.ceil(position).astype(int), axis)
        fraction = (position % 1).astype(np.float32)
        if axis == 0:
            fraction = fraction[:, None]
        cells = before + fraction * (after - before)
    return cells


def at_pixels_cubic(cells: Array, side: int, rows: slice, columns: slice) -> Array:
    """Interpolate like `at_pixels`, but by cubic convolution (Keys 1981, with a = -1/2)."""
    for axis, span in enumerate((rows, columns)):
        position = (np.arange(span.start, span.stop) + 0.5) / side - 0.5
        before = np.floor(position).astype(int)
        t = (position - before).astype(np.float32)
        if axis == 0:
            t = t[:, None]
        p0, p1, p2, p3 = (cells.take(before + step, axis, mode="clip") for step in (-1, 0, 1, 2))
        linear = (p2 - p0) / 2
        cubic = (p3 - p0) / 2 + 1.5 * (p1 - p2)
        quadratic = p2 - p1 - linear - cubic  # so that the curve goes through p2
        slope = linear + t * (quadratic + t * cubic)
        cells = p1 + t * slope
    return cells
