"""Geometry on the WGS84 ellipsoid.

Vectors are Earth-fixed and in metres, with x, y and z along the first axis. Latitudes, longitudes
and other angles are in degrees.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

R_E = 6378137.0  # the equatorial radius in metres
FLATTENING = 1 / 298.257223563
R_P = R_E * (1 - FLATTENING)  # the polar radius
_E2 = 1 - (R_P / R_E) ** 2  # the square of the first eccentricity
_SECOND_E2 = _E2 / (1 - _E2)

Array = NDArray[np.floating[Any]]


def dot(a: Array, b: Array) -> Array:
    """Return the scalar product of two arrays of vectors."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def unit(vector: Array) -> Array:
    """Return the vectors of length 1 in the same directions."""
    return vector / np.sqrt(dot(vector, vector))


def up(latitude: ArrayLike, longitude: ArrayLike) -> Array:
    """Return the unit normal of the ellipsoid at some places, on (3, ...)."""
    phi = np.radians(latitude, dtype=float)
    lam = np.radians(longitude, dtype=float)
    cos_phi = np.cos(phi)
    return np.stack([cos_phi * np.cos(lam), cos_phi * np.sin(lam), np.sin(phi)])


def surface_point(latitude: ArrayLike, longitude: ArrayLike) -> Array:
    """Return the points at height 0 at some places, on (3, ...).

    Examples:
        >>> surface_point(0, 0).tolist()
        [6378137.0, 0.0, 0.0]
    """
    point = up(latitude, longitude)
    point *= R_E / np.sqrt(1 - _E2 * point[2] ** 2)
    point[2] *= 1 - _E2
    return point


def direction(latitude: Array, longitude: Array, zenith: Array, azimuth: Array) -> Array:
    """Return the unit vectors at a zenith angle and an azimuth clockwise from north."""
    theta = np.radians(zenith, dtype=float)
    alpha = np.radians(azimuth, dtype=float)
    vertical = up(latitude, longitude)
    east = up(0 * latitude, longitude + 90.0)
    north = np.cross(vertical, east, axis=0)
    horizontal = np.sin(alpha) * east + np.cos(alpha) * north
    return np.sin(theta) * horizontal + np.cos(theta) * vertical


def place_of(point: Array) -> tuple[Array, Array]:
    """Return the geodetic latitude and longitude of points on (3, ...).

    The method is that of Bowring (1976, Survey Review 23, 323), where u is the parametric latitude.

    Examples:
        >>> np.round(place_of(surface_point(45, 10)), 6).tolist()
        [45.0, 10.0]
    """
    x, y, z = point
    p = np.sqrt(x * x + y * y)
    sin_u = z * R_E
    cos_u = p * R_P
    scale = 1 / np.sqrt(sin_u * sin_u + cos_u * cos_u)
    sin_u = sin_u * scale
    cos_u = cos_u * scale
    numerator = z + _SECOND_E2 * R_P * sin_u * sin_u * sin_u
    denominator = p - _E2 * R_E * cos_u * cos_u * cos_u
    phi = np.arctan2(numerator, denominator)
    return np.degrees(phi), np.degrees(np.arctan2(y, x))


def at_height(point: Array, upward: Array, height: Array | float) -> Array:
    """Return where the line through `point` along `upward` crosses a height in metres.

    The surface at that height is taken as an ellipsoid, which is good to 2 cm below 9 km.
    """
    equatorial = 1 / (R_E + height) ** 2
    polar = 1 / (R_P + height) ** 2

    def scaled_dot(a: Array, b: Array) -> Array:
        in_equator_plane = a[0] * b[0] + a[1] * b[1]
        return in_equator_plane * equatorial + a[2] * b[2] * polar

    # The distance t down the line solves a t^2 - 2 b t + c = 0.
    a = scaled_dot(upward, upward)
    b = scaled_dot(point, upward)
    c = scaled_dot(point, point) - 1
    with np.errstate(invalid="ignore"):
        distance = c / (b + np.sqrt(b * b - a * c))
        return point - upward * distance


def wrapped(longitude: Array, centre: Array | float = 0.0) -> Array:
    """Return the same meridians as longitudes within 180 degrees of `centre`."""
    return longitude - 360 * np.rint((longitude - centre) / 360)


def cell_size(latitude: ArrayLike, resolution: float = 1 / 360) -> tuple[Array, Array]:
    """Return the height and width in metres of plate-carrée cells of `resolution` degrees.

    This is eq. 1 of Bicheron et al. (2011), who misprint the geocentric latitude theta_c. Their
    sizes are up to 0.7 % off the true ones.
    """
    phi = np.radians(latitude)
    theta_c = np.arctan((1 - FLATTENING) ** 2 * np.tan(phi))
    r = R_E * R_P / np.hypot(R_E * np.sin(theta_c), R_P * np.cos(theta_c))
    angle = np.radians(resolution)
    return r * angle, R_E * np.cos(phi) * angle
