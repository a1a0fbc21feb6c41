"""Sharpening by local regression on the fine channels, on plain arrays.

Differences between neighbouring coarse cells show how a channel follows the fine ones. Path
radiance, which varies slowly, drops out of them. The same slopes then turn the fine channels'
departures from their cell means into the channel's own, which sum to zero in each cell.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from landlight.lanes import inline, kernel
from landlight_misr_sharpen.config import LocalRegressionConfig

Images = NDArray[np.float32]

_LEAST_SHARE = 0.1  # of its cell's value; no pixel gets less


def sharpen_channels(
    coarse: Images, fine: Images, n: int, config: LocalRegressionConfig
) -> tuple[Images, NDArray[np.bool_]]:
    """Spread the coarse values over their n x n pixels, keeping their means.

    Args:
        coarse: On (channel, y, x): each value repeated over its cell, NaN where it was not seen.
        fine: On (predictor, y, x). A pixel that lacks any of them gets its cell's value.
        n: The side of a cell, which divides both sizes.
        config: The settings.

    Returns:
        The fine channels, and on (y, x) where they have their cells' values.
    """
    coarse = np.ascontiguousarray(coarse, np.float32)
    fine = np.ascontiguousarray(fine, np.float32)
    if coarse.shape[1:] != fine.shape[1:] or coarse.shape[1] % n or coarse.shape[2] % n:
        raise ValueError(f"the images must have one shape, made of whole {n} x {n} cells")
    usable = np.asarray(np.isfinite(fine).all(axis=0))
    means = np.empty((len(fine), len(usable) // n, usable.shape[1] // n), np.float32)
    whole = _cell_means(fine, usable, n, means) == n * n
    slopes = _slopes(np.where(whole, means, np.nan), coarse[:, ::n, ::n], config)
    sharp = coarse.copy()
    _spread(fine, usable, means, slopes, sharp)
    return sharp, ~usable


@kernel
def _cell_means(fine: Images, usable: NDArray[np.bool_], n: int, means: Images) -> Images:
    """Fill in the mean of each cell's usable pixels, and return their number."""
    counts = np.zeros(means.shape[1:], np.float32)
    total = np.empty(fine.shape[2], np.float32)
    for row in range(means.shape[1]):
        for predictor in range(-1, len(fine)):  # the pass of -1 counts the pixels
            total[:] = 0
            for y in range(row * n, (row + 1) * n):
                values = fine[predictor, y]
                good = usable[y]
                for x in range(len(total)):
                    value = values[x] if predictor >= 0 else np.float32(1)
                    total[x] += value if good[x] else np.float32(0)
            for column in range(means.shape[2]):
                cell = np.float32(0)
                for x in range(column * n, (column + 1) * n):
                    cell += total[x]
                if predictor < 0:
                    counts[row, column] = cell
                else:
                    means[predictor, row, column] = cell / counts[row, column]
    return counts


def _slopes(predictors: Images, channels: Images, config: LocalRegressionConfig) -> Images:
    """Return slopes (channel, predictor, row, column), drawn by a ridge towards the scene's."""
    count = len(predictors)
    absent = np.isnan(channels).all(axis=(1, 2), keepdims=True)
    cells = np.concatenate([predictors, np.where(absent, 0, channels)])
    pairs = [(i, j) for i in range(len(cells)) for j in range(min(i + 1, count))]
    moments = np.zeros((len(pairs), *cells.shape[1:]), np.float32)
    for axis in (1, 2):
        steps = np.diff(cells, axis=axis, prepend=np.float32(np.nan))
        # The edges of clouds would outweigh all else.
        weight = 1 / np.sqrt(1 + np.square(steps).sum(axis=0) / np.float32(config.contrast**2))
        steps = np.where(np.isfinite(weight), steps * weight, np.float32(0))
        for moment, (i, j) in zip(moments, pairs, strict=True):
            moment += steps[i] * steps[j]
    covered = max(np.count_nonzero(moments[0]), 1)
    overall = moments.sum(axis=(1, 2), keepdims=True, dtype=float) / covered
    ridge = config.noise**2
    scene_slopes = _solve(dict(zip(pairs, overall, strict=True)), count, ridge, 0.0)
    local = gaussian_filter(moments, (0, config.reach, config.reach), truncate=2.5)
    local_moments = dict(zip(pairs, local, strict=True))
    return _solve(local_moments, count, ridge, scene_slopes.astype(np.float32))


def _solve(
    moments: dict[tuple[int, int], Images], count: int, ridge: float, prior: Images | float
) -> Images:
    """Solve the normal equations of all cells by Gaussian elimination, overwriting `moments`."""
    channels = range(count, max(i for i, _ in moments) + 1)
    right = np.array([[moments[c, j] for j in range(count)] for c in channels]) + ridge * prior
    for i in range(count):
        moments[i, i] += ridge
    for k in range(count):
        # Rounding must not take a pivot below what the ridge guarantees.
        np.maximum(moments[k, k], ridge, out=moments[k, k])
        for i in range(k + 1, count):
            factor = moments[i, k] / moments[k, k]
            right[:, i] -= factor * right[:, k]
            for j in range(k + 1, i + 1):
                moments[i, j] -= factor * moments[j, k]
    for k in reversed(range(count)):
        for i in range(k + 1, count):
            right[:, k] -= moments[i, k] * right[:, i]
        right[:, k] /= moments[k, k]
    return right


@kernel
def _spread(
    fine: Images, usable: NDArray[np.bool_], means: Images, slopes: Images, sharp: Images
) -> None:
    """Add each pixel's departure to `sharp`."""
    n = fine.shape[1] // means.shape[1]
    departures = np.empty((n, n), np.float32)
    for channel in range(len(sharp)):
        for row in range(means.shape[1]):
            for column in range(means.shape[2]):
                if not np.isnan(means[0, row, column]):
                    _departures(fine, usable, means, slopes[channel], row, column, departures)
                    _add(departures, sharp[channel], row * n, column * n)


@inline
def _departures(
    fine: Images,
    usable: NDArray[np.bool_],
    means: Images,
    slopes: Images,
    row: int,
    column: int,
    result: Images,
) -> None:
    """Fill in how far each pixel of one cell is predicted to lie from the cell's mean."""
    n = len(result)
    for i in range(n):
        for j in range(n):
            y = np.uint64(row * n + i)  # unsigned, so that numba checks for no negative index
            x = np.uint64(column * n + j)
            total = np.float32(0)
            for p in range(len(fine)):
                total += slopes[p, row, column] * (fine[p, y, x] - means[p, row, column])
            result[i, j] = total if usable[y, x] else 0


@inline
def _add(departures: Images, image: Images, top: int, left: int) -> None:
    """Add one cell's departures, scaled down if a pixel would otherwise get too dark."""
    n = len(departures)
    scale = np.float32(1)
    for i in range(n):
        for j in range(n):
            room = np.float32(1 - _LEAST_SHARE) * image[top + i, left + j]
            if departures[i, j] != 0 and departures[i, j] * scale < -room:
                scale = max(room, np.float32(0)) / abs(departures[i, j])
    for i in range(n):
        for j in range(n):
            image[top + i, left + j] += scale * departures[i, j]
