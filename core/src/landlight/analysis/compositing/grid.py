"""The grid of a composite, and the part of it that each scene covers."""

from collections.abc import Sequence

import numpy as np
import pyproj
import xarray as xr
from numpy.typing import NDArray

from landlight.analysis import warp
from landlight.base.errors import LandlightError
from landlight.product.grid import (
    Box,
    axis_of,
    check_grid_size,
    crs_of,
    extent_of,
    grid_coordinates,
    metres_per_unit,
    outline,
)
from landlight.spec.composite import CompositeConfig

_SLACK = 1e-3  # cells by which rounding may have moved an edge


def common_grid(
    headers: Sequence[xr.Dataset], config: CompositeConfig, bbox: Box | None
) -> xr.Dataset:
    """Return a north-up grid that holds all scenes, or their part in a box of degrees.

    Unless another CRS or resolution is asked for, its cells are those of the finest scene.
    """
    finest = min(headers, key=lambda header: round(pixel_metres(header), 3))
    west, south, east, north = _union(headers, pyproj.CRS(4326))
    crs = warp.target_crs(config.crs, [finest], bbox or (west, south, east, north))
    if config.resolution is None and crs == crs_of(finest):
        cell = np.abs([axis_of(finest, axis)[1] for axis in "xy"])
        anchor = np.array(extent_of(finest)[:2])
    else:
        own_cell = pixel_metres(finest) / metres_per_unit(crs)
        cell = np.full(2, config.resolution or float(f"{own_cell:.3g}"))
        anchor = np.zeros(2)

    box = warp.clipped(_union(headers, crs), crs, bbox)
    if config.resolution and (box[2:] - box[:2] < cell).all():
        unit = crs.axis_info[0].unit_name
        raise LandlightError(
            f"A cell of {config.resolution:g} is larger than the image; its unit is the {unit}."
        )
    first = np.floor((box[:2] - anchor) / cell + _SLACK)
    last = np.ceil((box[2:] - anchor) / cell - _SLACK)
    width, height = np.maximum(last - first, 2)
    check_grid_size(height, width, crs)
    x = anchor[0] + (first[0] + 0.5 + np.arange(width)) * cell[0]
    y = anchor[1] + (first[1] + 0.5 + np.arange(height)) * cell[1]
    return xr.Dataset(coords=grid_coordinates(crs, x, y[::-1]))


def pixel_metres(image: xr.Dataset) -> float:
    """Return the height of a pixel in metres."""
    return abs(axis_of(image, "y")[1]) * metres_per_unit(_crs(image))


def footprint(header: xr.Dataset, grid: xr.Dataset) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return which rows and which columns of the grid a scene may reach."""
    crs = _crs(grid)
    west, south, east, north = _extent_in(header, crs)
    past_west = grid["x"].values - west
    if crs.is_geographic:
        past_west %= 360
    y = grid["y"].values
    return (y >= south) & (y <= north), (past_west >= 0) & (past_west <= east - west)


def _union(headers: Sequence[xr.Dataset], crs: pyproj.CRS) -> NDArray[np.float64]:
    extents = np.array([_extent_in(header, crs) for header in headers])
    if crs.is_geographic:  # keep scenes on both sides of the date line together
        turns = np.round((extents[:, :1] - extents[0, 0]) / 360)
        extents[:, ::2] -= 360 * turns
    return np.concatenate([extents[:, :2].min(axis=0), extents[:, 2:].max(axis=0)])


def _extent_in(header: xr.Dataset, crs: pyproj.CRS) -> Box:
    """Return the least x and y and the greatest x and y of a scene in a CRS."""
    if _crs(header) == crs:
        return extent_of(header)
    transformer = pyproj.Transformer.from_crs(_crs(header), crs, always_xy=True)
    x, y = transformer.transform(*outline(extent_of(header)))
    known = np.isfinite(x) & np.isfinite(y)
    if not known.any():
        raise LandlightError(f"A scene lies outside the CRS {crs.name}; choose another.")
    x = np.unwrap(x[known], period=360) if crs.is_geographic else x[known]
    return x.min(), y[known].min(), x.max(), y[known].max()


def _crs(image: xr.Dataset) -> pyproj.CRS:
    crs = crs_of(image)
    assert crs is not None
    return crs
