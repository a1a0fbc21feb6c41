"""The polynomials L and P that predict a place's row and column (Bicheron et al. 2011, 2.2)."""

from dataclasses import dataclass

import numpy as np

from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.projection._locate import DEGREE, evaluate, from_centre

_POLAR = 80.0  # degrees; beyond, meridians converge too fast for a plane of longitude and latitude
_I, _J = np.nonzero(np.add.outer(*[np.arange(DEGREE + 1)] * 2) <= DEGREE)


@dataclass(frozen=True)
class Plane:
    """Coordinates around a place, about as long in both ways and 1 at `radius` degrees from it."""

    latitude: float
    longitude: float
    radius: float

    def __call__(self, latitude: Array, longitude: Array) -> Array:
        """On (2, row, column): east and north as float32. The arguments broadcast."""
        shape = np.broadcast_shapes(latitude.shape, longitude.shape)
        result = np.empty((2, *shape), np.float32)
        if abs(self.latitude) + self.radius < _POLAR:
            squeeze = np.cos(np.radians(self.latitude))
            for plane, angle, centre, scale in (
                (result[0], longitude, self.longitude, squeeze / self.radius),
                (result[1], latitude, self.latitude, 1 / self.radius),
            ):
                whole = plane if angle.shape == shape else np.empty(angle.shape, np.float32)
                from_centre(np.ravel(angle).astype(float, copy=False), centre, scale, whole.ravel())
                plane[...] = whole
            return result
        side = np.copysign(1, self.latitude)
        from_pole = (90 - side * latitude) / self.radius
        turn = np.radians(longitude - self.longitude)
        result[0] = from_pole * np.sin(turn)
        result[1] = (90 - side * self.latitude) / self.radius - from_pole * np.cos(turn)
        return result


class Polynomials:
    """A least-squares fit of two values to two coordinates of about -1..1.

    Args:
        places: On (2, point).
        values: Likewise.

    Attributes:
        worst: The greatest residual of each value.
    """

    def __init__(self, places: Array, values: Array) -> None:
        east, north = (np.vander(v.astype(float), DEGREE + 1, increasing=True) for v in places)
        terms = east[:, _I] * north[:, _J]
        normal, right = terms.T @ terms, terms.T @ values.T
        # Where the points are a sliver, the curved terms stay small and the plane goes on.
        curved = _I + _J > 1
        fit = np.linalg.lstsq(normal + np.diag(curved * 1e-6 * len(terms)), right)[0]
        self.worst: Array = np.abs(terms @ fit - values.T).max(axis=0)
        self._coefficients = np.zeros((2, DEGREE + 1, DEGREE + 1), np.float32)
        self._coefficients[:, _I, _J] = fit.T

    def __call__(self, places: Array) -> Array:
        """On (2, point), from float32 places."""
        result = np.empty_like(places)
        for coefficients, values in zip(self._coefficients, result, strict=True):
            evaluate(coefficients, places[0], places[1], values)
        return result
