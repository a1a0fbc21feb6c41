"""Turning images on any grid so that north is up."""

from typing import Any

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from landlight.product.grid import axis_of, crs_of, grid_coordinates
from landlight.product.regrid import PixelMap

_POINTS = 9  # along each side of the lattice that gives the extent of a window


class NorthUp:
    """Nearest-neighbour resampling of a window to longitude and latitude, for display.

    Args:
        product: The product whose images are to be drawn.
        rows: The rows of the window.
        columns: The columns of the window.
        size: The longer side of the pictures, in pixels.

    Attributes:
        extent: Left, right, bottom and top of the pictures, in degrees if there is a CRS.
        aspect: The height of a unit of latitude over the width of a unit of longitude.
        tallness: The height of the pictures over their width.
        located: Whether there is a CRS. If not, the extent counts pixels.
    """

    def __init__(self, product: xr.Dataset, rows: slice, columns: slice, size: int = 900) -> None:
        self.located = crs_of(product) is not None
        left, right, low, high = _bounds(product, rows, columns)
        if self.located:
            bottom, top = low, high
            self.aspect = 1 / np.cos(np.radians((low + high) / 2))
        else:  # rows count downwards
            bottom, top = high, low
            self.aspect = 1.0
        self.extent = (left, right, bottom, top)
        self.tallness = (high - low) * self.aspect / (right - left)

        width = max(round(size / max(self.tallness, 1)), 1)
        height = max(round(width * self.tallness), 1)
        x = _centres(left, right, width)
        y = _centres(top, bottom, height)
        row, column = np.broadcast_arrays(*_places(product, x, y))
        self._inside = _is_within(row, rows) & _is_within(column, columns)
        self._rows = np.rint(np.where(self._inside, row, 0)).astype(int)
        self._columns = np.rint(np.where(self._inside, column, 0)).astype(int)

    def __call__(self, image: NDArray[Any]) -> NDArray[Any]:
        """Return the picture of a (y, x) array, with NaN outside the window."""
        return np.where(self._inside, image[self._rows, self._columns], np.nan)


def _bounds(product: xr.Dataset, rows: slice, columns: slice) -> tuple[float, float, float, float]:
    """Return a window's least and greatest longitude, then latitude; without a CRS, in pixels."""
    across, down = np.meshgrid(
        np.linspace(columns.start - 0.5, columns.stop - 0.5, _POINTS),
        np.linspace(rows.start - 0.5, rows.stop - 0.5, _POINTS),
    )
    crs = crs_of(product)
    if crs is not None:
        x0, dx = axis_of(product, "x")
        y0, dy = axis_of(product, "y")
        across, down = pyproj.Proj(crs)(x0 + across * dx, y0 + down * dy, inverse=True)
        # Longitudes are counted from the middle, so that they run on over the date line.
        middle = across[_POINTS // 2, _POINTS // 2]
        across = middle + (across - middle + 180) % 360 - 180
    across = np.ma.masked_invalid(across)
    down = np.ma.masked_invalid(down)
    return across.min(), across.max(), down.min(), down.max()


def _places(
    product: xr.Dataset, x: NDArray[np.float64], y: NDArray[np.float64]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the product's fractional row and column at each pixel of a picture."""
    crs = crs_of(product)
    if crs is None:
        return y[:, None], x[None]
    picture = xr.Dataset(coords=grid_coordinates(crs.geodetic_crs, x, y))
    row, column = PixelMap(product, picture).places(slice(0, len(y)), slice(0, len(x)))
    return row, column


def _is_within(index: NDArray[Any], window: slice) -> NDArray[np.bool_]:
    return (index > window.start - 0.5) & (index < window.stop - 0.5)


def _centres(start: float, stop: float, count: int) -> NDArray[np.float64]:
    """Return the centres of `count` equal pixels between two edges."""
    return start + (np.arange(count) + 0.5) * (stop - start) / count


def around_data(valid: NDArray[np.bool_]) -> tuple[slice, slice]:
    """Return the smallest window that holds all valid pixels, or the whole image if none is."""
    if not valid.any():
        return slice(0, valid.shape[0]), slice(0, valid.shape[1])
    rows = np.flatnonzero(valid.any(axis=1))
    columns = np.flatnonzero(valid.any(axis=0))
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
