"""The algorithms ``terrain`` and ``ellipsoid``."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, Quality, lazy_images, warn
from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.blocks import BLOCK, assemble, corners
from landlight_meris_ortho.config import DEM_FLAGS, OrbitConfig, TerrainConfig
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.geolocation._first_hit import first_hits
from landlight_meris_ortho.geolocation.dem import Patch, Terrain
from landlight_meris_ortho.geolocation.rays import Rays, Sight

HEIGHTS = (-600.0, 9100.0)
"""No terrain is lower or higher, in metres."""

_KEPT_BLOCKS = 340  # a full-resolution scene, in 490 MB; so it is located only once
_FIELDS = {
    "latitude": (Field("latitude", "degrees_north"), np.float64),
    "longitude": (Field("longitude", "degrees_east"), np.float64),
    "height": (Field("height above the ellipsoid", "m"), np.float32),
}

Block = dict[str, NDArray[Any]]
Correction = Callable[[slice, slice], Array]
"""Gives the Earth-fixed vectors by which to move the rays of a window."""


def on_ellipsoid(swath: xr.Dataset, config: OrbitConfig) -> xr.Dataset:
    """Refine the positions, and leave the parallax in."""
    name = swath.attrs.get("landlight_scene", "The swath")
    if is_corrected(swath):
        raise LandlightError(
            f"{name} is terrain-corrected already; leave out --terrain, or use the "
            "algorithm terrain."
        )
    sight = Sight(swath, config, name)

    def locate(rows: slice, columns: slice) -> Block:
        latitude, longitude = ellipsoid.place_of(sight(rows, columns).ground)
        return {"latitude": latitude, "longitude": longitude}

    return with_blocks(swath, locate, ["latitude", "longitude"])


def on_terrain(
    swath: xr.Dataset, config: TerrainConfig, correction: Correction | None = None
) -> xr.Dataset:
    """Give each pixel the place and height at which its line of sight meets the terrain."""
    name = swath.attrs.get("landlight_scene", "The swath")
    if is_corrected(swath):
        if config.dem or config.orbit or config.geoid:
            warn(
                f"{name} is taken as terrain-corrected already, so no DEM or orbit is applied; if "
                "it is a NetCDF file that is not, set input.terrain_corrected=false."
            )
        return swath
    sight = Sight(swath, config, name)
    if config.dem is None and not sight.has_heights:
        raise LandlightError(f"{name} has no heights of its own; give a DEM.")
    corner = sight(slice(0, 2), slice(0, 1)).ground
    terrain = Terrain(config, float(np.nan_to_num(np.linalg.norm(np.diff(corner, axis=1)))))
    if config.dem:
        terrain.check_cover(_sample_places(swath), name)
    located = with_blocks(
        swath, partial(_locate, swath, sight, terrain, correction), [*_FIELDS, "quality"]
    )
    return located.assign_attrs(terrain_corrected=np.int32(1))


def is_corrected(swath: xr.Dataset) -> bool:
    """A swath that does not say is taken to be."""
    return bool(swath.attrs.get("terrain_corrected", 1))


def _sample_places(swath: xr.Dataset) -> Iterator[tuple[Array, Array]]:
    for top, left in corners(slice(0, swath.sizes["y"]), slice(0, swath.sizes["x"])):
        window = slice(top, top + BLOCK), slice(left, left + BLOCK)
        latitude, longitude = (swath.variables[n][window].values for n in ("latitude", "longitude"))
        yield latitude[::4, ::4], longitude[::4, ::4]


def _locate(
    swath: xr.Dataset,
    sight: Sight,
    terrain: Terrain,
    correction: Correction | None,
    rows: slice,
    columns: slice,
) -> Block:
    rays = sight(rows, columns)
    if correction is not None:
        rays = rays._replace(ground=rays.ground + correction(rows, columns))
    quality = Quality.inherit(swath.isel(y=rows, x=columns), ("y", "x"), DEM_FLAGS)
    sea_level = terrain.sea_level(*ellipsoid.place_of(rays.ground))
    height = rays.height + sea_level
    if terrain.dem is not None:
        few = np.ix_(range(3), *(np.r_[0:size:8, size - 1] for size in height.shape))
        ends = [ellipsoid.at_height(rays.ground[few], rays.upward[few], h) for h in HEIGHTS]
        found, void = np.full(height.shape, np.nan), np.zeros(height.shape, bool)
        if patch := terrain.patch(*ellipsoid.place_of(np.stack(ends, axis=1))):
            found, void = _hit(patch, rays, terrain.datum(sea_level))
        terrain.flag(quality, void, np.isnan(found) & np.isfinite(rays.ground[0]))
        height = np.where(np.isnan(found), height, found)
    latitude, longitude = ellipsoid.place_of(ellipsoid.at_height(rays.ground, rays.upward, height))
    place = {"latitude": latitude, "longitude": longitude, "height": height.astype(np.float32)}
    return place | {"quality": quality.values}


def _hit(patch: Patch, rays: Rays, datum: Array) -> tuple[Array, NDArray[np.bool_]]:
    """The height at which each ray meets a patch, and whether that is in a void.

    Over a few kilometres, a ray is straight in the rows and columns of the patch.
    """
    highest, lowest = float(np.nanmax(patch.heights)) + 1, float(np.nanmin(patch.heights)) - 1
    ends = []
    for level in (highest, lowest):
        place = ellipsoid.place_of(ellipsoid.at_height(rays.ground, rays.upward, level + datum))
        ends.append(np.stack([*patch.cells(*place), np.full(datum.shape, level)]).reshape(3, -1))
    steepest = max(
        np.fmax.reduce(np.abs(np.diff(patch.heights, axis=a)), None, initial=0) for a in (0, 1)
    )
    share = np.empty(datum.size)
    first_hits(patch.heights, ends[0], ends[1], float(steepest), share)
    row, column, height = (ends[0] + share * (ends[1] - ends[0])).reshape(3, *datum.shape)
    return height + datum, patch.is_void(row, column)


def with_blocks(
    swath: xr.Dataset, locate: Callable[[slice, slice], Block], names: list[str]
) -> xr.Dataset:
    """The swath with some variables made anew, lazily, and without what only this step needs."""
    shape = swath.sizes["y"], swath.sizes["x"]
    quality = Quality.inherit(swath.isel(y=slice(0), x=slice(0)), ("y", "x"), DEM_FLAGS)

    @lru_cache(maxsize=_KEPT_BLOCKS)
    def block(top: int, left: int) -> Block:
        return locate(
            slice(top, min(top + BLOCK, shape[0])), slice(left, min(left + BLOCK, shape[1]))
        )

    variables = {}
    for name in names:
        layout = {name: ((), _FIELDS[name][1] if name in _FIELDS else quality.values.dtype)}
        data = lazy_images(shape, layout, partial(assemble, block, layout))[name]
        variables[name] = (
            _FIELDS[name][0].on(("y", "x"), data) if name in _FIELDS else quality.variable(data)
        )
    spent = ["y_tie", "x_tie", "detector_index"]
    return (
        swath.drop_dims(spent, errors="ignore")
        .drop_vars("detector", errors="ignore")
        .assign(variables)
    )
