"""The polynomials L and P that predict a place's row and column (Bicheron et al. 2011, 2.2)."""

from dataclasses import dataclass

import numpy as np

from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.projection._locate import DEGREE, evaluate, from_centre

_POLAR = 80.0  # degrees; beyond, meridians converge too fast for a plane of longitude and latitude
# These are the powers i and j of each term east^i north^j.
_POWERS = np.arange(DEGREE + 1)
_I, _J = np.nonzero(np.add.outer(_POWERS, _POWERS) <= DEGREE)


@dataclass(frozen=True)
class Plane:
    """A plane around a place, on which a distance of `radius` degrees is about 1 in any way."""

    latitude: float
    longitude: float
    radius: float

    def __call__(self, latitude: Array, longitude: Array) -> Array:
        """Return east and north as float32, on (2, row, column). The arguments broadcast."""
        shape = np.broadcast_shapes(latitude.shape, longitude.shape)
        result = np.empty((2, *shape), np.float32)
        if abs(self.latitude) + self.radius < _POLAR:
            squeeze = np.cos(np.radians(self.latitude))
            _write_offsets(longitude, self.longitude, squeeze / self.radius, result[0])
            _write_offsets(latitude, self.latitude, 1 / self.radius, result[1])
            return result
        # Near a pole, the plane is an azimuthal equidistant projection about it.
        hemisphere = np.copysign(1, self.latitude)
        from_pole = (90 - hemisphere * latitude) / self.radius
        centre_from_pole = (90 - hemisphere * self.latitude) / self.radius
        turn = np.radians(longitude - self.longitude)
        result[0] = from_pole * np.sin(turn)
        result[1] = centre_from_pole - from_pole * np.cos(turn)
        return result


def _write_offsets(angles: Array, centre: float, scale: float, result: Array) -> None:
    """Write the scaled degrees from a centre into `result`, to which the angles broadcast."""
    flat = np.ravel(angles).astype(float, copy=False)
    if angles.shape == result.shape:
        from_centre(flat, centre, scale, result.ravel())
        return
    offsets = np.empty(angles.shape, np.float32)
    from_centre(flat, centre, scale, offsets.ravel())
    result[...] = offsets


class Polynomials:
    """A least-squares fit of two values to two coordinates of about -1..1.

    Args:
        places: The two coordinates, on (2, point).
        values: The two values, on (2, point).

    Attributes:
        worst: The greatest residual of each value.
    """

    def __init__(self, places: Array, values: Array) -> None:
        powers = np.ones((DEGREE + 1, *places.shape))
        for exponent in range(1, DEGREE + 1):
            np.multiply(powers[exponent - 1], places, out=powers[exponent])
        terms = powers[_I, 0] * powers[_J, 1]  # on (term, point)
        normal_matrix = terms @ terms.T
        right_side = terms @ values.T
        # Where the points are a sliver, the curved terms stay small and the plane goes on.
        is_curved = _I + _J > 1
        damping = np.diag(is_curved * 1e-6 * terms.shape[1])
        fit = np.linalg.lstsq(normal_matrix + damping, right_side)[0]
        self.worst: Array = np.abs(fit.T @ terms - values).max(axis=1)
        self._coefficients = np.zeros((2, DEGREE + 1, DEGREE + 1), np.float32)
        self._coefficients[:, _I, _J] = fit.T

    def __call__(self, places: Array) -> Array:
        """Return the two values on (2, point), at float32 places on (2, point)."""
        result = np.empty_like(places)
        for coefficients, values in zip(self._coefficients, result, strict=True):
            evaluate(coefficients, places[0], places[1], values)
        return result
