"""The Rahman-Pinty-Verstraete model (Pinty et al. 2002, eq. 1-7)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from landlight.lanes import Lanes, inline, rsqrt

__all__ = ["brf"]

RADIAN = np.pi / 180


@inline
def angular_terms(sza: Lanes, vza: Lanes, raa: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """What the model needs of a geometry in degrees: ln(M)/(k - 1), cos(g) and 1/(1 + G)."""
    mu_0, mu = np.cos(sza * RADIAN), np.cos(vza * RADIAN)
    sin_0, sin = np.sin(sza * RADIAN), np.sin(vza * RADIAN)
    half = np.sin(raa * (RADIAN / 2))
    across = 2 * sin_0 * sin * half * half
    cos_g = mu_0 * mu + sin_0 * sin - across
    # G mu_0 mu as the root of a sum of squares, which stays real at the hot spot.
    along = sin_0 * mu - sin * mu_0
    scaled_G = np.sqrt(along * along + 2 * across * mu_0 * mu)
    return np.log(mu_0 * mu * (mu_0 + mu)), cos_g, mu_0 * mu / (mu_0 * mu + scaled_G)


@inline
def shape(k: Lanes, theta: Lanes, log_m: Lanes, cos_g: Lanes) -> tuple[Lanes, Lanes]:
    """The product M F of the Minnaert and Henyey-Greenstein terms, and 1/(F's base)."""
    root = rsqrt(1 + theta * (theta + 2 * cos_g))
    return np.exp((k - 1) * log_m) * ((1 - theta * theta) * root * (root * root)), root * root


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
    """Bidirectional reflectance factor. All arguments broadcast.

    Args:
        rho_0: Amplitude.
        k: Minnaert exponent: a bowl below 1, a bell above.
        theta: Asymmetry: negative for backscatter.
        sza: Solar zenith angle, degrees.
        vza: View zenith angle, degrees.
        raa: Relative azimuth, degrees; 0 when the sun is behind the sensor.
        rho_c: Hot-spot parameter. The three-parameter model leaves it equal to `rho_0`.
    """
    log_m, cos_g, hot_spot = angular_terms(*(np.asarray(a, float) for a in (sza, vza, raa)))
    MF, _ = shape(np.asarray(k), np.asarray(theta), log_m, cos_g)
    H = 1 + (1 - np.asarray(rho_0 if rho_c is None else rho_c)) * hot_spot
    return np.asarray(np.asarray(rho_0) * MF * H)
