"""Tie points: the geometry of a swath on a coarse grid of its pixels."""

from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, make_interp_spline

from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.ellipsoid import Array, dot, unit

DIMS = ("y_tie", "x_tie")


class Smooth:
    """A spline through values on (..., tie row, tie column)."""

    def __init__(self, ties: xr.Dataset, values: Array, degree: int = 3) -> None:
        rows, columns = (ties[dim].values for dim in DIMS)
        self._down = make_interp_spline(rows, values, min(degree, len(rows) - 1), axis=-2)
        self._across = make_interp_spline(
            columns, np.eye(len(columns)), min(degree, len(columns) - 1)
        )

    def __call__(self, rows: ArrayLike, columns: ArrayLike) -> Array:
        """The values on (..., row, column)."""
        return self._down(rows) @ self._across(columns).T


class Direction:
    """A field of zenith and azimuth angles. As components, it has no jump at nadir or north."""

    def __init__(self, ties: xr.Dataset, zenith: str, azimuth: str) -> None:
        theta, alpha = ties[zenith].values, np.radians(ties[azimuth].values)
        self._field = Smooth(ties, np.stack([theta * np.sin(alpha), theta * np.cos(alpha)]))

    def zenith(self, rows: ArrayLike, columns: ArrayLike) -> Array:
        """In degrees."""
        east, north = self._field(rows, columns).astype(np.float32)
        return np.sqrt(east * east + north * north)

    def azimuth(self, rows: ArrayLike, columns: ArrayLike) -> Array:
        """In degrees clockwise from north, 0..360."""
        east, north = self._field(rows, columns).astype(np.float32)
        return np.degrees(np.arctan2(-east, -north)) + np.float32(180)


class Scan:
    """The lines of sight of a push-broom sensor, from ``tie_latitude``, ``tie_vza`` and so on."""

    def __init__(self, ties: xr.Dataset) -> None:
        self._ties = ties
        self._place = ties["tie_latitude"].values, ties["tie_longitude"].values
        self._points = ellipsoid.surface_point(*self._place)
        # Earth-fixed coordinates have neither a date line nor a pole.
        self.ground = Smooth(ties, self._points)

    @cached_property
    def _upward(self) -> Array:
        angles = self._ties["tie_vza"].values, self._ties["tie_vaa"].values
        return ellipsoid.direction(*self._place, *angles)

    @cached_property
    def _satellites(self) -> Array:
        """The point nearest to all the rays of each tie row."""
        u = np.moveaxis(self._upward, 0, -1)
        across_ray = np.eye(3) - u[..., None] * u[..., None, :]
        targets = np.einsum("rcij,jrc->ri", across_ray, self._points)
        return np.einsum("rij,rj->ir", np.linalg.pinv(across_ray.sum(axis=1)), targets)

    @property
    def miss(self) -> float:
        """How far the rays typically pass from their satellite, in metres."""
        offset = self._satellites[..., None] - self._points
        return float(np.median(np.linalg.norm(np.cross(offset, self._upward, axis=0), axis=0)))

    @cached_property
    def _track(self) -> BSpline:
        sweep = self._upward[..., 0] - self._upward[..., -1]
        rows = self._ties[DIMS[0]].values
        values = np.stack([self._satellites, sweep])
        return make_interp_spline(rows, values, min(3, len(rows) - 1), axis=-1)

    def frame(self, rows: ArrayLike) -> tuple[Array, Array, Array]:
        """On (3, row, 1): the satellite, its nadir, and the way in which columns rise."""
        satellite, sweep = self._track(rows)[..., None]
        nadir = -ellipsoid.up(*ellipsoid.place_of(satellite))
        return satellite, nadir, unit(sweep - dot(sweep, nadir) * nadir)

    def look_angles(self, rows: ArrayLike, columns: ArrayLike) -> Array:
        """Across the track from nadir, in degrees; positive towards higher columns."""
        satellite, nadir, across = self.frame(rows)
        sight = self.ground(rows, columns) - satellite
        return np.degrees(np.arctan2(dot(sight, across), dot(sight, nadir)))
