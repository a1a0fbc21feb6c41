"""The kernels of the resampling.

A cell of the output is a weighted sum of 4 x 4 samples, its taps. The kernels first write a plan
of the taps of 16 cells, one in each lane. They then sum the taps of one cell at a time, with one
band in each lane.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, Lanes, gather, inline, kernel, load, load_whole, store, transpose
from landlight_meris_ortho.ellipsoid import Array

PAD = 3
"""A packed window has this many rows and samples of NaN around it."""

NEAREST, BILINEAR, BICUBIC = range(3)

# For each of the 4 rows of taps, a plan holds 6 items. Items 0 to 3 are the weights.
_FIRST = 4  # the flat index of the row's first tap
_FRACTION = 5  # how far the cell lies from the second tap towards the third
_ITEMS = 6


@kernel
def pack(
    values: Array, strides: tuple[int, int], bands: int, columns: NDArray[Any], packed: Array
) -> None:
    """Copy the samples of a window from (band, row, column) to (row, sample, band).

    Args:
        values: The memory that holds the window, flat.
        strides: The steps in it from band to band and from row to row.
        bands: The number of bands.
        columns: The column of each sample, and -1 after the last, on (row, sample).
        packed: Receives the samples. It is flat, with `PAD` rows and samples around them, as many
            places for each as `depth_for` says, and `WIDTH` values to spare at its end.
    """
    height, width = columns.shape
    depth = depth_for(bands)
    square = np.empty((WIDTH, WIDTH), np.float32)
    zeros = load(np.zeros(WIDTH, np.float32), 0)
    # A store may reach into the next sample, so the bands that it spoils are stored later.
    last_group = (bands - 1) // WIDTH * WIDTH
    for row in range(height):
        first_sample = (row + PAD) * (width + 2 * PAD) + PAD
        for group in range(last_group, -1, -WIDTH):
            sample = 0
            for left in range(0, width, WIDTH):
                for lane in range(WIDTH):
                    band = group + lane
                    start = band * strides[0] + row * strides[1] + left
                    store(square, (lane, 0), load(values, start) if band < bands else zeros)
                transpose(square)
                while sample < width and 0 <= columns[row, sample] < left + WIDTH:
                    pixel = load_whole(square, (columns[row, sample] - left, 0))
                    store(packed, (first_sample + sample) * depth + group, pixel)
                    sample += 1


@inline
def depth_for(bands: int) -> int:
    """Return the places of a packed sample. Whole lanes load faster, if they waste little."""
    whole_lanes = (bands + WIDTH - 1) // WIDTH * WIDTH
    return whole_lanes if 4 * bands >= 3 * whole_lanes else bands


@kernel
def blank(origin: NDArray[Any], packed: Array) -> None:
    """Set the samples that have no `origin` to NaN. `packed` is on (row, sample, place)."""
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
def _bicubic(packed: Array, plan: Array, cell: int, depth: int, band: int) -> Lanes:
    """Return the weighted sum of a cell's 16 taps, for the bands from `band` on."""
    first = int(plan[_slot(0, _FIRST) + cell]) * depth + band
    total = 0 * load_whole(packed, first)
    for row in range(4):
        first = int(plan[_slot(row, _FIRST) + cell]) * depth + band
        left = plan[_slot(row, 0) + cell] * load_whole(packed, first)
        left += plan[_slot(row, 1) + cell] * load_whole(packed, first + depth)
        right = plan[_slot(row, 2) + cell] * load_whole(packed, first + 2 * depth)
        right += plan[_slot(row, 3) + cell] * load_whole(packed, first + 3 * depth)
        total += left + right
    return total


@inline
def _linear(packed: Array, plan: Array, row: int, cell: int, depth: int, band: int) -> Lanes:
    """Interpolate between the two middle taps of one of a cell's 4 rows."""
    second_tap = int(plan[_slot(row, _FIRST) + cell]) + 1
    index = second_tap * depth + band
    left = load_whole(packed, index)
    right = load_whole(packed, index + depth)
    return left + plan[_slot(row, _FRACTION) + cell] * (right - left)


@inline
def _value(
    packed: Array, plan: Array, cell: int, closest: int, depth: int, band: int, order: int
) -> Lanes:
    """Return a cell's values for the bands from `band` on. `closest` is its nearest sample."""
    # The lanes past the last band hold zeros or the next sample's, and are never used.
    own = load_whole(packed, closest * depth + band)
    value = own
    if order == BICUBIC:
        value = _bicubic(packed, plan, cell, depth, band)
    if order == BILINEAR or np.any(~np.isfinite(value)):
        upper = _linear(packed, plan, 1, cell, depth, band)
        lower = _linear(packed, plan, 2, cell, depth, band)
        linear = upper + plan[_slot(0, _FRACTION) + cell] * (lower - upper)
        linear = np.where(np.isfinite(linear) & np.isfinite(own), linear, own)
        value = linear if order == BILINEAR else np.where(np.isfinite(value), value, linear)
    return value


@inline
def _closest(plan: Array, cell: int) -> int:
    """Return the flat index of the packed sample that is nearest to a cell."""
    row = 1 + (plan[_slot(0, _FRACTION) + cell] >= 0.5)
    first_tap = int(plan[_slot(row, _FIRST) + cell])
    return first_tap + 1 + int(plan[_slot(row, _FRACTION) + cell] >= 0.5)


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
    depth = depth_for(bands)
    plan = np.empty(_slot(4, 0), np.float32)
    closest = np.empty(WIDTH, np.intp)
    square = np.empty((WIDTH, WIDTH), np.float32)
    for start in range(0, count, WIDTH):
        row = load(pixels, (0, start))
        column = load(pixels, (1, start))
        known = np.isfinite(row + column)
        if not np.any(known):
            nearest[start : start + WIDTH] = -1
            for band in range(bands):
                store(result, (band, start), np.full_like(row, np.nan))
            continue
        _write_plan(np.where(known, row, -1), np.where(known, column, 0), sample, plan)
        cells = min(WIDTH, count - start)
        for cell in range(cells):
            closest[cell] = _closest(plan, cell)
            nearest[start + cell] = origin[closest[cell]]
        for group in range(0, bands, WIDTH):
            for cell in range(cells):
                value = _value(packed, plan, cell, closest[cell], depth, group, order)
                store(square, (cell, 0), value)
            transpose(square)
            for lane in range(min(WIDTH, bands - group)):
                store(result, (group + lane, start), load_whole(square, (lane, 0)))
