"""The algorithms ``terrain`` and ``ellipsoid``."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, Quality, lazy_images, warn
from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.blocks import BLOCK, assemble, block_window, corners
from landlight_meris_ortho.config import (
    DEM_FLAGS,
    DEM_SETTINGS,
    TERRAIN_OPTIONAL,
    OrbitConfig,
    TerrainConfig,
    warn_of_unused,
)
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.geolocation._first_hit import first_hits
from landlight_meris_ortho.geolocation.dem import Terrain
from landlight_meris_ortho.geolocation.mosaic import Patch
from landlight_meris_ortho.geolocation.rays import Rays, Sight
from landlight_meris_ortho.lattice import every_nth_and_last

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
"""A correction gives the Earth-fixed vectors in metres by which to move a window's rays."""


def on_ellipsoid(swath: xr.Dataset, config: OrbitConfig) -> xr.Dataset:
    """Return the swath with its positions refined, but with the parallax left in. It is lazy."""
    name = swath.attrs.get("landlight_scene", "The swath")
    has_rays = "tie_latitude" in swath or ("vza" in swath and "vaa" in swath)
    if is_corrected(swath) or not has_rays:
        if has_rays:
            warn(f"{name} is terrain-corrected already, so its positions are used as they are.")
        warn_of_unused(config, OrbitConfig.model_fields, f"{name} keeps its own positions")
        return swath
    sight = Sight(swath, config, name)

    def locate(rows: slice, columns: slice) -> Block:
        latitude, longitude = ellipsoid.place_of(sight(rows, columns).ground)
        return {"latitude": latitude, "longitude": longitude}

    return with_blocks(swath, locate, ["latitude", "longitude"])


def on_terrain(
    swath: xr.Dataset, config: TerrainConfig, correction: Correction | None = None
) -> xr.Dataset:
    """Give each pixel the place and height at which its line of sight meets the terrain.

    Args:
        swath: A product of the kind ``swath``. One that is corrected already comes back as it is.
        config: The DEM, the geoid and the orbit.
        correction: A function that moves the rays before they are followed.

    Returns:
        The lazy swath, with new ``latitude`` and ``longitude`` in degrees and ``height`` in metres
        above the ellipsoid, all on (y, x).
    """
    name = swath.attrs.get("landlight_scene", "The swath")
    if is_corrected(swath):
        cause = (
            f"{name} is taken as terrain-corrected already (if it is a NetCDF file that is not, "
            "set input.terrain_corrected=false)"
        )
        warn_of_unused(config, TerrainConfig.model_fields, cause)
        return swath
    sight = Sight(swath, config, name)
    if config.dem is None and not sight.has_heights:
        if TERRAIN_OPTIONAL not in swath.attrs or correction is not None:
            raise LandlightError(f"{name} has no heights of its own; give a DEM.")
        _warn_of_parallax(swath, name)
        warn_of_unused(config, ["geoid", *DEM_SETTINGS], "No DEM is given")
        return on_ellipsoid(swath, config)
    if config.dem is None:
        warn_of_unused(config, DEM_SETTINGS, "No DEM is given")
    first_two_rows = sight(slice(0, 2), slice(0, 1)).ground
    pixel_size = np.linalg.norm(np.diff(first_two_rows, axis=1))
    terrain = Terrain(config, float(np.nan_to_num(pixel_size)))
    if config.dem:
        terrain.check_cover(_sample_places(swath), name)
    locate = partial(_locate, swath, sight, terrain, correction)
    located = with_blocks(swath, locate, [*_FIELDS, "quality"])
    return located.assign_attrs(terrain_corrected=np.int32(1))


def _warn_of_parallax(swath: xr.Dataset, name: str) -> None:
    """Say how far the terrain moves the pixels of a swath that stays on the ellipsoid."""
    greatest_zenith = float(swath.variables["vza"][0].values.max())
    shift = 1000 * np.tan(np.radians(greatest_zenith))
    warn(
        f"{name} has no heights of its own, so ground that is 1000 m high is misplaced by up to "
        f"{shift:.0f} m; give a DEM to correct that."
    )


def is_corrected(swath: xr.Dataset) -> bool:
    """Tell whether a swath is corrected for parallax. One that does not say is taken to be."""
    return bool(swath.attrs.get("terrain_corrected", 1))


def _sample_places(swath: xr.Dataset) -> Iterator[tuple[Array, Array]]:
    """Yield every fourth latitude and longitude of each block."""
    for top, left in corners(slice(0, swath.sizes["y"]), slice(0, swath.sizes["x"])):
        window = slice(top, top + BLOCK), slice(left, left + BLOCK)
        latitude = swath.variables["latitude"][window].values
        longitude = swath.variables["longitude"][window].values
        yield latitude[::4, ::4], longitude[::4, ::4]


def _locate(
    swath: xr.Dataset,
    sight: Sight,
    terrain: Terrain,
    correction: Correction | None,
    rows: slice,
    columns: slice,
) -> Block:
    """Return the latitude, longitude, height and quality of a window's pixels."""
    rays = sight(rows, columns)
    if correction is not None:
        rays = rays._replace(ground=rays.ground + correction(rows, columns))
    quality = Quality.inherit(swath.isel(y=rows, x=columns), ("y", "x"), DEM_FLAGS)
    sea_level = terrain.sea_level(*ellipsoid.place_of(rays.ground))
    height = rays.height + sea_level
    if terrain.dem is not None:
        if patch := _patch_under(terrain, rays):
            dem_height, void = _hit(patch, rays, terrain.datum(sea_level))
        else:
            dem_height = np.full(height.shape, np.nan)
            void = np.zeros(height.shape, bool)
        missed = np.isnan(dem_height)
        terrain.flag(quality, void, missed & np.isfinite(rays.ground[0]))
        height = np.where(missed, height, dem_height)
    latitude, longitude = ellipsoid.place_of(ellipsoid.at_height(rays.ground, rays.upward, height))
    return {
        "latitude": latitude,
        "longitude": longitude,
        "height": height.astype(np.float32),
        "quality": quality.values,
    }


def _patch_under(terrain: Terrain, rays: Rays) -> Patch | None:
    """Return the part of the DEM that the rays pass between the lowest and highest terrain."""
    rows, columns = (every_nth_and_last(size, 8) for size in rays.height.shape)
    few = np.ix_(np.arange(3), rows, columns)
    ends = [ellipsoid.at_height(rays.ground[few], rays.upward[few], level) for level in HEIGHTS]
    return terrain.patch(*ellipsoid.place_of(np.stack(ends, axis=1)))


def _hit(patch: Patch, rays: Rays, datum: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Return the height at which each ray meets a patch, and whether that is in a void.

    Over a few kilometres, a ray is straight in the rows and columns of the patch.
    """
    start = _at_level(patch, rays, datum, float(np.nanmax(patch.heights)) + 1)
    end = _at_level(patch, rays, datum, float(np.nanmin(patch.heights)) - 1)
    share = np.empty(datum.size)
    first_hits(patch.heights, start, end, _steepest(patch.heights), share)
    hits = start + share * (end - start)
    row, column, height = hits.reshape(3, *datum.shape)
    return height + datum, patch.is_void(row, column)


def _at_level(patch: Patch, rays: Rays, datum: Array, level: float) -> Array:
    """Return the row, column and height in a patch where the rays cross a level, on (3, ray)."""
    points = ellipsoid.at_height(rays.ground, rays.upward, level + datum)
    row, column = patch.cells(*ellipsoid.place_of(points))
    return np.stack([row, column, np.full(datum.shape, level)]).reshape(3, -1)


def _steepest(heights: Array) -> float:
    """Return the greatest difference between neighbouring heights, leaving out NaN."""
    down = np.fmax.reduce(np.abs(np.diff(heights, axis=0)), axis=None, initial=0)
    across = np.fmax.reduce(np.abs(np.diff(heights, axis=1)), axis=None, initial=0)
    return float(max(down, across))


def with_blocks(
    swath: xr.Dataset, locate: Callable[[slice, slice], Block], names: list[str]
) -> xr.Dataset:
    """Return the swath with some variables computed anew, lazily and block by block.

    The tie points and detectors are dropped, because only geolocation needs them.

    Args:
        swath: The swath to start from.
        locate: A function that returns the new variables for some rows and columns.
        names: The variables to take from it: latitude, longitude, height or quality.
    """
    shape = swath.sizes["y"], swath.sizes["x"]
    quality = Quality.inherit(swath.isel(y=slice(0), x=slice(0)), ("y", "x"), DEM_FLAGS)

    @lru_cache(maxsize=_KEPT_BLOCKS)
    def block(top: int, left: int) -> Block:
        return locate(*block_window(top, left, shape))

    def lazy(name: str, dtype: Any) -> Any:
        layout = {name: ((), dtype)}
        return lazy_images(shape, layout, partial(assemble, block, layout))[name]

    variables = {}
    for name in names:
        if name == "quality":
            variables[name] = quality.variable(lazy(name, quality.values.dtype))
        else:
            field, dtype = _FIELDS[name]
            variables[name] = field.on(("y", "x"), lazy(name, dtype))
    swath = swath.drop_dims(["y_tie", "x_tie", "detector_index"], errors="ignore")
    return swath.drop_vars("detector", errors="ignore").assign(variables)
