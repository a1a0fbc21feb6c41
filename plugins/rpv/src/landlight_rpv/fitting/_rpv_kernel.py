"""The compiled RPV fit: 16 pixels at a time, in the precision of its input."""

from typing import Any, NamedTuple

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
from landlight_rpv.model import angular_terms, shape

Array = NDArray[np.floating[Any]]

# Rows of the per-view workspace.
LOG_M, COS_G, HOT_SPOT, SEEN, WEIGHT, WEIGHTED_BRF = range(6)
# The last rows of the result.
COST, VIEWS, CONVERGED = range(-3, 0)


class Problem(NamedTuple):
    """What all pixels share. The length of the tuples, 3 or 4, selects the model."""

    prior_mean: tuple[float, ...]
    prior_weight: tuple[float, ...]
    bounds: tuple[tuple[float, ...], tuple[float, ...]]
    relative_sigma: float
    min_sigma: float
    min_views: int
    tolerance: float
    max_steps: int
    max_inflation: float


@inline
def evaluate(x: Lanes, data: tuple[Array, Problem], gradient: Lanes, hessian: Lanes) -> Lanes:
    """The cost J of Lavergne et al. 2007, with its gradient and Gauss-Newton Hessian."""
    views, problem = data
    n = len(x)
    rho_0, k, theta, rho_c = x[0], x[1], x[2], x[3 if n == 4 else 0]
    twice_cost = np.full_like(k, 0.0)
    for i in range(n):
        departure = x[i] - problem.prior_mean[i]
        gradient[i] = problem.prior_weight[i] * departure
        twice_cost += gradient[i] * departure
        for j in range(i + 1):
            hessian[i, j] = problem.prior_weight[i] if i == j else 0.0
    slope = vector(k, x)
    numerator_slope = -2 * theta / (1 - theta * theta)
    for view in range(len(views)):
        log_m, cos_g = load(views, (view, LOG_M, 0)), load(views, (view, COS_G, 0))
        hot_spot = load(views, (view, HOT_SPOT, 0))
        MF, inverse_base = shape(k, theta, log_m, cos_g)
        MF *= load(views, (view, WEIGHT, 0))
        slope[0] = MF * (1 + (1 - rho_c) * hot_spot)
        model = rho_0 * slope[0]
        slope[1] = model * log_m
        slope[2] = model * (numerator_slope - 3 * (theta + cos_g) * inverse_base)
        if n == 4:
            slope[3] = -rho_0 * MF * hot_spot
        else:
            slope[0] -= rho_0 * MF * hot_spot
        residual = model - load(views, (view, WEIGHTED_BRF, 0))
        twice_cost += residual * residual
        for i in range(n):
            gradient[i] += slope[i] * residual
            for j in range(i + 1):
                hessian[i, j] += slope[i] * slope[j]
    return 0.5 * twice_cost


_minimise = minimiser(evaluate)


@inline
def load_view(
    sza: Array, vza: Array, raa: Array, view: int, pixel: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The three angles, and where they are usable. One sun may serve all views."""
    sun = load(sza, (view if len(sza) > 1 else 0, pixel))
    zenith, azimuth = load(vza, (view, pixel)), load(raa, (view, pixel))
    seen = (sun >= 0) & (sun < 90) & (zenith >= 0) & (zenith < 90) & np.isfinite(azimuth)
    return sun, zenith, azimuth, seen


@inline
def prepare_geometry(sza: Array, vza: Array, raa: Array, pixel: int, views: Array) -> None:
    """Fill the angular terms of the workspace."""
    for view in range(len(views)):
        sun, zenith, azimuth, seen = load_view(sza, vza, raa, view, pixel)
        log_m, cos_g, hot_spot = angular_terms(sun, zenith, azimuth)
        store(views, (view, LOG_M, 0), np.where(seen, log_m, 0.0))
        store(views, (view, COS_G, 0), np.where(seen, cos_g, 0.0))
        store(views, (view, HOT_SPOT, 0), np.where(seen, hot_spot, 0.0))
        store(views, (view, SEEN, 0), np.where(seen, np.full_like(sun, 1.0), np.nan))


@inline
def prepare_band(
    brf: Array, band: int, pixel: int, problem: Problem, views: Array
) -> tuple[Lanes, Lanes]:
    """Weigh the views. Returns their count, and their mean BRF or NaN if there is no fit."""
    count = total = np.full_like(load(views, (0, SEEN, 0)), 0.0)
    for view in range(len(views)):
        y = load(brf, (view, band, pixel)) * load(views, (view, SEEN, 0))
        store(views, (view, WEIGHTED_BRF, 0), y)
        count = np.where(np.isfinite(y), count + 1, count)
        total = np.where(np.isfinite(y), total + y, total)
    mean = np.where((count >= problem.min_views) & (total > 0), total / count, np.nan)
    weight = 1 / np.maximum(problem.relative_sigma * mean, problem.min_sigma)
    for view in range(len(views)):
        y = load(views, (view, WEIGHTED_BRF, 0))
        store(views, (view, WEIGHT, 0), np.where(np.isfinite(y), weight, 0.0))
        store(views, (view, WEIGHTED_BRF, 0), np.where(np.isfinite(y), weight * y, 0.0))
    return count, mean


@inline
def _start(x: Lanes, mean: Lanes, problem: Problem) -> None:
    """One start, at a typical land surface, from which short steps find the physical minimum.

    Above rho_0 = 1 the hot-spot term folds the model back. Noise can make a minimum there
    slightly lower although it is far from the truth, so a search from many starts does harm.
    """
    lower, upper = problem.bounds
    x[0], x[1], x[2] = np.minimum(0.6 * mean, 0.9), 0.8, -0.1
    if len(x) == 4:
        x[3] = x[0]
    for i in range(len(x)):
        x[i] = np.minimum(np.maximum(x[i], lower[i]), upper[i])


@inline
def _store_posterior(
    x: Lanes, hessian: Lanes, fitted: Lanes, posterior: Array, band: int, pixel: int
) -> None:
    n = len(x)
    covariance, sigma = matrix(x[0], x), vector(x[0], x)
    invert_symmetric(hessian, covariance)
    row = 2 * n
    for i in range(n):
        sigma[i] = np.where(fitted, np.sqrt(covariance[i, i]), np.nan)
        store(posterior, (i, band, pixel), np.where(fitted, x[i], np.nan))
        store(posterior, (n + i, band, pixel), sigma[i])
        for j in range(i):
            store(posterior, (row, band, pixel), covariance[i, j] / (sigma[i] * sigma[j]))
            row += 1


@inline
def _is_well_conditioned(fit: Array, band: int, pixel: int, max_inflation: float) -> Lanes:
    """Of three parameters. The Hessian's correlations show in the minors of the posterior's."""
    a, b, c = load(fit, (6, band, pixel)), load(fit, (7, band, pixel)), load(fit, (8, band, pixel))
    determinant = 1 + 2 * a * b * c - a * a - b * b - c * c
    least_minor = 1 - np.maximum(np.maximum(a * a, b * b), c * c)
    return (least_minor * max_inflation > 1) & (determinant * max_inflation > least_minor)


@kernel
def fit_pixels(
    brf: Array, angles: tuple[Array, Array, Array], problem: Problem, fit: Array
) -> None:
    """Fit every pixel and band.

    Args:
        brf: (view, band, pixel).
        angles: sza (view or 1, pixel), vza and raa (view, pixel), in degrees.
        problem: Prior, bounds and stopping rules.
        fit: (row, band, pixel). Receives the parameters, their sigmas and their
            correlations below the diagonal, and in the last three rows COST, VIEWS and CONVERGED.
    """
    views = np.empty((len(brf), 6, WIDTH), brf.dtype)
    for pixel in range(0, brf.shape[2], WIDTH):
        prepare_geometry(angles[0], angles[1], angles[2], pixel, views)
        for band in range(brf.shape[1]):
            count, mean = prepare_band(brf, band, pixel, problem, views)
            store(fit, (len(fit) + VIEWS, band, pixel), count)
            if not np.any(mean > 0):
                for row in range(len(fit)):
                    store(fit, (row, band, pixel), count if row == len(fit) + VIEWS else mean)
                continue
            x, hessian = vector(mean, problem.prior_mean), matrix(mean, problem.prior_mean)
            _start(x, mean, problem)
            cost, converged = _minimise(
                x, hessian, (views, problem), problem.bounds, problem.tolerance, problem.max_steps
            )
            _store_posterior(x, hessian, np.isfinite(cost), fit, band, pixel)
            store(fit, (len(fit) + COST, band, pixel), cost)
            if problem.max_inflation < np.inf:
                converged = converged & _is_well_conditioned(
                    fit, band, pixel, problem.max_inflation
                )
            store(fit, (len(fit) + CONVERGED, band, pixel), np.where(converged, count, 0.0))
