"""The position of the sun in the sky."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

_J2000 = np.datetime64("2000-01-01T12:00:00", "s")


def sun_position(
    time: ArrayLike, latitude: ArrayLike, longitude: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the zenith angle and the azimuth of the sun, without refraction.

    These are the low-precision formulas of the Astronomical Almanac (Michalsky 1988, Solar
    Energy 40, 227), which are good to about 0.01 degrees from 1950 to 2050. All arguments
    broadcast.

    Args:
        time: The time in UTC, as anything that converts to `numpy.datetime64`.
        latitude: The latitude in degrees north.
        longitude: The longitude in degrees east.

    Returns:
        The zenith angle, and the azimuth clockwise from north, both in degrees. They are NaN
        where an argument is missing.
    """
    days = (np.asarray(time, "datetime64[s]") - _J2000) / np.timedelta64(1, "D")
    right_ascension, declination = _equatorial_coordinates(days)
    sidereal_degrees = 280.46061837 + 360.98564736629 * days
    hour_angle = np.radians(sidereal_degrees + np.asarray(longitude, float)) - right_ascension

    phi = np.radians(np.asarray(latitude, float))
    towards_meridian = np.cos(declination) * np.cos(hour_angle)
    east = -np.cos(declination) * np.sin(hour_angle)
    north = np.cos(phi) * np.sin(declination) - np.sin(phi) * towards_meridian
    up = np.sin(phi) * np.sin(declination) + np.cos(phi) * towards_meridian

    zenith = np.degrees(np.arctan2(np.hypot(east, north), up))
    azimuth = np.degrees(np.arctan2(east, north)) % 360
    return zenith, azimuth


def _equatorial_coordinates(
    days: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the sun's right ascension and declination in radians, at some days after J2000."""
    mean_longitude = 280.460 + 0.9856474 * days
    mean_anomaly = np.radians(357.528 + 0.9856003 * days)
    equation_of_centre = 1.915 * np.sin(mean_anomaly) + 0.020 * np.sin(2 * mean_anomaly)
    ecliptic_longitude = np.radians(mean_longitude + equation_of_centre)
    obliquity = np.radians(23.439 - 4e-7 * days)

    sine = np.sin(ecliptic_longitude)
    right_ascension = np.arctan2(np.cos(obliquity) * sine, np.cos(ecliptic_longitude))
    declination = np.arcsin(np.sin(obliquity) * sine)
    return right_ascension, declination
