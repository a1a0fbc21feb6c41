"""The error of a correction, from its residuals against the coarse surface product.

A residual is the correction's error minus that of the coarse product. The coarse product's own
noise averages out in the fit, so it must not be charged to the fine pixels. It is told apart by
its grain: haze and land cover span several coarse pixels, and noise does not. So the variance of
the correction's error is the mean product of the residuals of neighbouring coarse pixels.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from landlight.lanes import kernel
from landlight_atmos_regression.regression import downsample

Images = NDArray[np.float32]
Floats = NDArray[np.float64]

TILE = 8
"""The side of the squares for which the error is estimated, in coarse pixels."""

_REACH = 1.0  # sigma of the neighbourhood of a tile, in tiles
_SCENE_WEIGHT = 1.0  # of the whole scene's mean, in coarse pixels

# The sums that are kept for each tile.
_COUNT, _SQUARES, _PAIRS, _PRODUCTS = range(4)


class Misfit(NamedTuple):
    """Variances of a correction's own error. The last two dimensions are (tile row, tile column).

    Attributes:
        views: For each camera and band.
        cameras: For each band, of the sum over the cameras.
        bands: Of the sum over the cameras and the visible bands.
    """

    views: Floats
    cameras: Floats
    bands: Floats


def tile_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    """Return the numbers of rows and columns of tiles that cover (..., row, column)."""
    return math.ceil(shape[-2] / TILE), math.ceil(shape[-1] / TILE)


def tile_means(image: NDArray[np.floating], side: int) -> Images:
    """Return the mean of the valid pixels in each square of an image, the last ones cut short."""
    margins = [(0, -size % side) for size in image.shape]
    padded = np.pad(image.astype(np.float32, copy=False), margins, constant_values=np.nan)
    return downsample(np.ascontiguousarray(padded), side)


def fully_shared(sigmas: NDArray[np.floating], visible: NDArray[np.bool_]) -> Misfit:
    """Return the misfit of an error with one cause, from its size in each channel and tile."""
    sizes = np.nan_to_num(sigmas.astype(float))
    camera_sums = sizes.sum(axis=0)
    return Misfit(sizes**2, camera_sums**2, camera_sums[visible].sum(axis=0) ** 2)


def estimate(residuals: Images, visible: NDArray[np.bool_], region_size: int | None) -> Misfit:
    """Estimate a correction's error.

    Args:
        residuals: On (camera, band, row, column), the mean of each coarse pixel's corrected values
            minus the coarse product. They are NaN where either is missing.
        visible: On (band,), true for the visible bands.
        region_size: The side of the regions in which lines were fitted to the coarse product, or
            None if the correction did not use that product.
    """
    camera_sums = _sum_of_known(residuals)
    band_sums = _sum_of_known(camera_sums[visible])
    parts = residuals, camera_sums, band_sums
    return Misfit(*(_variance(part, region_size) for part in parts))


def _sum_of_known(parts: Images) -> Images:
    """Sum over the first dimension without the gaps. The sum is NaN where there are only gaps."""
    known = np.isfinite(parts)
    total = np.sum(parts, axis=0, where=known)
    total[~known.any(axis=0)] = np.nan
    return np.asarray(total)


def _variance(residuals: Images, region_size: int | None) -> Floats:
    """Return the variance in each tile, from residuals on (..., row, column)."""
    leading = residuals.shape[:-2]
    sums = np.zeros((4, *leading, *tile_shape(residuals.shape)))
    for index in np.ndindex(*leading):
        plane_sums = np.zeros((4, *sums.shape[-2:]))
        _add_to_tiles(residuals[index], plane_sums)
        sums[(slice(None), *index)] = plane_sums
    nearby = gaussian_filter(sums, _REACH, mode="constant", axes=(-2, -1))
    overall = sums.sum(axis=(-2, -1), keepdims=True)

    def local_mean(total: int, count: int) -> Floats:
        scene_mean = overall[total] / np.maximum(overall[count], 1)
        weighted = nearby[total] + _SCENE_WEIGHT * scene_mean
        return np.asarray(weighted / (nearby[count] + _SCENE_WEIGHT))

    squares = local_mean(_SQUARES, _COUNT)
    coherent = np.clip(local_mean(_PRODUCTS, _PAIRS), 0, squares)
    # Without neighbours, nothing shows that a residual is the coarse product's noise.
    coherent = np.where(overall[_PAIRS] > 0, coherent, squares)
    if region_size is None:
        return coherent
    # A line through N points takes over 2 / N of their variance: one part for each coefficient.
    points = np.maximum(nearby[_COUNT] * (region_size / TILE) ** 2, 2)
    return np.asarray(coherent + 2 * squares / points)


@kernel
def _add_to_tiles(residuals: Images, sums: Floats) -> None:
    """Sum the squares, and the products of each residual with those above and left of it."""
    rows, columns = residuals.shape
    for row in range(rows):
        for tile in range(sums.shape[2]):
            count = squares = pairs = products = 0.0
            for column in range(tile * TILE, min((tile + 1) * TILE, columns)):
                own = residuals[row, column]
                if not np.isfinite(own):
                    continue
                count += 1
                squares += own * own
                if row > 0 and np.isfinite(residuals[row - 1, column]):
                    pairs += 1
                    products += own * residuals[row - 1, column]
                if column > 0 and np.isfinite(residuals[row, column - 1]):
                    pairs += 1
                    products += own * residuals[row, column - 1]
            sums[_COUNT, row // TILE, tile] += count
            sums[_SQUARES, row // TILE, tile] += squares
            sums[_PAIRS, row // TILE, tile] += pairs
            sums[_PRODUCTS, row // TILE, tile] += products
