"""One pass of the gain fit over the counts of an array. The lanes hold 16 pixels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, Lanes, inline, kernel, load, load_whole, store
from landlight_obc.geometry import Array

LINE_COLUMNS = 5
OFFSET, LEVEL, SHARE, WEIGHT, COMMON = range(LINE_COLUMNS)
"""These columns hold what is known of each line; see `accumulate`."""

PIXEL_SUMS = 11
W, WX, WX2, WX3, WX4, WR, WRX, WRX2, SQUARES, KEPT, USABLE = range(PIXEL_SUMS)
"""These rows hold a pixel's sums: of w x^0..4, w r x^0..2 and w (r - common)^2, and two counts."""

LINE_SUMS = 4

_BLOCK = 16  # lines that are summed in single precision, in registers
_FLUSH = 16 * _BLOCK  # lines after which those sums move on to double precision


@inline
def _add(sums: Array, row: int, column: int, lanes: Lanes) -> None:
    store(sums, (row, column), load_whole(sums, (row, column)) + lanes)


@inline
def _sum_lanes(by_lane: Array, by_line: Array) -> None:
    for line in range(len(by_line)):
        for item in range(LINE_SUMS):
            total = np.float32(0)
            for lane in range(WIDTH):
                total += by_lane[line, item * WIDTH + lane]
            by_line[line, item] = total


@kernel
def accumulate(
    dn: NDArray[Any],
    rows: NDArray[Any],
    knots: NDArray[Any],
    lines: Array,
    transfer: Array,
    fit: Array,
    saturation: float,
    stride: int,
    by_pixel: Array,
    by_line: Array,
) -> None:
    """Sum the normal equations of the residuals r = dn - offset - (c_0 + c_1 x + c_2 x^2).

    Args:
        dn: The counts on (row, pixel), as uint16 or float32.
        rows: The row of `dn` of each line that is used.
        knots: The knot before each line.
        lines: On (line, 5): its offset, its diode's radiance, its share of the way to the next
            knot, its weight w, and a residual that all its pixels have in common.
        transfer: On (knot, padded pixel). A pixel's x is the diode's radiance times this.
        fit: On (4, padded pixel): c_0, c_1, c_2, and the w (r - common)^2 of an outlier.
        saturation: The least count that is left out.
        stride: Only every so many groups of 16 pixels are taken.
        by_pixel: On (11, padded pixel), in float64. The sums of each pixel are added to it.
        by_line: On (line, 4). It gets the sums of 1, r and r^2 over the pixels that are kept, and
            the number of usable ones. If it has no lines, these sums are not made.
    """
    sums = np.zeros(by_pixel.shape, np.float32)
    by_lane = np.empty((_BLOCK, LINE_SUMS * WIDTH), np.float32)
    for first in range(0, len(rows), _BLOCK):
        last = min(first + _BLOCK, len(rows))
        by_lane[:] = 0
        for pixel in range(0, dn.shape[1], stride * WIDTH):
            c_0 = load_whole(fit, (0, pixel))
            c_1 = load_whole(fit, (1, pixel))
            c_2 = load_whole(fit, (2, pixel))
            limit = load_whole(fit, (3, pixel))
            # The sums are separate variables so that they stay in registers.
            zero = np.full_like(c_0, 0)
            sum_w = sum_wx = sum_wx2 = sum_wx3 = sum_wx4 = zero
            sum_wr = sum_wrx = sum_wrx2 = zero
            sum_squares = sum_kept = sum_usable = zero
            for line in range(first, last):
                count = load(dn, (rows[line], pixel))
                weight = lines[line, WEIGHT]
                before = load_whole(transfer, (knots[line], pixel))
                after = load_whole(transfer, (knots[line] + 1, pixel))
                x = lines[line, LEVEL] * (before + lines[line, SHARE] * (after - before))
                modelled = c_0 + x * (c_1 + x * c_2)
                r = count - lines[line, OFFSET] - modelled

                x_is_known = x == x  # Only NaN differs from itself.
                usable = (count > 0) & (count < saturation) & x_is_known
                noise = r - lines[line, COMMON]
                square = weight * noise * noise
                kept = usable & (square <= limit)
                one_if_kept = np.where(kept, np.full_like(x, 1), 0)
                one_if_usable = np.where(usable, np.full_like(x, 1), 0)

                x = np.where(kept, x, 0)
                r = np.where(kept, r, 0)
                w = one_if_kept * weight
                wx = w * x
                x2 = x * x
                wx2 = wx * x
                sum_w = sum_w + w
                sum_wx = sum_wx + wx
                sum_wx2 = sum_wx2 + wx2
                sum_wx3 = sum_wx3 + wx * x2
                sum_wx4 = sum_wx4 + wx2 * x2
                sum_wr = sum_wr + w * r
                sum_wrx = sum_wrx + wx * r
                sum_wrx2 = sum_wrx2 + wx2 * r
                sum_squares = sum_squares + np.where(kept, square, 0)
                sum_kept = sum_kept + one_if_kept
                sum_usable = sum_usable + one_if_usable
                if len(by_line):
                    for item, value in enumerate((one_if_kept, r, r * r, one_if_usable)):
                        _add(by_lane, line - first, item * WIDTH, value)
            _add(sums, W, pixel, sum_w)
            _add(sums, WX, pixel, sum_wx)
            _add(sums, WX2, pixel, sum_wx2)
            _add(sums, WX3, pixel, sum_wx3)
            _add(sums, WX4, pixel, sum_wx4)
            _add(sums, WR, pixel, sum_wr)
            _add(sums, WRX, pixel, sum_wrx)
            _add(sums, WRX2, pixel, sum_wrx2)
            _add(sums, SQUARES, pixel, sum_squares)
            _add(sums, KEPT, pixel, sum_kept)
            _add(sums, USABLE, pixel, sum_usable)
        _sum_lanes(by_lane, by_line[first:last])
        if first % _FLUSH == 0 or last == len(rows):
            by_pixel += sums
            sums[:] = 0


@kernel
def solve(sums: Array, terms: int, step: Array, inverse: Array) -> None:
    """Solve each pixel's normal equations by Cramer's rule.

    Args:
        sums: The sums of `accumulate`, on (11, pixel).
        terms: The number of coefficients. If it is 2, the step of the third is 0.
        step: On (3, pixel). It gets the change of the coefficients.
        inverse: On (3, 3, pixel). It gets the inverse of the normal matrix, which is not finite
            if that is singular.
    """
    for pixel in range(sums.shape[1]):
        # The normal matrix is [[a, b, c], [b, c, d], [c, d, e]].
        a = sums[W, pixel]
        b = sums[WX, pixel]
        c = sums[WX2, pixel]
        d = sums[WX3, pixel]
        e = sums[WX4, pixel]
        # Its upper cofactors come first, and then become its inverse in place.
        matrix = inverse[:, :, pixel]
        if terms == 3:
            matrix[0, 0] = c * e - d * d
            matrix[0, 1] = c * d - b * e
            matrix[0, 2] = b * d - c * c
            matrix[1, 1] = a * e - c * c
            matrix[1, 2] = b * c - a * d
            matrix[2, 2] = a * c - b * b
        else:
            matrix[0, 0] = c
            matrix[0, 1] = -b
            matrix[1, 1] = a
            matrix[0, 2] = matrix[1, 2] = matrix[2, 2] = 0
        determinant = a * matrix[0, 0] + b * matrix[0, 1] + c * matrix[0, 2]
        scale = 1 / determinant
        for i in range(3):
            for j in range(i, 3):
                matrix[i, j] = matrix[j, i] = matrix[i, j] * scale
        wr = sums[WR, pixel]
        wrx = sums[WRX, pixel]
        wrx2 = sums[WRX2, pixel]
        for i in range(3):
            step[i, pixel] = matrix[i, 0] * wr + matrix[i, 1] * wrx + matrix[i, 2] * wrx2
