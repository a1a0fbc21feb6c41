"""The sinusoidal grid of NASA's land tiles, and the sun of local noon on it."""

import math
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.base.errors import LandlightError
from landlight.formats.land_tiles.structure import Grid, corners_of, grid_of_field, numbers_of
from landlight.formats.raster.parts import angle_variable
from landlight.product.grid import grid_coordinates
from landlight.product.lazy import lazy_images
from landlight.product.sun import sun_position

_RADIUS = 6371007.181  # metres, of a sphere; the ellipsoid would be 19 km off
_SINUSOIDAL = f"+proj=sinu +R={_RADIUS} +units=m"


def sinusoidal_grid(structure: str, field: str, shape: tuple[int, ...], path: Path) -> xr.Dataset:
    """Return the coordinates of a field of an HDF-EOS2 or HDF-EOS5 file.

    Args:
        structure: The file's text ``StructMetadata.0``.
        field: The name of the field.
        shape: Its sizes along y and x.
        path: The file, which messages name.

    Raises:
        LandlightError: The field is on another kind of grid, or has not the size of its grid.
    """
    grid = grid_of_field(structure, field, path)
    if not _is_sinusoidal(grid):
        raise LandlightError(
            f"{path} is not a sinusoidal tile or a part of one; use the archive's file, or save "
            "this one as GeoTIFF."
        )
    height, width = shape
    stated_sizes = numbers_of(grid, "YDim") + numbers_of(grid, "XDim")
    if stated_sizes and stated_sizes != [height, width]:
        raise LandlightError(
            f"In {path}, '{field}' has {width} x {height} pixels, but StructMetadata.0 describes a "
            "grid of another size, so its place is not known; use the archive's file."
        )
    left, top, right, bottom = corners_of(grid)
    x = _pixel_centres(left, right, width)
    y = _pixel_centres(top, bottom, height)
    return xr.Dataset(coords=grid_coordinates(_SINUSOIDAL, x, y))


def _is_sinusoidal(grid: Grid) -> bool:
    """Tell whether a grid is on the usual sphere and meridian, with its first pixel top left."""
    radius, *others = numbers_of(grid, "ProjParams") or [_RADIUS]
    has_usual_parameters = math.isclose(radius, _RADIUS, abs_tol=1) and not any(others[:7])
    starts_top_left = grid.get("GridOrigin", "GD_UL").endswith("GD_UL")
    is_sinusoidal = grid.get("Projection", "").endswith("GCTP_SNSOID")
    return is_sinusoidal and has_usual_parameters and starts_top_left


def _pixel_centres(first_edge: float, last_edge: float, count: int) -> NDArray[np.float64]:
    fractions = (np.arange(count) + 0.5) / count
    return first_edge + fractions * (last_edge - first_edge)


def noon_zenith(day: date, grid: xr.Dataset) -> xr.Variable:
    """Return the lazy (y, x) ``sza`` at local solar noon, in degrees, on a `sinusoidal_grid`."""
    shape = (grid.sizes["y"], grid.sizes["x"])
    read = partial(_noon_zenith, day, grid["x"].values, grid["y"].values)
    arrays = lazy_images(shape, {"sza": ((), "float32")}, read)
    return angle_variable("sza", arrays["sza"], "At local solar noon.")


def _noon_zenith(
    day: date, x: NDArray[Any], y: NDArray[Any], rows: slice, columns: slice
) -> dict[str, NDArray[Any]]:
    latitude = y[rows, None] / _RADIUS
    longitude = np.degrees(x[columns] / (_RADIUS * np.cos(latitude)))

    # At the north pole the sun's elevation is its declination.
    midnights = np.datetime64(day) + np.array([0, 1])
    polar_zenith, _ = sun_position(midnights, 90, 0)
    # Noon travels from 180 degrees east to 180 degrees west during the day. Beyond is no Earth.
    at_east_edge, at_west_edge = 90 - polar_zenith
    declination = np.interp(longitude, [-180, 180], [at_west_edge, at_east_edge], np.nan, np.nan)
    return {"sza": np.abs(np.degrees(latitude) - declination)}
