"""The kernel that matches windows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, Lanes, inline, kernel, load_whole, store
from landlight_meris_ortho.ellipsoid import Array

LOBES = 4
"""Of the Lanczos kernel that interpolates the reference."""

_TAPS = 2 * LOBES + 1
_ITERATIONS, _SETTLED = 10, 2e-3


@inline
def _sum(lanes: Lanes, scratch: Array) -> float:
    store(scratch, 0, lanes)
    total = 0.0
    for lane in range(0, WIDTH, 4):
        total += (scratch[lane] + scratch[lane + 1]) + (scratch[lane + 2] + scratch[lane + 3])
    return total


@inline
def _cut(image: Array, top: int, left: int, size: int, values: Array, mask: Array) -> int:
    """Copy a square less its mean, with 0 where it is missing. Returns the valid count."""
    total, count = 0.0, 0
    for i in range(size):
        row = image[top + i, left : left + size]
        for j in range(size):
            valid = row[j] == row[j]
            total += row[j] if valid else 0
            count += valid
    mean = np.float32(total / max(count, 1))
    for i in range(size):
        row = image[top + i, left : left + size]
        for j in range(size):
            valid = row[j] == row[j]
            values[i, j], mask[i, j] = row[j] - mean if valid else 0, valid
    return count


@inline
def _correlation(
    t: Array, t_mask: Array, r: Array, r_mask: Array, top: int, left: int, scratch: Array
) -> tuple[float, float]:
    """Pearson's r over the pixels valid in both, and their count; large windows skip rows."""
    n = st = sr = stt = srr = str_ = 0 * load_whole(t, (0, 0))
    stride = 1 + len(t) // 32
    for i in range(0, len(t), stride):
        for j in range(0, t.shape[1], WIDTH):
            a, a_valid = load_whole(t, (i, j)), load_whole(t_mask, (i, j))
            b, b_valid = load_whole(r, (top + i, left + j)), load_whole(r_mask, (top + i, left + j))
            a, b = a * b_valid, b * a_valid
            n, st, sr = n + a_valid * b_valid, st + a, sr + b
            stt, srr, str_ = stt + a * a, srr + b * b, str_ + a * b
    count, sum_t, sum_r = _sum(n, scratch), _sum(st, scratch), _sum(sr, scratch)
    spread = (count * _sum(stt, scratch) - sum_t**2) * (count * _sum(srr, scratch) - sum_r**2)
    return (count * _sum(str_, scratch) - sum_t * sum_r) / np.sqrt(spread), count * stride


@inline
def _lanczos(shift: float, weights: Array) -> None:
    """Weights of the taps, and their derivatives by the shift."""
    for side in range(2):
        total = 0.0
        for tap in range(_TAPS):
            x = np.pi * (tap - LOBES - shift - (side - 0.5) * 0.02)
            inside = abs(x) < np.pi * LOBES
            weight = LOBES * np.sin(x) * np.sin(x / LOBES) / (x * x) if abs(x) > 1e-6 else 1.0
            weights[side, tap] = weight if inside else 0
            total += weights[side, tap]
        for tap in range(_TAPS):
            weights[side, tap] /= total
    for tap in range(_TAPS):
        before, after = weights[0, tap], weights[1, tap]
        weights[0, tap], weights[1, tap] = (before + after) / 2, (after - before) / 0.02


@inline
def _moments(
    t: Array, t_mask: Array, r: Array, top: int, left: int, weights: Array, rows: Array, sums: Array
) -> None:
    """Sums of products of 1, the shifted reference, its two slopes and the window."""
    for i in range(len(t) + _TAPS - 1):
        for j in range(0, t.shape[1], WIDTH):
            value = slope = 0 * load_whole(t, (0, 0))
            for tap in range(_TAPS):
                pixel = load_whole(r, (top - LOBES + i, left - LOBES + j + tap))
                value = value + weights[1, 0, tap] * pixel
                slope = slope + weights[1, 1, tap] * pixel
            store(rows, (0, i, j), value)
            store(rows, (1, i, j), slope)
    sums[:] = 0
    for i in range(len(t)):
        for j in range(0, t.shape[1], WIDTH):
            value = down = across = 0 * load_whole(t, (0, 0))
            for tap in range(_TAPS):
                pixel = load_whole(rows, (0, i + tap, j))
                value, down = value + weights[0, 0, tap] * pixel, down + weights[0, 1, tap] * pixel
                across += weights[0, 0, tap] * load_whole(rows, (1, i + tap, j))
            valid = np.isfinite(value) & (load_whole(t_mask, (i, j)) > 0)
            terms = (
                np.where(valid, np.full_like(value, 1), 0),
                np.where(valid, value, 0),
                np.where(valid, down, 0),
                np.where(valid, across, 0),
                np.where(valid, load_whole(t, (i, j)), 0),
            )
            for a in range(5):
                for b in range(a + 1):
                    store(sums, (a, b, 0), load_whole(sums, (a, b, 0)) + terms[a] * terms[b])


@inline
def _step(sums: Array, m: Array) -> tuple[float, float, float, float, float]:
    """Fit window = offset + gain x (reference + slopes . step), by elimination.

    Returns:
        The step down and across, the correlation, the step's largest sigma, and the count.
    """
    for a in range(5):
        for b in range(a + 1):
            m[a, b] = 0
            for lane in range(WIDTH):
                m[a, b] += sums[a, b, lane]
    variance = 0.0
    for pivot in range(2):
        for a in range(pivot + 1, 5):
            for b in range(pivot + 1, a + 1):
                m[a, b] -= m[a, pivot] * m[b, pivot] / m[pivot, pivot]
        variance = m[4, 4] if pivot == 0 else variance
    area = m[2, 2] * m[3, 3] - m[3, 2] ** 2
    down = (m[3, 3] * m[4, 2] - m[3, 2] * m[4, 3]) / area
    across = (m[2, 2] * m[4, 3] - m[3, 2] * m[4, 2]) / area
    gain = (m[4, 1] - m[2, 1] * down - m[3, 1] * across) / m[1, 1]
    weakest = (m[2, 2] + m[3, 3]) / 2 - np.hypot((m[2, 2] - m[3, 3]) / 2, m[3, 2])
    sigma = np.sqrt(max(m[4, 4], 1e-6 * variance) / m[0, 0] / weakest) / abs(gain)
    return down / gain, across / gain, m[4, 1] / np.sqrt(m[1, 1] * variance), sigma, m[0, 0]


@kernel
def match(
    image: Array,
    reference: Array,
    corners: NDArray[Any],
    size: int,
    search: int,
    least: float,
    result: Array,
) -> None:
    """Find windows of an image in a reference.

    Args:
        image: On (y, x), NaN where unusable.
        reference: The same, padded with ``search + LOBES`` pixels all round.
        corners: On (window, 2): the first row and column.
        size: Of a window.
        search: The farthest whole offset that is tried; a peak there does not count.
        least: The fewest valid pixels.
        result: On (4, window), NaN on entry. Gets the offset down and across at which the
            reference shows the window, the correlation, and the offset's sigma.
    """
    wide, margin = -(-size // WIDTH) * WIDTH, search + LOBES
    t, t_mask = np.zeros((size, wide), np.float32), np.zeros((size, wide), np.float32)
    r = np.zeros((size + 2 * margin, wide + 2 * margin), np.float32)
    r_mask, rows = np.zeros_like(r), np.empty((2, size + _TAPS, wide), np.float32)
    weights, sums = np.empty((2, 2, _TAPS), np.float32), np.empty((5, 5, WIDTH), np.float32)
    scratch, moments = np.empty(WIDTH, np.float32), np.empty((5, 5))
    for n in range(len(corners)):
        if _cut(image, corners[n, 0], corners[n, 1], size, t, t_mask) < least:
            continue
        _cut(reference, corners[n, 0], corners[n, 1], size + 2 * margin, r, r_mask)
        best, top, left = 0.0, LOBES, LOBES
        for i in range(LOBES, LOBES + 2 * search + 1):
            for j in range(LOBES, LOBES + 2 * search + 1):
                correlation, count = _correlation(t, t_mask, r, r_mask, i, j, scratch)
                if correlation > best and count >= least / 2:
                    best, top, left = correlation, i, j
        if max(abs(top - margin), abs(left - margin)) == search:
            continue
        # NaN spreads through the taps, so the same pixels drop out at every sub-pixel shift.
        for i in range(size + 2 * margin):
            for j in range(size + 2 * margin):
                r[i, j] = r[i, j] if r_mask[i, j] else np.nan
        _settle(t, t_mask, r, top, left, weights, rows, sums, moments, least, result[:, n])
        result[0, n] += top - margin
        result[1, n] += left - margin


@inline
def _settle(
    t: Array,
    t_mask: Array,
    r: Array,
    top: int,
    left: int,
    weights: Array,
    rows: Array,
    sums: Array,
    moments: Array,
    least: float,
    result: Array,
) -> None:
    """Maximise the correlation over sub-pixel shifts, by Gauss-Newton steps."""
    y = x = 0.0
    for _ in range(_ITERATIONS):
        _lanczos(y, weights[0])
        _lanczos(x, weights[1])
        _moments(t, t_mask, r, top, left, weights, rows, sums)
        down, across, correlation, sigma, count = _step(sums, moments)
        y, x = y + down, x + across
        if not (max(abs(y), abs(x)) < 1 and count >= least):
            return
        if max(abs(down), abs(across)) < _SETTLED:
            result[0], result[1], result[2], result[3] = y, x, correlation, sigma
            return
