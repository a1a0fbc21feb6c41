"""ESTARFM's moving window (Zhu et al. 2010, eq. 12-19), for 16 centres at a time.

As in the paper, m and n are the dates of the two pairs. L is a fine image, M a coarse one, and M0
the coarse one of the day. A `place` is (y, x, i): a centre of the result, and a row of its window.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, Lanes, gather, inline, kernel, load_whole, store

Array = NDArray[np.float32]

# The layers of each band: both fine images, both coarse ones, and the coarse one of the day.
LAYER_COUNT = 5
L_M, L_N, M_M, M_N, M_0 = range(LAYER_COUNT)

# The sums over a window that are kept for each band.
_SUM_COUNT = 12
_CHANGE_M, _CHANGE_N = 0, 1  # M0 - M, weighted, over the similar pixels
_FINE_M, _FINE_N = 2, 3  # L, weighted, over the similar pixels
_ALL_M, _ALL_N = 4, 5  # M0 - M, over all valid pixels
_BETWEEN = 6  # the coarse change between the two dates, over the similar pixels
_X, _Y, _XX, _XY, _YY = range(7, _SUM_COUNT)  # for the regression of y = L on x = M

# The safeguards of the authors' program.
_MIN_SIMILAR = 6  # pixels
_MIN_COARSE_CHANGE = 0.02  # reflectance; less change between the dates gives no slope
_MAX_SLOPE = 5


class Window(NamedTuple):
    """What holds for the whole image.

    Attributes:
        thresholds: (band, 2): the most by which similar pixels differ on each date.
        distances: (window, window): the paper's d, 1 plus the distance over half the window.
        least_r2: For each count of similar pixels, the r^2 at which a slope is significant.
        valid_range: The least and the greatest reflectance of a result.
    """

    thresholds: Array
    distances: Array
    least_r2: Array
    valid_range: tuple[float, float]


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
        layers: (y, band, layer, x): the reflectances, with half a window of margin and WIDTH more
            columns. They are all zero where any image is invalid.
        impurity: (y, x): 1 - R, with the same margins. It is NaN where any image is invalid.
        centres: (2, band, y, x): both fine images, NaN if masked, with WIDTH more columns only.
        window: The constants.
        rows: The start and stop of the rows to do.
        result: (band, y, x): the predicted reflectance, which is filled in.
    """
    size = len(window.distances)
    half = size // 2
    bands = len(result)
    weights = np.empty((size, WIDTH), np.float32)
    sums = np.empty((bands, _SUM_COUNT, WIDTH), np.float32)
    for y in range(rows[0], rows[1]):
        for x in range(0, result.shape[2], WIDTH):
            zero = np.full_like(load_whole(impurity, (y, x)), 0.0)
            total_weight = similar = valid = zero
            for band in range(bands):
                for term in range(_SUM_COUNT):
                    store(sums, (band, term, 0), zero)

            for i in range(size):
                place = (y, x, i)
                row_weight, row_similar, row_valid = _weigh_row(
                    layers, impurity, window, place, weights
                )
                total_weight += row_weight
                similar += row_similar
                valid += row_valid
                for band in range(bands):
                    _add_row(layers, band, place, weights, sums)

            centre_is_valid = np.isfinite(load_whole(impurity, (y + half, x + half)))
            enough = (similar >= _MIN_SIMILAR) & centre_is_valid
            totals = (total_weight, similar, valid)
            for band in range(bands):
                Lm = load_whole(centres, (0, band, y, x))
                Ln = load_whole(centres, (1, band, y, x))
                store(result, (band, y, x), _blend(Lm, Ln, sums, band, totals, enough, window))


@inline
def _weigh_row(
    layers: Array, impurity: Array, window: Window, place: tuple[int, int, int], weights: Array
) -> tuple[Lanes, Lanes, Lanes]:
    """Fill in the `weights` of one row, 1 / ((1 - R) d) for a similar pixel and else 0.

    Returns:
        The sum of the weights, the count of similar pixels and the count of valid ones.
    """
    y, x, i = place
    half = len(weights) // 2
    total = similar = valid = np.full_like(load_whole(weights, (0, 0)), 0.0)
    for j in range(len(weights)):
        one_minus_R = load_whole(impurity, (y + i, x + j))
        is_valid = np.isfinite(one_minus_R)
        valid = np.where(is_valid, valid + 1, valid)
        is_similar = is_valid
        for band in range(layers.shape[1]):
            for date in range(2):
                neighbour = load_whole(layers, (y + i, band, date, x + j))
                centre = load_whole(layers, (y + half, band, date, x + half))
                is_close = np.abs(neighbour - centre) <= window.thresholds[band, date]
                is_similar = is_similar & is_close
        D = one_minus_R * window.distances[i, j] + 1e-7
        weight = np.where(is_similar, 1 / D, 0.0)
        store(weights, (j, 0), weight)
        total += weight
        similar = np.where(is_similar, similar + 1, similar)
    return total, similar, valid


@inline
def _add_row(
    layers: Array, band: int, place: tuple[int, int, int], weights: Array, sums: Array
) -> None:
    """Add one row of the window to the `sums` of a band."""
    y, x, i = place
    half = len(weights) // 2
    origin = load_whole(layers, (y + half, band, L_M, x + half))  # keeps the squares small
    zero = np.full_like(origin, 0.0)
    change_m = change_n = fine_m = fine_n = all_m = all_n = zero
    between = sx = sy = sxx = sxy = syy = zero
    row = y + i
    for j in range(len(weights)):
        column = x + j
        w = load_whole(weights, (j, 0))
        Lm = load_whole(layers, (row, band, L_M, column))
        Ln = load_whole(layers, (row, band, L_N, column))
        Mm = load_whole(layers, (row, band, M_M, column))
        Mn = load_whole(layers, (row, band, M_N, column))
        M0 = load_whole(layers, (row, band, M_0, column))
        all_m += M0 - Mm
        all_n += M0 - Mn
        change_m += w * (M0 - Mm)
        change_n += w * (M0 - Mn)
        fine_m += w * Lm
        fine_n += w * Ln

        is_similar = w > 0
        x_m = np.where(is_similar, Mm - origin, 0.0)
        x_n = np.where(is_similar, Mn - origin, 0.0)
        y_m = np.where(is_similar, Lm - origin, 0.0)
        y_n = np.where(is_similar, Ln - origin, 0.0)
        between += x_m - x_n
        sx += x_m + x_n
        sy += y_m + y_n
        sxx = sxx + x_m * x_m + x_n * x_n
        sxy = sxy + x_m * y_m + x_n * y_n
        syy = syy + y_m * y_m + y_n * y_n
    row_sums = (change_m, change_n, fine_m, fine_n, all_m, all_n, between, sx, sy, sxx, sxy, syy)
    for term in range(len(row_sums)):
        store(sums, (band, term, 0), _sum(sums, band, term) + row_sums[term])


@inline
def _sum(sums: Array, band: int, term: int) -> Lanes:
    return load_whole(sums, (band, term, 0))


@inline
def _conversion(sums: Array, band: int, similar: Lanes, window: Window) -> Lanes:
    """Return the conversion factor V: the slope of L on M if it can be trusted, and else 1."""
    points = 2 * similar
    sx = _sum(sums, band, _X)
    sy = _sum(sums, band, _Y)
    xx = _sum(sums, band, _XX) - sx * sx / points
    yy = _sum(sums, band, _YY) - sy * sy / points
    xy = _sum(sums, band, _XY) - sx * sy / points
    slope = xy / xx
    has_changed = np.abs(_sum(sums, band, _BETWEEN)) >= _MIN_COARSE_CHANGE * similar
    is_significant = xy * xy >= gather(window.least_r2, similar) * xx * yy
    is_plausible = (slope > 0) & (slope <= _MAX_SLOPE)
    return np.where(has_changed & is_significant & is_plausible, slope, 1.0)


@inline
def _blend(
    Lm: Lanes,
    Ln: Lanes,
    sums: Array,
    band: int,
    totals: tuple[Lanes, Lanes, Lanes],
    enough: Lanes,
    window: Window,
) -> Lanes:
    """Predict from each date, and blend the two. `enough` is where similar pixels can serve."""
    total_weight, similar, valid = totals
    mean_change_m = _sum(sums, band, _ALL_M) / valid
    mean_change_n = _sum(sums, band, _ALL_N) / valid
    scale = _conversion(sums, band, similar, window) / total_weight
    Pm = Lm + np.where(enough, scale * _sum(sums, band, _CHANGE_M), mean_change_m)
    Pn = Ln + np.where(enough, scale * _sum(sums, band, _CHANGE_N), mean_change_n)

    # The temporal weight of m: the date from which the coarse image changed less counts more.
    both_changes = np.abs(mean_change_m) + np.abs(mean_change_n)
    Tm = (np.abs(mean_change_n) + 1e-10) / (both_changes + 2e-10)
    P = Pn + Tm * (Pm - Pn)
    P = np.where(np.isfinite(Pn), P, Pm)
    P = np.where(np.isfinite(Pm), P, Pn)

    # A result outside the valid range gives way to the mean of the similar fine pixels.
    fine = Tm * _sum(sums, band, _FINE_M) + (1 - Tm) * _sum(sums, band, _FINE_N)
    low, high = window.valid_range
    is_outside = (low >= P) | (high <= P)
    return np.where(enough & is_outside, fine / total_weight, P)
