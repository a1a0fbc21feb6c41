"""Joining tiles of heights into one grid, around any part of a swath."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj
from numpy.typing import NDArray
from rasterio.fill import fillnodata
from scipy.ndimage import map_coordinates

from landlight_meris_ortho.config import DemConfig
from landlight_meris_ortho.ellipsoid import Array, wrapped
from landlight_meris_ortho.geolocation.dem_files import Heights, Tile, find_tiles, metres_per_unit

_WIDEST_VOID = 5000  # metres across which heights are interpolated
_MAX_CELLS = 16_000_000


@dataclass(frozen=True)
class Patch:
    """A part of a mosaic, in memory.

    Attributes:
        mosaic: The mosaic that it was cut from.
        first: The y and x of the first cell's centre.
        step: The change of y from row to row, and of x from column to column.
        heights: The heights in metres on (row, column), or NaN where there are none.
        voids: The cells that lie within a tile, but have no height there.
    """

    mosaic: "Mosaic"
    first: tuple[float, float]
    step: tuple[float, float]
    heights: Heights
    voids: NDArray[np.bool_]

    def cells(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        """Return the fractional rows and columns of some places."""
        y, x = self.mosaic.project(latitude, longitude)
        if self.mosaic.crs.is_geographic:
            middle = self.first[1] + self.step[1] * self.heights.shape[1] / 2
            x = wrapped(x, middle)
        row = (y - self.first[0]) / self.step[0]
        column = (x - self.first[1]) / self.step[1]
        return row, column

    def sample(self, row: Array, column: Array) -> Array:
        """Interpolate the heights bilinearly. The result is NaN outside the patch."""
        return map_coordinates(self.heights, [row, column], order=1, cval=np.nan, output=float)

    def is_void(self, row: Array, column: Array) -> NDArray[np.bool_]:
        """Tell whether the nearest cell is a void."""
        if not self.voids.any():
            return np.zeros(row.shape, bool)
        return map_coordinates(self.voids, [row, column], order=0)


class Mosaic:
    """The tiles of a file or folder, taken as one grid: that of the first tile.

    A box in its methods is ``[[least y, greatest y], [least x, greatest x]]``.
    """

    def __init__(self, path: Path, finest: float, config: DemConfig) -> None:
        self.path = path
        self.tiles = find_tiles(path, finest, config)
        self.crs = self.tiles[0].crs
        self._to_grid = None
        if not self.crs.equals(pyproj.CRS(4326), ignore_axis_order=True):
            self._to_grid = pyproj.Transformer.from_crs(4326, self.crs, always_xy=True)
        self._metres_per_unit = metres_per_unit(self.crs)
        self._edges = np.array([_edges(tile) for tile in self.tiles]).transpose(1, 2, 0)

    def project(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        """Convert latitudes and longitudes to the y and x of the grid."""
        if self._to_grid is None:
            return latitude, longitude
        x, y = self._to_grid.transform(longitude, latitude)
        return np.where(np.isfinite(y), y, np.nan), np.where(np.isfinite(x), x, np.nan)

    def patch(self, latitude: Array, longitude: Array) -> Patch | None:
        """Return the heights in the bounding box of some places, or None if there are none."""
        box = self._bounding_box(latitude, longitude)
        if box is None:
            return None
        tiles = self._tiles_in(box)
        if not tiles:
            return None

        step = np.array(tiles[0].step)
        cells = np.prod(np.ptp(box, axis=1) / np.abs(step))
        step *= int(np.sqrt(cells / _MAX_CELLS)) + 1
        y = _axis_over(box[0], tiles[0].first[0], step[0])
        x = _axis_over(box[1], tiles[0].first[1], step[1])
        heights = np.full((len(y), len(x)), np.nan, np.float32)
        covered = np.zeros(heights.shape, bool)
        padded_box = np.sort([y[[0, -1]], x[[0, -1]]])
        for tile in self._tiles_in(padded_box):
            self._paste(tile, y, x, heights, covered)
        if np.isnan(heights).all():
            return None

        voids = covered & np.isnan(heights)
        if voids.any():
            cell_metres = abs(step[0]) * self._metres_per_unit
            reach = max(_WIDEST_VOID / cell_metres, 2)
            filled = fillnodata(heights.copy(), ~np.isnan(heights), reach)
            heights[voids] = filled[voids]
        return Patch(self, (y[0], x[0]), (step[0], step[1]), heights, voids)

    def _bounding_box(self, latitude: Array, longitude: Array) -> Array | None:
        y, x = self.project(latitude, longitude)
        y = y[np.isfinite(y)]
        x = x[np.isfinite(x)]
        if not (y.size and x.size):
            return None
        if self.crs.is_geographic:
            x = wrapped(x, x[0])
        box = np.array([[y.min(), y.max()], [x.min(), x.max()]])
        if self.crs.is_geographic and np.ptp(x) > 180:  # The places surround a pole.
            box[1] += [-90, 90]
        return box

    def _tiles_in(self, box: Array) -> list[Tile]:
        (south, north), (west, east) = self._edges
        turns = (-360, 0, 360) if self.crs.is_geographic else (0,)
        meets = np.zeros(len(self.tiles), bool)
        for turn in turns:
            meets |= (west + turn <= box[1, 1]) & (east + turn >= box[1, 0])
        meets &= (south <= box[0, 1]) & (north >= box[0, 0])
        return [self.tiles[index] for index in np.flatnonzero(meets)]

    def _paste(
        self, tile: Tile, y: Array, x: Array, heights: Heights, covered: NDArray[np.bool_]
    ) -> None:
        """Copy a tile into the `heights` on the axes `y` and `x`, and mark it in `covered`."""
        if self.crs.is_geographic:
            west = _edges(tile)[1][0]
            x = west + (x - west) % 360
        rows = (y - tile.first[0]) / tile.step[0]
        columns = (x - tile.first[1]) / tile.step[1]
        own_rows = _is_within(rows, tile.shape[0])
        own_columns = _is_within(columns, tile.shape[1])
        for down in _runs(rows, tile.shape[0]):
            for across in _runs(columns, tile.shape[1]):
                values = tile.read(down.source, across.source)[down.picked][:, across.picked]
                target = heights[down.target, across.target]
                # A cell beyond the tile's edge may fill a gap, but replaces no height.
                is_own = np.outer(own_rows[down.target], own_columns[across.target])
                is_better = (is_own & ~np.isnan(values)) | np.isnan(target)
                np.copyto(target, values, where=is_better)
                covered[down.target, across.target] = True


def _axis_over(ends: Array, origin: float, step: float) -> Array:
    """Return the centres of the cells between two ends, with two to spare on each side."""
    low, high = np.sort((ends - origin) / step)
    return origin + step * np.arange(np.floor(low) - 2, high + 3)


def _is_within(places: Array, size: int) -> NDArray[np.bool_]:
    """Tell which fractional indices lie within the outer edges of an axis of `size` cells."""
    middle = (size - 1) / 2
    return abs(places - middle) <= size / 2


def _edges(tile: Tile) -> list[list[float]]:
    """Return the box of a tile's outer edges."""
    box = []
    for first, step, size in zip(tile.first, tile.step, tile.shape, strict=True):
        first_edge = first - step / 2
        last_edge = first + step * (size - 0.5)
        box.append(sorted((first_edge, last_edge)))
    return box


class _Run(NamedTuple):
    """An unbroken stretch of a patch's axis that lies within a tile."""

    target: slice  # its cells in the patch
    source: slice  # the cells of the tile to read
    picked: NDArray[np.intp]  # the one among those for each cell of the patch


def _runs(places: Array, size: int) -> list[_Run]:
    """Split an axis of a patch, given as fractional indices of a tile, into runs within it."""
    # A cell beyond the edge repeats the last, so that heights reach to the tile's outer edge.
    cells = np.clip(np.rint(places), 0, size - 1).astype(np.intp)
    inside = np.flatnonzero((places > -1.01) & (places < size + 0.01))
    skips_cells = np.diff(inside) > 1
    wraps_around = np.abs(np.diff(cells[inside])) > max(size // 2, 64)
    breaks = np.flatnonzero(skips_cells | wraps_around) + 1
    runs = []
    for run in np.split(inside, breaks):
        if run.size:
            first = cells[run].min()
            target = slice(run[0], run[-1] + 1)
            source = slice(first, cells[run].max() + 1)
            runs.append(_Run(target, source, cells[run] - first))
    return runs
