"""Going between the pixels of an image and its n x n cells."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import for_strips
from landlight.lanes import WIDTH, kernel, load, store

Images = NDArray[np.float32]


def moments(images: Images, n: int) -> tuple[Images, Images]:
    """Return the mean and the variance of the valid pixels in each cell.

    Args:
        images: On (..., y, x), with NaN for missing. Both sizes are multiples of `n`.
        n: The side of a cell.

    Returns:
        Two arrays on (..., row, column), which are NaN where a cell has no valid pixel.
    """
    *leading, height, width = images.shape
    planes = np.ascontiguousarray(images, np.float32).reshape(-1, height, width)
    means = np.empty((len(planes), height // n, width // n), np.float32)
    variances = np.empty_like(means)

    def reduce_one(one: slice) -> None:
        _moments(planes[one.start], n, means[one.start], variances[one.start])

    for_strips(len(planes), reduce_one)
    shape = (*leading, height // n, width // n)
    return means.reshape(shape), variances.reshape(shape)


def repeat(cells: NDArray[Any], n: int) -> NDArray[Any]:
    """Repeat each value of (..., row, column) over the n x n pixels of its cell."""
    return cells.repeat(n, axis=-1).repeat(n, axis=-2)


@kernel
def _moments(image: Images, n: int, means: Images, variances: Images) -> None:
    width = image.shape[1]
    counts = np.empty(width, np.float32)
    totals = np.empty(width, np.float32)
    squares = np.empty(width, np.float32)
    for row in range(means.shape[0]):
        for x in range(0, width, WIDTH):
            count = total = square = np.full_like(load(image, (0, x)), 0.0)
            for y in range(row * n, (row + 1) * n):
                value = load(image, (y, x))
                valid = np.isfinite(value)
                count = np.where(valid, count + 1, count)
                total = np.where(valid, total + value, total)
                square = np.where(valid, square + value * value, square)
            store(counts, x, count)
            store(totals, x, total)
            store(squares, x, square)
        for column in range(means.shape[1]):
            cell_count = cell_total = cell_square = np.float32(0)
            for offset in range(n):
                place = np.uint64(column * n + offset)
                cell_count += counts[place]
                cell_total += totals[place]
                cell_square += squares[place]
            weight = np.float32(1) / cell_count
            mean = cell_total * weight
            means[row, column] = mean
            variances[row, column] = abs(cell_square * weight - mean * mean)


@kernel
def fill_pixels(
    usual: Images, flagged: Images, values: Images, flags: NDArray[Any], bit: int, result: Images
) -> None:
    """Give each pixel of `result` a value of its cell, or NaN where `values` is missing.

    Args:
        usual: On (row, column), the value for most pixels.
        flagged: On (row, column), the value for the pixels whose `flags` have `bit` set.
        values: On (y, x).
        flags: On (y, x).
        bit: A mask with one bit set.
        result: On (y, x).
    """
    width = values.shape[1]
    n = width // usual.shape[1]
    usual_line = np.empty(width, np.float32)
    flagged_line = np.empty(width, np.float32)
    for row in range(usual.shape[0]):
        for column in range(usual.shape[1]):
            for offset in range(n):
                place = np.uint64(column * n + offset)
                usual_line[place] = usual[row, column]
                flagged_line[place] = flagged[row, column]
        for y in range(row * n, (row + 1) * n):
            for x in range(width):
                usual_value = usual_line[x]
                flagged_value = flagged_line[x]
                chosen = flagged_value if flags[y, x] & bit else usual_value
                result[y, x] = chosen if np.isfinite(values[y, x]) else np.float32(np.nan)
