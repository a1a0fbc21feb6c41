"""ESTARFM's moving window (Zhu et al. 2010, eq. 12-19), for 16 centres at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, Lanes, gather, inline, kernel, load_whole, store

Array = NDArray[np.float32]

# The layers of each band: both fine images, both coarse ones, and the coarse one of the day.
L_M, L_N, M_M, M_N, M_0 = range(5)
# Sums over the window, for each band. x and y are M and L, less the centre's L, of both dates.
_CHANGE_M, _CHANGE_N, _FINE_M, _FINE_N, _ALL_M, _ALL_N, _BETWEEN, _X, _Y, _XX, _XY, _YY = range(12)
_MIN_SIMILAR = 6


class Window(NamedTuple):
    """What holds for the whole image.

    Attributes:
        thresholds: (band, 2) of similarity on the two dates.
        distances: (window, window): d.
        least_r2: By count of similar pixels: the r^2 at which a slope is significant at 5 %.
        valid: The least and greatest reflectance.
    """

    thresholds: Array
    distances: Array
    least_r2: Array
    valid: tuple[float, float]


@inline
def _weigh_row(
    layers: Array, impurity: Array, window: Window, place: tuple[int, int, int], weights: Array
) -> tuple[Lanes, Lanes, Lanes]:
    """Fill in one row's weights; return their sum and the counts of similar and valid."""
    y, x, i = place
    half = len(weights) // 2
    total = similar = valid = np.full_like(load_whole(weights, (0, 0)), 0.0)
    for j in range(len(weights)):
        one_minus_R = load_whole(impurity, (y + i, x + j))
        good = np.isfinite(one_minus_R)
        valid = np.where(good, valid + 1, valid)
        for band in range(layers.shape[1]):
            for date in range(2):
                apart = load_whole(layers, (y + i, band, date, x + j)) - load_whole(
                    layers, (y + half, band, date, x + half)
                )
                good = good & (np.abs(apart) <= window.thresholds[band, date])
        weight = np.where(good, 1 / (one_minus_R * window.distances[i, j] + 1e-7), 0.0)
        store(weights, (j, 0), weight)
        total, similar = total + weight, np.where(good, similar + 1, similar)
    return total, similar, valid


@inline
def _add_row(
    layers: Array, band: int, place: tuple[int, int, int], weights: Array, sums: Array
) -> None:
    y, x, i = place
    half = len(weights) // 2
    origin = load_whole(layers, (y + half, band, L_M, x + half))  # keeps the squares small
    change_m = change_n = fine_m = fine_n = all_m = all_n = np.full_like(origin, 0.0)
    between = sx = sy = sxx = sxy = syy = change_m
    for j in range(len(weights)):
        w = load_whole(weights, (j, 0))
        Lm = load_whole(layers, (y + i, band, L_M, x + j))
        Ln = load_whole(layers, (y + i, band, L_N, x + j))
        Mm = load_whole(layers, (y + i, band, M_M, x + j))
        Mn = load_whole(layers, (y + i, band, M_N, x + j))
        M0 = load_whole(layers, (y + i, band, M_0, x + j))
        all_m, all_n = all_m + (M0 - Mm), all_n + (M0 - Mn)
        change_m, change_n = change_m + w * (M0 - Mm), change_n + w * (M0 - Mn)
        fine_m, fine_n = fine_m + w * Lm, fine_n + w * Ln
        x_m, x_n = np.where(w > 0, Mm - origin, 0.0), np.where(w > 0, Mn - origin, 0.0)
        y_m, y_n = np.where(w > 0, Lm - origin, 0.0), np.where(w > 0, Ln - origin, 0.0)
        between, sx, sy = between + (x_m - x_n), sx + (x_m + x_n), sy + (y_m + y_n)
        sxx = sxx + x_m * x_m + x_n * x_n
        sxy = sxy + x_m * y_m + x_n * y_n
        syy = syy + y_m * y_m + y_n * y_n
    row = (change_m, change_n, fine_m, fine_n, all_m, all_n, between, sx, sy, sxx, sxy, syy)
    for term in range(len(row)):
        store(sums, (band, term, 0), load_whole(sums, (band, term, 0)) + row[term])


@inline
def _conversion(sums: Array, band: int, similar: Lanes, window: Window) -> Lanes:
    """V: the slope of L on M, where the coarse images changed and it is significant; else 1."""
    n, sx, sy = 2 * similar, load_whole(sums, (band, _X, 0)), load_whole(sums, (band, _Y, 0))
    xx = load_whole(sums, (band, _XX, 0)) - sx * sx / n
    yy = load_whole(sums, (band, _YY, 0)) - sy * sy / n
    xy = load_whole(sums, (band, _XY, 0)) - sx * sy / n
    changed = np.abs(load_whole(sums, (band, _BETWEEN, 0))) >= 0.02 * similar
    significant, slope = xy * xy >= gather(window.least_r2, similar) * xx * yy, xy / xx
    return np.where(changed & significant & (slope > 0) & (slope <= 5), slope, 1.0)


@kernel
def blend_two_dates(
    layers: Array,
    impurity: Array,
    centres: Array,
    window: Window,
    rows: tuple[int, int],
    result: Array,
) -> None:
    """Predict some rows.

    Args:
        layers: (y, band, layer, x), with half a window of margin and WIDTH more columns; all
            zero where any image is invalid.
        impurity: (y, x), with the same margins: 1 - R; NaN where any image is invalid.
        centres: (2, band, y, x), with WIDTH more columns only: both fine images, NaN if masked.
        window: The constants.
        rows: The start and stop of the rows to do.
        result: (band, y, x).
    """
    size, bands = len(window.distances), len(result)
    weights, sums = np.empty((size, WIDTH), np.float32), np.empty((bands, 12, WIDTH), np.float32)
    for y in range(rows[0], rows[1]):
        for x in range(0, result.shape[2], WIDTH):
            total = similar = valid = np.full_like(load_whole(impurity, (y, x)), 0.0)
            for band in range(bands):
                for term in range(12):
                    store(sums, (band, term, 0), total)
            for i in range(size):
                more = _weigh_row(layers, impurity, window, (y, x, i), weights)
                total, similar, valid = total + more[0], similar + more[1], valid + more[2]
                for band in range(bands):
                    _add_row(layers, band, (y, x, i), weights, sums)
            enough = (similar >= _MIN_SIMILAR) & np.isfinite(
                load_whole(impurity, (y + size // 2, x + size // 2))
            )
            for band in range(bands):
                Lm, Ln = load_whole(centres, (0, band, y, x)), load_whole(centres, (1, band, y, x))
                mean_m = load_whole(sums, (band, _ALL_M, 0)) / valid
                mean_n = load_whole(sums, (band, _ALL_N, 0)) / valid
                tau = (np.abs(mean_n) + 1e-10) / (np.abs(mean_m) + np.abs(mean_n) + 2e-10)
                V = _conversion(sums, band, similar, window) / total
                Pm = Lm + np.where(enough, V * load_whole(sums, (band, _CHANGE_M, 0)), mean_m)
                Pn = Ln + np.where(enough, V * load_whole(sums, (band, _CHANGE_N, 0)), mean_n)
                P = np.where(
                    np.isfinite(Pm), np.where(np.isfinite(Pn), Pn + tau * (Pm - Pn), Pm), Pn
                )
                fine = tau * load_whole(sums, (band, _FINE_M, 0)) + (1 - tau) * load_whole(
                    sums, (band, _FINE_N, 0)
                )
                outside = (window.valid[0] >= P) | (window.valid[1] <= P)
                store(result, (band, y, x), np.where(enough & outside, fine / total, P))
