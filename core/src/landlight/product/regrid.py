"""Sampling an image at the pixels of another grid."""

from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from landlight.product.grid import axis_of, crs_of, metres_per_unit

_LATTICE = 16  # pixels between the points that are transformed exactly
_LATTICE_METRES = 10_000  # at most; a projection bends by a few metres over this
_SMALL = 64 << 20  # bytes; a source this small is read once

Array = NDArray[np.floating[Any]]
Window = tuple[slice, slice]


class PixelMap:
    """From the pixels of a grid to rows and columns of a source. Both have x, y and crs."""

    def __init__(self, source: xr.Dataset | xr.DataArray, grid: xr.Dataset) -> None:
        self._from, self._to = ([axis_of(item, name) for name in "yx"] for item in (source, grid))
        own, wanted = crs_of(source), crs_of(grid)
        self._transformer = (
            None if own == wanted else pyproj.Transformer.from_crs(wanted, own, always_xy=True)
        )
        cell = abs(self._to[0][1]) * (metres_per_unit(wanted) if wanted else 1)
        self._spacing = int(np.clip(_LATTICE_METRES // cell, 1, _LATTICE))
        self._middle = float(source["x"].mean()) if own and own.is_geographic else None

    def exactly(self, rows: NDArray[Any], columns: NDArray[Any]) -> tuple[Array, Array]:
        """The source's row and column for each pair of the grid's; the two broadcast."""
        (y_0, dy), (x_0, dx) = self._to
        y, x = y_0 + dy * rows[:, None], x_0 + dx * columns[None]
        if self._transformer is not None:
            x, y = np.broadcast_arrays(x, y)
            x, own_y = self._transformer.transform(x, y)
            # Far from its centre a projection may give nonsense, which the way back shows.
            is_sound = np.abs(
                self._transformer.transform(x, own_y, direction="INVERSE")[1] - y
            ) < abs(dy)
            x, y = np.where(is_sound, x, np.nan), np.where(is_sound, own_y, np.nan)
        if self._middle is not None:
            x = self._middle + (x - self._middle + 180) % 360 - 180
        (y_0, dy), (x_0, dx) = self._from
        return (y - y_0) / dy, (x - x_0) / dx

    def places(self, rows: slice, columns: slice, parts: int = 1) -> tuple[Array, Array]:
        """The same for a window, each of whose pixels may be split `parts` times each way."""
        y, x = (
            (np.arange(s.start * parts, s.stop * parts) + 0.5) / parts - 0.5
            for s in (rows, columns)
        )
        if self._transformer is None:
            return self.exactly(y, x)
        spacing = self._spacing
        nodes = [np.arange(at[0] // spacing, at[-1] // spacing + 2) * spacing for at in (y, x)]
        (u, i), (v, j) = (
            np.modf((at - node[0]) / spacing) for at, node in zip((y, x), nodes, strict=True)
        )
        i, j, places = i.astype(int), j.astype(int), []
        for lattice in self.exactly(*nodes):
            steps = np.diff(lattice, axis=1)
            # A cell that straddles the edge of the projection cannot be interpolated.
            steps[np.abs(steps) > 100 * _LATTICE] = np.nan
            across = lattice[:, j] + steps[:, j] * v
            places.append(across[i] + np.diff(across, axis=0)[i] * u[:, None])
        return places[0], places[1]


class Regridder:
    """A float image seen on another grid. A pixel has the same value in every window.

    It suits a source that is as fine as the grid or coarser; it does not average.

    Args:
        source: On (..., y, x), with its coordinates. It may be lazy.
        grid: Anything with the coordinates ``x``, ``y`` and ``crs``.
        bilinear: Interpolate between the valid pixels, in place of taking the nearest.
    """

    def __init__(self, source: xr.DataArray, grid: xr.Dataset, *, bilinear: bool = False) -> None:
        self._source, self._bilinear, self._map = source.variable, bilinear, PixelMap(source, grid)
        sizes = grid.sizes["y"], grid.sizes["x"]
        places = self._map.exactly(*(np.linspace(0, size - 1, 257) for size in sizes))
        self._window = _bounds(source.shape, *places, margin=2 + max(sizes) // 256)

    @property
    def overlaps(self) -> bool:
        """Whether the source covers any of the grid."""
        return self._window is not None

    def __call__(self, rows: slice, columns: slice) -> Array:
        """The values in a window of the grid; NaN where the source has none."""
        row, column = self._map.places(rows, columns)
        if self._window is None or self._loaded is None:
            values = Sampler(self._source.shape, row, column)(self._source, self._bilinear)
        else:
            values = Sampler(self._source.shape, row, column, self._window).pick(
                self._loaded, self._bilinear
            )
        return values.astype(np.float32, copy=False)

    @cached_property
    def _loaded(self) -> Array | None:
        assert self._window is not None
        is_small = self._source[(..., *self._window)].nbytes < _SMALL
        return _padded(self._source, self._window, np.nan) if is_small else None


class Sampler:
    """Takes the values at some places from images of one shape, reading only what it must."""

    def __init__(
        self, shape: tuple[int, ...], row: Array, column: Array, window: Window | None = None
    ) -> None:
        self._window = window or _bounds(shape, row, column, margin=1) or (slice(0, 0), slice(0, 0))
        # Whatever lies outside lands on the border of the padded window.
        self._row, self._column = (
            np.clip(np.nan_to_num(place - span.start + 1, nan=-1), 0, span.stop - span.start + 1)
            for place, span in zip((row, column), self._window, strict=True)
        )
        self._width = self._window[1].stop - self._window[1].start + 3
        self._nearest = self._index(self._row + 0.5, self._column + 0.5)

    def __call__(
        self, source: xr.Variable, bilinear: bool = False, fill: Any = np.nan
    ) -> NDArray[Any]:
        """On (..., y, x), with `fill` outside the source."""
        return self.pick(_padded(source, self._window, fill), bilinear)

    def pick(self, padded: NDArray[Any], bilinear: bool) -> NDArray[Any]:
        """Bilinear takes a pixel's own value for a missing neighbour, so gaps keep their shape."""
        nearest = padded.take(self._nearest, axis=-1)
        if not bilinear:
            return nearest
        total = 0 * nearest
        for index, weight in self._corners:
            corner = padded.take(index, axis=-1)
            total += weight * np.where(np.isnan(corner), nearest, corner)
        return total

    @cached_property
    def _corners(self) -> list[tuple[NDArray[np.intp], Array]]:
        first, u, v = self._index(self._row, self._column), self._row % 1, self._column % 1
        return [
            (
                first + i * self._width + j,
                (np.abs(1 - i - u) * np.abs(1 - j - v)).astype(np.float32),
            )
            for i, j in np.ndindex(2, 2)
        ]

    def _index(self, row: Array, column: Array) -> NDArray[np.intp]:
        return row.astype(np.intp) * self._width + column.astype(np.intp)


def _padded(source: xr.Variable, window: Window, fill: Any) -> NDArray[Any]:
    """With a border, and its pixels along one axis."""
    values = source[(..., *window)].values
    values = values.astype(np.float32) if fill != fill and values.dtype.kind != "f" else values
    padded = np.pad(values, [(0, 0)] * (values.ndim - 2) + [(1, 2)] * 2, constant_values=fill)
    return padded.reshape(*values.shape[:-2], -1)


def _bounds(shape: tuple[int, ...], row: Array, column: Array, margin: int) -> Window | None:
    """The window of an image that some places fall in."""
    height, width = shape[-2:]
    inside = (row >= -0.5) & (row < height - 0.5) & (column >= -0.5) & (column < width - 0.5)
    if not inside.any():
        return None
    spans = []
    for place, size in ((row, height), (column, width)):
        place = np.broadcast_to(place, inside.shape)
        low, high = place.min(where=inside, initial=size), place.max(where=inside, initial=0)
        spans.append(slice(max(int(low) - margin, 0), min(int(high) + margin + 2, size)))
    return spans[0], spans[1]
