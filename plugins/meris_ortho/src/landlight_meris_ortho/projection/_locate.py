"""Kernels of the inverse location. `east` and `north` are a window's positions on a plane."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, Lanes, gather, inline, kernel, load, store
from landlight_meris_ortho.ellipsoid import Array

DEGREE = 4
_ITERATIONS = 40


@kernel
def from_centre(angles: Array, centre: float, scale: float, result: Array) -> None:
    """Degrees from a centre, the short way round, times a scale; on flat arrays."""
    for n in range(len(angles)):
        apart = angles[n] - centre
        result[n] = (apart - 360 * np.rint(apart * (1 / 360))) * scale


@kernel
def evaluate(coefficients: Array, east: Array, north: Array, result: Array) -> None:
    """The sum of ``coefficients[i, j] east^i north^j`` for i + j <= DEGREE, on flat arrays."""
    for start in range(0, len(east), WIDTH):
        x, y = load(east, start), load(north, start)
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
        east: On (row, column).
        north: Likewise.
        least: In their units.
        sample: Gets each pixel's place among the row's samples; copies lie evenly in between.
        columns: On (row, sample): gets the column of each sample, and -1 after the last.
    """
    width = east.shape[1]
    for row in range(east.shape[0]):
        count, previous = 0, -1
        for column in range(width):
            if column + 1 < width:
                dx = east[row, column + 1] - east[row, column]
                dy = north[row, column + 1] - north[row, column]
                if dx * dx + dy * dy < least * least:
                    continue
            for copy in range(previous + 1, column):
                sample[row, copy] = count - (column - copy) / (column - previous)
            sample[row, column], columns[row, count] = count, column
            count, previous = count + 1, column
        columns[row, count:] = -1


@kernel
def spread_copies(values: Array, sample: Array, columns: NDArray[Any]) -> None:
    """Move the copies' positions to their places in `sample`: a staircase becomes a slope."""
    for row in range(values.shape[0]):
        if columns[row, 1] < 0 or columns[row, -1] >= 0:
            continue
        for column in range(values.shape[1]):
            place = sample[row, column]
            if place != np.floor(place):
                before = int(max(place, 0))
                a, b = values[row, columns[row, before]], values[row, columns[row, before + 1]]
                values[row, column] = a + (place - before) * (b - a)


@inline
def _bilinear(values: Array, index: Lanes, v: Lanes, u: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The value, and its slopes along rows and columns. Outside the cell it goes on as a plane."""
    width = values.shape[1]
    a, b = gather(values, index), gather(values, index + 1)
    c, d = gather(values, index + width), gather(values, index + (width + 1))
    v_in, u_in = np.minimum(np.maximum(v, 0), 1), np.minimum(np.maximum(u, 0), 1)
    down, across = c - a + u_in * (a - b - c + d), b - a + v_in * (a - b - c + d)
    return a + u_in * (b - a) + v * down + (u - u_in) * across, down, across


@kernel
def refine(
    east: Array, north: Array, targets: Array, usual: Array, tolerance: float, pixels: Array
) -> None:
    """Iterate on the bilinear positions (Bicheron et al. 2011, section 2.2), by Newton's method.

    Args:
        east: On (row, column).
        north: Likewise.
        targets: On (2, cell): east and north.
        usual: The window's mean slopes, for where it is folded or flat: east along rows and
            along columns, then north.
        tolerance: In pixels.
        pixels: On (2, cell): the predicted row and column, and then the found ones or NaN.
    """
    height, width = east.shape
    usual_area = usual[0] * usual[3] - usual[1] * usual[2]
    for start in range(0, targets.shape[1], WIDTH):
        x, y = load(targets, (0, start)), load(targets, (1, start))
        row, column = load(pixels, (0, start)), load(pixels, (1, start))
        active = wanted = np.isfinite(row + column + x + y)
        row, column = np.where(active, row, 0), np.where(active, column, 0)
        outside, size, longest = ~active, 0 * row, 1000.0
        for iteration in range(_ITERATIONS):
            row = np.minimum(np.maximum(row, -1), height)
            column = np.minimum(np.maximum(column, -3), width + 2)
            i = np.minimum(np.maximum(np.floor(row), 0), height - 2)
            j = np.minimum(np.maximum(np.floor(column), 0), width - 2)
            at_x, a, b = _bilinear(east, i * width + j, row - i, column - j)
            at_y, c, d = _bilinear(north, i * width + j, row - i, column - j)
            sound = (a * d - b * c) * (1 / usual_area) > 0.02
            a, b = np.where(sound, a, usual[0]), np.where(sound, b, usual[1])
            c, d = np.where(sound, c, usual[2]), np.where(sound, d, usual[3])
            inverse = 1 / (a * d - b * c)
            down = (d * (x - at_x) - b * (y - at_y)) * inverse
            across = (a * (y - at_y) - c * (x - at_x)) * inverse
            size = np.where(active, np.maximum(np.abs(down), np.abs(across)), size)
            # Between cells of unlike slopes Newton can cycle; shrinking steps close in instead.
            if iteration >= 3:
                longest = min(0.75 * longest, 8.0)
            moving = active & np.isfinite(size)
            scale = np.minimum(longest / np.maximum(size, 1e-9), 1)
            row = np.where(moving, row + scale * down, row)
            column = np.where(moving, column + scale * across, column)
            beyond = (row < -1) | (row > height) | (column < -3) | (column > width + 2)
            active = moving & (size > tolerance) & ~(beyond & outside)
            outside = (moving & beyond) | (~moving & outside)
            if not np.any(active):
                break
        found = wanted & ~outside & (size < 1.5)
        store(pixels, (0, start), np.where(found, row, np.nan))
        store(pixels, (1, start), np.where(found, column, np.nan))
