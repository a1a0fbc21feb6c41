"""The Rahman-Pinty-Verstraete model (Pinty et al. 2002, eqs. 1 to 7)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from landlight.lanes import Lanes, inline, rsqrt

__all__ = ["brf"]

RADIAN = np.pi / 180


def as_floats(*arguments: ArrayLike) -> list[Any]:
    """Convert arguments to arrays of double precision, unless all are of single precision."""
    arrays = [np.asarray(argument) for argument in arguments]
    if all(array.dtype == np.float32 for array in arrays):
        return arrays
    return [array.astype(float, copy=False) for array in arrays]


@inline
def angular_terms(sza: Lanes, vza: Lanes, raa: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return what the model needs of a geometry in degrees: ln(M)/(k - 1), cos(g) and 1/(1 + G)."""
    mu_0 = np.cos(sza * RADIAN)
    mu = np.cos(vza * RADIAN)
    sin_0 = np.sin(sza * RADIAN)
    sin = np.sin(vza * RADIAN)
    half = np.sin(raa * (RADIAN / 2))
    across = 2 * sin_0 * sin * half * half
    cos_g = mu_0 * mu + sin_0 * sin - across
    # G mu_0 mu as the root of a sum of squares, which stays real at the hot spot.
    along = sin_0 * mu - sin * mu_0
    scaled_G = np.sqrt(along * along + 2 * across * mu_0 * mu)
    log_m = np.log(mu_0 * mu * (mu_0 + mu))
    return log_m, cos_g, mu_0 * mu / (mu_0 * mu + scaled_G)


@inline
def shape(k: Lanes, theta: Lanes, log_m: Lanes, cos_g: Lanes) -> tuple[Lanes, Lanes]:
    """Return the product M F of the Minnaert and Henyey-Greenstein terms, and 1/(F's base)."""
    root = rsqrt(1 + theta * (theta + 2 * cos_g))
    inverse_base = root * root
    M = np.exp((k - 1) * log_m)
    F = (1 - theta * theta) * root * inverse_base
    return M * F, inverse_base


def brf(
    rho_0: ArrayLike,
    k: ArrayLike,
    theta: ArrayLike,
    sza: ArrayLike,
    vza: ArrayLike,
    raa: ArrayLike,
    *,
    rho_c: ArrayLike | None = None,
) -> NDArray[np.float64]:
    """Return the bidirectional reflectance factor. All arguments broadcast.

    Args:
        rho_0: The amplitude.
        k: The Minnaert exponent: a bowl below 1, a bell above.
        theta: The asymmetry, which is negative for backscatter.
        sza: The solar zenith angle in degrees.
        vza: The view zenith angle in degrees.
        raa: The relative azimuth in degrees. It is 0 when the sun is behind the sensor.
        rho_c: The hot-spot parameter. The three-parameter model leaves it equal to `rho_0`.

    Examples:
        A typical field is brighter with the sun behind the sensor than against it.

        >>> brf(0.1, 0.8, -0.1, sza=30, vza=30, raa=[0, 180]).round(3)
        array([0.245, 0.153])
    """
    parameters = [rho_0, k, theta] if rho_c is None else [rho_0, k, theta, rho_c]
    angles = [np.asarray(angle, float) for angle in (sza, vza, raa)]
    return np.asarray(forward(parameters, *angles))


def forward(parameters: Any, sza: ArrayLike, vza: ArrayLike, raa: ArrayLike) -> Any:
    """Return the BRF of a sequence of 3 or 4 parameters, in single precision if all are."""
    sza, vza, raa, rho_0, k, theta, *free = as_floats(sza, vza, raa, *parameters)
    rho_c = free[0] if free else rho_0
    log_m, cos_g, hot_spot = angular_terms(sza, vza, raa)
    MF, _ = shape(k, theta, log_m, cos_g)
    H = 1 + (1 - rho_c) * hot_spot
    return rho_0 * MF * H
