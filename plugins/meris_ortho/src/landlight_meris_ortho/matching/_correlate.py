"""The kernel that finds windows of an image in a reference.

It tries every whole offset, and hands the best one to `_subpixel.refine_offset`.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, Lanes, inline, kernel, load_whole, store
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.matching._subpixel import LOBES, TAPS, TERMS, refine_offset


@inline
def _sum_lanes(lanes: Lanes, scratch: Array) -> float:
    store(scratch, 0, lanes)
    total = 0.0
    for lane in range(0, WIDTH, 4):
        first_pair = scratch[lane] + scratch[lane + 1]
        second_pair = scratch[lane + 2] + scratch[lane + 3]
        total += first_pair + second_pair
    return total


@inline
def _cut(image: Array, top: int, left: int, size: int, values: Array, mask: Array) -> int:
    """Copy a square less its mean to `values`, and return the number of its valid pixels.

    A missing pixel gets 0 in both `values` and `mask`. A valid one gets 1 in `mask`. Whatever lies
    outside the image is missing.
    """
    first_row = max(-top, 0)
    stop_row = min(image.shape[0] - top, size)
    first = max(-left, 0)
    width = min(image.shape[1] - left, size) - first
    if stop_row - first_row < size or width < size:
        values[:] = 0
        mask[:] = 0
    total = 0.0
    count = 0
    for i in range(first_row, stop_row):
        row = image[top + i, left + first :]
        for j in range(width):
            valid = not np.isnan(row[j])
            total += row[j] if valid else 0
            count += valid
    mean = np.float32(total / max(count, 1))
    for i in range(first_row, stop_row):
        row = image[top + i, left + first :]
        row_values = values[i, first:]
        row_mask = mask[i, first:]
        for j in range(width):
            valid = not np.isnan(row[j])
            row_values[j] = row[j] - mean if valid else 0
            row_mask[j] = valid
    return count


@inline
def _correlation(
    window: Array,
    window_mask: Array,
    area: Array,
    area_mask: Array,
    top: int,
    left: int,
    scratch: Array,
) -> tuple[float, float]:
    """Return Pearson's r between the window (a) and a part of the area (b), and their count.

    Only pixels that are valid in both count. Large windows skip rows, to save time.
    """
    n = sum_a = sum_b = sum_aa = sum_bb = sum_ab = 0 * load_whole(window, (0, 0))
    stride = 1 + len(window) // 32
    for i in range(0, len(window), stride):
        for j in range(0, window.shape[1], WIDTH):
            a_valid = load_whole(window_mask, (i, j))
            b_valid = load_whole(area_mask, (top + i, left + j))
            a = load_whole(window, (i, j)) * b_valid
            b = load_whole(area, (top + i, left + j)) * a_valid
            n = n + a_valid * b_valid
            sum_a = sum_a + a
            sum_b = sum_b + b
            sum_aa = sum_aa + a * a
            sum_bb = sum_bb + b * b
            sum_ab = sum_ab + a * b
    count = _sum_lanes(n, scratch)
    total_a = _sum_lanes(sum_a, scratch)
    total_b = _sum_lanes(sum_b, scratch)
    # These three are all too large by a factor of count^2, which cancels.
    variance_a = count * _sum_lanes(sum_aa, scratch) - total_a**2
    variance_b = count * _sum_lanes(sum_bb, scratch) - total_b**2
    covariance = count * _sum_lanes(sum_ab, scratch) - total_a * total_b
    return covariance / np.sqrt(variance_a * variance_b), count * stride


@inline
def _best_offset(
    window: Array,
    window_mask: Array,
    area: Array,
    area_mask: Array,
    search: int,
    least: float,
    scratch: Array,
) -> tuple[int, int, float]:
    """Return the row and column of the area at which the window correlates best, and how well."""
    best = 0.0
    top = LOBES
    left = LOBES
    for i in range(LOBES, LOBES + 2 * search + 1):
        for j in range(LOBES, LOBES + 2 * search + 1):
            correlation, count = _correlation(window, window_mask, area, area_mask, i, j, scratch)
            if correlation > best and count >= least / 2:
                best = correlation
                top = i
                left = j
    return top, left, best


@kernel
def match(
    image: Array,
    reference: Array,
    corners: NDArray[Any],
    expected: NDArray[Any],
    size: int,
    search: int,
    least: float,
    refines: bool,
    result: Array,
) -> None:
    """Find windows of an image in a reference.

    Args:
        image: The image on (y, x), with NaN where it is unusable.
        reference: The reference in the same form.
        corners: The first row and column of each window, on (window, 2).
        expected: The corners in the reference around which the windows are sought, in that form.
        size: The side of a window in pixels.
        search: The farthest whole offset that is tried. A peak there does not count.
        least: The fewest valid pixels that a window may have.
        refines: Whether the best whole offset is refined. If it is not, it has no sigma.
        result: An array of NaN on (4, window). It receives the offset down and across from the
            expected corner to the one that is found, the correlation, and the offset's sigma.
    """
    padded_width = math.ceil(size / WIDTH) * WIDTH
    margin = search + LOBES
    area_size = size + 2 * margin
    window = np.zeros((size, padded_width), np.float32)
    window_mask = np.zeros_like(window)
    area = np.zeros((area_size, padded_width + 2 * margin), np.float32)
    area_mask = np.zeros_like(area)
    # Inlined functions cannot allocate, so their working arrays are made here.
    scratch = np.empty(WIDTH, np.float32)
    weights = np.empty((2, 2, TAPS), np.float32)
    rows = np.empty((2, size + TAPS, padded_width), np.float32)
    sums = np.empty((TERMS, TERMS, WIDTH), np.float32)
    moments = np.empty((TERMS, TERMS))
    for n in range(len(corners)):
        if _cut(image, corners[n, 0], corners[n, 1], size, window, window_mask) < least:
            continue
        area_top = expected[n, 0] - margin
        area_left = expected[n, 1] - margin
        if _cut(reference, area_top, area_left, area_size, area, area_mask) < least / 2:
            continue
        top, left, best = _best_offset(window, window_mask, area, area_mask, search, least, scratch)
        if max(abs(top - margin), abs(left - margin)) == search:
            continue
        if not refines:
            result[0, n] = top - margin
            result[1, n] = left - margin
            result[2, n] = best
            continue
        # NaN spreads through the taps, so the same pixels drop out at every sub-pixel shift.
        for i in range(area_size):
            for j in range(area_size):
                area[i, j] = area[i, j] if area_mask[i, j] else np.nan
        refine_offset(
            window, window_mask, area, top, left, weights, rows, sums, moments, least, result[:, n]
        )
        result[0, n] += top - margin
        result[1, n] += left - margin
