"""Halving an image strip by strip, to the same pixels as GDAL's overviews have."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from landlight.base.strips import map_in_order
from landlight.product.fields import Field

OVERLAP = 2
"""A strip comes with this many rows of the strip before it."""

_COLUMNS = 256  # of the result that are averaged at a time, so that they stay in the cache
_MANTISSA_BITS = 23  # of float32
_LEAST_BITS = 15  # An overview keeps at least these, which leaves a relative error below 1.6e-5.


def halved(size: int) -> int:
    """Return the length of a side in the next overview."""
    return max(size // 2, 1)


class Halver:
    """Turns the strips of an image on (band, y, x) into those of its next overview.

    Args:
        shape: The rows and columns of the whole image.
        dtype: The type of its numbers.
        average: Whether to average the valid pixels by area, or else take the nearest.
        fill: The number that stands for a missing pixel, if there is one.
    """

    def __init__(
        self, shape: tuple[int, int], dtype: np.dtype[Any], average: bool, fill: float | None
    ) -> None:
        self._height, self._width = shape
        self._average = average
        self._fill = fill
        self._precision = np.float32 if dtype == np.float32 else np.float64
        self._row_weights = _weights(self._height).astype(self._precision)
        self._column_weights = _weights(self._width).T.astype(self._precision, order="C")
        self._rows_in = 0
        self._rows_out = 0

    def __call__(self, strip: NDArray[Any]) -> NDArray[Any]:
        """Take the next rows after `OVERLAP` earlier ones, and return those that they complete."""
        first_needed = 2 * self._rows_out - (self._rows_in - OVERLAP)
        self._rows_in += strip.shape[1] - OVERLAP
        # Along a side of odd length, a pixel reaches into a third row.
        complete = (self._rows_in - self._height % 2) // 2
        if self._rows_in == self._height:
            complete = halved(self._height)
        rows = slice(self._rows_out, complete)
        result = np.empty((len(strip), complete - rows.start, halved(self._width)), strip.dtype)
        self._rows_out = complete
        halve = self._write_means if self._average else self._write_nearest

        def fill_band(band: int) -> None:
            halve(strip[band, first_needed:], rows, result[band])

        if result.size:
            list(map_in_order(fill_band, range(len(strip))))
        return result

    def _write_nearest(self, source: NDArray[Any], rows: slice, result: NDArray[Any]) -> None:
        source_rows = _nearest(self._height)[rows] - 2 * rows.start
        source[source_rows].take(_nearest(self._width), axis=1, out=result)

    def _write_means(self, source: NDArray[Any], rows: slice, result: NDArray[Any]) -> None:
        for left in range(0, result.shape[1], _COLUMNS):
            columns = slice(left, left + _COLUMNS)
            part = source[:, 2 * left : 2 * columns.stop + 1]
            result[:, columns] = self._mean_of_valid(part, rows, columns)
        # Means have more digits than their pixels. Those are noise, and slow to deflate.
        if source.dtype == np.float32 and self._fill is not None and np.isnan(self._fill):
            bits = max(_significant_bits(source), _LEAST_BITS)
            if bits < _MANTISSA_BITS:
                Field("", bits=bits).on(("y", "x"), result, in_place=True)

    def _mean_of_valid(self, source: NDArray[Any], rows: slice, columns: slice) -> Any:
        """Return a part of the overview, or the fill alone if all of it is missing."""
        assert self._fill is not None
        is_missing = np.isnan(source) if np.isnan(self._fill) else source == self._fill
        if is_missing.all():
            return self._fill
        has_gaps = bool(is_missing.any())
        values = source.astype(self._precision, copy=has_gaps)
        with np.errstate(invalid="ignore"):
            if has_gaps:
                np.copyto(values, 0, where=is_missing)
                result = self._mean(values, rows, columns)
                result /= self._mean((~is_missing).astype(self._precision), rows, columns)
            else:
                result = self._mean(values, rows, columns)
        if source.dtype.kind != "f":
            result = np.floor(result + 0.5)
            result[result == self._fill] += 1
        if not np.isnan(self._fill):
            result[np.isnan(result)] = self._fill
        return result

    def _mean(self, values: NDArray[Any], rows: slice, columns: slice) -> NDArray[Any]:
        """Return some rows and columns of the overview. `values` start at twice the first."""
        by_rows = _weighted_rows(values, self._row_weights[rows])
        first, *others = self._column_weights[:, columns]
        stop = 2 * len(first)
        total = by_rows[:, :stop:2] * first
        for offset, weights in enumerate(others, 1):
            total += by_rows[:, offset : offset + stop : 2] * weights
        return np.asarray(total)


def _nearest(size: int) -> NDArray[np.intp]:
    """Return the source of each pixel along a side of the overview."""
    places = np.arange(halved(size)) * (size / halved(size)) + 0.5
    return places.astype(np.intp)


def _weights(size: int) -> NDArray[np.float64]:
    """Return the weights of the pixels from 2j on in the overview's pixel j, on (j, pixel)."""
    m = halved(size)
    if size == 1:
        return np.ones((1, 1))
    if size % 2 == 0:
        return np.full((m, 2), 0.5)
    # Pixel j of m covers 1 - j/m of its first source pixel, and (j + 1)/m of its third.
    j = np.arange(m)
    shares = np.column_stack([1 - j / m, np.ones(m), (j + 1) / m])
    return shares * (m / size)


def _weighted_rows(values: NDArray[Any], weights: NDArray[Any]) -> NDArray[Any]:
    """Return the weighted sums of the rows from 2j on. One product is faster than several sums."""
    row_stride, column_stride = values.strides
    shape = (*weights.shape, values.shape[1])
    groups = as_strided(values, shape, (2 * row_stride, row_stride, column_stride), writeable=False)
    return np.asarray(weights[:, None] @ groups)[:, 0]


def _significant_bits(values: NDArray[np.float32]) -> int:
    """Return how many bits of the mantissa it takes to hold all the values."""
    used = int(np.bitwise_or.reduce(values.view(np.uint32), axis=None))
    used |= 1 << _MANTISSA_BITS
    lowest_used = (used & -used).bit_length() - 1
    return _MANTISSA_BITS - lowest_used
