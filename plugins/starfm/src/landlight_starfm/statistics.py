"""Statistics of whole images, gathered strip by strip."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray

_STRIP_ROWS = 256


def strips_of(stack: xr.Dataset, name: str, multiple: int = 1) -> Iterator[NDArray[np.float32]]:
    """Yield a variable from top to bottom, in strips whose heights are a `multiple` of rows."""
    height = max(_STRIP_ROWS // multiple, 1) * multiple
    for top in range(0, stack.sizes["y"], height):
        strip = stack[name].variable[..., top : top + height, :]
        yield strip.values.astype(np.float32, copy=False)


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
    for strip in strips_of(stack, "fine"):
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
