"""Images of a swath on a grid, block by block."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight_meris_ortho.blocks import BLOCK, Layout, assemble
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.projection.grid import Grid
from landlight_meris_ortho.projection.locator import Locator

_WINDOW_WIDTH = 16 * BLOCK

FOUND = "found in the swath"
"""The key under which `Warp` says which cells the swath covers."""


@dataclass(frozen=True)
class Warp:
    """One geometry for any number of images on (..., row, column), which may be lazy.

    Attributes:
        locator: The inverse of the swath's geolocation.
        smooth: The images to interpolate by `method`.
        stepped: The images to take from the nearest pixel.
        method: ``bicubic``, ``bilinear`` or ``nearest``.
    """

    locator: Locator
    smooth: Mapping[str, Any]
    stepped: Mapping[str, Any]
    method: str = "bicubic"

    @property
    def layout(self) -> Layout:
        """The leading sizes and the type of each result."""
        smooth = {name: (image.shape[:-2], np.float32) for name, image in self.smooth.items()}
        stepped = {name: (image.shape[:-2], image.dtype) for name, image in self.stepped.items()}
        return smooth | stepped

    def at(
        self, latitude: Array, longitude: Array, height: Array | None = None
    ) -> dict[str, NDArray[Any]]:
        """Return the images and `FOUND` at a small grid of places, given as for `Locator`."""
        shape = np.broadcast_shapes(latitude.shape, longitude.shape)
        result = None
        for located in self.locator(latitude, longitude, height):
            smooth = _read_window(self.smooth, located.window)
            stepped = _read_window(self.stepped, located.window)
            arrays, found = located.taps.resample(smooth, stepped, self.method)
            arrays[FOUND] = found
            if result is None and found.shape == shape:
                result = arrays
                continue
            result = result or self._empty(shape)
            # Where the swath passes a place twice, the first pass is kept.
            new = found & ~result[FOUND][located.part]
            for name, values in arrays.items():
                np.copyto(result[name][..., *located.part], values, where=new)
        return result or self._empty(shape)

    def _empty(self, shape: tuple[int, ...]) -> dict[str, NDArray[Any]]:
        """Return the arrays of cells that the swath does not cover."""
        arrays: dict[str, NDArray[Any]] = {FOUND: np.zeros(shape, bool)}
        for name, (leading, dtype) in self.layout.items():
            fill = np.nan if np.dtype(dtype).kind == "f" else 0
            arrays[name] = np.full((*leading, *shape), fill, dtype)
        return arrays


def _read_window(images: Mapping[str, Any], window: tuple[slice, slice]) -> dict[str, NDArray[Any]]:
    return {name: np.asarray(image[..., *window]) for name, image in images.items()}


def project_arrays(
    latitude: Array, longitude: Array, values: Array, grid: Grid, method: str = "bicubic"
) -> Array:
    """Project plain arrays onto a grid.

    Args:
        latitude: The latitude of each pixel in degrees, on (row, column).
        longitude: Its longitude, in the same form.
        values: The images, on (..., row, column).
        grid: The cells to fill.
        method: ``bicubic``, ``bilinear`` or ``nearest``.

    Returns:
        The values as float32 on (..., y, x). They are NaN outside the swath.

    Examples:
        An image whose values are its rows shows which row lies under each cell.

        >>> import pyproj
        >>> row, column = np.indices((40, 40), dtype=float)
        >>> grid = Grid(pyproj.CRS(4326), x=np.array([10.2]), y=np.array([44.9, 44.875]))
        >>> result = project_arrays(45 - row / 100, 10 + column / 100, row, grid)
        >>> result.round(1).tolist()
        [[10.0], [12.5]]
    """
    rows, columns = grid.shape
    return _projector(latitude, longitude, values, grid, method)(slice(0, rows), slice(0, columns))


def project_windows(
    latitude: Array, longitude: Array, values: Array, grid: Grid, method: str = "bicubic"
) -> Iterator[tuple[slice, slice, Array]]:
    """Yield the result of `project_arrays` window by window, each with its rows and columns.

    This is how a result goes to a file. It is never held whole, and a window that the caller has
    let go of lends its memory to a later one.
    """
    project = _projector(latitude, longitude, values, grid, method)
    height, width = grid.shape
    for top in range(0, height, BLOCK):
        rows = slice(top, min(top + BLOCK, height))
        for left in range(0, width, _WINDOW_WIDTH):
            columns = slice(left, min(left + _WINDOW_WIDTH, width))
            yield rows, columns, project(rows, columns)


def _projector(
    latitude: Array, longitude: Array, values: Array, grid: Grid, method: str
) -> Callable[[slice, slice], Array]:
    """Return a function that projects plain arrays onto some rows and columns of a grid."""
    warp = Warp(Locator(latitude, longitude), {"values": values}, {}, method)

    def block(top: int, left: int) -> dict[str, NDArray[Any]]:
        return warp.at(*grid.places(slice(top, top + BLOCK), slice(left, left + BLOCK)))

    def project(rows: slice, columns: slice) -> Array:
        return assemble(block, warp.layout, rows, columns)["values"]

    return project
