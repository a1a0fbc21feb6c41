"""FAPAR in direct sunlight, from a canopy that was retrieved under a white sky."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from landlight import for_strips
from landlight.lanes import WIDTH, Lanes, inline, kernel, load, store
from landlight_tip.model import MU_DIFFUSE, canopy, diffuse_beams

Array = NDArray[np.floating[Any]]

_INPUTS = (
    "lai",
    "omega_vis",
    "d_vis",
    "rg_vis",
    "lai_sigma",
    "fapar_sigma",
    "lai_fapar_correlation",
)
_LAI, _OMEGA, _D, _RG, _LAI_SIGMA, _FAPAR_SIGMA, _CORRELATION, _SZA = range(8)
_STEP = 1e-4  # of LAI, for its slopes
_STRIP = 8000  # pixels


def direct_fapar(solution: Mapping[str, Array], sza: ArrayLike) -> tuple[Array, Array]:
    """Return FAPAR in direct light, and its sigma.

    Leaves and background change the two FAPARs in proportion, to a good approximation. So the
    error of the direct one is a multiple of the diffuse one's, plus a multiple of LAI's.

    Args:
        solution: What `landlight_tip.inversion.full_solution` gave.
        sza: The solar zenith in degrees. It broadcasts to the shape of the solution.
    """
    shape = solution["lai"].shape
    rows = [solution[name].reshape(-1) for name in _INPUTS]
    rows.append(np.broadcast_to(sza, shape).reshape(-1))
    result = np.empty((2, rows[0].size), solution["lai"].dtype)

    def compute_strip(strip: slice) -> None:
        inputs = np.array([row[strip] for row in rows], float)
        part = np.full((2, inputs.shape[1]), np.nan)
        _compute(inputs, part)
        result[:, strip] = part

    for_strips(result.shape[1], compute_strip, _STRIP)
    return result[0].reshape(shape), result[1].reshape(shape)


@inline
def _absorbed(lai: Lanes, omega: Lanes, d: Lanes, rg: Lanes, mu: Lanes) -> tuple[Lanes, Lanes]:
    """Return FAPAR in diffuse and in direct light, as `landlight_tip.model.fluxes` would."""
    tau = 0.5 * lai
    beam, uncollided = diffuse_beams(tau)
    Rv, collided = canopy(tau, omega, d, MU_DIFFUSE, beam)
    Tv = collided + uncollided
    # Of the light that reaches the background first, this much ends up outside the canopy.
    lost = (1 - rg + rg * Tv) / (1 - rg * Rv)

    sun_beam = np.exp(-tau / mu)
    sun_reflected, sun_collided = canopy(tau, omega, d, mu, sun_beam)
    return 1 - Rv - Tv * lost, 1 - sun_reflected - (sun_collided + sun_beam) * lost


@kernel
def _compute(inputs: Array, result: Array) -> None:
    for pixel in range(0, inputs.shape[1], WIDTH):
        lai = load(inputs, (_LAI, pixel))
        if not np.any(np.isfinite(lai)):
            continue
        omega = load(inputs, (_OMEGA, pixel))
        d = load(inputs, (_D, pixel))
        rg = load(inputs, (_RG, pixel))
        sza = load(inputs, (_SZA, pixel))
        mu = np.where((sza >= 0) & (sza < 90), np.cos(sza * (np.pi / 180)), np.nan)
        diffuse, direct = _absorbed(lai, omega, d, rg, mu)
        denser_diffuse, denser_direct = _absorbed(lai + _STEP, omega, d, rg, mu)

        ratio = denser_direct / np.maximum(denser_diffuse, 1e-12)
        lai_slope = (denser_direct - direct - ratio * (denser_diffuse - diffuse)) * (1 / _STEP)
        by_fapar = ratio * load(inputs, (_FAPAR_SIGMA, pixel))
        by_lai = lai_slope * load(inputs, (_LAI_SIGMA, pixel))
        covariance = by_fapar * by_lai * load(inputs, (_CORRELATION, pixel))
        variance = by_fapar * by_fapar + by_lai * by_lai + 2 * covariance
        store(result, (0, pixel), np.maximum(direct, 0.0))
        store(result, (1, pixel), np.sqrt(np.abs(variance)))
