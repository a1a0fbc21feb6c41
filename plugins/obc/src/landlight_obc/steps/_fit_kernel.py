"""One pass over the counts of an array. The lanes hold 16 pixels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, Lanes, inline, kernel, load, load_whole, store
from landlight_obc.geometry import Array

OFFSET, LEVEL, SHARE, WEIGHT, COMMON = range(5)
"""What is known of each line."""

SQUARES, KEPT, USABLE = 8, 9, 10
"""The sums of a pixel, after those of w x^0..4 and of w r x^0..2."""

_LINES = 16  # that are summed in single precision, in registers


@inline
def _add(sums: Array, item: int, start: int, lanes: Lanes) -> None:
    store(sums, (item, start), load_whole(sums, (item, start)) + lanes)


@inline
def _total(across: Array, by_line: Array) -> None:
    for line in range(len(by_line)):
        for item in range(4):
            total = np.float32(0)
            for lane in range(WIDTH):
                total += across[line, item * WIDTH + lane]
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
        dn: On (row, pixel); uint16 or float32.
        rows: Those to use.
        knots: For each, the knot before it.
        lines: On (line, 5): its offset, its diode's radiance, its share of the way to the next
            knot, its weight, and a residual that all its pixels have in common.
        transfer: On (knot, padded pixel): x is the diode's radiance times this.
        fit: On (4, padded pixel): c_0, c_1, c_2, and the w (r - common)^2 of an outlier.
        saturation: The least count that is left out.
        stride: Every so many groups of 16 pixels are taken.
        by_pixel: On (11, padded pixel), float64: is added to.
        by_line: On (line, 4): gets the sums of 1, r and r^2 over the pixels that are kept, and
            the number of usable ones. It may have no lines.
    """
    sums, across = np.zeros(by_pixel.shape, np.float32), np.empty((_LINES, 4 * WIDTH), np.float32)
    for first in range(0, len(rows), _LINES):
        last = min(first + _LINES, len(rows))
        across[:] = 0
        for start in range(0, dn.shape[1], stride * WIDTH):
            c_0, c_1 = load_whole(fit, (0, start)), load_whole(fit, (1, start))
            c_2, limit = load_whole(fit, (2, start)), load_whole(fit, (3, start))
            s_0 = s_1 = s_2 = s_3 = s_4 = t_0 = t_1 = t_2 = squares = n = usable = np.full_like(
                c_0, 0
            )
            for line in range(first, last):
                count, weight = load(dn, (rows[line], start)), lines[line, WEIGHT]
                before = load_whole(transfer, (knots[line], start))
                after = load_whole(transfer, (knots[line] + 1, start))
                x = lines[line, LEVEL] * (before + lines[line, SHARE] * (after - before))
                r = count - lines[line, OFFSET] - (c_0 + x * (c_1 + x * c_2))
                good = (count > 0) & (count < saturation) & (x == x)
                own = r - lines[line, COMMON]
                square = weight * own * own
                kept = good & (square <= limit)
                one = np.where(kept, np.full_like(x, 1), 0)
                x, r, w = np.where(kept, x, 0), np.where(kept, r, 0), one * weight
                wx, xx = w * x, x * x
                wxx = wx * x
                s_0 = s_0 + w
                s_1 = s_1 + wx
                s_2 = s_2 + wxx
                s_3 = s_3 + wx * xx
                s_4 = s_4 + wxx * xx
                t_0, t_1, t_2 = t_0 + w * r, t_1 + wx * r, t_2 + wxx * r
                squares, n = squares + np.where(kept, square, 0), n + one
                counted = np.where(good, np.full_like(x, 1), 0)
                usable = usable + counted
                if len(by_line):
                    for item, value in enumerate((one, r, r * r, counted)):
                        _add(across, line - first, item * WIDTH, value)
            for item, value in enumerate(
                (s_0, s_1, s_2, s_3, s_4, t_0, t_1, t_2, squares, n, usable)
            ):
                _add(sums, item, start, value)
        _total(across, by_line[first:last])
        if first % (16 * _LINES) == 0 or last == len(rows):
            by_pixel += sums
            sums[:] = 0


@kernel
def solve(sums: Array, terms: int, step: Array, inverse: Array) -> None:
    """For each pixel, the `step` (3, pixel) and the `inverse` (3, 3, pixel) of its normal matrix.

    With two `terms`, the third is 0. A singular matrix gives values that are not finite.
    """
    for p in range(sums.shape[1]):
        a, b, c, d, e = sums[0, p], sums[1, p], sums[2, p], sums[3, p], sums[4, p]
        m = inverse[:, :, p]
        if terms == 3:
            m[0, 0], m[0, 1], m[0, 2] = c * e - d * d, c * d - b * e, b * d - c * c
            m[1, 1], m[1, 2], m[2, 2] = a * e - c * c, b * c - a * d, a * c - b * b
        else:
            m[0, 0], m[0, 1], m[0, 2], m[1, 1], m[1, 2], m[2, 2] = c, -b, 0, a, 0, 0
        scale = 1 / (a * m[0, 0] + b * m[0, 1] + c * m[0, 2])
        for i in range(3):
            for j in range(i, 3):
                m[i, j] = m[j, i] = m[i, j] * scale
        for i in range(3):
            step[i, p] = m[i, 0] * sums[5, p] + m[i, 1] * sums[6, p] + m[i, 2] * sums[7, p]
