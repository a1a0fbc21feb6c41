"""The grids of a product's files, and the one grid that they are brought onto."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError, grid_coordinates
from landlight_sentinel2.blocks import BlockReader
from landlight_sentinel2.files import File

AS_PLAIN_RASTER = "to read it as a plain raster, give the setting reader=raster"

# Files that were cut to one box, each on its own grid, differ by up to so many coarse pixels.
_SLACK = 2


@dataclass(frozen=True)
class Grid:
    """Square pixels with north up. The corner and the pixel size are in whole metres."""

    crs: str
    left: int
    top: int
    pixel: int
    height: int
    width: int

    def __str__(self) -> str:
        """Describe the grid for a message."""
        size = f"{self.height} x {self.width} pixels of {self.pixel} m"
        return f"{size} from ({self.left}, {self.top}) in {self.crs}"

    @property
    def right(self) -> int:
        """The eastern edge."""
        return self.left + self.width * self.pixel

    @property
    def bottom(self) -> int:
        """The southern edge."""
        return self.top - self.height * self.pixel

    @property
    def x(self) -> NDArray[np.float64]:
        """The centres of the columns."""
        return self.left + self.pixel * (np.arange(self.width) + 0.5)

    @property
    def y(self) -> NDArray[np.float64]:
        """The centres of the rows."""
        return self.top - self.pixel * (np.arange(self.height) + 0.5)

    def coordinates(self) -> dict[str, xr.Variable]:
        """Return the coordinates of a product on this grid."""
        return grid_coordinates(self.crs, self.x, self.y)

    def window(self, rows: slice, columns: slice) -> Self:
        """Return the grid of some rows and columns."""
        left = self.left + int(columns.start) * self.pixel
        top = self.top - int(rows.start) * self.pixel
        height = int(rows.stop - rows.start)
        width = int(columns.stop - columns.start)
        return replace(self, left=left, top=top, height=height, width=width)

    def overhang(self, other: "Grid") -> int:
        """Return by how many metres this grid reaches beyond another, at most."""
        along_x = max(other.left - self.left, self.right - other.right)
        along_y = max(self.top - other.top, other.bottom - self.bottom)
        return max(along_x, along_y)


class Layer:
    """One image file, which can be read on any grid of its projection."""

    def __init__(self, file: File) -> None:
        """Read the file's header."""
        self.file = file
        with file.open() as raster:
            self.grid = _grid_of(file, raster)
            self.dtype: str = raster.dtypes[0]
            self._reader = BlockReader(file, raster)

    def cells(self, window: Grid) -> NDArray[Any]:
        """Return the stored numbers under each pixel of a window, with 0 outside the file.

        Returns:
            An array on (y, n, x, n). Each pixel of the window is cut into n x n equal parts, of
            which each lies in one pixel of the file. If the file is no finer, n is usually 1.
        """
        east = window.left - self.grid.left
        south = self.grid.top - window.top
        step = math.gcd(self.grid.pixel, window.pixel, east, south)
        parts = window.pixel // step
        rows = (south + step * np.arange(window.height * parts)) // self.grid.pixel
        columns = (east + step * np.arange(window.width * parts)) // self.grid.pixel
        numbers = self._reader.read(
            range(rows[0], rows[-1] + 1), range(columns[0], columns[-1] + 1)
        )
        if step < self.grid.pixel:
            numbers = numbers.take(rows - rows[0], axis=0).take(columns - columns[0], axis=1)
        return numbers.reshape(window.height, parts, window.width, parts)


def _grid_of(file: File, raster: Any) -> Grid:
    if raster.count != 1:
        raise LandlightError(f"{file} has {raster.count} bands, not one; {AS_PLAIN_RASTER}.")
    transform = raster.transform
    lengths = np.array([transform.c, transform.f, transform.a, -transform.e])
    left, top, pixel, pixel_height = (round(length) for length in lengths)
    is_whole = np.allclose(lengths, lengths.round(), rtol=0, atol=0.001)
    is_upright = pixel == pixel_height > 0 and not transform.b and not transform.d
    if not (raster.crs and raster.crs.is_projected and is_whole and is_upright):
        raise LandlightError(
            f"{file} is not on the UTM grid of a Sentinel-2 tile, so it has been resampled or has "
            f"lost its georeferencing; use the original file or, {AS_PLAIN_RASTER}."
        )
    return Grid(raster.crs.to_string(), left, top, pixel, raster.height, raster.width)


def check_grids(bands: Sequence[Layer], classes: Layer | None) -> None:
    """Refuse files that do not show the same ground. The classification may show more."""
    for first, second in combinations(bands, 2):
        overhang = max(first.grid.overhang(second.grid), second.grid.overhang(first.grid))
        _check_pair(first, second, overhang)
    if classes:
        for band in bands:
            _check_pair(band, classes, band.grid.overhang(classes.grid))


def _check_pair(first: Layer, second: Layer, overhang: int) -> None:
    finer, coarser = sorted((first.grid.pixel, second.grid.pixel))
    slack = 0 if finer == coarser else _SLACK * coarser
    if first.grid.crs != second.grid.crs or not _nest(first.grid, second.grid) or overhang > slack:
        raise LandlightError(
            f"{first.file} and {second.file.name} are on different grids: {first.grid}, and "
            f"{second.grid}; cut all files of a product to the same box, without resampling."
        )


def _nest(first: Grid, second: Grid) -> bool:
    """Return whether the edges of two grids' pixels line up."""
    step = math.gcd(first.pixel, second.pixel)
    return (first.left - second.left) % step == 0 and (first.top - second.top) % step == 0


def common_grid(layers: Sequence[Layer], resolution: int | None, tile: Grid | None) -> Grid:
    """Return the grid of the result.

    Args:
        layers: The bands that are read.
        resolution: The pixel size in metres, or None for that of the finest band.
        tile: The grid of the whole tile, if it is known. Where no band has pixels of the chosen
            size, they are counted from its corner, so that all cuts of a tile line up.
    """
    finest = min((layer.grid for layer in layers), key=lambda grid: grid.pixel)
    pixel = resolution or finest.pixel
    for layer in layers:
        if layer.grid.pixel == pixel:
            return layer.grid
    anchor = tile if tile and _nest(tile, finest) else finest
    left = finest.left + (anchor.left - finest.left) % pixel
    top = finest.top - (finest.top - anchor.top) % pixel
    height = (top - finest.bottom) // pixel
    width = (finest.right - left) // pixel
    if min(height, width) < 1:
        raise LandlightError(
            f"{layers[0].file} does not fill one pixel of {pixel} m; choose a finer resolution."
        )
    return Grid(finest.crs, left, top, pixel, height, width)
