"""Sampling an image at the pixels of another grid.

`PixelMap` says where the pixels of a grid lie in a source image, and `Sampler` takes the source's
values there. `Regridder` joins the two for the usual case of one image.
"""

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

# The border of fill values around a window. Interpolation reaches one pixel further at the end.
_BORDER_BEFORE = 1
_BORDER_AFTER = 2

Array = NDArray[np.floating[Any]]
Window = tuple[slice, slice]


class PixelMap:
    """Finds the fractional row and column of a source image for each pixel of a grid.

    Args:
        source: The image to be sampled, with the coordinates ``x``, ``y`` and ``crs``.
        grid: The grid to sample it on, with the same three coordinates.
    """

    def __init__(self, source: xr.Dataset | xr.DataArray, grid: xr.Dataset) -> None:
        self._source_axes = [axis_of(source, name) for name in "yx"]
        self._grid_axes = [axis_of(grid, name) for name in "yx"]
        source_crs = crs_of(source)
        grid_crs = crs_of(grid)

        self._transformer = None
        if source_crs != grid_crs:
            self._transformer = pyproj.Transformer.from_crs(grid_crs, source_crs, always_xy=True)

        cell_size = abs(axis_of(grid, "y")[1])
        if grid_crs:
            cell_size *= metres_per_unit(grid_crs)
        self._spacing = int(np.clip(_LATTICE_METRES // cell_size, 1, _LATTICE))

        self._middle_longitude = None
        if source_crs and source_crs.is_geographic:
            self._middle_longitude = float(source["x"].mean())

    def exactly(self, rows: NDArray[Any], columns: NDArray[Any]) -> tuple[Array, Array]:
        """Transform every crossing of some rows and columns of the grid.

        Returns:
            The source's row and column, which broadcast to (len(rows), len(columns)). They are NaN
            where the source's projection does not reach.
        """
        (y_0, dy), (x_0, dx) = self._grid_axes
        y = y_0 + dy * rows[:, None]
        x = x_0 + dx * columns[None]
        if self._transformer is not None:
            x, y = np.broadcast_arrays(x, y)
            source_x, source_y = self._transformer.transform(x, y)
            # Far from its centre a projection may give nonsense, which the way back shows.
            _, y_again = self._transformer.transform(source_x, source_y, direction="INVERSE")
            is_sound = np.abs(y_again - y) < abs(dy)
            x = np.where(is_sound, source_x, np.nan)
            y = np.where(is_sound, source_y, np.nan)
        if self._middle_longitude is not None:
            x = self._middle_longitude + (x - self._middle_longitude + 180) % 360 - 180
        (y_0, dy), (x_0, dx) = self._source_axes
        return (y - y_0) / dy, (x - x_0) / dx

    def places(self, rows: slice, columns: slice, parts: int = 1) -> tuple[Array, Array]:
        """Return the source's row and column for each pixel in a window of the grid.

        Only a lattice of points is transformed, and the rest are interpolated. The lattice is
        fixed to the grid, so a pixel gets the same place in every window.

        Args:
            rows: The rows of the window.
            columns: The columns of the window.
            parts: Each pixel is split this many times along both axes.
        """
        y = _centres(rows, parts)
        x = _centres(columns, parts)
        if self._transformer is None:
            return self.exactly(y, x)

        node_rows, cell_rows, down = self._lattice_around(y)
        node_columns, cell_columns, across = self._lattice_around(x)
        places = []
        for lattice in self.exactly(node_rows, node_columns):
            column_steps = np.diff(lattice, axis=1)
            # A cell that straddles the edge of the projection cannot be interpolated.
            column_steps[np.abs(column_steps) > 100 * _LATTICE] = np.nan
            on_node_rows = lattice[:, cell_columns] + column_steps[:, cell_columns] * across
            row_steps = np.diff(on_node_rows, axis=0)
            places.append(on_node_rows[cell_rows] + row_steps[cell_rows] * down[:, None])
        return places[0], places[1]

    def _lattice_around(self, positions: Array) -> tuple[Array, NDArray[np.intp], Array]:
        """Return the nodes around some positions, the cell of each, and how far into it each is."""
        first = positions[0] // self._spacing
        last = positions[-1] // self._spacing + 1
        nodes = np.arange(first, last + 1) * self._spacing
        fractions, cells = np.modf((positions - nodes[0]) / self._spacing)
        return nodes, cells.astype(np.intp), fractions


def _centres(span: slice, parts: int) -> Array:
    """Return the centres of the equal parts of some pixels, in pixels."""
    numbers = np.arange(span.start * parts, span.stop * parts)
    return (numbers + 0.5) / parts - 0.5


class Regridder:
    """A float image seen on another grid. A pixel has the same value in every window.

    It suits a source that is as fine as the grid or coarser; it does not average.

    Args:
        source: An image on (..., y, x), with its coordinates. It may be lazy.
        grid: Anything with the coordinates ``x``, ``y`` and ``crs``.
        bilinear: Interpolate between the valid pixels, in place of taking the nearest.

    Examples:
        >>> from landlight import grid_coordinates
        >>> coarse = grid_coordinates("EPSG:32631", x=[30, 90], y=[90, 30])
        >>> fine = grid_coordinates("EPSG:32631", x=[45, 75, 105, 135], y=[105, 75])
        >>> image = xr.DataArray([[1.0, 2.0], [3.0, 4.0]], coarse, ("y", "x"))
        >>> Regridder(image, xr.Dataset(coords=fine))(slice(0, 1), slice(0, 4))
        array([[ 1.,  2.,  2., nan]], dtype=float32)
    """

    def __init__(self, source: xr.DataArray, grid: xr.Dataset, *, bilinear: bool = False) -> None:
        self._source = source.variable
        self._bilinear = bilinear
        self._map = PixelMap(source, grid)

        height = grid.sizes["y"]
        width = grid.sizes["x"]
        intervals = 256
        row, column = self._map.exactly(
            np.linspace(0, height - 1, intervals + 1), np.linspace(0, width - 1, intervals + 1)
        )
        margin = 2 + max(height, width) // intervals
        self._window = _bounds(source.shape, row, column, margin)

    @property
    def overlaps(self) -> bool:
        """Whether the source covers any of the grid."""
        return self._window is not None

    def __call__(self, rows: slice, columns: slice) -> Array:
        """Return a window of the grid as float32 on (..., y, x), NaN where the source has none."""
        row, column = self._map.places(rows, columns)
        if self._loaded is None:
            sampler = Sampler(self._source.shape, row, column)
            values = sampler(self._source, self._bilinear)
        else:
            sampler = Sampler(self._source.shape, row, column, self._window)
            values = sampler.pick(self._loaded, self._bilinear)
        return values.astype(np.float32, copy=False)

    @cached_property
    def _loaded(self) -> Array | None:
        """The part of the source that the grid covers, if that is small enough to keep."""
        if self._window is None or self._source[(..., *self._window)].nbytes >= _SMALL:
            return None
        return _padded(self._source, self._window, np.nan)


class Sampler:
    """Takes the values at some places from images of one shape, reading only what it must.

    Args:
        shape: The shape of the images, which ends with y and x.
        row: The fractional row of each place, as `PixelMap` gives it.
        column: The fractional column of each place.
        window: The part of the images to read. By default it is the least that holds the places.
    """

    def __init__(
        self, shape: tuple[int, ...], row: Array, column: Array, window: Window | None = None
    ) -> None:
        nothing = (slice(0, 0), slice(0, 0))
        self._window = window or _bounds(shape, row, column, margin=1) or nothing
        rows, columns = self._window
        self._row = _in_padded_window(row, rows)
        self._column = _in_padded_window(column, columns)
        self._width = _BORDER_BEFORE + columns.stop - columns.start + _BORDER_AFTER
        self._nearest = self._flat_index(self._row + 0.5, self._column + 0.5)

    def __call__(
        self, source: xr.Variable, bilinear: bool = False, fill: Any = np.nan
    ) -> NDArray[Any]:
        """Return the values of an image on (..., y, x) at the places, and `fill` outside it."""
        return self.pick(_padded(source, self._window, fill), bilinear)

    def pick(self, padded: NDArray[Any], bilinear: bool) -> NDArray[Any]:
        """Return the values at the places from a window that is already read and padded."""
        nearest = padded.take(self._nearest, axis=-1)
        if not bilinear:
            return nearest
        # The nearest pixel stands in for a missing neighbour, so gaps keep their shape.
        total = 0 * nearest
        for index, weight in self._corners:
            corner = padded.take(index, axis=-1)
            total += weight * np.where(np.isnan(corner), nearest, corner)
        return total

    @cached_property
    def _corners(self) -> list[tuple[NDArray[np.intp], Array]]:
        """The index and the bilinear weight of the four pixels around each place."""
        top_left = self._flat_index(self._row, self._column)
        down = self._row % 1
        across = self._column % 1
        corners = []
        for row_offset, row_weight in enumerate((1 - down, down)):
            for column_offset, column_weight in enumerate((1 - across, across)):
                index = top_left + (row_offset * self._width + column_offset)
                weight = row_weight * column_weight
                corners.append((index, weight.astype(np.float32)))
        return corners

    def _flat_index(self, row: Array, column: Array) -> NDArray[np.intp]:
        return row.astype(np.intp) * self._width + column.astype(np.intp)


def _in_padded_window(place: Array, span: slice) -> Array:
    """Count places from the start of a padded window. Any that lie outside land on its border."""
    shifted = np.nan_to_num(place - span.start + _BORDER_BEFORE, nan=-1)
    return np.clip(shifted, 0, span.stop - span.start + _BORDER_BEFORE)


def _padded(source: xr.Variable, window: Window, fill: Any) -> NDArray[Any]:
    """Read a window, put a border of `fill` around it, and flatten y and x into one axis."""
    values = source[(..., *window)].values
    if np.isnan(fill) and values.dtype.kind != "f":
        values = values.astype(np.float32)
    leading = values.shape[:-2]
    border = (_BORDER_BEFORE, _BORDER_AFTER)
    widths = [(0, 0)] * len(leading) + [border, border]
    return np.pad(values, widths, constant_values=fill).reshape(*leading, -1)


def _bounds(shape: tuple[int, ...], row: Array, column: Array, margin: int) -> Window | None:
    """Return the window of an image that some places fall in, or None if they all miss it."""
    height, width = shape[-2:]
    in_rows = (row >= -0.5) & (row < height - 0.5)
    in_columns = (column >= -0.5) & (column < width - 0.5)
    inside = in_rows & in_columns
    if not inside.any():
        return None
    spans = []
    for place, size in ((row, height), (column, width)):
        place = np.broadcast_to(place, inside.shape)
        first = int(place.min(where=inside, initial=size)) - margin
        last = int(place.max(where=inside, initial=0)) + 1 + margin
        spans.append(slice(max(first, 0), min(last + 1, size)))
    return spans[0], spans[1]
