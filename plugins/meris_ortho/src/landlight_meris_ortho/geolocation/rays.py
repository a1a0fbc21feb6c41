"""The line of sight of each pixel."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError
from landlight_meris_ortho import ellipsoid
from landlight_meris_ortho.config import OrbitConfig
from landlight_meris_ortho.ellipsoid import Array, dot
from landlight_meris_ortho.geolocation.orbit import read_orbit
from landlight_meris_ortho.ties import Scan, Smooth

_LONGEST_RUN = 8  # of pixels that copy one detector
_MAX_ORBIT_ERROR = 20e3  # metres


class Rays(NamedTuple):
    """On (3, row, column): the point on the ellipsoid, and the way from there to the sensor.

    `height` is the product's own, above sea level, or 0 if it has none.
    """

    ground: Array
    upward: Array
    height: Array


class Sight:
    """The rays of any window: from the tie points, or else from each pixel's view angles."""

    def __init__(self, swath: xr.Dataset, config: OrbitConfig, name: str) -> None:
        self._swath = swath
        self._scan = Scan(swath) if "tie_latitude" in swath else None
        self._heights = (
            Smooth(swath, swath["tie_height"].values, 1) if "tie_height" in swath else None
        )
        self.has_heights = "tie_height" in swath or "height" in swath
        self._pointed = config.detector_pointing and "detector_look" in swath
        self._orbit = None
        if self._scan is None and not ("vza" in swath and "vaa" in swath):
            raise LandlightError(f"{name} has no view angles, so its parallax cannot be removed.")
        if config.orbit is not None:
            if self._scan is None or "line_time" not in swath.coords:
                raise LandlightError(f"{name} lacks the tie points or times that an orbit needs.")
            times = swath["line_time"].values
            self._orbit = read_orbit(config.orbit, times.min(), times.max())
            own = self._scan.frame(swath["y"].values)[0][..., 0].T
            if (apart := np.linalg.norm(self._orbit(times) - own, axis=1).max()) > _MAX_ORBIT_ERROR:
                raise LandlightError(
                    f"{config.orbit} puts the satellite {apart / 1e3:.0f} km from where {name} has "
                    "it; the product's times are wrong, or the orbit is not ENVISAT's."
                )

    def __call__(self, rows: slice, columns: slice) -> Rays:
        """The rays of a window."""
        if self._scan is None:
            names = ("latitude", "longitude", "vza", "vaa")
            place = [self._swath.variables[name][rows, columns].values for name in names]
            height = self._own_heights(rows, columns, place[0].shape)
            return Rays(ellipsoid.surface_point(*place[:2]), ellipsoid.direction(*place), height)
        count = len(range(self._swath.sizes["x"])[columns])
        wider = slice(columns.start, columns.stop + _LONGEST_RUN)
        at = self._swath["y"].values[rows], self._swath["x"].values[wider]
        satellite, nadir, across = self._scan.frame(at[0])
        sight: Array = self._scan.ground(*at) - satellite
        height = (
            self._heights(*at) if self._heights else self._own_heights(rows, wider, sight.shape[1:])
        )
        if self._pointed:
            detector = self._swath.variables["detector"][rows, wider].values
            # Copies of one sample must come out at one place.
            original = _originals(detector)[:, :count]
            sight = np.take_along_axis(sight, original[None], axis=-1)
            height = np.take_along_axis(height, original, axis=-1)
            sight = self._as_detector_looks(sight, detector[:, :count], nadir, across)
        if self._orbit is not None:
            satellite = self._orbit(self._swath["line_time"].values[rows]).T[..., None]
            # The platform is steered to the local vertical, wherever it truly is.
            turn = np.cross(nadir, -ellipsoid.up(*ellipsoid.place_of(satellite)), axis=0)
            sight = sight + np.cross(turn, sight, axis=0)
        upward = -ellipsoid.unit(sight[..., :count])
        return Rays(ellipsoid.at_height(satellite, upward, 0.0), upward, height[:, :count])

    def _own_heights(self, rows: slice, columns: slice, shape: tuple[int, ...]) -> Array:
        if "height" not in self._swath:
            return np.zeros(shape)
        return np.fmax(self._swath.variables["height"][rows, columns].values, 0.0, dtype=float)

    def _as_detector_looks(
        self, sight: Array, detector: NDArray[Any], nadir: Array, across: Array
    ) -> Array:
        """Turn each ray about the track to its detector's look angle."""
        look = np.radians(self._swath["detector_look"].values)
        known = (detector >= 0) & (detector < len(look))
        cos, sin = (f(look).take(detector, mode="clip") for f in (np.cos, np.sin))
        down, aside = dot(sight, nadir), dot(sight, across)
        length = np.sqrt(down * down + aside * aside)
        turned = sight + (length * cos - down) * nadir + (length * sin - aside) * across
        return np.where(known & np.isfinite(cos), turned, sight)


def _originals(detector: NDArray[Any]) -> NDArray[np.intp]:
    """For each pixel, the last column of its run of one detector."""
    columns = np.arange(detector.shape[1])
    is_copy = np.zeros(detector.shape, bool)
    is_copy[:, :-1] = (detector[:, :-1] == detector[:, 1:]) & (detector[:, 1:] >= 0)
    return np.minimum.accumulate(np.where(is_copy, columns[-1], columns)[:, ::-1], axis=1)[:, ::-1]
