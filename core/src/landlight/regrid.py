"""Sampling an image at the pixels of another grid."""

from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from landlight.grid import axis_of, crs_of

_LATTICE = 16  # pixels between the points that are transformed exactly
_SMALL = 64 << 20  # bytes; a source this small is read once

Array = NDArray[np.floating[Any]]


class Regridder:
    """A float image seen on another grid. A pixel has the same value in every window.

    It suits a source that is as fine as the grid or coarser; it does not average.

    Args:
        source: On (..., y, x), with its coordinates. It may be lazy.
        grid: Anything with the coordinates ``x``, ``y`` and ``crs``.
        bilinear: Interpolate between the valid pixels, in place of taking the nearest.
    """

    def __init__(self, source: xr.DataArray, grid: xr.Dataset, *, bilinear: bool = False) -> None:
        self._source, self._bilinear, self._shape = (
            source,
            bilinear,
            (grid.sizes["y"], grid.sizes["x"]),
        )
        self._from, self._to = ([axis_of(item, name) for name in "yx"] for item in (source, grid))
        own, wanted = crs_of(source), crs_of(grid)
        self._transformer = (
            None if own == wanted else pyproj.Transformer.from_crs(wanted, own, always_xy=True)
        )
        self._middle = float(source["x"].mean()) if own and own.is_geographic else None
        lattice = (np.linspace(0, size - 1, 257) for size in self._shape)
        self._window = self._bounds(*self._locate(*lattice), margin=2 + int(max(self._shape) / 256))

    @property
    def overlaps(self) -> bool:
        """Whether the source covers any of the grid."""
        return self._window is not None

    def __call__(self, rows: slice, columns: slice) -> Array:
        """The values in a window of the grid; NaN where the source has none."""
        row, column = self._places(rows, columns)
        shape = (*self._source.shape[:-2], rows.stop - rows.start, columns.stop - columns.start)
        if self._window is None or (window := self._bounds(row, column, margin=1)) is None:
            return np.full(shape, np.nan, np.float32)
        if self._loaded is not None:
            window = self._window
        values = self._padded(window) if self._loaded is None else self._loaded
        # In the padded window, whatever lies outside lands on the border of NaN.
        row, column = (
            np.clip(np.nan_to_num(place - span.start + 1, nan=-1), 0, span.stop - span.start + 1)
            for place, span in zip((row, column), window, strict=True)
        )
        nearest = _take(values, np.floor(row + 0.5), np.floor(column + 0.5))
        return _interpolate(values, row, column, nearest) if self._bilinear else nearest

    @cached_property
    def _loaded(self) -> Array | None:
        assert self._window is not None
        return (
            self._padded(self._window)
            if self._source[(..., *self._window)].nbytes < _SMALL
            else None
        )

    def _padded(self, window: tuple[slice, slice]) -> Array:
        values = self._source.variable[(..., *window)].values.astype(np.float32, copy=False)
        return np.pad(values, [(0, 0)] * (values.ndim - 2) + [(1, 2)] * 2, constant_values=np.nan)

    def _locate(self, rows: NDArray[Any], columns: NDArray[Any]) -> tuple[Array, Array]:
        """The source's row and column for each pair of the grid's; the two broadcast."""
        (y_0, dy), (x_0, dx) = self._to
        y, x = y_0 + dy * rows[:, None], x_0 + dx * columns[None]
        if self._transformer is not None:
            x, y = np.broadcast_arrays(x, y)
            x, y = self._transformer.transform(x, y)
            x, y = (np.where(np.isfinite(values), values, np.nan) for values in (x, y))
        if self._middle is not None:
            x = self._middle + (x - self._middle + 180) % 360 - 180
        (y_0, dy), (x_0, dx) = self._from
        return (y - y_0) / dy, (x - x_0) / dx

    def _places(self, rows: slice, columns: slice) -> tuple[Array, Array]:
        y, x = np.arange(rows.start, rows.stop), np.arange(columns.start, columns.stop)
        if self._transformer is None:
            return self._locate(y, x)
        nodes = [np.arange(i[0] // _LATTICE, i[-1] // _LATTICE + 2) * _LATTICE for i in (y, x)]
        (i, u), (j, v) = (
            divmod(at - node[0], _LATTICE) for at, node in zip((y, x), nodes, strict=True)
        )
        places = []
        for lattice in self._locate(*nodes):
            steps = np.diff(lattice, axis=1)
            # A cell that straddles the edge of the projection cannot be interpolated.
            steps[np.abs(steps) > 100 * _LATTICE] = np.nan
            across = lattice[:, j] + steps[:, j] * (v / _LATTICE)
            places.append(across[i] + np.diff(across, axis=0)[i] * (u / _LATTICE)[:, None])
        return places[0], places[1]

    def _bounds(self, row: Array, column: Array, margin: int) -> tuple[slice, slice] | None:
        """The window of the source that some places fall in."""
        height, width = self._source.shape[-2:]
        inside = (row >= -0.5) & (row < height - 0.5) & (column >= -0.5) & (column < width - 0.5)
        if not inside.any():
            return None
        spans = []
        for place, size in ((row, height), (column, width)):
            place = np.broadcast_to(place, inside.shape)
            low, high = place.min(where=inside, initial=size), place.max(where=inside, initial=0)
            spans.append(slice(max(int(low) - margin, 0), min(int(high) + margin + 2, size)))
        return spans[0], spans[1]


def _take(values: Array, row: Array, column: Array) -> Array:
    index = row.astype(np.intp) * values.shape[-1] + column.astype(np.intp)
    return values.reshape(*values.shape[:-2], -1).take(index, axis=-1)


def _interpolate(values: Array, row: Array, column: Array, nearest: Array) -> Array:
    """Bilinear, with a pixel's own value for a missing neighbour; so gaps keep their outline."""
    top, left, total = np.floor(row), np.floor(column), 0 * nearest
    for i, j in np.ndindex(2, 2):
        corner = _take(values, top + i, left + j)
        weight = np.abs(1 - i - (row - top)) * np.abs(1 - j - (column - left))
        total += weight.astype(np.float32) * np.where(np.isnan(corner), nearest, corner)
    return total
