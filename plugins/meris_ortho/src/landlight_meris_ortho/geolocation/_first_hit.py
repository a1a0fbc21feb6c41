"""The kernel that follows rays down to a grid of heights.

A ray is its start (row, column, height), followed by the change of those three to its end. A point
on it is given by t, which runs from 0 at the start to 1 at the end.
"""

import numpy as np

from landlight.lanes import inline, kernel
from landlight_meris_ortho.ellipsoid import Array

_CLOSE_ENOUGH = 0.02  # metres between the ray and the ground


@inline
def _between(first: float, second: float, share: float) -> float:
    return first + share * (second - first)


@inline
def _height(heights: Array, row: float, column: float) -> float:
    """Interpolate the heights bilinearly. The result is NaN outside the grid."""
    if not (0 <= row < heights.shape[0] - 1 and 0 <= column < heights.shape[1] - 1):
        return np.nan
    i = int(row)
    j = int(column)
    across = column - j
    upper = _between(heights[i, j], heights[i, j + 1], across)
    lower = _between(heights[i + 1, j], heights[i + 1, j + 1], across)
    return _between(upper, lower, row - i)


@inline
def _clearance(heights: Array, ray: tuple[float, ...], t: float) -> float:
    """Return how far a point of the ray is above the ground."""
    row = ray[0] + t * ray[3]
    column = ray[1] + t * ray[4]
    height = ray[2] + t * ray[5]
    return height - _height(heights, row, column)


@inline
def _follow(heights: Array, ray: tuple[float, ...], steepest: float) -> float:
    """Return the t at which a ray first meets the ground, or NaN if it does not."""
    cells = abs(ray[3]) + abs(ray[4])
    # The clearance cannot shrink faster than this, so such a stride passes over no ridge.
    closing_rate = abs(ray[5]) + steepest * cells
    least_stride = min(0.25 / (cells + 1e-9), 1.0)
    t = 0.0
    clearance = _clearance(heights, ray, t)
    t_above = t
    above = clearance
    # The tests are negated so that the ray goes on where the DEM has no height.
    while not clearance <= 0:
        if not t < 1:
            return np.nan
        t_above = t
        above = clearance
        stride = least_stride
        if clearance > least_stride * closing_rate:
            stride = clearance / closing_rate
        t = min(t + stride, 1.0)
        clearance = _clearance(heights, ray, t)
    if not above > 0:  # The ray came into the DEM from the side, under the ground.
        return np.nan
    return _crossing(heights, ray, t_above, above, t, clearance)


@inline
def _crossing(
    heights: Array,
    ray: tuple[float, ...],
    t_above: float,
    above: float,
    t_below: float,
    below: float,
) -> float:
    """Find the ground between a point above it and one below it, by regula falsi."""
    t = t_below
    for _ in range(8):
        t = t_above + (t_below - t_above) * above / (above - below)
        clearance = _clearance(heights, ray, t)
        if not abs(clearance) > _CLOSE_ENOUGH:
            break
        if clearance > 0:
            t_above = t
            above = clearance
        else:
            t_below = t
            below = clearance
    return t


@kernel
def first_hits(heights: Array, start: Array, end: Array, steepest: float, share: Array) -> None:
    """Set `share` to the part of the way at which each ray first meets the ground, or NaN.

    Args:
        heights: The ground in metres on (row, column). It is bilinear in between.
        start: The row, column and height of a point above the highest ground, on (3, ray).
        end: The same for a point below the lowest ground.
        steepest: The greatest difference between neighbouring heights.
        share: Receives the results, on (ray,).
    """
    for n in range(len(share)):
        down = end[0, n] - start[0, n]
        across = end[1, n] - start[1, n]
        rise = end[2, n] - start[2, n]
        if np.isfinite(down + across):
            ray = (start[0, n], start[1, n], start[2, n], down, across, rise)
            share[n] = _follow(heights, ray, steepest)
        else:
            share[n] = np.nan
