"""Kernels of the resampling. The lanes hold 16 cells for the weights, and 16 bands for the sums."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, Lanes, gather, inline, kernel, load, load_whole, store
from landlight_meris_ortho.ellipsoid import Array

PAD = 3
"""Rows and samples of NaN around a packed window."""

NEAREST, BILINEAR, BICUBIC = range(3)
_FIRST, _FRACTION = 4, 5  # the items of a plan, after the 4 weights


@kernel
def pack(values: Array, columns: NDArray[Any], packed: Array, first: int) -> None:
    """Copy (band, row, column) to `packed` on (row, sample, band), from its band `first` on."""
    for row in range(values.shape[1]):
        count = columns.shape[1]
        while columns[row, count - 1] < 0:
            count -= 1
        for band in range(values.shape[0]):
            source, target = values[band, row], packed[row + PAD, PAD:, first + band]
            for sample in range(count):
                target[sample] = source[np.uint32(columns[row, sample])]


@kernel
def blank(origin: NDArray[Any], packed: Array) -> None:
    """Set the samples that have no `origin` to NaN."""
    for row in range(origin.shape[0]):
        for sample in range(origin.shape[1]):
            if origin[row, sample] < 0:
                packed[row, sample] = np.nan


@inline
def _slot(row: int, item: int) -> int:
    """Where a plan holds an item of one of the 4 rows, for 16 cells."""
    return (6 * row + item) * WIDTH


@inline
def _keys(t: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Cubic convolution with a = -1/2 (Keys 1981, IEEE TASSP 29, 1153, eq. 15)."""
    return (
        ((1 - 0.5 * t) * t - 0.5) * t,
        (1.5 * t - 2.5) * t * t + 1,
        ((2 - 1.5 * t) * t + 0.5) * t,
        (0.5 * t - 0.5) * t * t,
    )


@inline
def _weigh(row: Lanes, column: Lanes, sample: Array, plan: Array) -> None:
    """For each of 4 rows: the first of 4 taps, their weights, and the fraction between them."""
    height, width = sample.shape
    i = np.minimum(np.maximum(np.floor(row), -1), height - 1)
    j = np.minimum(np.maximum(np.floor(column), 0), width - 2)
    down = _keys(row - i)
    for r in range(4):
        index = np.minimum(np.maximum(i + (r - 1), 0), height - 1) * width + j
        before = gather(sample, index)
        place = before + (column - j) * (gather(sample, index + 1) - before)
        k = np.minimum(np.maximum(np.floor(place), -2), width)
        across = _keys(place - k)
        for c in range(4):
            store(plan, _slot(r, c), down[r] * across[c])
        store(plan, _slot(r, _FIRST), (i + (r - 1 + PAD)) * (width + 2 * PAD) + k + (PAD - 1))
        store(plan, _slot(r, _FRACTION), place - k)
    store(plan, _slot(0, _FRACTION), row - i)  # the first row needs none of its own


@inline
def _bicubic(packed: Array, plan: Array, cell: int, bands: int, band: int) -> Lanes:
    first = int(plan[_slot(0, _FIRST) + cell]) * bands + band
    total = 0 * load_whole(packed, first)
    for r in range(4):
        first = int(plan[_slot(r, _FIRST) + cell]) * bands + band
        near = plan[_slot(r, 0) + cell] * load_whole(packed, first)
        near += plan[_slot(r, 1) + cell] * load_whole(packed, first + bands)
        far = plan[_slot(r, 2) + cell] * load_whole(packed, first + 2 * bands)
        total += near + (far + plan[_slot(r, 3) + cell] * load_whole(packed, first + 3 * bands))
    return total


@inline
def _linear(packed: Array, plan: Array, r: int, cell: int, bands: int, band: int) -> Lanes:
    first = (int(plan[_slot(r, _FIRST) + cell]) + 1) * bands + band
    left = load_whole(packed, first)
    return left + plan[_slot(r, _FRACTION) + cell] * (load_whole(packed, first + bands) - left)


@kernel
def interpolate(
    packed: Array,
    origin: NDArray[Any],
    sample: Array,
    pixels: Array,
    order: int,
    result: Array,
    nearest: NDArray[Any],
) -> None:
    """Resample. Beside a missing value, bicubic gives way to bilinear, and that to the nearest.

    Args:
        packed: What `pack` made, flat, with `WIDTH` values to spare at its end.
        origin: For each packed sample, its flat index in the window; -1 for the padding.
        sample: On (row, column): each pixel's place among the samples of its row.
        pixels: On (2, cell): the row and column to take; NaN for none.
        order: `NEAREST`, `BILINEAR` or `BICUBIC`.
        result: On (band, cell), perhaps with cells to spare.
        nearest: On (cell,): gets the `origin` of the nearest sample.
    """
    bands, count = len(result), len(nearest)
    plan, sums = np.empty(_slot(4, 0), np.float32), np.empty((WIDTH, bands + WIDTH), np.float32)
    cell_starts = load(np.arange(WIDTH).astype(np.float32), 0) * sums.shape[1]
    for start in range(0, count, WIDTH):
        row, column = load(pixels, (0, start)), load(pixels, (1, start))
        known = np.isfinite(row + column)
        _weigh(np.where(known, row, -1), np.where(known, column, 0), sample, plan)
        for cell in range(min(WIDTH, count - start)):
            v = plan[_slot(0, _FRACTION) + cell]
            r = 1 + (v >= 0.5)
            closest = (
                int(plan[_slot(r, _FIRST) + cell]) + 1 + (plan[_slot(r, _FRACTION) + cell] >= 0.5)
            )
            nearest[start + cell] = origin[closest]
            for band in range(0, bands, WIDTH):
                # The lanes past the last band hold the next sample's, and are never used.
                value = own = load_whole(packed, closest * bands + band)
                if order == BICUBIC:
                    value = _bicubic(packed, plan, cell, bands, band)
                if order == BILINEAR or np.any(~np.isfinite(value)):
                    upper = _linear(packed, plan, 1, cell, bands, band)
                    linear = upper + v * (_linear(packed, plan, 2, cell, bands, band) - upper)
                    linear = np.where(np.isfinite(linear) & np.isfinite(own), linear, own)
                    value = (
                        linear if order == BILINEAR else np.where(np.isfinite(value), value, linear)
                    )
                store(sums, (cell, band), value)
        for band in range(bands):
            store(result, (band, start), gather(sums, cell_starts + band))
