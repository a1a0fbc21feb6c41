"""The line of sight of each pixel."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.interpolate import CubicHermiteSpline

from landlight import LandlightError
from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.config import OrbitConfig
from landlight_meris_ortho.ellipsoid import Array, dot
from landlight_meris_ortho.geolocation.orbit import read_orbit
from landlight_meris_ortho.ties import Scan, TieSpline

_LONGEST_RUN = 8  # of pixels that copy one detector
_MAX_ORBIT_ERROR = 20e3  # metres


class Rays(NamedTuple):
    """The lines of sight of a window.

    Attributes:
        ground: The point where each meets the ellipsoid, in metres on (3, row, column).
        upward: The unit vector from there to the sensor, on (3, row, column).
        height: The product's own height above sea level in metres, or 0 if it has none.
    """

    ground: Array
    upward: Array
    height: Array


class Sight:
    """The rays of any window: from the tie points, or else from each pixel's view angles.

    Args:
        swath: A swath whose positions are on the ellipsoid.
        config: The orbit, and whether the detectors' pointing is used.
        name: The swath's name in messages.
    """

    def __init__(self, swath: xr.Dataset, config: OrbitConfig, name: str) -> None:
        self._swath = swath
        self._scan = Scan(swath) if "tie_latitude" in swath else None
        self._heights = None
        if "tie_height" in swath:
            self._heights = TieSpline(swath, swath["tie_height"].values, degree=1)
        self.has_heights = "tie_height" in swath or "height" in swath
        self._follows_detectors = config.detector_pointing and "detector_look" in swath
        self._orbit = None
        if self._scan is None and not ("vza" in swath and "vaa" in swath):
            raise LandlightError(f"{name} has no view angles, so its parallax cannot be removed.")
        if config.orbit is not None:
            self._orbit = self._checked_orbit(config.orbit, name)

    def _checked_orbit(self, path: Path, name: str) -> CubicHermiteSpline:
        """Read an orbit, and refuse it if it is far from the track that the tie points give."""
        if self._scan is None or "line_time" not in self._swath.coords:
            raise LandlightError(f"{name} lacks the tie points or times that an orbit needs.")
        times = self._swath["line_time"].values
        orbit = read_orbit(path, times.min(), times.max())
        satellite, _, _ = self._scan.frame(self._swath["y"].values)
        distance = np.linalg.norm(orbit(times) - satellite[..., 0].T, axis=1).max()
        if distance > _MAX_ORBIT_ERROR:
            raise LandlightError(
                f"{path} puts the satellite {distance / 1e3:.0f} km from where {name} has "
                "it; the product's times are wrong, or the orbit is not ENVISAT's."
            )
        return orbit

    def __call__(self, rows: slice, columns: slice) -> Rays:
        """Return the rays of a window."""
        if self._scan is None:
            return self._from_view_angles(rows, columns)
        return self._from_tie_points(self._scan, rows, columns)

    def _from_view_angles(self, rows: slice, columns: slice) -> Rays:
        latitude, longitude, vza, vaa = (
            self._swath.variables[name][rows, columns].values
            for name in ("latitude", "longitude", "vza", "vaa")
        )
        ground = ellipsoid.surface_point(latitude, longitude)
        upward = ellipsoid.direction(latitude, longitude, vza, vaa)
        return Rays(ground, upward, self._own_heights(rows, columns, latitude.shape))

    def _from_tie_points(self, scan: Scan, rows: slice, columns: slice) -> Rays:
        count = len(self._swath["x"].values[columns])
        # The original of a copy may lie a few columns beyond the window.
        wider = slice(columns.start, columns.stop + _LONGEST_RUN)
        y = self._swath["y"].values[rows]
        x = self._swath["x"].values[wider]
        satellite, nadir, across = scan.frame(y)
        sight: Array = scan.ground(y, x) - satellite
        if self._heights:
            height = self._heights(y, x)
        else:
            height = self._own_heights(rows, wider, sight.shape[1:])
        if self._follows_detectors:
            detector = self._swath.variables["detector"][rows, wider].values
            # Copies of one sample must come out at one place.
            original = _originals(detector)[:, :count]
            sight = np.take_along_axis(sight, original[None], axis=-1)
            height = np.take_along_axis(height, original, axis=-1)
            sight = self._as_detector_looks(sight, detector[:, :count], nadir, across)
        if self._orbit is not None:
            satellite = self._orbit(self._swath["line_time"].values[rows]).T[..., None]
            # The platform is steered to the local vertical, wherever it truly is.
            true_nadir = -ellipsoid.up(*ellipsoid.place_of(satellite))
            turn = np.cross(nadir, true_nadir, axis=0)
            sight = sight + np.cross(turn, sight, axis=0)
        upward = -ellipsoid.unit(sight[..., :count])
        return Rays(ellipsoid.at_height(satellite, upward, 0.0), upward, height[:, :count])

    def _own_heights(self, rows: slice, columns: slice, shape: tuple[int, ...]) -> Array:
        """Return the swath's heights with the sea floor raised to 0, or 0 if it has none."""
        if "height" not in self._swath:
            return np.zeros(shape)
        return np.fmax(self._swath.variables["height"][rows, columns].values, 0.0, dtype=float)

    def _as_detector_looks(
        self, sight: Array, detector: NDArray[Any], nadir: Array, across: Array
    ) -> Array:
        """Turn each ray about the track to its detector's look angle."""
        look = np.radians(self._swath["detector_look"].values)
        known = (detector >= 0) & (detector < len(look))
        cos = np.cos(look).take(detector, mode="clip")
        sin = np.sin(look).take(detector, mode="clip")
        down = dot(sight, nadir)
        aside = dot(sight, across)
        length = np.sqrt(down * down + aside * aside)
        more_down = length * cos - down
        more_aside = length * sin - aside
        turned = sight + more_down * nadir + more_aside * across
        return np.where(known & np.isfinite(cos), turned, sight)


def _originals(detector: NDArray[Any]) -> NDArray[np.intp]:
    """Return, for each pixel, the last column of its run of pixels from one detector."""
    columns = np.arange(detector.shape[1])
    is_copy = np.zeros(detector.shape, bool)
    is_copy[:, :-1] = (detector[:, :-1] == detector[:, 1:]) & (detector[:, 1:] >= 0)
    # Each copy takes the column of the first pixel to its right that is no copy.
    own_columns = np.where(is_copy, columns[-1], columns)
    return np.minimum.accumulate(own_columns[:, ::-1], axis=1)[:, ::-1]
