"""The two-stream model of Pinty et al. 2006, for one broad band."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from landlight.lanes import Lanes, inline

__all__ = ["fluxes"]

MU_DIFFUSE = 0.5 / 0.705
"""The cosine of the beam that stands in for white-sky illumination."""


def _e3_coefficient(power: int) -> float:
    """Return a term of the series of E3 but its logarithmic one (Abramowitz and Stegun, 5.1.12)."""
    if power == 2:
        return 0.0
    return -((-1) ** power) / ((power - 2) * math.factorial(power))


# The highest power comes first. These reach double precision for tau up to 5.
_E3_SERIES = np.array([_e3_coefficient(power) for power in reversed(range(34))])
_PSI_3 = 1.5 - np.euler_gamma


class Fluxes(NamedTuple):
    """Fractions of the incoming flux. R + A_veg + A_gnd = 1.

    Attributes:
        R: The fraction that is reflected: the albedo.
        T: The fraction that arrives at the background, with all bounces counted.
        A_veg: The fraction that the canopy absorbs. In the visible, this is FAPAR.
        A_gnd: The fraction that the background absorbs.
    """

    R: NDArray[np.float64]
    T: NDArray[np.float64]
    A_veg: NDArray[np.float64]
    A_gnd: NDArray[np.float64]


@inline
def diffuse_beams(tau: Lanes) -> tuple[Lanes, Lanes]:
    """Return exp(-tau / `MU_DIFFUSE`), and a white sky's uncollided transmission, 2 E3(tau)."""
    series = np.full_like(tau, 0.0)
    for i in range(len(_E3_SERIES)):
        series = series * tau + _E3_SERIES[i]
    logarithmic = tau * tau * (_PSI_3 - np.log(np.maximum(tau, 1e-300)))
    return np.exp(tau * (-1 / MU_DIFFUSE)), 2 * series + logarithmic


@inline
def _growth(start: Lanes, end: Lanes, x: Lanes) -> Lanes:
    """Return (end - start)/x where end = start exp(x), by its series where that would cancel."""
    series = np.full_like(x, 1.0)
    for n in range(9, 1, -1):
        series = 1 + series * x * (1 / n)
    is_small = np.abs(x) < 0.05
    return np.where(is_small, start * series, (end - start) / np.where(is_small, 1.0, x))


@inline
def canopy(tau: Lanes, omega: Lanes, d: Lanes, mu: Lanes, E: Lanes) -> tuple[Lanes, Lanes]:
    """Return the reflectance and the collided transmission over a black background.

    This is the solution of Meador and Weaver 1980, rearranged so that it holds at k mu = 1, at
    omega = 0 or 1, and at tau = 0, where their form is 0/0. `E` is exp(-tau/mu).
    """
    a = (d - 1) / (3 * (d + 1))
    gamma_1 = 2 - omega + omega * a
    gamma_2 = omega + omega * a
    gamma_3 = 0.5 + mu * a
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
        lai: The effective leaf area index.
        omega: The single-scattering albedo of a leaf: its reflectance plus its transmittance.
        d: A leaf's reflectance divided by its transmittance.
        rg: The albedo of the background.
        sza: The solar zenith in degrees for direct light, or None for a white sky.

    Examples:
        FAPAR of a green canopy under a white sky, and under a high sun:

        >>> fluxes(lai=2, omega=0.13, d=1, rg=0.1).A_veg.round(2)
        np.float64(0.75)
        >>> fluxes(lai=2, omega=0.13, d=1, rg=0.1, sza=20).A_veg.round(2)
        np.float64(0.64)
    """
    from scipy.special import expn  # slow to import, and the kernels have their own series

    lai, omega, d, rg = (np.asarray(value, float) for value in (lai, omega, d, rg))
    tau = lai / 2
    Rv, Tc = canopy(tau, omega, d, MU_DIFFUSE, np.exp(-tau / MU_DIFFUSE))
    Tv = Tc + 2 * expn(3, tau)
    first_reflected = Rv
    first_transmitted = Tv
    if sza is not None:
        mu = np.cos(np.radians(sza))
        beam = np.exp(-tau / mu)
        first_reflected, collided = canopy(tau, omega, d, mu, beam)
        first_transmitted = collided + beam
    T = first_transmitted / (1 - rg * Rv)
    R = first_reflected + rg * Tv * T
    A_gnd = (1 - rg) * T
    return Fluxes(R, T, 1 - R - A_gnd, A_gnd)
