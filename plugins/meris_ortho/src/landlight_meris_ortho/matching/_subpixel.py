"""The part of the matching kernel that refines an offset to a fraction of a pixel.

The reference is interpolated at the current offset by a Lanczos kernel. A Gauss-Newton step then
fits window = bias + gain x (reference + slopes . step), which maximises their correlation.
"""

import numpy as np

from landlight.lanes import WIDTH, inline, load_whole, store
from landlight_meris_ortho.ellipsoid import Array

LOBES = 4
"""The Lanczos kernel has this many lobes on each side."""

TAPS = 2 * LOBES + 1

TERMS = 5
"""The fit has these terms: 1, the reference, its slopes down and across, and the window."""

_ONE, _REFERENCE, _DOWN, _ACROSS, _WINDOW = range(TERMS)
_ITERATIONS = 10
_SETTLED = 2e-3  # pixels
_DELTA = 0.02  # pixels between the two sides of a central difference


@inline
def _lanczos(x: float) -> float:
    """Return the Lanczos kernel at a distance of x / pi pixels."""
    if not abs(x) < np.pi * LOBES:
        return 0.0
    if not abs(x) > 1e-6:
        return 1.0
    return LOBES * np.sin(x) * np.sin(x / LOBES) / (x * x)


@inline
def _write_weights(shift: float, weights: Array) -> None:
    """Write the taps' weights to ``weights[0]``, and their slopes by the shift to the next."""
    for side in range(2):
        total = 0.0
        nudge = (side - 0.5) * _DELTA
        for tap in range(TAPS):
            distance = tap - LOBES - shift - nudge
            weights[side, tap] = _lanczos(np.pi * distance)
            total += weights[side, tap]
        for tap in range(TAPS):
            weights[side, tap] /= total
    for tap in range(TAPS):
        before = weights[0, tap]
        after = weights[1, tap]
        weights[0, tap] = (before + after) / 2
        weights[1, tap] = (after - before) / _DELTA


@inline
def _interpolate_across(
    window: Array, area: Array, top: int, left: int, weights: Array, rows: Array
) -> None:
    """Write the area, shifted along its rows, to ``rows[0]``, and its slope to ``rows[1]``."""
    for i in range(len(window) + TAPS - 1):
        for j in range(0, window.shape[1], WIDTH):
            value = slope = 0 * load_whole(window, (0, 0))
            for tap in range(TAPS):
                pixel = load_whole(area, (top - LOBES + i, left - LOBES + j + tap))
                value = value + weights[1, 0, tap] * pixel
                slope = slope + weights[1, 1, tap] * pixel
            store(rows, (0, i, j), value)
            store(rows, (1, i, j), slope)


@inline
def _sum_products(window: Array, mask: Array, rows: Array, weights: Array, sums: Array) -> None:
    """Interpolate `rows` downwards, and sum the product of each pair of terms, lane by lane."""
    sums[:] = 0
    for i in range(len(window)):
        for j in range(0, window.shape[1], WIDTH):
            value = down = across = 0 * load_whole(window, (0, 0))
            for tap in range(TAPS):
                pixel = load_whole(rows, (0, i + tap, j))
                value = value + weights[0, 0, tap] * pixel
                down = down + weights[0, 1, tap] * pixel
                across += weights[0, 0, tap] * load_whole(rows, (1, i + tap, j))
            valid = np.isfinite(value) & (load_whole(mask, (i, j)) > 0)
            terms = (
                np.where(valid, np.full_like(value, 1), 0),
                np.where(valid, value, 0),
                np.where(valid, down, 0),
                np.where(valid, across, 0),
                np.where(valid, load_whole(window, (i, j)), 0),
            )
            for a in range(TERMS):
                for b in range(a + 1):
                    store(sums, (a, b, 0), load_whole(sums, (a, b, 0)) + terms[a] * terms[b])


@inline
def _eliminate(m: Array, pivot: int) -> None:
    """Take one term out of the later ones, in the lower triangle of the moments `m`."""
    for a in range(pivot + 1, TERMS):
        for b in range(pivot + 1, a + 1):
            m[a, b] -= m[a, pivot] * m[b, pivot] / m[pivot, pivot]


@inline
def _step(sums: Array, m: Array) -> tuple[float, float, float, float, float]:
    """Solve the fit's normal equations, with `m` as room for the matrix of moments.

    Returns:
        The step down and across, the correlation, the step's largest sigma, and the count.
    """
    for a in range(TERMS):
        for b in range(a + 1):
            m[a, b] = 0
            for lane in range(WIDTH):
                m[a, b] += sums[a, b, lane]
    count = m[_ONE, _ONE]
    _eliminate(m, _ONE)
    window_variance = m[_WINDOW, _WINDOW]
    _eliminate(m, _REFERENCE)

    # Two equations remain, for the steps times the gain. In them, y is down and x is across.
    yy = m[_DOWN, _DOWN]
    xx = m[_ACROSS, _ACROSS]
    xy = m[_ACROSS, _DOWN]
    determinant = yy * xx - xy**2
    down = (xx * m[_WINDOW, _DOWN] - xy * m[_WINDOW, _ACROSS]) / determinant
    across = (yy * m[_WINDOW, _ACROSS] - xy * m[_WINDOW, _DOWN]) / determinant

    covariance = m[_WINDOW, _REFERENCE]
    reference_variance = m[_REFERENCE, _REFERENCE]
    explained = covariance - m[_DOWN, _REFERENCE] * down - m[_ACROSS, _REFERENCE] * across
    gain = explained / reference_variance
    correlation = covariance / np.sqrt(reference_variance * window_variance)

    # The step is least certain along the direction of the smaller eigenvalue.
    least_eigenvalue = (yy + xx) / 2 - np.hypot((yy - xx) / 2, xy)
    residual = max(m[_WINDOW, _WINDOW], 1e-6 * window_variance)
    sigma = np.sqrt(residual / count / least_eigenvalue) / abs(gain)
    return down / gain, across / gain, correlation, sigma, count


@inline
def refine_offset(
    window: Array,
    mask: Array,
    area: Array,
    top: int,
    left: int,
    weights: Array,
    rows: Array,
    sums: Array,
    moments: Array,
    least: float,
    result: Array,
) -> None:
    """Maximise the correlation over offsets of less than a pixel from a whole one.

    Args:
        window: The window of the image, with rows padded to a multiple of `WIDTH`.
        mask: An array that is 1 where the window is valid, and else 0.
        area: The reference around the window, with NaN where it is missing.
        top: The row of the area at the whole offset.
        left: The column of the area at the whole offset.
        weights: Room for the weights, on (down or across, value or slope, tap).
        rows: Room for the area once it is interpolated along its rows.
        sums: Room for the sums of products, on (term, term, lane).
        moments: Room for their totals, on (term, term).
        least: The fewest pixels that must be valid in both.
        result: Receives the offset down and across, the correlation and the sigma. It is left as
            it is if the iteration does not settle.
    """
    y = x = 0.0
    for _ in range(_ITERATIONS):
        _write_weights(y, weights[0])
        _write_weights(x, weights[1])
        _interpolate_across(window, area, top, left, weights, rows)
        _sum_products(window, mask, rows, weights, sums)
        down, across, correlation, sigma, count = _step(sums, moments)
        y += down
        x += across
        if not (max(abs(y), abs(x)) < 1 and count >= least):
            return
        if max(abs(down), abs(across)) < _SETTLED:
            result[0] = y
            result[1] = x
            result[2] = correlation
            result[3] = sigma
            return
