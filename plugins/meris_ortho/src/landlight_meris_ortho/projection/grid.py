"""The output grid."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyproj
import xarray as xr
from scipy.interpolate import make_interp_spline

from landlight import Field, LandlightError, check_grid_size, grid_coordinates, map_crs, warn
from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.config import ProjectionConfig
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.lattice import Lattice

_FINEST_DEFAULT = 8  # cells along a pixel
_WGS84 = pyproj.CRS(4326)


@dataclass(frozen=True)
class Grid:
    """Cell centres in a CRS."""

    crs: pyproj.CRS
    x: Array
    y: Array

    @classmethod
    def around(cls, lattice: Lattice, bounds: Array | None, config: ProjectionConfig) -> Self:
        """The grid of a swath, or of `bounds` (west, south, east, north in degrees)."""
        crs = map_crs(config.crs)
        per_unit = crs.axis_info[0].unit_conversion_factor
        cell = config.resolution or (np.radians(1 / 360) if crs.is_geographic else 300) / per_unit
        cell = 1 / 360 if np.isclose(cell, 1 / 360, rtol=1e-12) else cell
        latitude, longitude = lattice.outline_and_nodes() if bounds is None else _spanning(bounds)
        x, y = pyproj.Transformer.from_crs(_WGS84, crs, always_xy=True).transform(
            longitude, latitude
        )
        if not np.isfinite([x, y]).all():
            raise LandlightError(f"The scene lies outside the CRS {config.crs}; choose another.")
        box = np.array([[x.min(), x.max()], [y.min(), y.max()]])
        if bounds is None:
            # Pixels reach half their size beyond their centres.
            half = lattice.pixel_size / 2 / per_unit / (ellipsoid.R_E if crs.is_geographic else 1)
            box += [-half, half]
        if crs.is_geographic:
            box = (
                _on_the_globe(box, x, lattice)
                if bounds is None
                else np.array([longitude[[0, -1]], box[1]])
            )
        shift = 0.5 * (config.alignment == "centres")
        first = np.floor(box[:, 0] / cell + shift + 1e-6)
        last = np.ceil(box[:, 1] / cell + shift - 1e-6)
        sizes = np.maximum(last - first, 2)
        check_grid_size(sizes[1], sizes[0], crs)
        if config.resolution and (np.ptp(box, axis=1) < cell).all():
            raise LandlightError(
                f"A cell of {cell:g} is larger than the scene; the unit of the resolution is the "
                f"{crs.axis_info[0].unit_name}."
            )
        metres = cell * per_unit * (ellipsoid.R_E if crs.is_geographic else 1)
        if config.resolution is None and lattice.pixel_size > _FINEST_DEFAULT * metres:
            warn(
                f"The swath's pixels are {lattice.pixel_size / metres:.0f} times as large as the "
                "default cells; a coarser resolution would be faster and lose nothing."
            )
        x, y = ((f + 0.5 - shift + np.arange(n)) * cell for f, n in zip(first, sizes, strict=True))
        return cls(crs, x, y[::-1])

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return len(self.y), len(self.x)

    def coordinates(self) -> dict[str, xr.Variable]:
        """Of a product; in degrees, with the cell sizes of the paper's eq. 1."""
        coords = grid_coordinates(self.crs, self.x, self.y)
        if self.crs.is_geographic:
            sizes = ellipsoid.cell_size(self.y, float(self.x[1] - self.x[0]))
            for name, size in zip(("height", "width"), sizes, strict=True):
                coords[f"cell_{name}"] = Field(f"{name} of a cell", "m").on("y", size)
        return coords

    @cached_property
    def _to_wgs84(self) -> pyproj.Transformer | None:
        if self.crs.equals(_WGS84, ignore_axis_order=True):
            return None
        return pyproj.Transformer.from_crs(self.crs, _WGS84, always_xy=True)

    def places(self, rows: slice, columns: slice) -> tuple[Array, Array]:
        """Latitude and longitude of some cells. The two broadcast."""
        x, y = self.x[columns], self.y[rows]
        if self._to_wgs84 is None:
            return y[:, None], x[None]
        spans = [np.linspace(0, len(v) - 1, min(len(v), 17)) for v in (y, x)]
        nodes = self._exactly(
            *(np.interp(s, np.arange(len(v)), v) for s, v in zip(spans, (y, x), strict=True))
        )
        vectors = ellipsoid.up(*nodes)
        # Projections are slow but smooth: on the unit sphere, a spline follows one within a metre.
        if not np.ptp(vectors, axis=(1, 2)).max() < 0.1 or min(len(x), len(y)) < 4:
            return self._exactly(y, x)
        down, across = (make_interp_spline(s, np.eye(len(s)))(np.arange(s[-1] + 1)) for s in spans)
        u = down @ vectors @ across.T
        level = np.sqrt(u[0] * u[0] + u[1] * u[1])
        return np.degrees(np.arctan2(u[2], level)), np.degrees(np.arctan2(u[1], u[0]))

    def _exactly(self, y: Array, x: Array) -> tuple[Array, Array]:
        assert self._to_wgs84 is not None
        longitude, latitude = self._to_wgs84.transform(*np.meshgrid(x, y))
        known = np.isfinite(latitude) & np.isfinite(longitude)
        return np.where(known, latitude, np.nan), np.where(known, longitude, np.nan)


def _spanning(bounds: Array) -> tuple[Array, Array]:
    west, south, east, north = bounds
    east += 360 * (east < west)
    latitude, longitude = np.meshgrid(np.linspace(south, north, 65), np.linspace(west, east, 65))
    return latitude.ravel(), longitude.ravel()


def _on_the_globe(box: Array, longitude: Array, lattice: Lattice) -> Array:
    """The shortest span of longitude, which may pass 180; or all of it, around a pole."""
    ordered = np.sort(longitude % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest, half = int(gaps.argmax()), box[0, 1] - longitude.max()
    south, north = np.clip(box[1], -90, 90)
    half /= max(np.cos(np.radians(max(north, -south))), 0.02)
    west = (ordered[widest] + gaps[widest] + 180) % 360 - 180
    span = [west - half, west + 360 - gaps[widest] + half]
    for pole in (-1, 1):
        if lattice.near(np.array([0, 0, pole]), lattice.reach / 2).size:
            span, south, north = [-180, 180], min(south, 90 * pole), max(north, 90 * pole)
    return np.array([span if span[1] - span[0] < 359 else [-180, 180], [south, north]])
