"""Turning images on any grid so that north is up."""

from typing import Any

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from landlight.product.grid import axis_of, crs_of, grid_coordinates
from landlight.product.regrid import PixelMap


class NorthUp:
    """Nearest-neighbour resampling of a window to longitude and latitude, for display.

    Attributes:
        extent: Left, right, bottom and top of the pictures, in degrees if there is a CRS.
        aspect: The height of a unit of latitude over the width of a unit of longitude.
        tallness: The height of the pictures over their width.
        located: Whether there is a CRS. If not, the extent counts pixels.
    """

    def __init__(self, product: xr.Dataset, rows: slice, columns: slice, size: int = 900) -> None:
        crs = crs_of(product)
        self.located = crs is not None
        # The extent is that of 9 x 9 points that span the window from edge to edge.
        across, down = np.meshgrid(
            np.linspace(columns.start - 0.5, columns.stop - 0.5, 9),
            np.linspace(rows.start - 0.5, rows.stop - 0.5, 9),
        )
        if crs is not None:
            projection = pyproj.Proj(crs)
            x0, dx = axis_of(product, "x")
            y0, dy = axis_of(product, "y")
            across, down = projection(x0 + across * dx, y0 + down * dy, inverse=True)
            across = across[4, 4] + (across - across[4, 4] + 180) % 360 - 180  # over the date line
        across, down = np.ma.masked_invalid(across), np.ma.masked_invalid(down)
        left, right, low, high = across.min(), across.max(), down.min(), down.max()
        self.extent = (left, right, low, high) if self.located else (left, right, high, low)
        self.aspect = 1 / np.cos(np.radians((low + high) / 2)) if self.located else 1.0
        self.tallness = (high - low) * self.aspect / (right - left)
        width = max(round(size / max(self.tallness, 1)), 1)
        height = max(round(width * self.tallness), 1)
        x = _centres(left, right, width)
        y = _centres(self.extent[3], self.extent[2], height)
        if crs is None:
            row, column = y[:, None], x[None]
        else:
            picture = xr.Dataset(coords=grid_coordinates(crs.geodetic_crs, x, y))
            row, column = PixelMap(product, picture).places(slice(0, height), slice(0, width))
        row, column = np.broadcast_arrays(row, column)
        self._inside = np.ones(row.shape, bool)
        for index, window in ((row, rows), (column, columns)):
            self._inside &= (index > window.start - 0.5) & (index < window.stop - 0.5)
        self._index = tuple(
            np.rint(np.where(self._inside, i, 0)).astype(int) for i in (row, column)
        )

    def __call__(self, image: NDArray[Any]) -> NDArray[Any]:
        """Return the picture of a (y, x) array, with NaN outside the window."""
        return np.where(self._inside, image[self._index], np.nan)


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
