"""The map grid that a swath is projected onto."""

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

_DEFAULT_DEGREES = 1 / 360
_DEFAULT_METRES = 300
_FINEST_DEFAULT = 8  # cells along a pixel
_TILE_SIDE = 1800  # default cells; a coarser default divides this, so that it fits the tiles
_MAX_DEFAULT_CELLS = 20_000_000  # A larger default grid must have a pixel for every few cells.
_MAX_CELLS_PER_PIXEL = 1000
_SPLINE_NODES = 17  # along each side of a block
_WGS84 = pyproj.CRS(4326)


@dataclass(frozen=True)
class Grid:
    """A regular grid, given by the centres `x` and `y` of its cells in the units of a CRS."""

    crs: pyproj.CRS
    x: Array
    y: Array

    @classmethod
    def around(cls, lattice: Lattice, bounds: Array | None, config: ProjectionConfig) -> Self:
        """Return the grid of a swath, or of `bounds` (west, south, east, north in degrees)."""
        crs = map_crs(config.crs)
        cell = _cell_size(crs, lattice, config)
        box = _box(crs, lattice, bounds, config)
        shift = 0.5 if config.alignment == "centres" else 0.0
        first = np.floor(box[:, 0] / cell + shift + 1e-6)
        last = np.ceil(box[:, 1] / cell + shift - 1e-6)
        sizes = np.maximum(last - first, 2)
        check_grid_size(sizes[1], sizes[0], crs)
        if config.resolution and (np.ptp(box, axis=1) < cell).all():
            raise LandlightError(
                f"A cell of {cell:g} is larger than the scene; the unit of the resolution is the "
                f"{crs.axis_info[0].unit_name}."
            )
        if config.resolution is None and bounds is None:
            _check_default_size(sizes, lattice)
        first_centre = first + 0.5 - shift
        x = (first_centre[0] + np.arange(sizes[0])) * cell
        y = (first_centre[1] + np.arange(sizes[1])) * cell
        return cls(crs, x, y[::-1])

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return len(self.y), len(self.x)

    @property
    def cell_metres(self) -> float:
        """The nominal height of a cell in metres."""
        return abs(float(self.y[1] - self.y[0])) * _metres_per_unit(self.crs)

    def coordinates(self) -> dict[str, xr.Variable]:
        """Return the coordinates of a product. A grid in degrees also gets its cell sizes."""
        coords = grid_coordinates(self.crs, self.x, self.y)
        if self.crs.is_geographic:
            height, width = ellipsoid.cell_size(self.y, float(self.x[1] - self.x[0]))
            coords["cell_height"] = Field("height of a cell", "m").on("y", height)
            coords["cell_width"] = Field("width of a cell", "m").on("y", width)
        return coords

    @cached_property
    def _to_wgs84(self) -> pyproj.Transformer | None:
        if self.crs.equals(_WGS84, ignore_axis_order=True):
            return None
        return pyproj.Transformer.from_crs(self.crs, _WGS84, always_xy=True)

    def places(self, rows: slice, columns: slice) -> tuple[Array, Array]:
        """Return the latitudes and longitudes of some cells, which broadcast to (y, x)."""
        return self.places_at(self.y[rows], self.x[columns])

    def places_at(self, y: Array, x: Array) -> tuple[Array, Array]:
        """Return what `places` does, for any evenly spaced coordinates."""
        if self._to_wgs84 is None:
            return y[:, None], x[None]
        node_rows, node_y = _spline_nodes(y)
        node_columns, node_x = _spline_nodes(x)
        node_vectors = ellipsoid.up(*self._exact_places(node_y, node_x))
        # Projections are slow but smooth: on the unit sphere, a spline follows one within a metre.
        is_small = np.ptp(node_vectors, axis=(1, 2)).max() < 0.1
        if not is_small or min(len(x), len(y)) < 4:
            return self._exact_places(y, x)
        vectors = _spline_weights(node_rows) @ node_vectors @ _spline_weights(node_columns).T
        from_axis = np.sqrt(vectors[0] * vectors[0] + vectors[1] * vectors[1])
        latitude = np.degrees(np.arctan2(vectors[2], from_axis))
        longitude = np.degrees(np.arctan2(vectors[1], vectors[0]))
        return latitude, longitude

    def _exact_places(self, y: Array, x: Array) -> tuple[Array, Array]:
        assert self._to_wgs84 is not None
        longitude, latitude = self._to_wgs84.transform(*np.meshgrid(x, y))
        known = np.isfinite(latitude) & np.isfinite(longitude)
        return np.where(known, latitude, np.nan), np.where(known, longitude, np.nan)


def _spline_nodes(axis: Array) -> tuple[Array, Array]:
    """Return the fractional indices and the coordinates of a few even nodes along an axis."""
    indices = np.linspace(0, len(axis) - 1, min(len(axis), _SPLINE_NODES))
    return indices, np.interp(indices, np.arange(len(axis)), axis)


def _spline_weights(nodes: Array) -> Array:
    """Return the weights on (cell, node) of a cubic spline through nodes at these indices."""
    spline = make_interp_spline(nodes, np.eye(len(nodes)))
    return spline(np.arange(nodes[-1] + 1))


def _metres_per_unit(crs: pyproj.CRS) -> float:
    """Return the metres in the unit of a CRS. An angle is measured along the equator."""
    to_si: float = crs.axis_info[0].unit_conversion_factor
    return to_si * ellipsoid.R_E if crs.is_geographic else to_si


def _cell_size(crs: pyproj.CRS, lattice: Lattice, config: ProjectionConfig) -> float:
    """Return the chosen or the default size of a cell, in the unit of the CRS."""
    default = np.radians(_DEFAULT_DEGREES) if crs.is_geographic else _DEFAULT_METRES
    cell = config.resolution or default / crs.axis_info[0].unit_conversion_factor
    if np.isclose(cell, _DEFAULT_DEGREES, rtol=1e-12):
        cell = _DEFAULT_DEGREES
    cells_per_pixel = lattice.pixel_size / (cell * _metres_per_unit(crs))
    if config.resolution or cells_per_pixel <= _FINEST_DEFAULT:
        return cell
    factors = range(1, int(cells_per_pixel) + 1)
    cell *= max(factor for factor in factors if _TILE_SIDE % factor == 0)
    warn(
        f"The swath's pixels are {lattice.pixel_size / 1e3:.3g} km wide, so the default resolution "
        f"is coarser than usual: {cell:.6g} (its unit is the {crs.axis_info[0].unit_name})."
    )
    return cell


def _check_default_size(sizes: Array, lattice: Lattice) -> None:
    """Refuse a large default grid for few pixels, which wild positions would otherwise cause."""
    rows, columns = lattice.shape
    if sizes.prod() > max(_MAX_DEFAULT_CELLS, _MAX_CELLS_PER_PIXEL * rows * columns):
        raise LandlightError(
            f"A swath of {rows} x {columns} pixels would become {sizes[1]:,.0f} x {sizes[0]:,.0f} "
            "cells; choose a resolution or a box."
        )


def _box(
    crs: pyproj.CRS, lattice: Lattice, bounds: Array | None, config: ProjectionConfig
) -> Array:
    """Return what the grid must cover, as ``[[least x, greatest x], [least y, greatest y]]``."""
    if bounds is None:
        latitude, longitude = lattice.outline_and_nodes()
    else:
        latitude, longitude = _places_spanning(bounds)
    to_grid = pyproj.Transformer.from_crs(_WGS84, crs, always_xy=True)
    x, y = to_grid.transform(longitude, latitude)
    if not np.isfinite([x, y]).all():
        raise LandlightError(f"The scene lies outside the CRS {config.crs}; choose another.")
    if not crs.is_geographic:
        x = _across_the_seam(crs, latitude, longitude, x)
    box = np.array([[x.min(), x.max()], [y.min(), y.max()]])
    if bounds is not None:
        if crs.is_geographic:
            box[0] = longitude[[0, -1]]  # These may pass 180, across the date line.
        return box
    # Pixels reach half their size beyond their centres.
    half_pixel = lattice.pixel_size / 2 / _metres_per_unit(crs)
    box += [-half_pixel, half_pixel]
    if crs.is_geographic:
        return _on_the_globe(box, x, lattice)
    return box


def _across_the_seam(crs: pyproj.CRS, latitude: Array, longitude: Array, x: Array) -> Array:
    """Return the `x` of some places, continued past the edge of a world map that cuts them apart.

    This is done only if it halves their extent, and if the projection leads back from there.
    """
    unbroken = ellipsoid.wrapped(longitude, ellipsoid.wrapped(longitude[x.argmax()]))
    onward = pyproj.Transformer.from_crs(_WGS84, crs, always_xy=True, force_over=True)
    x_onward, y_onward = onward.transform(unbroken, latitude)
    if not np.isfinite(x_onward).all() or np.ptp(x_onward) > np.ptp(x) / 2:
        return x
    back = pyproj.Transformer.from_crs(crs, _WGS84, always_xy=True)
    longitude_again, _ = back.transform(x_onward, y_onward)
    if not np.isfinite(longitude_again).all():
        return x
    returns = np.abs(ellipsoid.wrapped(longitude_again - longitude)).max() < 1e-5
    return np.asarray(x_onward) if returns else x


def _places_spanning(bounds: Array) -> tuple[Array, Array]:
    """Return the latitudes and longitudes of a net of points over a box."""
    west, south, east, north = bounds
    if east < west:
        east += 360
    latitude, longitude = np.meshgrid(np.linspace(south, north, 65), np.linspace(west, east, 65))
    return latitude.ravel(), longitude.ravel()


def _on_the_globe(box: Array, longitude: Array, lattice: Lattice) -> Array:
    """Give a box the shortest span of longitude, which may pass 180, or all of it at a pole."""
    ordered = np.sort(longitude % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = int(gaps.argmax())
    south, north = np.clip(box[1], -90, 90)
    margin = box[0, 1] - longitude.max()
    margin /= max(np.cos(np.radians(max(north, -south))), 0.02)
    # The swath begins where the widest gap between its longitudes ends.
    west = (ordered[widest] + gaps[widest] + 180) % 360 - 180
    span = [west - margin, west + 360 - gaps[widest] + margin]
    for pole in (-1, 1):
        if lattice.near(np.array([0, 0, pole]), lattice.reach / 2).size:
            span = [-180, 180]
            south = min(south, 90 * pole)
            north = max(north, 90 * pole)
    if span[1] - span[0] >= 359:
        span = [-180, 180]
    return np.array([span, [south, north]])
