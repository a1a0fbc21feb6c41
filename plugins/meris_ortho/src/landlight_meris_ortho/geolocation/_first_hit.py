"""Following rays down to a grid of heights."""

import numpy as np

from landlight.lanes import inline, kernel
from landlight_meris_ortho.ellipsoid import Array


@inline
def _height(heights: Array, row: float, column: float) -> float:
    if not (0 <= row < heights.shape[0] - 1 and 0 <= column < heights.shape[1] - 1):
        return np.nan
    i, j = int(row), int(column)
    upper = heights[i, j] + (column - j) * (heights[i, j + 1] - heights[i, j])
    lower = heights[i + 1, j] + (column - j) * (heights[i + 1, j + 1] - heights[i + 1, j])
    return upper + (row - i) * (lower - upper)


@inline
def _clearance(heights: Array, ray: tuple[float, ...], t: float) -> float:
    return ray[2] + t * ray[5] - _height(heights, ray[0] + t * ray[3], ray[1] + t * ray[4])


@inline
def _follow(heights: Array, ray: tuple[float, ...], steepest: float) -> float:
    cells = abs(ray[3]) + abs(ray[4])
    # The clearance cannot shrink faster than this, so such a stride passes over no ridge.
    closing, least = abs(ray[5]) + steepest * cells, min(0.25 / (cells + 1e-9), 1.0)
    t_above, t = 0.0, 0.0
    above = below = _clearance(heights, ray, 0.0)
    while not below <= 0:
        if not t < 1:
            return np.nan
        t_above, above = t, below
        t = min(t + (below / closing if below > least * closing else least), 1.0)
        below = _clearance(heights, ray, t)
    if not above > 0:  # it came into the DEM from the side, under the ground
        return np.nan
    t_below = t
    for _ in range(8):  # regula falsi
        t = t_above + (t_below - t_above) * above / (above - below)
        clearance = _clearance(heights, ray, t)
        if not abs(clearance) > 0.02:
            break
        if clearance > 0:
            t_above, above = t, clearance
        else:
            t_below, below = t, clearance
    return t


@kernel
def first_hits(heights: Array, start: Array, end: Array, steepest: float, share: Array) -> None:
    """Set `share` to the part of the way at which each ray first meets the ground, or NaN.

    Args:
        heights: On (row, column), bilinear in between.
        start: On (3, ray): row, column and height, above the highest ground.
        end: The same, below the lowest.
        steepest: The greatest difference between neighbouring heights.
        share: On (ray,).
    """
    for n in range(len(share)):
        row, column, height = start[0, n], start[1, n], start[2, n]
        ray = (row, column, height, end[0, n] - row, end[1, n] - column, end[2, n] - height)
        share[n] = _follow(heights, ray, steepest) if np.isfinite(ray[3] + ray[4]) else np.nan
