"""Finding the coarse pixels that do not lie on their region's line, such as undetected cloud."""

import math

import numpy as np
from numpy.typing import NDArray

from landlight import finite_median
from landlight.lanes import inline, kernel

Image = NDArray[np.float32]

_TRIALS = 48
_SLOPES = (0.7, 10.0)  # one over a transmittance, with room for noise
_CLIP = 3.5  # sigmas


@inline
def _best_line(x: Image, y: Image, tolerance: float) -> tuple[float, float]:
    """Return the intercept and slope of the best of some lines through two points.

    The best has the least truncated squares (Torr and Zisserman 2000). Clouds have great leverage,
    so least squares cannot even serve as a start.
    """
    least = np.inf
    best = (np.nan, np.nan)
    for trial in range(_TRIALS):
        # Pairs spread evenly over the points, and are the same in every run.
        i = int(trial * 0.7548777 % 1 * len(x))
        j = int((0.5 + trial * 0.5698403) % 1 * len(x))
        slope = (y[j] - y[i]) / (x[j] - x[i])
        if not _SLOPES[0] <= slope <= _SLOPES[1]:
            continue
        cost = np.float32(0)
        intercept = y[i] - slope * x[i]
        for n in range(len(x)):
            cost += min((y[n] - intercept - slope * x[n]) ** 2, np.float32(tolerance**2))
        if cost < least:
            least = np.float64(cost)
            best = (intercept, slope)
    return best


@kernel
def _distances(toa: Image, surface: Image, tolerance: float, distances: Image) -> None:
    """Fill in each pixel's distance from its region's line. Arrays are on (region, pixel)."""
    x = np.empty(toa.shape[1], np.float32)
    y = np.empty(toa.shape[1], np.float32)
    for region in range(len(toa)):
        count = 0
        for n in range(len(x)):
            x[count] = toa[region, n]
            y[count] = surface[region, n]
            count += np.isfinite(x[count] + y[count])
        if count >= 4:
            intercept, slope = _best_line(x[:count], y[:count], tolerance)
            for n in range(len(x)):
                distances[region, n] = abs(surface[region, n] - intercept - slope * toa[region, n])


def outliers(toa: Image, surface: Image, size: int, tolerance: float) -> NDArray[np.bool_]:
    """Return where the surface BRF is off its region's line by `tolerance` and by 3.5 sigmas."""
    rows = math.ceil(toa.shape[0] / size)
    columns = math.ceil(toa.shape[1] / size)
    both = np.full((2, rows * size, columns * size), np.nan, np.float32)
    both[:, : len(toa), : toa.shape[1]] = toa, surface
    by_region = both.reshape(2, rows, size, columns, size).swapaxes(2, 3)
    x, y = by_region.reshape(2, -1, size**2).copy()
    distances = np.full_like(x, np.nan)
    _distances(x, y, tolerance, distances)
    sigma = 1.4826 * finite_median(distances, axis=1)[:, None]
    found = (distances > tolerance) & (distances > _CLIP * sigma)
    found = found.reshape(rows, columns, size, size).swapaxes(1, 2).reshape(both.shape[1:])
    return found[: len(toa), : toa.shape[1]]
