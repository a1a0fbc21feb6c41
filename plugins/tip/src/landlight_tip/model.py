"""The two-stream model of Pinty et al. 2006, for one broad band."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expn

from landlight.lanes import Lanes, inline

__all__ = ["fluxes"]

MU_DIFFUSE = 0.5 / 0.705
"""The cosine of the beam that stands in for white-sky illumination."""


class Fluxes(NamedTuple):
    """Fractions of the incoming flux. R + A_veg + A_gnd = 1.

    Attributes:
        R: Reflected: the albedo.
        T: Arriving at the background, all bounces counted.
        A_veg: Absorbed by the canopy. In the visible, this is FAPAR.
        A_gnd: Absorbed by the background.
    """

    R: NDArray[np.float64]
    T: NDArray[np.float64]
    A_veg: NDArray[np.float64]
    A_gnd: NDArray[np.float64]


@inline
def _growth(start: Lanes, end: Lanes, x: Lanes) -> Lanes:
    """(end - start)/x where end = start exp(x), by its series where that would cancel."""
    series = np.full_like(x, 1.0)
    for n in range(9, 1, -1):
        series = 1 + series * x * (1 / n)
    small = np.abs(x) < 0.05
    return np.where(small, start * series, (end - start) / np.where(small, 1.0, x))


@inline
def canopy(tau: Lanes, omega: Lanes, d: Lanes, mu: Lanes, E: Lanes) -> tuple[Lanes, Lanes]:
    """Reflectance and collided transmission over a black background; E is exp(-tau/mu).

    The solution of Meador and Weaver 1980, rearranged so that it holds at k mu = 1, at
    omega = 0 or 1, and at tau = 0, where their form is 0/0.
    """
    a = (d - 1) / (3 * (d + 1))
    gamma_1, gamma_2, gamma_3 = 2 - omega + omega * a, omega + omega * a, 0.5 + mu * a
    gamma_4 = 1 - gamma_3
    alpha_1 = gamma_1 * gamma_4 + gamma_2 * gamma_3
    alpha_2 = gamma_1 * gamma_3 + gamma_2 * gamma_4
    k = 2 * np.sqrt((1 - omega) * (1 + omega * a))
    e = np.exp(-k * tau)
    S = tau * _growth(1.0, e * e, -2 * k * tau)
    Q = -tau * (1 / mu) * _growth(e, E, (k - 1 / mu) * tau)
    scale = omega / ((1 + k * mu) * (0.5 * (1 + e * e) + gamma_1 * S))
    reflected = (alpha_2 + k * gamma_3) * S - (gamma_3 - alpha_2 * mu) * e * Q
    collided = (alpha_1 - k * gamma_4) * E * S + (gamma_4 + alpha_1 * mu) * Q
    return scale * reflected, -scale * collided


def fluxes(
    lai: ArrayLike, omega: ArrayLike, d: ArrayLike, rg: ArrayLike, sza: ArrayLike | None = None
) -> Fluxes:
    """Run the model. All arguments broadcast.

    Args:
        lai: Effective leaf area index.
        omega: Single-scattering albedo of a leaf: reflectance plus transmittance.
        d: Leaf reflectance over transmittance.
        rg: Albedo of the background.
        sza: Solar zenith in degrees for direct light; None for a white sky.
    """
    lai, omega, d, rg = np.broadcast_arrays(*(np.asarray(v, float) for v in (lai, omega, d, rg)))
    tau = lai / 2
    Rv, Tc = canopy(tau, omega, d, MU_DIFFUSE, np.exp(-tau / MU_DIFFUSE))
    Tv = Tc + 2 * expn(3, tau)
    first_reflected, first_transmitted = Rv, Tv
    if sza is not None:
        mu = np.cos(np.radians(sza))
        first_reflected, collided = canopy(tau, omega, d, mu, np.exp(-tau / mu))
        first_transmitted = collided + np.exp(-tau / mu)
    T = first_transmitted / (1 - rg * Rv)
    R = first_reflected + rg * Tv * T
    return Fluxes(R, T, 1 - R - (1 - rg) * T, (1 - rg) * T)
