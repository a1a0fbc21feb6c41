"""Tie points: the geometry of a swath on a coarse grid of its pixels."""

from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, make_interp_spline

from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.ellipsoid import Array, dot, unit

DIMS = ("y_tie", "x_tie")


class TieSpline:
    """A spline through values on (..., tie row, tie column)."""

    def __init__(self, ties: xr.Dataset, values: Array, degree: int = 3) -> None:
        rows = ties["y_tie"].values
        columns = ties["x_tie"].values
        row_degree = min(degree, len(rows) - 1)
        column_degree = min(degree, len(columns) - 1)
        self._down = make_interp_spline(rows, values, row_degree, axis=-2)
        # A spline through the identity gives the weight of each tie column.
        self._across = make_interp_spline(columns, np.eye(len(columns)), column_degree)

    def __call__(self, rows: ArrayLike, columns: ArrayLike) -> Array:
        """Return the values at some rows and columns of the swath, on (..., row, column)."""
        return self._down(rows) @ self._across(columns).T


class Direction:
    """A field of zenith and azimuth angles. As components, it has no jump at nadir or north."""

    def __init__(self, ties: xr.Dataset, zenith: str, azimuth: str) -> None:
        theta = ties[zenith].values
        alpha = np.radians(ties[azimuth].values)
        self._field = TieSpline(ties, np.stack([theta * np.sin(alpha), theta * np.cos(alpha)]))

    def zenith(self, rows: ArrayLike, columns: ArrayLike) -> Array:
        """Return the zenith angles in degrees, on (row, column)."""
        east, north = self._field(rows, columns).astype(np.float32)
        return np.sqrt(east * east + north * north)

    def azimuth(self, rows: ArrayLike, columns: ArrayLike) -> Array:
        """Return the azimuths on (row, column), from 0 to 360 degrees clockwise from north."""
        east, north = self._field(rows, columns).astype(np.float32)
        return np.degrees(np.arctan2(-east, -north)) + np.float32(180)


class Scan:
    """The lines of sight of a push-broom sensor, from ``tie_latitude``, ``tie_vza`` and so on."""

    def __init__(self, ties: xr.Dataset) -> None:
        self._ties = ties
        self._place = ties["tie_latitude"].values, ties["tie_longitude"].values
        self._points = ellipsoid.surface_point(*self._place)
        # Earth-fixed coordinates have neither a date line nor a pole.
        self.ground = TieSpline(ties, self._points)

    @cached_property
    def _upward(self) -> Array:
        angles = self._ties["tie_vza"].values, self._ties["tie_vaa"].values
        return ellipsoid.direction(*self._place, *angles)

    @cached_property
    def _satellites(self) -> Array:
        """Return the point nearest to all the rays of each tie row, on (3, tie row)."""
        u = np.moveaxis(self._upward, 0, -1)
        # In the subscripts, r and c are the tie row and column, and i and j are x, y or z.
        across_ray = np.eye(3) - u[..., None] * u[..., None, :]
        targets = np.einsum("rcij,jrc->ri", across_ray, self._points)
        inverse = np.linalg.pinv(across_ray.sum(axis=1))
        return np.einsum("rij,rj->ir", inverse, targets)

    @property
    def miss(self) -> float:
        """The median distance in metres at which the rays pass their satellite."""
        offset = self._satellites[..., None] - self._points
        distances = np.linalg.norm(np.cross(offset, self._upward, axis=0), axis=0)
        return float(np.median(distances))

    @cached_property
    def _track(self) -> BSpline:
        sweep = self._upward[..., 0] - self._upward[..., -1]
        rows = self._ties[DIMS[0]].values
        values = np.stack([self._satellites, sweep])
        return make_interp_spline(rows, values, min(3, len(rows) - 1), axis=-1)

    def frame(self, rows: ArrayLike) -> tuple[Array, Array, Array]:
        """Return the satellite's position and two unit vectors, each on (3, row, 1).

        The first vector points to nadir, and the second across the track to the higher columns.
        """
        satellite, sweep = self._track(rows)[..., None]
        nadir = -ellipsoid.up(*ellipsoid.place_of(satellite))
        across = unit(sweep - dot(sweep, nadir) * nadir)
        return satellite, nadir, across

    def look_angles(self, rows: ArrayLike, columns: ArrayLike) -> Array:
        """Return the angles across the track on (row, column), in degrees from nadir.

        They are positive towards the higher columns.
        """
        satellite, nadir, across = self.frame(rows)
        sight = self.ground(rows, columns) - satellite
        return np.degrees(np.arctan2(dot(sight, across), dot(sight, nadir)))
