"""The algorithm ``inverse-location``."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, Quality, lazy_images, task
from landlight_meris_ortho.blocks import BLOCK, assemble
from landlight_meris_ortho.config import (
    DEM_FLAGS,
    DEM_SETTINGS,
    PROJECTION_FLAGS,
    SURFACE_REFLECTANCE,
    TERRAIN_OPTIONAL,
    ProjectionConfig,
    warn_of_unused,
)
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.geolocation.dem import Terrain
from landlight_meris_ortho.geolocation.step import is_corrected
from landlight_meris_ortho.lattice import Lattice
from landlight_meris_ortho.projection.averaging import average_cells
from landlight_meris_ortho.projection.grid import Grid
from landlight_meris_ortho.projection.locator import Locator
from landlight_meris_ortho.projection.warp import FOUND, Warp
from landlight_meris_ortho.resampling import takes_nearest

_LEFT_BEHIND = ("latitude", "longitude", "detector")
_SWATH_ATTRS = ("wanted_bounds", TERRAIN_OPTIONAL)
_AVERAGED_FROM = 5  # Cells that are this many pixels high are averaged by default.
_HEIGHT = Field("height above the ellipsoid", "m")


def project(swath: xr.Dataset, config: ProjectionConfig) -> xr.Dataset:
    """Put every image of a swath on a map grid.

    Args:
        swath: A product of the kind ``swath``, with its images on (..., y, x).
        config: The grid and the resampling, and a DEM if the swath is located on the ellipsoid.

    Returns:
        A lazy product of the kind ``orthoimage``, or ``reflectance`` if the swath holds surface
        reflectance.
    """
    name = swath.attrs.get("landlight_scene", "The swath")
    locator = _locator(swath, config, name)
    grid = Grid.around(locator.lattice, swath.attrs.get("wanted_bounds"), config)
    terrain = Terrain(config, locator.lattice.pixel_size) if config.dem else None
    if terrain:
        terrain.check_cover(_groups(locator.lattice), name)
    else:
        warn_of_unused(config, ["geoid", *DEM_SETTINGS], "The projection has no DEM")
    images = {
        str(key): variable
        for key, variable in swath.data_vars.variables.items()
        if variable.dims[-2:] == ("y", "x") and key not in _LEFT_BEHIND
    }
    stepped = {key: image for key, image in images.items() if takes_nearest(key, image)}
    smooth = {key: image for key, image in images.items() if key not in stepped}
    method = _method(config, grid, locator.lattice)
    averages = method == "average"
    warp = Warp(locator, smooth, stepped, "nearest" if averages else method)

    flags = dict(PROJECTION_FLAGS)
    if terrain:
        flags |= DEM_FLAGS
    quality = Quality.inherit(swath.isel(y=slice(0), x=slice(0)), ("y", "x"), flags)
    layout = {**warp.layout, "quality": ((), quality.values.dtype)}
    if terrain:
        layout["height"] = ((), np.float32)
    block = partial(_block, warp, grid, terrain, quality, averages)
    arrays = lazy_images(grid.shape, layout, partial(assemble, block, layout))

    variables = {
        key: xr.Variable(image.dims, arrays[key], image.attrs) for key, image in images.items()
    }
    if terrain:
        variables["height"] = _HEIGHT.on(("y", "x"), arrays["height"])
    variables["quality"] = quality.variable(arrays["quality"])
    coords = _leading_coordinates(swath, variables)
    attrs = {key: value for key, value in swath.attrs.items() if key not in _SWATH_ATTRS}
    if _holds_surface_reflectance(swath):
        attrs["landlight_kind"] = "reflectance"
    attrs["terrain_corrected"] = np.int32(is_corrected(swath) or bool(terrain))
    return xr.Dataset(variables, coords | grid.coordinates(), attrs)


def _holds_surface_reflectance(swath: xr.Dataset) -> bool:
    """Tell whether a swath has bands that it declares to be surface reflectance, from 0 to 1."""
    image = swath.variables.get("reflectance")
    if image is None or image.dims != ("band", "y", "x") or "role" not in swath.coords:
        return False
    is_fraction = image.attrs.get("units") == "1"
    return bool(is_fraction and image.attrs.get("standard_name") == SURFACE_REFLECTANCE)


def _method(config: ProjectionConfig, grid: Grid, lattice: Lattice) -> str:
    if config.resampling != "auto":
        return config.resampling
    is_coarse = grid.cell_metres >= _AVERAGED_FROM * lattice.pixel_size
    return "average" if is_coarse else "bicubic"


def _leading_coordinates(
    swath: xr.Dataset, variables: dict[str, xr.Variable]
) -> dict[Any, xr.Variable]:
    """Return the swath's coordinates that lie on the variables' dimensions other than y and x."""
    dims = {dim for variable in variables.values() for dim in variable.dims[:-2]}
    return {
        key: coord.variable for key, coord in swath.coords.items() if dims.issuperset(coord.dims)
    }


def _locator(swath: xr.Dataset, config: ProjectionConfig, name: str) -> Locator:
    view = ("vza", "vaa") if config.dem else ()
    if config.dem and is_corrected(swath):
        raise LandlightError(
            f"The positions of {name} hold the parallax already, and a DEM in the projection "
            "would double it; drop that DEM, or geolocate with the algorithm ellipsoid."
        )
    if not all(angle in swath for angle in view):
        raise LandlightError(f"{name} has no view angles, so its parallax cannot be removed.")
    positions = swath.variables["latitude"], swath.variables["longitude"]
    angles = tuple(swath.variables[angle] for angle in view)
    with task(f"{name}: positions"):
        return Locator(*positions, config.tolerance, angles)


def _groups(lattice: Lattice) -> Iterator[tuple[Array, Array]]:
    """Yield the latitudes and longitudes of the nodes, one block of the swath at a time."""
    block = lattice.row // BLOCK * lattice.shape[1] + lattice.column // BLOCK
    order = np.argsort(block, kind="stable")
    starts = np.flatnonzero(np.diff(block[order])) + 1
    for nodes in np.split(order, starts):
        yield lattice.latitude[nodes], lattice.longitude[nodes]


def _block(
    warp: Warp,
    grid: Grid,
    terrain: Terrain | None,
    flags: Quality,
    averages: bool,
    top: int,
    left: int,
) -> dict[str, NDArray[Any]]:
    """Return all the arrays of one block of the grid."""
    cells = slice(top, top + BLOCK), slice(left, left + BLOCK)
    places = grid.places(*cells)
    if terrain is None:
        arrays = warp.at(*places)
    else:
        height, void, outside = terrain.heights(*np.broadcast_arrays(*places))
        arrays = warp.at(*places, height)
        arrays["height"] = np.where(arrays[FOUND], height, np.nan)
    if averages:
        average_cells(arrays, cells, grid, warp, terrain, flags)
    found = arrays[FOUND]
    for name, image in warp.stepped.items():
        if "no_data" in image.attrs:
            arrays[name][..., ~found] = image.attrs["no_data"]
    quality = flags.on(arrays.get("quality", np.zeros(found.shape)))
    quality.set("outside_swath", ~found)
    if terrain is not None:
        terrain.flag(quality, void & found, outside & found)
    return arrays | {"quality": quality.values}
