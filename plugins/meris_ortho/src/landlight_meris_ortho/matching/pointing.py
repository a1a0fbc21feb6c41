"""The algorithm ``terrain-matched``: the pointing error is taken out of the lines of sight.

A ray that is off by 300 m meets the terrain at another height, so in mountains its error is not
smooth, and warping the finished image cannot remove all of it.
"""

import numpy as np
import xarray as xr

from landlight import LandlightError, axis_of
from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.config import MatchedTerrainConfig, ProjectionConfig
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.geolocation.step import is_corrected, on_terrain, with_blocks
from landlight_meris_ortho.matching.assessment import measured
from landlight_meris_ortho.matching.field import ShiftField
from landlight_meris_ortho.matching.images import Image, pair
from landlight_meris_ortho.projection.step import project

_CELL = 1 / 360  # degrees, for pixels up to 450 m


def on_matched_terrain(swath: xr.Dataset, config: MatchedTerrainConfig) -> xr.Dataset:
    """Locate a swath, match it with the reference, and locate it again with its rays moved."""
    if config.reference is None:
        raise LandlightError("The algorithm terrain-matched needs the setting reference.")
    reference, first = Image(config.reference), on_terrain(swath, config)
    positions = first.variables["latitude"], first.variables["longitude"]
    middle = first.sizes["y"] // 2, first.sizes["x"] // 2
    two_rows = (array[middle[0] - 1 : middle[0] + 1, middle[1]].values for array in positions)
    spacing = np.nan_to_num(np.linalg.norm(np.diff(ellipsoid.surface_point(*two_rows))))
    without_angles = first.drop_vars(["sza", "saa", "vza", "vaa", "height"], errors="ignore")
    resolution = _CELL * max(round(spacing / 300), 1)
    image = Image(project(without_angles, ProjectionConfig(resolution=resolution)))
    shifts = measured(*pair(image, reference, config), config, image.name, reference.name)
    field = ShiftField(shifts, config)
    (y_0, dy), (x_0, dx) = (axis_of(image.product, axis) for axis in "yx")

    def true_places(rows: slice, columns: slice) -> tuple[Array, Array]:
        latitude, longitude = (array[rows, columns].values for array in positions)
        east = ellipsoid.wrapped(longitude, x_0 + dx * image.product.sizes["x"] / 2)
        down, across = field.measured_at((latitude - y_0) / dy, (east - x_0) / dx)
        return latitude - dy * down, ellipsoid.wrapped(longitude - dx * across)

    def correction(rows: slice, columns: slice) -> Array:
        seen = ellipsoid.surface_point(*(array[rows, columns].values for array in positions))
        return ellipsoid.surface_point(*true_places(rows, columns)) - seen

    if not is_corrected(swath):
        return on_terrain(swath, config, correction)
    names = ["latitude", "longitude"]
    return with_blocks(swath, lambda *at: dict(zip(names, true_places(*at), strict=True)), names)
