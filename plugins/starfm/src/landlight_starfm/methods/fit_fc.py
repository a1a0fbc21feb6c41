"""Fit-FC (Wang and Atkinson 2018): regression model fitting, spatial filtering and residuals.

L and M are the fine and the coarse image of a pair, and M0 is the coarse image of the day. In a
window of coarse pixels M0 = a M + b + R. The result is a L + b + R, averaged over similar pixels.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from landlight import for_strips, task
from landlight.lanes import WIDTH
from landlight_starfm.config import FitFcConfig
from landlight_starfm.methods._cells import at_pixels_cubic, cells_at, cells_of
from landlight_starfm.methods._fit_fc_kernel import RUN, filter_rows
from landlight_starfm.statistics import mean_of_valid, window_means
from landlight_starfm.tiles import Array, Tile, check_window, fuse, pixel_size_of

_HALF_WINDOW = 20  # pixels, as in the authors' program
_USUAL_RATIO = 16  # fine pixels on the side of a coarse one, as for Landsat and MODIS
_FLAT = 1e-12  # a variance of M that gives no slope
_TIE_BREAK = 1e-12  # for each pixel of distance; far below the square of any stored step
_SAMPLED_SIDE = 256  # pixels in which repeated values are looked for


class _Regression(NamedTuple):
    """The slope, the intercept and the residual of each coarse pixel, as (pair, band, y, x)."""

    a: Array
    b: Array
    R: Array


def predict(stack: xr.Dataset, config: FitFcConfig) -> xr.Dataset:
    """Predict from each pair, and average the results.

    Args:
        stack: A ``fusion_stack`` with any number of pairs.
        config: The settings.

    Returns:
        A lazy product with ``reflectance`` on (band, y, x), from 0 to 1, and ``quality``.
    """
    pixel_size = pixel_size_of(stack)
    half = _HALF_WINDOW if config.window is None else int(config.window / pixel_size / 2 + 1e-6)
    check_window(2 * half + 1, pixel_size)
    coarse_size = config.coarse_size or stack["target"].attrs.get("pixel_size")
    side = max(round(coarse_size / pixel_size), 1) if coarse_size else _block_side(stack)
    with task("regress the coarse images"):
        M = cells_of(stack["coarse"].variable, side)
        M0 = cells_of(stack["target"].variable, side)
        regression = _regress(M, M0, config.regression_window)
    predict_tile = partial(_predict_tile, regression, side, _window(half), config.neighbours)
    return fuse(stack, half, predict_tile)


def _block_side(stack: xr.Dataset) -> int:
    """Return the usual length of a run of equal values, if the coarse pixels were repeated."""
    top = max(stack.sizes["y"] - _SAMPLED_SIDE, 0) // 2
    left = max(stack.sizes["x"] - _SAMPLED_SIDE, 0) // 2
    rows = slice(top, top + _SAMPLED_SIDE)
    columns = slice(left, left + _SAMPLED_SIDE)
    middle = stack["coarse"].variable[0, :, rows, columns].values
    changes = np.count_nonzero(np.abs(np.diff(middle, axis=-1)) > 0, axis=0)
    lengths = np.concatenate([np.diff(np.flatnonzero(row)) for row in changes])
    side = int(np.median(lengths)) if lengths.size else 1
    return side if side > 1 else _USUAL_RATIO


def _regress(M: Array, M0: Array, window: int) -> _Regression:
    """Fit M0 = a M + b around each coarse pixel. Where M is flat, a is 1."""
    regression = _Regression(np.empty_like(M), np.empty_like(M), np.empty_like(M))
    for pair, band in np.ndindex(M.shape[:2]):
        gaps = np.isnan(M[pair, band] + M0[band])
        x = np.where(gaps, np.nan, M[pair, band].astype(float))
        y = np.where(gaps, np.nan, M0[band].astype(float))
        mean_x, mean_y, mean_xx, mean_xy = window_means(np.array([x, y, x * x, x * y]), window)
        variance = mean_xx - mean_x**2
        covariance = mean_xy - mean_x * mean_y
        a = np.where(variance > _FLAT, covariance / np.maximum(variance, _FLAT), 1)
        b = mean_y - a * mean_x
        regression.a[pair, band] = a
        regression.b[pair, band] = b
        regression.R[pair, band] = np.nan_to_num(y - a * x - b)
    return regression


def _window(half: int) -> tuple[Array, Array]:
    """Return the kernel's tables. Of two equally similar pixels, the nearer is taken."""
    offsets = np.arange(-half, half + 1)
    distances = np.hypot(offsets[:, None], offsets)
    size = len(offsets)
    padded_shape = (math.ceil(size / RUN) * RUN, math.ceil(size / WIDTH) * WIDTH)
    penalties = np.full(padded_shape, np.inf, np.float32)
    penalties[:size, :size] = _TIE_BREAK * distances
    weights = 1 / (1 + distances / (size / 2))
    return penalties, weights.astype(np.float32)


def _predict_tile(
    regression: _Regression, side: int, window: tuple[Array, Array], neighbours: int, tile: Tile
) -> tuple[Array]:
    rows, columns = tile.with_margin
    by_pair = []
    for pair, L in enumerate(tile.fine):
        unfiltered = np.empty_like(L)
        for band in range(len(L)):
            a = cells_at(regression.a[pair, band], side, rows, columns)
            b = cells_at(regression.b[pair, band], side, rows, columns)
            R = at_pixels_cubic(regression.R[pair, band], side, rows, columns)
            unfiltered[band] = a * L[band] + b + R
        usable = np.isfinite(unfiltered).all(axis=0)
        guide = np.pad(np.where(usable, L, np.nan), [(0, 0), (0, RUN), (0, WIDTH)])
        result = np.empty_like(L[tile.inner], order="C")
        work = partial(_filter, guide, unfiltered, window, neighbours, result)
        for_strips(result.shape[1], work, 4)
        # A pixel that lacks a band has no spectrum to compare, and keeps its own values.
        by_pair.append(np.where(usable[tile.inner], result, unfiltered[tile.inner]))
    return (mean_of_valid(np.array(by_pair)),)


def _filter(
    guide: Array,
    values: Array,
    window: tuple[Array, Array],
    neighbours: int,
    result: Array,
    rows: slice,
) -> None:
    filter_rows(guide, values, window, neighbours, (rows.start, rows.stop), result)
