"""Where the sun and the cameras stand.

A direction is a unit vector (3, line, sample) from the ground: along the track, across, and up.
"""

from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight_misr import som
from landlight_misr.instrument import CAMERAS, NADIR, NOMINAL_VZA

Array = NDArray[np.floating[Any]]

_ALTITUDE = 705e3  # metres
_EARTH_RADIUS = 6.371e6


class Viewing:
    """The geometry of one block at one time and resolution, on a locally flat Earth."""

    def __init__(self, path: int, block: int, time: datetime, resolution: int) -> None:
        lines, samples = som.shape(resolution)
        self._along = ((np.arange(lines) + 0.5) * resolution - som.BLOCK_LENGTH / 2)[:, None]
        self._across = ((np.arange(samples) + 0.5) * resolution - som.BLOCK_WIDTH / 2)[None]
        latitudes, longitudes = np.radians(som.to_latlon(path, block, [255.5, 256.5], 1023.5))
        east = np.diff(longitudes)[0] * np.cos(latitudes[0])
        self._heading = float(np.arctan2(east, np.diff(latitudes)[0]))
        self.sun = self._sun(time, latitudes[0], longitudes[0])

    def _sun(self, time: datetime, latitude: float, longitude: float) -> Array:
        declination = np.radians(-23.44) * np.cos(2 * np.pi * (time.timetuple().tm_yday + 10) / 365)
        hour_angle = np.pi * ((time.hour + time.minute / 60) / 12 - 1) + longitude
        east = -np.cos(declination) * np.sin(hour_angle)
        meridian = np.cos(declination) * np.cos(hour_angle)
        north = np.cos(latitude) * np.sin(declination) - np.sin(latitude) * meridian
        up = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * meridian
        along = east * np.sin(self._heading) + north * np.cos(self._heading)
        across = north * np.sin(self._heading) - east * np.cos(self._heading)
        # The vertical tilts away from the middle of the block.
        along = along - up * self._along / _EARTH_RADIUS
        across = across - up * self._across / _EARTH_RADIUS
        return _unit(along, across, up)

    def camera(self, name: str) -> Array:
        """Return the direction of a camera. A forward one sees the ground from behind."""
        tilt = np.radians(NOMINAL_VZA[CAMERAS.index(name)])
        along = np.tan(tilt) * (-1 if name.endswith("f") else 1) + 0 * self._along
        return _unit(along, -self._across / _ALTITUDE / np.sqrt(np.cos(tilt)), 1.0)

    def in_swath(self, name: str) -> NDArray[np.bool_]:
        """Return where a camera sees. The swaths differ, as the Earth turns between cameras."""
        drift = 3300.0 * (CAMERAS.index(name) - CAMERAS.index(NADIR))
        half_width = 189_200 if name == NADIR else 206_800
        return np.asarray(np.abs(self._across - drift + 0 * self._along) < half_width)

    def zenith_and_azimuth(self, direction: Array) -> tuple[Array, Array]:
        """Return the angles of a direction in degrees, the azimuth clockwise from north."""
        along, across, up = direction.astype(float)
        azimuth = self._heading - np.arctan2(across, along)  # y lies to the left of x
        return np.degrees(np.arccos(up)), np.degrees(azimuth) % 360


def _unit(*parts: Any) -> Array:
    vector = np.array(np.broadcast_arrays(*parts), np.float32)
    return np.asarray(vector / np.sqrt((vector * vector).sum(axis=0)))
