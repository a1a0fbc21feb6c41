"""Statistics of images with gaps. Those of whole images are gathered strip by strip."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

_STRIP_ROWS = 256


def strips(image: xr.Variable, multiple: int = 1) -> Iterator[NDArray[np.float32]]:
    """Yield an image from top to bottom, in strips whose heights are a `multiple` of rows."""
    height = max(_STRIP_ROWS // multiple, 1) * multiple
    for top in range(0, image.shape[-2], height):
        yield image[..., top : top + height, :].values.astype(np.float32, copy=False)


def fine_statistics(
    stack: xr.Dataset, within: tuple[float, float] | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the mean and the standard deviation of the fine reflectances, each (pair, band).

    Args:
        stack: A ``fusion_stack``.
        within: If given, only reflectances strictly between these two count.
    """
    low, high = np.array(within or (-np.inf, np.inf), np.float32)
    shape = stack["fine"].shape[:2]
    count = np.zeros(shape)
    total = np.zeros(shape)
    total_of_squares = np.zeros(shape)
    for strip in strips(stack["fine"].variable):
        for index in np.ndindex(shape):
            image = strip[index]
            values = image[(image > low) & (image < high)].astype(float)
            count[index] += values.size
            total[index] += values.sum()
            total_of_squares[index] += np.square(values).sum()
    count = np.maximum(count, 1)
    mean = total / count
    variance = total_of_squares / count - mean**2
    return mean, np.sqrt(np.maximum(variance, 0))


def mean_of_valid(images: NDArray[Any]) -> NDArray[Any]:
    """Return the mean along the first axis without NaN, or NaN where there is nothing else."""
    count = np.isfinite(images).sum(axis=0, dtype=images.dtype)
    return np.nansum(images, axis=0) / np.where(count > 0, count, np.nan)


def window_means(images: NDArray[Any], size: int) -> NDArray[Any]:
    """Return the mean of the valid values in a square of `size` around each (..., y, x) pixel."""
    from scipy import ndimage  # it is slow to import, and `starfm` does not need it

    valid = np.isfinite(images)
    sums = np.array([np.where(valid, images, 0), valid], images.dtype)
    for axis in (-2, -1):
        # A running sum would be faster, but its rounding would depend on the tile.
        sums = ndimage.correlate1d(sums, np.ones(size), axis, mode="constant")
    total, count = sums
    return total / np.where(count > 0, count, np.nan)
