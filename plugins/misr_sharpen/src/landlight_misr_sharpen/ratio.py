"""The ratio method on plain arrays (Verstraete et al. 2012, eq. 1-2)."""

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, Lanes, inline, kernel, load, store

__all__ = ["sharpen_channel"]

Image = NDArray[np.float32]
Fine = tuple[Image, Image, Image]

# Rows of the workspace, which holds sums over one row of cells.
_COUNT, _RED, _NADIR_RED, _PATTERNED, _PATTERN = range(5)


def sharpen_channel(
    coarse: Image, fine: Fine, n: int, min_brf: float, max_ratio: float
) -> tuple[Image, NDArray[np.bool_]]:
    """Spread each coarse value over its n x n pixels, keeping their mean. All arrays are (y, x).

    Args:
        coarse: The measured channel, each value repeated over its cell. NaN marks the pixels
            that the camera did not see, which stay NaN and out of the mean.
        fine: Red of the same camera, the same band at nadir, and red at nadir.
        n: The side of a cell, which divides both sizes.
        min_brf: A fine channel below this BRF gives no pattern.
        max_ratio: The limit beyond which a dark nadir pixel gives no pattern; see `RatioConfig`.

    Returns:
        The fine channel, and where it has its cell's value for want of a usable pattern.
    """
    coarse, red, nadir, nadir_red = (np.ascontiguousarray(a, np.float32) for a in (coarse, *fine))
    if {a.shape for a in fine} != {coarse.shape} or coarse.shape[0] % n or coarse.shape[1] % n:
        raise ValueError(f"the images must have one shape, made of whole {n} x {n} cells")
    pattern = np.empty_like(coarse)
    sharp = np.empty_like(coarse)
    sums = np.empty((5, coarse.shape[1]), np.float32)
    _sharpen(coarse, (red, nadir, nadir_red), n, min_brf, max_ratio, sums, pattern, sharp)
    return sharp, (pattern == 0) & np.isfinite(sharp)


@inline
def _usable(fine: Fine, y: int, x: int, min_brf: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the three fine channels at some pixels, and where all are bright enough."""
    red = load(fine[0], (y, x))
    nadir = load(fine[1], (y, x))
    nadir_red = load(fine[2], (y, x))
    usable = (red >= min_brf) & (nadir >= min_brf) & (nadir_red >= min_brf)
    return red, nadir, nadir_red, usable


@inline
def _per_cell(sums: Image, rows: range, n: int) -> None:
    """Replace the sums down each column by the sum over its cell."""
    for row in rows:
        for start in range(0, sums.shape[1], n):
            total = sums[row, start]
            for x in range(start + 1, start + n):
                total += sums[row, x]
            for x in range(start, start + n):
                sums[row, x] = total


@kernel
def _sharpen(
    coarse: Image,
    fine: Fine,
    n: int,
    min_brf: float,
    max_ratio: float,
    sums: Image,
    pattern: Image,
    sharp: Image,
) -> None:
    height, width = coarse.shape
    for top in range(0, height, n):
        for x in range(0, width, WIDTH):
            count = red_sum = nadir_red_sum = np.full_like(load(coarse, (top, x)), 0.0)
            for y in range(top, top + n):
                red, nadir, nadir_red, usable = _usable(fine, y, x, min_brf)
                count = np.where(usable, count + 1, count)
                red_sum = np.where(usable, red_sum + red, red_sum)
                nadir_red_sum = np.where(usable, nadir_red_sum + nadir_red, nadir_red_sum)
            store(sums, (_COUNT, x), count)
            store(sums, (_RED, x), red_sum)
            store(sums, (_NADIR_RED, x), nadir_red_sum)
        _per_cell(sums, range(_COUNT, _PATTERNED), n)

        for x in range(0, width, WIDTH):
            cell_nadir_red = load(sums, (_NADIR_RED, x)) / load(sums, (_COUNT, x))
            cell_ratio = load(sums, (_RED, x)) / load(sums, (_NADIR_RED, x))
            count = total = np.full_like(cell_ratio, 0.0)
            for y in range(top, top + n):
                red, nadir, nadir_red, usable = _usable(fine, y, x, min_brf)
                ratio = red / nadir_red
                # A denominator near zero would let one pixel take the whole cell's light.
                spike = (max_ratio * nadir_red < cell_nadir_red) & (ratio > max_ratio * cell_ratio)
                usable = usable & ~spike & np.isfinite(load(coarse, (y, x)))
                R = np.where(usable, nadir * ratio, 0.0)  # eq. 1
                store(pattern, (y, x), R)
                count = np.where(usable, count + 1, count)
                total = total + R
            store(sums, (_PATTERNED, x), count)
            store(sums, (_PATTERN, x), total)
        _per_cell(sums, range(_PATTERNED, _PATTERN + 1), n)

        for x in range(0, width, WIDTH):
            per_mean = load(sums, (_PATTERNED, x)) / load(sums, (_PATTERN, x))
            for y in range(top, top + n):
                R = load(pattern, (y, x))
                share = np.where(R > 0, R * per_mean, 1.0)
                store(sharp, (y, x), load(coarse, (y, x)) * share)  # eq. 2
