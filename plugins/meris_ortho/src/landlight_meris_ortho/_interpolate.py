"""The kernels of the resampling.

A cell of the output is a weighted sum of 4 x 4 samples, its taps. The kernels first write a plan
of the taps of 16 cells, one in each lane. They then sum the taps of one cell at a time, with one
band in each lane.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, Lanes, gather, inline, kernel, load, load_whole, store
from landlight_meris_ortho.ellipsoid import Array

PAD = 3
"""A packed window has this many rows and samples of NaN around it."""

NEAREST, BILINEAR, BICUBIC = range(3)

# For each of the 4 rows of taps, a plan holds 6 items. Items 0 to 3 are the weights.
_FIRST = 4  # the flat index of the row's first tap
_FRACTION = 5  # how far the cell lies from the second tap towards the third
_ITEMS = 6


@kernel
def pack(values: Array, columns: NDArray[Any], packed: Array, first: int) -> None:
    """Copy (band, row, column) to `packed` on (row, sample, band), from its band `first` on."""
    for row in range(values.shape[1]):
        count = columns.shape[1]
        while columns[row, count - 1] < 0:
            count -= 1
        for band in range(values.shape[0]):
            source = values[band, row]
            target = packed[row + PAD, PAD:, first + band]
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
    """Return where a plan holds an item of one of the 4 rows, for 16 cells."""
    return (_ITEMS * row + item) * WIDTH


@inline
def _clamp(values: Lanes, low: int, high: int) -> Lanes:
    return np.minimum(np.maximum(values, low), high)


@inline
def _cubic_weights(t: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the weights of the taps at -1, 0, 1 and 2 for a place `t` between 0 and 1.

    This is cubic convolution with a = -1/2 (Keys 1981, IEEE TASSP 29, 1153, eq. 15).
    """
    first = ((1 - 0.5 * t) * t - 0.5) * t
    second = (1.5 * t - 2.5) * t * t + 1
    third = ((2 - 1.5 * t) * t + 0.5) * t
    fourth = (0.5 * t - 0.5) * t * t
    return first, second, third, fourth


@inline
def _write_plan(row: Lanes, column: Lanes, sample: Array, plan: Array) -> None:
    """Write the weights, the first tap and the fraction of each of the 4 rows into `plan`."""
    height, width = sample.shape
    top = _clamp(np.floor(row), -1, height - 1)
    left = _clamp(np.floor(column), 0, width - 2)
    down = _cubic_weights(row - top)
    for tap_row in range(4):
        # Each row has its copies in other columns, so each has its own place among the samples.
        index = _clamp(top + (tap_row - 1), 0, height - 1) * width + left
        before = gather(sample, index)
        place = before + (column - left) * (gather(sample, index + 1) - before)
        whole = _clamp(np.floor(place), -2, width)
        across = _cubic_weights(place - whole)
        for tap in range(4):
            store(plan, _slot(tap_row, tap), down[tap_row] * across[tap])
        packed_row = top + (tap_row - 1 + PAD)
        row_start = packed_row * (width + 2 * PAD)
        store(plan, _slot(tap_row, _FIRST), row_start + whole + (PAD - 1))
        store(plan, _slot(tap_row, _FRACTION), place - whole)
    # The first row needs no fraction of its own, so its slot holds the one between the rows.
    store(plan, _slot(0, _FRACTION), row - top)


@inline
def _bicubic(packed: Array, plan: Array, cell: int, bands: int, band: int) -> Lanes:
    """Return the weighted sum of a cell's 16 taps, for the bands from `band` on."""
    first = int(plan[_slot(0, _FIRST) + cell]) * bands + band
    total = 0 * load_whole(packed, first)
    for row in range(4):
        first = int(plan[_slot(row, _FIRST) + cell]) * bands + band
        left = plan[_slot(row, 0) + cell] * load_whole(packed, first)
        left += plan[_slot(row, 1) + cell] * load_whole(packed, first + bands)
        right = plan[_slot(row, 2) + cell] * load_whole(packed, first + 2 * bands)
        right += plan[_slot(row, 3) + cell] * load_whole(packed, first + 3 * bands)
        total += left + right
    return total


@inline
def _linear(packed: Array, plan: Array, row: int, cell: int, bands: int, band: int) -> Lanes:
    """Interpolate between the two middle taps of one of a cell's 4 rows."""
    second_tap = int(plan[_slot(row, _FIRST) + cell]) + 1
    index = second_tap * bands + band
    left = load_whole(packed, index)
    right = load_whole(packed, index + bands)
    return left + plan[_slot(row, _FRACTION) + cell] * (right - left)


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
        packed: The array that `pack` filled, flat, with `WIDTH` values to spare at its end.
        origin: The flat index in the window of each packed sample, or -1 for the padding.
        sample: Each pixel's place among the samples of its row, on (row, column).
        pixels: The row and column to take, on (2, cell). NaN takes nothing.
        order: `NEAREST`, `BILINEAR` or `BICUBIC`.
        result: Receives the values on (band, cell). It may have cells to spare.
        nearest: Receives the `origin` of the nearest sample, on (cell,).
    """
    bands = len(result)
    count = len(nearest)
    plan = np.empty(_slot(4, 0), np.float32)
    sums = np.empty((WIDTH, bands + WIDTH), np.float32)
    cell_starts = load(np.arange(WIDTH).astype(np.float32), 0) * sums.shape[1]
    for start in range(0, count, WIDTH):
        row = load(pixels, (0, start))
        column = load(pixels, (1, start))
        known = np.isfinite(row + column)
        _write_plan(np.where(known, row, -1), np.where(known, column, 0), sample, plan)
        for cell in range(min(WIDTH, count - start)):
            down = plan[_slot(0, _FRACTION) + cell]
            closest_row = 1 + (down >= 0.5)
            across = plan[_slot(closest_row, _FRACTION) + cell]
            first_tap = int(plan[_slot(closest_row, _FIRST) + cell])
            closest = first_tap + 1 + (across >= 0.5)
            nearest[start + cell] = origin[closest]
            for band in range(0, bands, WIDTH):
                # The lanes past the last band hold the next sample's, and are never used.
                own = load_whole(packed, closest * bands + band)
                value = own
                if order == BICUBIC:
                    value = _bicubic(packed, plan, cell, bands, band)
                if order == BILINEAR or np.any(~np.isfinite(value)):
                    upper = _linear(packed, plan, 1, cell, bands, band)
                    lower = _linear(packed, plan, 2, cell, bands, band)
                    linear = upper + down * (lower - upper)
                    linear = np.where(np.isfinite(linear) & np.isfinite(own), linear, own)
                    if order == BILINEAR:
                        value = linear
                    else:
                        value = np.where(np.isfinite(value), value, linear)
                store(sums, (cell, band), value)
        for band in range(bands):
            store(result, (band, start), gather(sums, cell_starts + band))
