"""Halving an image strip by strip, to the same pixels as GDAL's overviews have."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight.base.strips import map_in_order

_COLUMNS = 256  # of the result that are averaged at a time, so that they stay in the cache


def halved(size: int) -> int:
    """Return the length of a side in the next overview."""
    return max(size // 2, 1)


class Halver:
    """Turns the strips of an image on (band, y, x) into those of its next overview.

    Args:
        shape: The rows and columns of the whole image.
        average: Whether to average the valid pixels by area, or else take the nearest.
        fill: The number that stands for a missing pixel, if there is one.
    """

    def __init__(self, shape: tuple[int, int], average: bool, fill: float | None) -> None:
        self._height, self._width = shape
        self._average = average
        self._fill = fill
        self._rows_in = 0
        self._rows_out = 0
        self._last_rows: NDArray[Any] | None = None

    def __call__(self, strip: NDArray[Any]) -> NDArray[Any]:
        """Take the next rows, and return the rows of the overview that they complete."""
        self._rows_in += strip.shape[1]
        # Along a side of odd length, a pixel reaches into a third row.
        complete = (self._rows_in - self._height % 2) // 2
        if self._rows_in == self._height:
            complete = halved(self._height)
        rows = range(self._rows_out, complete)
        width = halved(self._width)
        result = np.empty((len(strip), len(rows), width), strip.dtype)

        def columns_of(band: int, columns: slice) -> NDArray[Any]:
            """Return some columns of a band, from the first row that is still needed."""
            if self._last_rows is None:
                return strip[band, :, columns]
            return np.concatenate([self._last_rows[band, :, columns], strip[band, :, columns]])

        def fill_band(band: int) -> None:
            for left in range(0, width, _COLUMNS):
                columns = range(left, min(left + _COLUMNS, width))
                source = columns_of(band, slice(2 * left, 2 * columns.stop + 1))
                result[band, :, left : columns.stop] = self._halved(source, rows, columns)

        if rows:
            list(map_in_order(fill_band, range(len(strip))))
        self._keep(strip, self._rows_in - 2 * complete)
        self._rows_out = complete
        return result

    def _keep(self, strip: NDArray[Any], count: int) -> None:
        """Keep the last rows, which the next row of the overview needs."""
        if count <= 0:
            self._last_rows = None
            return
        parts = [] if self._last_rows is None else [self._last_rows]
        self._last_rows = np.concatenate([*parts, strip[:, -count:]], axis=1)[:, -count:]

    def _halved(self, source: NDArray[Any], rows: range, columns: range) -> NDArray[Any]:
        if not self._average:
            return source[_nearest(rows, self._height)][:, _nearest(columns, self._width)]

        def mean(values: NDArray[Any]) -> NDArray[Any]:
            by_rows = _mean_of_rows(values, rows, self._height)
            return _mean_of_rows(by_rows.T, columns, self._width).T

        assert self._fill is not None
        is_missing = np.isnan(source) if np.isnan(self._fill) else source == self._fill
        if is_missing.all():
            return np.full((len(rows), len(columns)), self._fill, source.dtype)
        values = source.astype(np.float32 if source.dtype == np.float32 else float, copy=False)
        with np.errstate(invalid="ignore"):
            if is_missing.any():
                result = mean(np.where(is_missing, 0, values))
                result /= mean((~is_missing).astype(values.dtype))
            else:
                result = mean(values)
        if source.dtype.kind != "f":
            result = np.floor(result + 0.5)
            result[result == self._fill] += 1
        if not np.isnan(self._fill):
            result[np.isnan(result)] = self._fill
        return result


def _nearest(wanted: range, size: int) -> NDArray[np.intp]:
    """Return the source of each wanted pixel, counted from twice the first of them."""
    places = np.array(wanted) * (size / halved(size)) + 0.5
    return places.astype(np.intp) - 2 * wanted.start


def _mean_of_rows(values: NDArray[Any], wanted: range, size: int) -> NDArray[Any]:
    """Return some rows of the overview of `size` rows. `values` start at twice the first."""
    if size == 1:
        return values.copy()
    stop = 2 * len(wanted)
    if size % 2 == 0:
        total = values[0:stop:2] + values[1:stop:2]
    else:
        # Row j of m covers 1 - j/m of its first source row, and (j + 1)/m of its third.
        j = np.array(wanted, values.dtype)[:, None]
        m = halved(size)
        total = values[0:stop:2] * (1 - j / m)
        total += values[1:stop:2]
        total += values[2 : stop + 1 : 2] * ((j + 1) / m)
    total *= halved(size) / size
    return np.asarray(total)
