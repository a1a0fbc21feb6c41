"""Heights above the ellipsoid, around any part of a swath."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
from numpy.typing import NDArray
from rasterio.fill import fillnodata
from scipy.ndimage import map_coordinates

from landlight import LandlightError, Quality, warn
from landlight_meris_ortho.config import DemConfig
from landlight_meris_ortho.ellipsoid import Array, wrapped
from landlight_meris_ortho.geolocation.dem_files import Heights, Tile, find_tiles

_WIDEST_VOID = 5000  # metres across which heights are interpolated
_MAX_CELLS = 16_000_000


@dataclass(frozen=True)
class Patch:
    """Heights on a grid, NaN where there are none, with the voids that were filled."""

    mosaic: "Mosaic"
    first: tuple[float, float]
    step: tuple[float, float]
    heights: Heights
    voids: NDArray[np.bool_]

    def cells(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        """The fractional row and column of some places."""
        y, x = self.mosaic.project(latitude, longitude)
        if self.mosaic.crs.is_geographic:
            x = wrapped(x, self.first[1] + self.step[1] * self.heights.shape[1] / 2)
        return (y - self.first[0]) / self.step[0], (x - self.first[1]) / self.step[1]

    def sample(self, row: Array, column: Array) -> Array:
        """Bilinear."""
        return map_coordinates(self.heights, [row, column], order=1, cval=np.nan, output=float)

    def is_void(self, row: Array, column: Array) -> NDArray[np.bool_]:
        """Whether the nearest cell was filled."""
        if not self.voids.any():
            return np.zeros(row.shape, bool)
        return map_coordinates(self.voids, [row, column], order=0)


class Mosaic:
    """The tiles of a file or folder as one grid: that of the first tile."""

    def __init__(self, path: Path, finest: float, config: DemConfig) -> None:
        self.path, self.tiles = path, find_tiles(path, finest, config)
        self.crs = self.tiles[0].crs
        self._to_grid = None
        if not self.crs.equals(pyproj.CRS(4326), ignore_axis_order=True):
            self._to_grid = pyproj.Transformer.from_crs(4326, self.crs, always_xy=True)
        self._metres = self.crs.axis_info[0].unit_conversion_factor
        self._metres *= 6.4e6 if self.crs.is_geographic else 1
        self._edges = np.array([_edges(tile) for tile in self.tiles]).transpose(1, 2, 0)

    def project(self, latitude: Array, longitude: Array) -> tuple[Array, Array]:
        """To y and x."""
        if self._to_grid is None:
            return latitude, longitude
        x, y = self._to_grid.transform(longitude, latitude)
        return np.where(np.isfinite(y), y, np.nan), np.where(np.isfinite(x), x, np.nan)

    def patch(self, latitude: Array, longitude: Array) -> Patch | None:
        """The heights in the bounding box of some places; None if there are none."""
        y, x = (v[np.isfinite(v)] for v in self.project(latitude, longitude))
        if not (y.size and x.size):
            return None
        x = wrapped(x, x[0]) if self.crs.is_geographic else x
        box = np.array([[y.min(), y.max()], [x.min(), x.max()]])
        box[1] += [-90, 90] if self.crs.is_geographic and np.ptp(x) > 180 else 0  # around a pole
        if not (tiles := self._meeting(box)):
            return None
        first, step = np.array(tiles[0].first), np.array(tiles[0].step)
        step *= int(np.sqrt(np.prod(np.ptp(box, axis=1) / np.abs(step)) / _MAX_CELLS)) + 1
        ends = np.sort((box - first[:, None]) / step[:, None])
        axes = [
            f + s * np.arange(np.floor(a) - 2, b + 3)
            for f, s, (a, b) in zip(first, step, ends, strict=True)
        ]
        heights = np.full([len(axis) for axis in axes], np.nan, np.float32)
        covered = np.zeros(heights.shape, bool)
        for tile in self._meeting(np.array([np.sort(axis[[0, -1]]) for axis in axes])):
            self._paste(tile, axes, heights, covered)
        voids = covered & np.isnan(heights)
        if np.isnan(heights).all():
            return None
        if voids.any():
            reach = max(_WIDEST_VOID / (abs(step[0]) * self._metres), 2)
            heights[voids] = fillnodata(heights.copy(), ~np.isnan(heights), reach)[voids]
        return Patch(self, (axes[0][0], axes[1][0]), (step[0], step[1]), heights, voids)

    def _meeting(self, box: Array) -> list[Tile]:
        (south, north), (west, east) = self._edges
        turns = (-360, 0, 360) if self.crs.is_geographic else (0,)
        meets = np.any([(west + t <= box[1, 1]) & (east + t >= box[1, 0]) for t in turns], axis=0)
        meets &= (south <= box[0, 1]) & (north >= box[0, 0])
        return [self.tiles[index] for index in np.flatnonzero(meets)]

    def _paste(
        self, tile: Tile, axes: list[Array], heights: Heights, covered: NDArray[Any]
    ) -> None:
        y, x = axes
        if self.crs.is_geographic:
            west = _edges(tile)[1][0]
            x = west + (x - west) % 360
        rows, columns = ((v - f) / s for v, f, s in zip((y, x), tile.first, tile.step, strict=True))
        within = [
            abs(v - (n - 1) / 2) <= n / 2 for v, n in zip((rows, columns), tile.shape, strict=True)
        ]
        for to_rows, from_rows, picked_rows in _runs(rows, tile.shape[0]):
            for to_columns, from_columns, picked_columns in _runs(columns, tile.shape[1]):
                values = tile.read(from_rows, from_columns)[picked_rows][:, picked_columns]
                target = heights[to_rows, to_columns]
                own = np.outer(within[0][to_rows], within[1][to_columns])
                np.copyto(target, values, where=(own & ~np.isnan(values)) | np.isnan(target))
                covered[to_rows, to_columns] = True


def _edges(tile: Tile) -> list[list[float]]:
    """Least and greatest y, and x."""
    return [
        sorted((first - step / 2, first + step * (size - 0.5)))
        for first, step, size in zip(tile.first, tile.step, tile.shape, strict=True)
    ]


def _runs(places: Array, size: int) -> list[tuple[slice, slice, NDArray[np.intp]]]:
    """For each unbroken run within a tile: where it goes, what to read, and which of that."""
    # A cell beyond the edge repeats the last, so that heights reach to the tile's outer edge.
    cells = np.clip(np.rint(places), 0, size - 1).astype(np.intp)
    inside = np.flatnonzero((places > -1.01) & (places < size + 0.01))
    breaks = (np.diff(inside) > 1) | (np.abs(np.diff(cells[inside])) > max(size // 2, 64))
    return [
        (slice(run[0], run[-1] + 1), slice(low, cells[run].max() + 1), cells[run] - low)
        for run in np.split(inside, np.flatnonzero(breaks) + 1)
        if run.size
        for low in [cells[run].min()]
    ]


class Terrain:
    """A DEM with its geoid. Heights are kept above the DEM's own datum, and `datum` lifts them.

    Args:
        config: Names the files.
        pixel_size: Of the swath, in metres.
    """

    def __init__(self, config: DemConfig, pixel_size: float) -> None:
        self._geoid = Mosaic(config.geoid, 0, config) if config.geoid else None
        self.dem = Mosaic(config.dem, pixel_size / 8, config) if config.dem else None
        tile = self.dem.tiles[0] if self.dem else None
        self._on_geoid = tile is None or (config.datum or tile.datum) == "geoid"
        self._floor = 0.0 if config.floor is None and tile and tile.has_sea_floor else config.floor

    def sea_level(self, latitude: Array, longitude: Array) -> Array:
        """Above the ellipsoid; 0 without a geoid."""
        if self._geoid is None or not np.isfinite(latitude).any():
            return np.zeros(latitude.shape)
        patch = self._geoid.patch(latitude, longitude)
        undulation = patch.sample(*patch.cells(latitude, longitude)) if patch else latitude * np.nan
        if not (np.abs(undulation[np.isfinite(latitude + longitude)]) < 120).all():
            raise LandlightError(
                f"{self._geoid.path} is no geoid of this scene: it does not cover it, or "
                "exceeds 120 m."
            )
        return undulation

    def patch(self, latitude: Array, longitude: Array) -> Patch | None:
        """Without sea floor."""
        patch = self.dem.patch(latitude, longitude) if self.dem else None
        if patch and self._floor is not None:
            # Above the ellipsoid, the sea's surface lies as low as -107 m.
            lowest = 0.0 if self._on_geoid else -110.0
            if self._geoid and not self._on_geoid:
                lowest = float(np.nanmin(self.sea_level(latitude, longitude)))
            np.maximum(patch.heights, self._floor + lowest, out=patch.heights)
        return patch

    def datum(self, sea_level: Array) -> Array:
        """What to add to the heights of a patch."""
        return sea_level if self._on_geoid else np.zeros(sea_level.shape)

    def heights(
        self, latitude: Array, longitude: Array
    ) -> tuple[Array, NDArray[Any], NDArray[Any]]:
        """Above the ellipsoid; where that is in a void; and where sea level stands in."""
        sea_level = np.nan_to_num(self.sea_level(latitude, longitude))
        if (patch := self.patch(latitude, longitude)) is None:
            return sea_level, np.zeros(latitude.shape, bool), np.ones(latitude.shape, bool)
        cells = patch.cells(latitude, longitude)
        height = patch.sample(*cells) + self.datum(sea_level)
        return (
            np.where(np.isnan(height), sea_level, height),
            patch.is_void(*cells),
            np.isnan(height),
        )

    def check_cover(self, places: Iterable[tuple[Array, Array]], name: str) -> None:
        """Refuse a DEM that has no height at any of some groups of places."""
        if self.dem is None:
            return
        seen = []
        for latitude, longitude in places:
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
        land = quality.values & quality.bits(["water", "invalid", "outside_swath"]) == 0
        for flag, where, fault in (
            ("dem_void", void & ~outside, "has voids, across which heights are interpolated"),
            ("outside_dem", outside, "does not cover all the land of the scene"),
        ):
            quality.set(flag, where)
            if (where & land).any():
                warn(f"The DEM {self.dem.path} {fault}; the flag {flag} shows where.")
