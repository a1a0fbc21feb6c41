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
from landlight_meris_ortho.matching.field import ShiftField
from landlight_meris_ortho.matching.images import Image, pair
from landlight_meris_ortho.matching.survey import sound_survey
from landlight_meris_ortho.projection.step import project

_CELL = 1 / 360  # degrees, for pixels up to 450 m


def on_matched_terrain(swath: xr.Dataset, config: MatchedTerrainConfig) -> xr.Dataset:
    """Locate a swath, match it with the reference, and locate it again with its rays moved.

    A swath that is terrain-corrected already has no rays, so its positions are moved instead.
    """
    if config.reference is None:
        raise LandlightError("The algorithm terrain-matched needs the setting reference.")
    reference = Image(config.reference)
    located = on_terrain(swath, config)
    image = Image(_first_orthoimage(located))
    survey = sound_survey(*pair(image, reference, config), config, image.name, reference.name)
    field = ShiftField(survey, config)
    y_0, dy = axis_of(image.product, "y")
    x_0, dx = axis_of(image.product, "x")
    middle = x_0 + dx * image.product.sizes["x"] / 2

    def true_places(rows: slice, columns: slice) -> tuple[Array, Array]:
        latitude, longitude = _places(located, rows, columns)
        image_row = (latitude - y_0) / dy
        image_column = (ellipsoid.wrapped(longitude, middle) - x_0) / dx
        down, across = field.measured_at(image_row, image_column)
        return latitude - dy * down, ellipsoid.wrapped(longitude - dx * across)

    def correction(rows: slice, columns: slice) -> Array:
        seen = ellipsoid.surface_point(*_places(located, rows, columns))
        return ellipsoid.surface_point(*true_places(rows, columns)) - seen

    def moved_positions(rows: slice, columns: slice) -> dict[str, Array]:
        latitude, longitude = true_places(rows, columns)
        return {"latitude": latitude, "longitude": longitude}

    if is_corrected(swath):
        return with_blocks(swath, moved_positions, ["latitude", "longitude"])
    return on_terrain(swath, config, correction)


def _places(swath: xr.Dataset, rows: slice, columns: slice | int) -> tuple[Array, Array]:
    latitude = swath.variables["latitude"][rows, columns].values
    longitude = swath.variables["longitude"][rows, columns].values
    return latitude, longitude


def _first_orthoimage(swath: xr.Dataset) -> xr.Dataset:
    """Project a swath's images onto cells about as large as its pixels."""
    row = swath.sizes["y"] // 2
    column = swath.sizes["x"] // 2
    two_pixels = ellipsoid.surface_point(*_places(swath, slice(row - 1, row + 1), column))
    metres = np.nan_to_num(np.linalg.norm(np.diff(two_pixels)))
    resolution = _CELL * max(round(metres / 300), 1)
    without_angles = swath.drop_vars(["sza", "saa", "vza", "vaa", "height"], errors="ignore")
    return project(without_angles, ProjectionConfig(resolution=resolution))
