"""WGS84. Vectors are Earth-fixed, in metres, with x, y, z along the first axis."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

R_E = 6378137.0
FLATTENING = 1 / 298.257223563
R_P = R_E * (1 - FLATTENING)
_E2 = 1 - (R_P / R_E) ** 2

Array = NDArray[np.floating[Any]]


def dot(a: Array, b: Array) -> Array:
    """The scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def unit(vector: Array) -> Array:
    """The same direction, at length 1."""
    return vector / np.sqrt(dot(vector, vector))


def up(latitude: ArrayLike, longitude: ArrayLike) -> Array:
    """The normal of the ellipsoid."""
    phi, lam = np.radians(latitude, dtype=float), np.radians(longitude, dtype=float)
    cos_phi = np.cos(phi)
    return np.stack([cos_phi * np.cos(lam), cos_phi * np.sin(lam), np.sin(phi)])


def surface_point(latitude: ArrayLike, longitude: ArrayLike) -> Array:
    """The point at height 0."""
    point = up(latitude, longitude)
    point *= R_E / np.sqrt(1 - _E2 * point[2] ** 2)
    point[2] *= 1 - _E2
    return point


def direction(latitude: Array, longitude: Array, zenith: Array, azimuth: Array) -> Array:
    """The unit vector at a zenith angle and an azimuth clockwise from north, all in degrees."""
    theta, alpha = np.radians(zenith, dtype=float), np.radians(azimuth, dtype=float)
    vertical, east = up(latitude, longitude), up(0 * latitude, longitude + 90.0)
    north = np.cross(vertical, east, axis=0)
    level = np.sin(alpha) * east + np.cos(alpha) * north
    return np.sin(theta) * level + np.cos(theta) * vertical


def place_of(point: Array) -> tuple[Array, Array]:
    """Geodetic latitude and longitude in degrees (Bowring 1976, Survey Review 23, 323)."""
    x, y, z = point
    p = np.sqrt(x * x + y * y)
    sin_u, cos_u = z * R_E, p * R_P
    scale = 1 / np.sqrt(sin_u * sin_u + cos_u * cos_u)
    sin_u, cos_u = sin_u * scale, cos_u * scale
    phi = np.arctan2(
        z + _E2 / (1 - _E2) * R_P * sin_u * sin_u * sin_u, p - _E2 * R_E * cos_u * cos_u * cos_u
    )
    return np.degrees(phi), np.degrees(np.arctan2(y, x))


def at_height(point: Array, upward: Array, height: Array | float) -> Array:
    """Where the line through `point` along `upward` crosses a height; good to 2 cm below 9 km."""
    equatorial, polar = 1 / (R_E + height) ** 2, 1 / (R_P + height) ** 2

    def scaled_dot(a: Array, b: Array) -> Array:
        return (a[0] * b[0] + a[1] * b[1]) * equatorial + a[2] * b[2] * polar

    a, b, c = scaled_dot(upward, upward), scaled_dot(point, upward), scaled_dot(point, point) - 1
    with np.errstate(invalid="ignore"):
        return point - upward * (c / (b + np.sqrt(b * b - a * c)))


def wrapped(longitude: Array, centre: Array | float = 0.0) -> Array:
    """The same meridians, within 180 degrees of `centre`."""
    return longitude - 360 * np.rint((longitude - centre) / 360)


def cell_size(latitude: ArrayLike, resolution: float = 1 / 360) -> tuple[Array, Array]:
    """Height and width in metres of plate-carrée cells (Bicheron et al. 2011, eq. 1).

    The paper misprints the geocentric latitude. Its sizes are up to 0.7 % off the true ones.
    """
    phi = np.radians(latitude)
    theta_c = np.arctan((1 - FLATTENING) ** 2 * np.tan(phi))
    r = R_E * R_P / np.hypot(R_E * np.sin(theta_c), R_P * np.cos(theta_c))
    return r * np.radians(resolution), R_E * np.cos(phi) * np.radians(resolution)
