"""The compiled inversion: 16 albedo pairs at a time, in double precision."""

import math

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
from landlight_tip.model import MU_DIFFUSE, canopy
from landlight_tip.priors import LOWER, UPPER, Problem

Array = NDArray[np.float64]

RG_VIS, RG_NIR = 3, 6
# Rows of the result: 7 parameters, 4 fluxes in each band, the sigmas of those 15, the cost.
VALUES = 15
COST = 2 * VALUES

_STEP = 1e-7  # of the finite differences; exact derivatives are singular at omega = 1
_TOLERANCE = 1e-11
_MAX_STEPS = 300
_PER_BAND = (0, 0, 0, 0)  # lai, omega, d, rg
# The power series of E3 without its logarithmic term (Abramowitz and Stegun, eq. 5.1.12), highest
# power first. It reaches double precision for tau up to 5.
_E3 = np.array(
    [0.0 if m == 2 else -((-1) ** m) / ((m - 2) * math.factorial(m)) for m in range(34)][::-1]
)
_PSI_3 = 1.5 - np.euler_gamma


@inline
def _beams(tau: Lanes) -> tuple[Lanes, Lanes]:
    """What both bands share: exp(-tau/mu), and the uncollided transmission 2 E3(tau)."""
    series = np.full_like(tau, 0.0)
    for i in range(len(_E3)):
        series = series * tau + _E3[i]
    logarithmic = tau * tau * (_PSI_3 - np.log(np.maximum(tau, 1e-300)))
    return np.exp(tau * (-1 / MU_DIFFUSE)), 2 * series + logarithmic


@inline
def _linearise(x: Lanes, values: Lanes, dR: Lanes, dT: Lanes) -> None:
    """Put R and T of each band into `values`, and their slopes into row `band` of dR and dT."""
    tau = 0.5 * x[0]
    beams, nudged_beams = _beams(tau), _beams(tau + 0.5 * _STEP)
    for band in range(2):
        omega, d, rg = x[1 + 3 * band], x[2 + 3 * band], x[3 + 3 * band]
        for case in range(4):  # as it is; then with lai, omega or d nudged
            E, Tu = nudged_beams if case == 1 else beams
            Rv, Tc = canopy(
                tau + (0.5 * _STEP if case == 1 else 0.0),
                omega - (_STEP if case == 2 else 0.0),
                d + (_STEP if case == 3 else 0.0),
                MU_DIFFUSE,
                E,
            )
            bounces = 1 / (1 - rg * Rv)
            T = (Tc + Tu) * bounces
            R = Rv + rg * (Tc + Tu) * T
            if case == 0:
                values[2 * band], values[2 * band + 1] = R, T
                dR[band, 3], dT[band, 3] = T * T, T * Rv * bounces
            else:
                per_step = (-1 if case == 2 else 1) / _STEP
                dR[band, case - 1] = (R - values[2 * band]) * per_step
                dT[band, case - 1] = (T - values[2 * band + 1]) * per_step


@inline
def _parameter(band: int, i: int) -> int:
    """The place in x of a band's lai, omega, d or rg."""
    return i + 3 * band if i else 0


@inline
def _evaluate(x: Lanes, data: tuple[Lanes, Problem], gradient: Lanes, hessian: Lanes) -> Lanes:
    """The cost J of Pinty et al. 2007, with its gradient and Gauss-Newton Hessian."""
    observed, problem = data
    rho = problem.rg_correlation
    for i in range(len(x)):
        weight = 1 / problem.sigma[i] ** 2 / (1 - rho * rho if i > 0 and i % 3 == 0 else 1.0)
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

    values, dR, dT = vector(x[0], _PER_BAND), matrix(x[0], _PER_BAND), matrix(x[0], _PER_BAND)
    _linearise(x, values, dR, dT)
    for band in range(2):
        sigma = np.maximum(problem.relative_sigma * observed[band], problem.min_sigma)
        precision, misfit = 1 / (sigma * sigma), values[2 * band] - observed[band]
        twice_cost += precision * misfit * misfit
        for i in range(4):
            gradient[_parameter(band, i)] += precision * dR[band, i] * misfit
            for j in range(i + 1):
                hessian[_parameter(band, i), _parameter(band, j)] += (
                    precision * dR[band, i] * dR[band, j]
                )
    return 0.5 * twice_cost


_minimise = minimiser(_evaluate)


@inline
def _store_posterior(x: Lanes, hessian: Lanes, result: Array, pixel: int) -> None:
    """The parameters and fluxes, with sigmas from C = H^-1 and G C G' (Vossbeck et al. 2010)."""
    covariance, slope = matrix(x[0], x), vector(x[0], _PER_BAND)
    invert_symmetric(hessian, covariance)
    for i in range(len(x)):
        store(result, (i, pixel), x[i])
        store(result, (VALUES + i, pixel), np.sqrt(covariance[i, i]))
    values, dR, dT = vector(x[0], _PER_BAND), matrix(x[0], _PER_BAND), matrix(x[0], _PER_BAND)
    _linearise(x, values, dR, dT)
    for row in range(8):
        # Each flux is a constant, plus r times R, plus (t + g (1 - rg)) times T.
        band, flux = row // 4, row % 4
        r, t, g = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (-1.0, 0.0, -1.0), (0.0, 0.0, 1.0))[flux]
        R, T, of_T = values[2 * band], values[2 * band + 1], t + g * (1 - x[3 + 3 * band])
        store(result, (len(x) + row, pixel), (1.0 if flux == 2 else 0.0) + r * R + of_T * T)
        for i in range(4):
            slope[i] = r * dR[band, i] + of_T * dT[band, i] - (g if i == 3 else 0.0) * T
        variance = np.full_like(R, 0.0)
        for i in range(4):
            for j in range(4):
                variance += (
                    slope[i] * covariance[_parameter(band, i), _parameter(band, j)] * slope[j]
                )
        store(result, (VALUES + len(x) + row, pixel), np.sqrt(np.abs(variance)))


@kernel
def solve_pairs(albedos: Array, problem: Problem, starts: Array, result: Array) -> None:
    """Minimise from every start and keep the lowest cost.

    Args:
        albedos: (2, pixel): visible and near infrared, all finite.
        problem: The prior and the albedos' uncertainty.
        starts: (start, 7), within the bounds. NaN stands for that band's albedo.
        result: (31, pixel); see `VALUES` and `COST`.
    """
    for pixel in range(0, albedos.shape[1], WIDTH):
        observed = load(albedos, (0, pixel)), load(albedos, (1, pixel))
        like = observed[0]
        x, hessian = vector(like, LOWER), matrix(like, LOWER)
        best, best_hessian = vector(like, LOWER), matrix(like, LOWER)
        lowest = np.full_like(like, np.inf)
        for start in range(len(starts)):
            for i in range(len(x)):
                x[i] = starts[start, i]
                if np.isnan(starts[start, i]):
                    x[i] = observed[int(i > RG_VIS)]
            cost, _ = _minimise(
                x, hessian, (observed, problem), (LOWER, UPPER), _TOLERANCE, _MAX_STEPS
            )
            better = cost < lowest
            lowest = np.where(better, cost, lowest)
            for i in range(len(x)):
                best[i] = np.where(better, x[i], best[i])
                for j in range(i + 1):
                    best_hessian[i, j] = np.where(better, hessian[i, j], best_hessian[i, j])
        _store_posterior(best, best_hessian, result, pixel)
        store(result, (COST, pixel), lowest)
