"""The compiled two-stream inversion: 16 pairs of albedos at a time, in double precision."""

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import (
    WIDTH,
    Lanes,
    inline,
    invert_symmetric,
    kernel,
    load,
    matrix,
    minimiser,
    store,
    vector,
)
from landlight_tip.model import MU_DIFFUSE, canopy, diffuse_beams
from landlight_tip.priors import LOWER, UPPER, Problem

Array = NDArray[np.float64]
Observed = tuple[tuple[Lanes, Lanes], tuple[Lanes, Lanes]]  # both albedos, and both their sigmas

RG_VIS = 3
RG_NIR = 6
# The result has 7 parameters and 4 fluxes in each band, the sigmas of those 15, and two more rows.
VALUES = 15
COST = 2 * VALUES
LAI_FAPAR_CORRELATION = COST + 1

_STEP = 1e-7  # of the finite differences; exact derivatives are singular at omega = 1
_TOLERANCE = 1e-11
_MAX_STEPS = 300
_PER_BAND = (0, 0, 0, 0)  # sizes a vector for the parameters of one band: lai, omega, d and rg
_LAI, _OMEGA, _D, _RG = range(4)
_A_VEG = 2  # its place among the fluxes of a band

# Each flux is c + r R + (t + g (1 - rg)) T. These are c, r, t and g of R, T, A_veg and A_gnd.
_FLUX_TERMS = (
    (0.0, 1.0, 0.0, 0.0),
    (0.0, 0.0, 1.0, 0.0),
    (1.0, -1.0, 0.0, -1.0),
    (0.0, 0.0, 0.0, 1.0),
)


@inline
def _place(band: int, parameter: int) -> int:
    """Return the place in x of a band's lai, omega, d or rg. Both bands share the first."""
    return parameter + 3 * band if parameter else 0


@inline
def _run(
    tau: Lanes, omega: Lanes, d: Lanes, rg: Lanes, beams: tuple[Lanes, Lanes]
) -> tuple[Lanes, Lanes, Lanes]:
    """Return R and T under a white sky, and the slope of T in rg."""
    beam, uncollided = beams
    Rv, collided = canopy(tau, omega, d, MU_DIFFUSE, beam)
    bounces = 1 / (1 - rg * Rv)
    T = (collided + uncollided) * bounces
    R = Rv + rg * (collided + uncollided) * T
    return R, T, T * Rv * bounces


@inline
def _linearise(x: Lanes, values: Lanes, dR: Lanes, dT: Lanes) -> None:
    """Put R and T of each band into `values`, and their slopes into row `band` of dR and dT."""
    tau = 0.5 * x[0]
    nudged_tau = tau + 0.5 * _STEP
    beams = diffuse_beams(tau)
    nudged_beams = diffuse_beams(nudged_tau)
    for band in range(2):
        omega = x[_place(band, _OMEGA)]
        d = x[_place(band, _D)]
        rg = x[_place(band, _RG)]
        R, T, dT[band, _RG] = _run(tau, omega, d, rg, beams)
        dR[band, _RG] = T * T
        values[2 * band] = R
        values[2 * band + 1] = T
        for nudged in (_LAI, _OMEGA, _D):
            other_R, other_T, _ = _run(
                nudged_tau if nudged == _LAI else tau,
                omega - _STEP if nudged == _OMEGA else omega,  # downwards, as it may be 1
                d + _STEP if nudged == _D else d,
                rg,
                nudged_beams if nudged == _LAI else beams,
            )
            per_step = (-1 if nudged == _OMEGA else 1) / _STEP
            dR[band, nudged] = (other_R - R) * per_step
            dT[band, nudged] = (other_T - T) * per_step


@inline
def _evaluate_prior(x: Lanes, problem: Problem, gradient: Lanes, hessian: Lanes) -> Lanes:
    """Return twice the prior's cost, and fill its gradient and Hessian."""
    rho = problem.rg_correlation
    for i in range(len(x)):
        weight = 1 / problem.sigma[i] ** 2
        if i in (RG_VIS, RG_NIR):
            weight /= 1 - rho * rho
        gradient[i] = weight * (x[i] - problem.mean[i])
        for j in range(i + 1):
            hessian[i, j] = weight if i == j else 0.0
    coupling = -rho / ((1 - rho * rho) * problem.sigma[RG_VIS] * problem.sigma[RG_NIR])
    hessian[RG_NIR, RG_VIS] = coupling
    gradient[RG_VIS] += coupling * (x[RG_NIR] - problem.mean[RG_NIR])
    gradient[RG_NIR] += coupling * (x[RG_VIS] - problem.mean[RG_VIS])
    twice_cost = np.full_like(x[0], 0.0)
    for i in range(len(x)):
        twice_cost += gradient[i] * (x[i] - problem.mean[i])
    return twice_cost


@inline
def _evaluate(x: Lanes, data: tuple[Observed, Problem], gradient: Lanes, hessian: Lanes) -> Lanes:
    """Return the cost J of Pinty et al. 2007, and fill its gradient and Gauss-Newton Hessian."""
    (albedos, sigmas), problem = data
    twice_cost = _evaluate_prior(x, problem, gradient, hessian)
    values = vector(x[0], _PER_BAND)
    dR = matrix(x[0], _PER_BAND)
    dT = matrix(x[0], _PER_BAND)
    _linearise(x, values, dR, dT)
    for band in range(2):
        precision = 1 / (sigmas[band] * sigmas[band])
        misfit = values[2 * band] - albedos[band]
        twice_cost += precision * misfit * misfit
        for i in range(4):
            weighted_slope = precision * dR[band, i]
            gradient[_place(band, i)] += weighted_slope * misfit
            for j in range(i + 1):
                hessian[_place(band, i), _place(band, j)] += weighted_slope * dR[band, j]
    return 0.5 * twice_cost


_minimise = minimiser(_evaluate)


@inline
def _store_posterior(x: Lanes, hessian: Lanes, result: Array, pixel: int) -> None:
    """Store the parameters and the fluxes, with their sigmas (Vossbeck et al. 2010)."""
    covariance = matrix(x[0], x)
    invert_symmetric(hessian, covariance)
    for i in range(len(x)):
        store(result, (i, pixel), x[i])
        store(result, (VALUES + i, pixel), np.sqrt(covariance[i, i]))

    values = vector(x[0], _PER_BAND)
    slope = vector(x[0], _PER_BAND)
    dR = matrix(x[0], _PER_BAND)
    dT = matrix(x[0], _PER_BAND)
    _linearise(x, values, dR, dT)
    for row in range(8):
        band, flux = divmod(row, 4)
        constant, of_R, t, g = _FLUX_TERMS[flux]
        T = values[2 * band + 1]
        of_T = t + g * (1 - x[_place(band, _RG)])
        store(result, (len(x) + row, pixel), constant + of_R * values[2 * band] + of_T * T)
        for i in range(4):
            slope[i] = of_R * dR[band, i] + of_T * dT[band, i]
        slope[_RG] -= g * T

        variance = with_lai = np.full_like(T, 0.0)
        for i in range(4):
            with_lai += slope[i] * covariance[_place(band, i), _LAI]
            for j in range(4):
                variance += slope[i] * covariance[_place(band, i), _place(band, j)] * slope[j]
        sigma = np.sqrt(np.abs(variance))
        store(result, (VALUES + len(x) + row, pixel), sigma)
        if band == 0 and flux == _A_VEG:
            scale = np.maximum(sigma * np.sqrt(covariance[_LAI, _LAI]), 1e-300)
            store(result, (LAI_FAPAR_CORRELATION, pixel), with_lai / scale)


@kernel
def solve_pairs(
    albedos: Array, sigmas: Array, problem: Problem, starts: Array, result: Array
) -> None:
    """Minimise from every start and keep the lowest cost.

    Args:
        albedos: The visible and the near-infrared albedo, on (2, pixel). All are finite.
        sigmas: Their standard deviations.
        problem: The prior.
        starts: The first guesses on (start, 7), within the bounds. NaN stands for the albedo.
        result: Receives 32 rows for each pixel; see `VALUES`.
    """
    for pixel in range(0, albedos.shape[1], WIDTH):
        vis = load(albedos, (0, pixel))
        nir = load(albedos, (1, pixel))
        observed = ((vis, nir), (load(sigmas, (0, pixel)), load(sigmas, (1, pixel))))
        x = vector(vis, LOWER)
        best = vector(vis, x)
        hessian = matrix(vis, x)
        best_hessian = matrix(vis, x)
        lowest = np.full_like(vis, np.inf)
        for start in range(len(starts)):
            for i in range(len(x)):
                x[i] = starts[start, i]
                if np.isnan(starts[start, i]):
                    x[i] = vis if i <= RG_VIS else nir
            cost, _ = _minimise(
                x, hessian, (observed, problem), (LOWER, UPPER), _TOLERANCE, _MAX_STEPS
            )
            is_better = cost < lowest
            lowest = np.where(is_better, cost, lowest)
            for i in range(len(x)):
                best[i] = np.where(is_better, x[i], best[i])
                for j in range(i + 1):
                    best_hessian[i, j] = np.where(is_better, hessian[i, j], best_hessian[i, j])
        _store_posterior(best, best_hessian, result, pixel)
        store(result, (COST, pixel), lowest)
