"""Heights above the ellipsoid, from a DEM and a geoid."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError, Quality, warn
from landlight_meris_ortho.config import DemConfig
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.geolocation.mosaic import Mosaic, Patch

_MAX_UNDULATION = 120  # metres
_LOWEST_SEA = -110.0  # metres above the ellipsoid; the sea's surface lies as low as -107 m


class Terrain:
    """A DEM with its geoid. Heights are kept above the DEM's own datum, and `datum` lifts them.

    Args:
        config: The settings that name the files.
        pixel_size: The size of the swath's pixels in metres. A much finer DEM is averaged.
    """

    def __init__(self, config: DemConfig, pixel_size: float) -> None:
        self._geoid = Mosaic(config.geoid, 0, config) if config.geoid else None
        self.dem = Mosaic(config.dem, pixel_size / 8, config) if config.dem else None
        tile = self.dem.tiles[0] if self.dem else None
        self._on_geoid = tile is None or (config.datum or tile.datum) == "geoid"
        self._floor = config.floor
        if config.floor is None and tile and tile.has_sea_floor:
            self._floor = 0.0

    def sea_level(self, latitude: Array, longitude: Array) -> Array:
        """Return the height of the sea above the ellipsoid in metres, or 0 without a geoid."""
        if self._geoid is None or not np.isfinite(latitude).any():
            return np.zeros(latitude.shape)
        patch = self._geoid.patch(latitude, longitude)
        undulation = patch.sample(*patch.cells(latitude, longitude)) if patch else latitude * np.nan
        is_placed = np.isfinite(latitude + longitude)
        if not (np.abs(undulation[is_placed]) < _MAX_UNDULATION).all():
            raise LandlightError(
                f"{self._geoid.path} is no geoid of this scene: it does not cover it, or "
                f"exceeds {_MAX_UNDULATION} m."
            )
        return undulation

    def patch(self, latitude: Array, longitude: Array) -> Patch | None:
        """Return the DEM around some places, with its sea floor raised to the surface."""
        patch = self.dem.patch(latitude, longitude) if self.dem else None
        if patch and self._floor is not None:
            if self._on_geoid:
                lowest_sea = 0.0
            elif self._geoid:
                lowest_sea = float(np.nanmin(self.sea_level(latitude, longitude)))
            else:
                lowest_sea = _LOWEST_SEA
            np.maximum(patch.heights, self._floor + lowest_sea, out=patch.heights)
        return patch

    def datum(self, sea_level: Array) -> Array:
        """Return what must be added to a patch's heights to put them above the ellipsoid."""
        return sea_level if self._on_geoid else np.zeros(sea_level.shape)

    def heights(
        self, latitude: Array, longitude: Array
    ) -> tuple[Array, NDArray[Any], NDArray[Any]]:
        """Look up the terrain at some places.

        Returns:
            The heights above the ellipsoid in metres, a mask of the places in a void, and a mask
            of those outside the DEM, where sea level stands in.
        """
        sea_level = np.nan_to_num(self.sea_level(latitude, longitude))
        patch = self.patch(latitude, longitude)
        if patch is None:
            return sea_level, np.zeros(latitude.shape, bool), np.ones(latitude.shape, bool)
        cells = patch.cells(latitude, longitude)
        height = patch.sample(*cells) + self.datum(sea_level)
        outside = np.isnan(height)
        return np.where(outside, sea_level, height), patch.is_void(*cells), outside

    def check_cover(self, places: Iterable[tuple[Array, Array]], name: str) -> None:
        """Refuse a DEM that has no height at any of some groups of places."""
        if self.dem is None:
            return
        seen = []
        for latitude, longitude in places:
            # A few places of each group are kept for the message.
            seen.append((latitude[::8].ravel()[::8], longitude[::8].ravel()[::8]))
            patch = self.dem.patch(latitude, longitude)
            if patch and np.isfinite(patch.sample(*patch.cells(latitude, longitude))).any():
                return
        latitude, longitude = np.concatenate(seen, axis=1)
        raise LandlightError(
            f"The DEM {self.dem.path} does not cover {name}, which lies at latitude "
            f"{np.nanmin(latitude):.2f} to {np.nanmax(latitude):.2f}, longitude "
            f"{np.nanmin(longitude):.2f} to {np.nanmax(longitude):.2f}; give one that does."
        )

    def flag(self, quality: Quality, void: NDArray[np.bool_], outside: NDArray[np.bool_]) -> None:
        """Set the DEM's flags, and warn if they concern land."""
        assert self.dem is not None
        not_land = quality.bits(["water", "invalid", "outside_swath"])
        land = (quality.values & not_land) == 0
        for flag, where, fault in (
            ("dem_void", void & ~outside, "has voids, across which heights are interpolated"),
            ("outside_dem", outside, "does not cover all the land of the scene"),
        ):
            quality.set(flag, where)
            if (where & land).any():
                warn(f"The DEM {self.dem.path} {fault}; the flag {flag} shows where.")
