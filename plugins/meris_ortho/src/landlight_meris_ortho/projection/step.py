"""The algorithm ``inverse-location``."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, Quality, lazy_images, task
from landlight_meris_ortho.blocks import BLOCK, assemble
from landlight_meris_ortho.config import DEM_FLAGS, PROJECTION_FLAGS, ProjectionConfig
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.geolocation.dem import Terrain
from landlight_meris_ortho.geolocation.step import is_corrected
from landlight_meris_ortho.lattice import Lattice
from landlight_meris_ortho.projection.grid import Grid
from landlight_meris_ortho.projection.locator import Locator
from landlight_meris_ortho.projection.warp import FOUND, Warp
from landlight_meris_ortho.resampling import takes_nearest

_LEFT_BEHIND = ("latitude", "longitude", "detector")
_HEIGHT = Field("height above the ellipsoid", "m")


def project(swath: xr.Dataset, config: ProjectionConfig) -> xr.Dataset:
    """Put every image of a swath on a map grid. The result is lazy."""
    name = swath.attrs.get("landlight_scene", "The swath")
    locator = _locator(swath, config, name)
    grid = Grid.around(locator.lattice, swath.attrs.get("wanted_bounds"), config)
    terrain = Terrain(config, locator.lattice.pixel_size) if config.dem else None
    if terrain:
        terrain.check_cover(_groups(locator.lattice), name)
    images = {
        str(key): variable
        for key, variable in swath.data_vars.variables.items()
        if variable.dims[-2:] == ("y", "x") and key not in _LEFT_BEHIND
    }
    stepped = {key: image for key, image in images.items() if takes_nearest(key, image)}
    smooth = {key: image for key, image in images.items() if key not in stepped}
    warp = Warp(locator, smooth, stepped, config.resampling)
    flags = PROJECTION_FLAGS | (DEM_FLAGS if terrain else {})
    quality = Quality.inherit(swath.isel(y=slice(0), x=slice(0)), ("y", "x"), flags)
    layout = {**warp.layout, "quality": ((), quality.values.dtype)}
    layout |= {"height": ((), np.float32)} if terrain else {}
    block = partial(_block, warp, grid, terrain, quality)
    arrays = lazy_images(grid.shape, layout, partial(assemble, block, layout))
    variables = {key: xr.Variable(v.dims, arrays[key], v.attrs) for key, v in images.items()}
    variables |= {"height": _HEIGHT.on(("y", "x"), arrays["height"])} if terrain else {}
    variables["quality"] = quality.variable(arrays["quality"])
    dims = {dim for variable in variables.values() for dim in variable.dims[:-2]}
    coords = {key: c.variable for key, c in swath.coords.items() if dims.issuperset(c.dims)}
    attrs = {key: value for key, value in swath.attrs.items() if key != "wanted_bounds"}
    attrs["terrain_corrected"] = np.int32(is_corrected(swath) or bool(terrain))
    return xr.Dataset(variables, coords | grid.coordinates(), attrs)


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
    with task(f"{name}: positions"):
        return Locator(*positions, config.tolerance, tuple(swath.variables[a] for a in view))


def _groups(lattice: Lattice) -> Iterator[tuple[Array, Array]]:
    """The nodes, in groups that lie close together."""
    group = lattice.row // BLOCK * lattice.shape[1] + lattice.column // BLOCK
    order = np.argsort(group, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
        yield lattice.latitude[own], lattice.longitude[own]


def _block(
    warp: Warp, grid: Grid, terrain: Terrain | None, flags: Quality, top: int, left: int
) -> dict[str, NDArray[Any]]:
    places = grid.places(slice(top, top + BLOCK), slice(left, left + BLOCK))
    if terrain is None:
        arrays = warp.at(*places)
    else:
        height, void, outside = terrain.heights(*np.broadcast_arrays(*places))
        arrays = warp.at(*places, height)
        arrays["height"] = np.where(arrays[FOUND], height, np.nan)
    for name, image in warp.stepped.items():
        if "no_data" in image.attrs:
            arrays[name][..., ~arrays[FOUND]] = image.attrs["no_data"]
    quality = flags.on(arrays.get("quality", np.zeros(arrays[FOUND].shape)))
    quality.set("outside_swath", ~arrays[FOUND])
    if terrain is not None:
        terrain.flag(quality, void & arrays[FOUND], outside & arrays[FOUND])
    return arrays | {"quality": quality.values}
