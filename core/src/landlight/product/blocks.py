"""Averaging an image over square blocks of pixels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray


def block_mean(
    values: ArrayLike, side: int, *, min_valid: float = 0.0
) -> NDArray[np.floating[Any]]:
    """Return the mean of the finite pixels in each square block of an image.

    Args:
        values: An array on (..., y, x).
        side: The side of a block in pixels. If it does not divide the image, the last blocks are
            cut short.
        min_valid: The share of a block's pixels, from 0 to 1, that must be finite.

    Returns:
        An array on (..., ceil(y / side), ceil(x / side)), which is float32 if `values` is. A block
        with too few finite pixels, or with none, is NaN.

    Examples:
        >>> image = [[1, 3, 5, np.nan], [1, 3, np.nan, np.nan]]
        >>> block_mean(image, 2)
        array([[2., 5.]])
        >>> block_mean(image, 2, min_valid=0.5)
        array([[ 2., nan]])
    """
    image = np.asarray(values)
    if image.ndim < 2 or side < 1 or not 0 <= min_valid <= 1:
        raise ValueError(
            "block_mean needs an array on (..., y, x), a side of at least 1 and min_valid from "
            f"0 to 1; it got the shape {image.shape}, {side} and {min_valid}."
        )
    dtype = np.result_type(image.dtype, np.float32)
    height, width = image.shape[-2:]
    pixels = np.outer(_block_lengths(height, side), _block_lengths(width, side)).astype(dtype)

    is_valid = np.isfinite(image)
    if is_valid.all():
        means = _block_sums(image, side, dtype)
        means /= pixels
        return means
    means = _block_sums(np.where(is_valid, image, 0), side, dtype)
    counts = _block_sums(is_valid, side, dtype)
    counts[counts < np.maximum(min_valid * pixels, 1)] = np.nan
    means /= counts
    return means


def _block_lengths(length: int, side: int) -> NDArray[np.intp]:
    """Return the number of pixels in each block along one axis."""
    starts = np.arange(0, length, side)
    return np.minimum(length - starts, side)


def _block_sums(image: NDArray[Any], side: int, dtype: DTypeLike) -> NDArray[Any]:
    """Return the sum of each block. Rows are added first, since they are contiguous."""
    row_sums = image[..., ::side, :].astype(dtype)
    for offset in range(1, min(side, image.shape[-2])):
        rows = image[..., offset::side, :]
        row_sums[..., : rows.shape[-2], :] += rows

    sums = row_sums[..., ::side].copy()
    for offset in range(1, min(side, image.shape[-1])):
        columns = row_sums[..., offset::side]
        sums[..., : columns.shape[-1]] += columns
    return sums
