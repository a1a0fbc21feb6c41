"""Measuring and cutting the grid of an image."""

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError

Box = tuple[float, float, float, float]  # west, south, east and north, in degrees

_METRES_PER_DEGREE = 111_320  # of latitude


def pixel_size_of(image: xr.DataArray | xr.Dataset) -> float | None:
    """Return the height of a pixel in metres, or None if the image is not georeferenced."""
    if "crs" not in image.coords or image.sizes["y"] < 2:
        return None
    crs = pyproj.CRS(image["crs"].attrs["crs_wkt"])
    step = abs(float(image["y"].diff("y")[0]))
    if crs.is_geographic:
        return round(step * _METRES_PER_DEGREE, 6)
    return round(step * crs.axis_info[0].unit_conversion_factor, 6)


def window_of(image: xr.DataArray, bbox: Box | None, label: str) -> tuple[slice, slice]:
    """Return the rows and columns that a box takes in. Messages call the image `label`."""
    if bbox is None:
        return slice(None), slice(None)
    if "crs" not in image.coords:
        raise LandlightError(
            f"{label} has no georeferencing, so no part of it can be chosen by place."
        )
    to_grid = pyproj.Transformer.from_crs(4326, image["crs"].attrs["crs_wkt"], always_xy=True)
    left, bottom, right, top = to_grid.transform_bounds(*bbox)
    rows = _indices_between(image["y"].values, bottom, top)
    columns = _indices_between(image["x"].values, left, right)
    if min(rows.size, columns.size) < 2:
        raise LandlightError(f"The box {bbox} takes in no part of {label}; give a --bbox on it.")
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


def _indices_between(values: NDArray[np.float64], low: float, high: float) -> NDArray[np.intp]:
    return np.flatnonzero((values >= low) & (values <= high))
