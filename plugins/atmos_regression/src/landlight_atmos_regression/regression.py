"""The five steps of Verstraete et al. 2012, section IV-B, on (y, x) arrays with NaN for missing.

Gaps and edges are treated as in NASA's MISR Toolkit, which the paper used.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from landlight.lanes import WIDTH, kernel, load, store
from landlight_atmos_regression.config import RegressionConfig

__all__ = ["Correction", "RegressionConfig", "correct_channel"]

Image = NDArray[np.float32]
Coefficients = NDArray[np.float64]  # (2, region row, region column): intercept and slope

_TAPS = 5  # a region and two on each side cover the four taps of any of its pixels


class Correction(NamedTuple):
    """The surface BRF, and the smoothed intercept and slope of each region."""

    surface: Image
    coefficients: Coefficients


def correct_channel(toa: Image, reference: Image, config: RegressionConfig) -> Correction:
    """Correct one camera and band.

    Args:
        toa: Fine BRF at the top of the atmosphere.
        reference: Coarse surface BRF. Its sizes divide those of `toa` by one whole number.
        config: The settings.
    """
    toa = np.ascontiguousarray(toa, np.float32)
    reference = np.ascontiguousarray(reference, np.float32)
    n = len(toa) // len(reference)
    if toa.shape != (len(reference) * n, reference.shape[1] * n):
        raise ValueError(f"{toa.shape} is no whole multiple of {reference.shape}")
    coarse_toa = downsample(toa, n)
    lines = fit(coarse_toa, reference, config.region_size, config.min_count, config.min_variance)
    coefficients = smooth(lines, config.smoothing)
    surface = apply(coefficients, toa, n * config.region_size)
    _mask(surface, reference, n)
    return Correction(surface, coefficients)


@kernel
def downsample(fine: Image, n: int) -> Image:
    """Return the mean of the valid pixels of each n x n cell."""
    coarse = np.empty((fine.shape[0] // n, fine.shape[1] // n), np.float32)
    total = np.empty(fine.shape[1], np.float32)
    count = np.empty(fine.shape[1], np.float32)
    for row in range(coarse.shape[0]):
        for x in range(0, fine.shape[1], WIDTH):
            column_total = column_count = np.full_like(load(fine, (0, x)), 0.0)
            for y in range(row * n, (row + 1) * n):
                value = load(fine, (y, x))
                column_total = np.where(np.isfinite(value), column_total + value, column_total)
                column_count = np.where(np.isfinite(value), column_count + 1, column_count)
            store(total, x, column_total)
            store(count, x, column_count)
        for column in range(coarse.shape[1]):
            cell_total = cell_count = 0.0
            for x in range(column * n, (column + 1) * n):
                cell_total += total[x]
                cell_count += count[x]
            coarse[row, column] = cell_total / cell_count
    return coarse


@kernel
def fit(toa: Image, surface: Image, size: int, min_count: int, min_variance: float) -> Coefficients:
    """Fit the least-squares line of surface on TOA BRF in each size x size region (step 1)."""
    height, width = toa.shape
    lines = np.empty((2, math.ceil(height / size), math.ceil(width / size)))
    for row in range(lines.shape[1]):
        for column in range(lines.shape[2]):
            n = x_0 = y_0 = sx = sy = sxx = sxy = syy = 0.0
            for i in range(row * size, min((row + 1) * size, height)):
                for j in range(column * size, min((column + 1) * size, width)):
                    if not np.isfinite(toa[i, j] + surface[i, j]):
                        continue
                    if n == 0:  # sums about the first point are exactly zero for a flat region
                        x_0 = toa[i, j]
                        y_0 = surface[i, j]
                    x = toa[i, j] - x_0
                    y = surface[i, j] - y_0
                    n += 1
                    sx += x
                    sy += y
                    sxx += x * x
                    sxy += x * y
                    syy += y * y
            x_variance = sxx / n - (sx / n) ** 2
            y_variance = syy / n - (sy / n) ** 2
            covariance = sxy / n - sx * sy / n**2
            sound = n >= min_count and x_variance > min_variance and y_variance > min_variance
            slope = covariance / x_variance if sound else np.nan
            lines[0, row, column] = y_0 + sy / n - slope * (x_0 + sx / n)
            lines[1, row, column] = slope
    return lines


def _neighbourhoods(coefficients: Coefficients, width: int) -> NDArray[np.float64]:
    """Return windows (2, row, column, width, width), with a region's own value in their gaps."""
    margin = (width // 2, width // 2)
    padded = np.pad(coefficients, ((0, 0), margin, margin), constant_values=np.nan)
    windows = sliding_window_view(padded, (width, width), axis=(1, 2))
    own = coefficients[..., None, None]
    return np.where(np.isnan(windows + own), own, windows)


def smooth(coefficients: Coefficients, width: int) -> Coefficients:
    """Average the coefficients over a boxcar (step 2). Gaps stay gaps."""
    return np.asarray(_neighbourhoods(coefficients, width).mean(axis=(3, 4)))


def apply(coefficients: Coefficients, toa: Image, side: int) -> Image:
    """Steps 3 and 4: interpolate the coefficients to the pixels, and apply eq. 3.

    `side` is the side of a region in fine pixels.
    """
    weights = _cubic_weights(side)
    taps = np.ascontiguousarray(_neighbourhoods(coefficients, _TAPS), np.float32)
    surface = np.empty_like(toa)
    _convolve(taps, weights, toa, surface)
    return surface


def _cubic_weights(side: int) -> Image:
    """Return the weights (tap, pixel) of cubic convolution with a = -0.5 (Keys 1981, eq. 15)."""
    pixels = (np.arange(side) + 0.5) / side - 0.5  # in regions, from the centre of their own
    taps = np.arange(_TAPS)[:, None] - _TAPS // 2
    d = np.abs(pixels - taps)
    near = (1.5 * d - 2.5) * d * d + 1
    far = ((-0.5 * d + 2.5) * d - 4) * d + 2
    return np.where(d <= 1, near, np.where(d <= 2, far, 0)).astype(np.float32)


@kernel
def _convolve(taps: Image, weights: Image, toa: Image, surface: Image) -> None:
    side = weights.shape[1]
    width = toa.shape[1]
    across = np.empty((2, _TAPS, width), np.float32)
    for y in range(len(toa)):
        # With its gaps filled, the convolution is separable within a region: x first, then y.
        if y % side == 0:
            for term in range(2):
                for i in range(_TAPS):
                    for x in range(width):
                        region = x // side
                        place = x % side
                        total = np.float32(0)
                        for j in range(_TAPS):
                            total += taps[term, y // side, region, i, j] * weights[j, place]
                        across[term, i, x] = total
        place = y % side
        for x in range(0, width, WIDTH):
            value = load(toa, (y, x))
            alpha = beta = np.full_like(value, 0.0)
            for i in range(_TAPS):
                alpha = alpha + weights[i, place] * load(across, (0, i, x))
                beta = beta + weights[i, place] * load(across, (1, i, x))
            store(surface, (y, x), alpha + beta * value)


@kernel
def _mask(surface: Image, reference: Image, n: int) -> None:
    """Remove the fine values wherever there is no coarse one (step 5)."""
    for row in range(reference.shape[0]):
        for column in range(reference.shape[1]):
            if not np.isfinite(reference[row, column]):
                for y in range(row * n, (row + 1) * n):
                    for x in range(column * n, (column + 1) * n):
                        surface[y, x] = np.nan
