"""The kernels of the inverse location.

`east` and `north` are positions on the plane that `predictor.Plane` lays around some cells.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, Lanes, gather, inline, kernel, load, store
from landlight_meris_ortho.ellipsoid import Array

DEGREE = 4
"""The predictor polynomials have this degree."""

_ITERATIONS = 40
_LEAST_AREA = 0.02  # A cell with less than this share of the usual area is folded or flat.
_MAX_LAST_STEP = 1.5  # pixels; an iteration that ends with a longer step has failed


@kernel
def from_centre(angles: Array, centre: float, scale: float, result: Array) -> None:
    """Write the degrees from a centre, the short way round, times a scale. Arrays are flat."""
    for n in range(len(angles)):
        apart = angles[n] - centre
        turns = np.rint(apart * (1 / 360))
        result[n] = (apart - 360 * turns) * scale


@kernel
def evaluate(coefficients: Array, east: Array, north: Array, result: Array) -> None:
    """Write the sum of ``coefficients[i, j] east^i north^j`` over i + j <= DEGREE.

    The arrays are flat, and the sum is taken by Horner's rule.
    """
    for start in range(0, len(east), WIDTH):
        x = load(east, start)
        y = load(north, start)
        total = 0 * x
        for i in range(DEGREE, -1, -1):
            inner = 0 * x
            for j in range(DEGREE - i, -1, -1):
                inner = inner * y + coefficients[i, j]
            total = total * x + inner
        store(result, start, total)


@kernel
def find_samples(
    east: Array, north: Array, least: float, sample: Array, columns: NDArray[Any]
) -> None:
    """Tell a row's own samples from their copies, which lie within `least` of the next pixel.

    Args:
        east: The positions of a window's pixels, on (row, column).
        north: Their other coordinate.
        least: A distance in the units of the positions.
        sample: Receives each pixel's place among the row's samples, with copies evenly in between.
        columns: Receives the column of each sample, and -1 after the last, on (row, sample).
    """
    width = east.shape[1]
    for row in range(east.shape[0]):
        count = 0
        previous = -1  # the column of the last sample
        for column in range(width):
            if column + 1 < width:
                dx = east[row, column + 1] - east[row, column]
                dy = north[row, column + 1] - north[row, column]
                if dx * dx + dy * dy < least * least:
                    continue
            for copy in range(previous + 1, column):
                sample[row, copy] = count - (column - copy) / (column - previous)
            sample[row, column] = count
            columns[row, count] = column
            count += 1
            previous = column
        columns[row, count:] = -1


@kernel
def spread_copies(values: Array, sample: Array, columns: NDArray[Any]) -> None:
    """Move the copies' positions to their places in `sample`: a staircase becomes a slope."""
    for row in range(values.shape[0]):
        has_one_sample = columns[row, 1] < 0
        has_no_copy = columns[row, -1] >= 0
        if has_one_sample or has_no_copy:
            continue
        for column in range(values.shape[1]):
            place = sample[row, column]
            if place != np.floor(place):
                before = int(max(place, 0))
                left = values[row, columns[row, before]]
                right = values[row, columns[row, before + 1]]
                values[row, column] = left + (place - before) * (right - left)


@inline
def _clamp(values: Lanes, low: int, high: int) -> Lanes:
    return np.minimum(np.maximum(values, low), high)


@inline
def _bilinear(values: Array, index: Lanes, v: Lanes, u: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return the value at `v` down and `u` across a cell, and its slopes down and across.

    The cell's upper left corner has the flat `index`. Outside the cell it goes on as a plane.
    """
    width = values.shape[1]
    upper_left = gather(values, index)
    upper_right = gather(values, index + 1)
    lower_left = gather(values, index + width)
    lower_right = gather(values, index + (width + 1))
    v_inside = _clamp(v, 0, 1)
    u_inside = _clamp(u, 0, 1)
    twist = upper_left - upper_right - lower_left + lower_right
    down = lower_left - upper_left + u_inside * twist
    across = upper_right - upper_left + v_inside * twist
    on_upper_edge = upper_left + u_inside * (upper_right - upper_left)
    value = on_upper_edge + v * down + (u - u_inside) * across
    return value, down, across


@inline
def _newton_step(
    east: Array, north: Array, usual: Array, x: Lanes, y: Lanes, row: Lanes, column: Lanes
) -> tuple[Lanes, Lanes]:
    """Return the step down and across from a row and column towards the position `x`, `y`."""
    height, width = east.shape
    top = _clamp(np.floor(row), 0, height - 2)
    left = _clamp(np.floor(column), 0, width - 2)
    index = top * width + left
    # The Jacobian is [[a, b], [c, d]].
    at_x, a, b = _bilinear(east, index, row - top, column - left)
    at_y, c, d = _bilinear(north, index, row - top, column - left)
    usual_area = usual[0] * usual[3] - usual[1] * usual[2]
    is_sound = (a * d - b * c) * (1 / usual_area) > _LEAST_AREA
    a = np.where(is_sound, a, usual[0])
    b = np.where(is_sound, b, usual[1])
    c = np.where(is_sound, c, usual[2])
    d = np.where(is_sound, d, usual[3])
    inverse = 1 / (a * d - b * c)
    miss_x = x - at_x
    miss_y = y - at_y
    down = (d * miss_x - b * miss_y) * inverse
    across = (a * miss_y - c * miss_x) * inverse
    return down, across


@kernel
def refine(
    east: Array, north: Array, targets: Array, usual: Array, tolerance: float, pixels: Array
) -> None:
    """Iterate on the bilinear positions (Bicheron et al. 2011, section 2.2), by Newton's method.

    Args:
        east: The positions of a window's pixels, on (row, column).
        north: Their other coordinate.
        targets: The east and north of the cells to find, on (2, cell).
        usual: The window's mean slopes, for where it is folded or flat: east along rows and
            along columns, then north.
        tolerance: The iteration stops at a step this small, in pixels.
        pixels: The predicted row and column on (2, cell). Receives the found ones, or NaN.
    """
    height, width = east.shape
    for start in range(0, targets.shape[1], WIDTH):
        x = load(targets, (0, start))
        y = load(targets, (1, start))
        row = load(pixels, (0, start))
        column = load(pixels, (1, start))
        wanted = np.isfinite(row + column + x + y)
        row = np.where(wanted, row, 0)
        column = np.where(wanted, column, 0)
        active = wanted
        outside = ~wanted
        step = 0 * row
        longest_step = 1000.0
        for iteration in range(_ITERATIONS):
            row = _clamp(row, -1, height)
            column = _clamp(column, -3, width + 2)
            down, across = _newton_step(east, north, usual, x, y, row, column)
            step = np.where(active, np.maximum(np.abs(down), np.abs(across)), step)
            # Between cells of unlike slopes Newton can cycle; shrinking steps close in instead.
            if iteration >= 3:
                longest_step = min(0.75 * longest_step, 8.0)
            moving = active & np.isfinite(step)
            scale = np.minimum(longest_step / np.maximum(step, 1e-9), 1)
            row = np.where(moving, row + scale * down, row)
            column = np.where(moving, column + scale * across, column)
            beyond = (row < -1) | (row > height) | (column < -3) | (column > width + 2)
            # A cell that leaves the window twice running is given up.
            active = moving & (step > tolerance) & ~(beyond & outside)
            outside = (moving & beyond) | (~moving & outside)
            if not np.any(active):
                break
        found = wanted & ~outside & (step < _MAX_LAST_STEP)
        store(pixels, (0, start), np.where(found, row, np.nan))
        store(pixels, (1, start), np.where(found, column, np.nan))
