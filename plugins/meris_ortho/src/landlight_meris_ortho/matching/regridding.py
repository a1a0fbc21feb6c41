"""Putting a reference on the grid of an image."""

from typing import Any

import numpy as np
import pyproj
import rasterio
import xarray as xr
from numpy.typing import NDArray
from rasterio.vrt import WarpedVRT
from rasterio.warp import Resampling, reproject, transform_bounds

from landlight import axis_of, crs_of
from landlight.rasters import gdal_session
from landlight_meris_ortho.ellipsoid import Array

_FINER = 1.5  # a reference with this many pixels along one of the image's is averaged
_TOLERANCE = 0.001  # pixels by which a change of CRS may be approximated
_MARGIN = 8  # pixels of the reference that are kept around the image

# A cell needs this share of valid pixels under it, when they are averaged or else interpolated.
_LEAST_COVER_AVERAGED = 0.7
_LEAST_COVER_INTERPOLATED = 0.97


def map_crs(image: xr.DataArray | xr.Dataset) -> pyproj.CRS:
    """Return the CRS of an image that is known to have one."""
    crs = crs_of(image)
    assert crs is not None
    return crs


def part_around(reference: xr.DataArray, image: xr.DataArray) -> xr.DataArray | None:
    """Return the part of the reference that the image needs, or None if they do not overlap."""
    for dim, (low, high) in zip("xy", _bounds_in(image, reference), strict=True):
        centres = reference[dim].values
        inside = np.flatnonzero((centres >= low) & (centres <= high))
        if len(inside) < 2:
            return None
        first = max(inside[0] - _MARGIN, 0)
        reference = reference.isel({dim: slice(first, inside[-1] + 1 + _MARGIN)})
    return reference


def onto(values: Array, grid: xr.DataArray, target: xr.DataArray) -> Array:
    """Resample values to another grid: by averaging if they are finer, or else by interpolation.

    Args:
        values: The values on (y, x), with NaN where they are missing.
        grid: An image that has their coordinates.
        target: An image that has the wanted coordinates.

    Returns:
        The values as float32 on the target's (y, x), with NaN where too many are missing.
    """
    own_crs = map_crs(grid)
    target_crs = map_crs(target)
    source = transform_of(grid)
    if own_crs.is_geographic and target_crs.is_geographic:
        turns = np.rint(float(target["x"].mean() - grid["x"].mean()) / 360)
        source = rasterio.Affine.translation(360 * turns, 0) @ source
    two_cells = np.ptp(_bounds_in(target[..., :2, :2], grid), axis=1)
    pixels_per_cell = two_cells / np.abs([source.a, source.e]) / 2
    if own_crs == target_crs and _is_whole_shift(~source @ transform_of(target)):
        method = Resampling.nearest
    elif np.sqrt(pixels_per_cell.prod()) >= _FINER:
        method = Resampling.average
    else:
        method = Resampling.lanczos

    # A border of gaps shows that a cell across the reference's edge is partly missing.
    border = int(pixels_per_cell.max()) + 4
    values = np.pad(values, border, constant_values=np.nan)
    options = {
        "src_transform": source @ rasterio.Affine.translation(-border, -border),
        "src_crs": own_crs.to_wkt(),
        "dst_transform": transform_of(target),
        "dst_crs": target_crs.to_wkt(),
        "dst_nodata": np.nan,
        "resampling": method,
    }
    result = np.full(target.shape[-2:], np.nan, np.float32)
    cover = result.copy()
    warp = reproject if own_crs == target_crs else _reproject_exactly
    with gdal_session():
        warp(values, result, src_nodata=np.nan, **options)
        warp(np.isfinite(values).view(np.uint8), cover, **options)
    least = _LEAST_COVER_AVERAGED if method == Resampling.average else _LEAST_COVER_INTERPOLATED
    result[~(cover > least)] = np.nan
    return result


def _reproject_exactly(values: NDArray[Any], result: Array, **options: Any) -> None:
    """Do as `reproject` does. That one straightens curves by up to 1/8 pixel, which is a shift."""
    height, width = values.shape
    place = {"crs": options["src_crs"], "transform": options["src_transform"]}
    target = {
        "crs": options["dst_crs"],
        "transform": options["dst_transform"],
        "nodata": options["dst_nodata"],
        "src_nodata": options.get("src_nodata"),
        "resampling": options["resampling"],
        "height": result.shape[0],
        "width": result.shape[1],
        "dtype": "float32",
    }
    with rasterio.MemoryFile() as memory:
        with memory.open("GTiff", width, height, 1, dtype=values.dtype, **place) as file:
            file.write(values, 1)
        with memory.open() as source, WarpedVRT(source, tolerance=_TOLERANCE, **target) as warped:
            warped.read(1, out=result)


def _is_whole_shift(transform: Any) -> bool:
    """Tell whether an affine transform between two grids only shifts by whole pixels."""
    keeps_size = np.allclose([transform.a, transform.e], 1, rtol=1e-7)
    coefficients = np.array(tuple(transform))
    return keeps_size and np.allclose(coefficients, coefficients.round(), atol=1e-4)


def transform_of(image: xr.DataArray) -> Any:
    """Return the affine transform from an image's columns and rows to its x and y."""
    x_0, dx = axis_of(image, "x")
    y_0, dy = axis_of(image, "y")
    return rasterio.Affine(dx, 0, x_0 - dx / 2, 0, dy, y_0 - dy / 2)


def _bounds_in(image: xr.DataArray, other: xr.DataArray) -> Array:
    """Return an image's ``[[west, east], [south, north]]`` in the CRS of another."""
    rows, columns = image.shape[-2:]
    transform = transform_of(image)
    corners = np.sort([transform @ (0, 0), transform @ (columns, rows)], axis=0)
    own_crs = map_crs(image)
    other_crs = map_crs(other)
    if own_crs != other_crs:
        with gdal_session():
            bounds = transform_bounds(own_crs.to_wkt(), other_crs.to_wkt(), *corners.ravel(), 64)
        corners = np.reshape(bounds, (2, 2))
    if other_crs.is_geographic:
        if corners[1, 0] < corners[0, 0]:  # The image crosses the date line.
            corners[1, 0] += 360
        apart = corners[:, 0].mean() - float(other["x"].mean())
        corners[:, 0] -= 360 * np.rint(apart / 360)
    return corners.T
