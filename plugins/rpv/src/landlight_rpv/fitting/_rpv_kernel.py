"""The compiled RPV fit: 16 pixels at a time, in the precision of its input."""

from typing import NamedTuple

import numpy as np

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
from landlight_rpv.fitting._posterior import (
    carry_errors,
    errors_differ_from_weights,
    fill_diagonal,
    store_counts,
    store_no_fit,
    store_posterior,
)
from landlight_rpv.fitting._workspace import (
    COS_G,
    HOT_SPOT,
    LOG_M,
    ROWS,
    WEIGHT,
    WEIGHTED_BRF,
    WEIGHTED_RESIDUAL,
    WEIGHTED_SLOPE,
    prepare_rpv_terms,
    weigh_views,
)
from landlight_rpv.fitting.observations import Array, Observations, Weighting
from landlight_rpv.model import shape


class Problem(NamedTuple):
    """What all pixels share. The length of the tuples, 3 or 4, selects the model."""

    prior_mean: tuple[float, ...]
    prior_weight: tuple[float, ...]
    bounds: tuple[tuple[float, ...], tuple[float, ...]]
    tolerance: float
    max_steps: int
    max_inflation: float


@inline
def _linearise_view(x: Lanes, views: Array, view: int, slope: Lanes) -> Lanes:
    """Return the weighted residual of one view, and fill in the model's weighted slopes."""
    frees_rho_c = len(x) == 4
    rho_0 = x[0]
    theta = x[2]
    rho_c = x[3 if frees_rho_c else 0]
    log_m = load(views, (view, LOG_M, 0))
    cos_g = load(views, (view, COS_G, 0))
    hot_spot = load(views, (view, HOT_SPOT, 0))

    MF, inverse_base = shape(x[1], theta, log_m, cos_g)
    MF *= load(views, (view, WEIGHT, 0))
    slope[0] = MF * (1 + (1 - rho_c) * hot_spot)
    model = rho_0 * slope[0]
    slope[1] = model * log_m
    numerator_slope = -2 * theta / (1 - theta * theta)
    slope[2] = model * (numerator_slope - 3 * (theta + cos_g) * inverse_base)
    if frees_rho_c:
        slope[3] = -rho_0 * MF * hot_spot
    else:
        slope[0] -= rho_0 * MF * hot_spot
    return model - load(views, (view, WEIGHTED_BRF, 0))


@inline
def evaluate(x: Lanes, data: tuple[Array, Problem], gradient: Lanes, hessian: Lanes) -> Lanes:
    """Return the cost J of Lavergne et al. 2007, and fill its gradient and Gauss-Newton Hessian."""
    views, problem = data
    n = len(x)
    twice_cost = np.full_like(x[0], 0.0)
    for i in range(n):
        departure = x[i] - problem.prior_mean[i]
        gradient[i] = problem.prior_weight[i] * departure
        twice_cost += gradient[i] * departure
        for j in range(i + 1):
            hessian[i, j] = problem.prior_weight[i] if i == j else 0.0
    slope = vector(x[0], x)
    for view in range(len(views)):
        residual = _linearise_view(x, views, view, slope)
        twice_cost += residual * residual
        for i in range(n):
            gradient[i] += slope[i] * residual
            for j in range(i + 1):
                hessian[i, j] += slope[i] * slope[j]
    return 0.5 * twice_cost


_minimise = minimiser(evaluate)


@inline
def _start(x: Lanes, mean: Lanes, problem: Problem) -> None:
    """Start at a typical land surface, from which short steps find the physical minimum.

    Above rho_0 = 1 the hot-spot term folds the model back. Noise can make a minimum there
    slightly lower although it is far from the truth, so a search from many starts does harm.
    """
    lower, upper = problem.bounds
    x[0] = np.minimum(0.6 * mean, 0.9)
    x[1] = 0.8
    x[2] = -0.1
    if len(x) == 4:
        x[3] = x[0]
    for i in range(len(x)):
        x[i] = np.minimum(np.maximum(x[i], lower[i]), upper[i])


@inline
def _is_well_conditioned(result: Array, band: int, pixel: int, max_inflation: float) -> Lanes:
    """Judge a stored fit of three parameters.

    The Hessian's correlations show in the minors of the posterior's correlation matrix.
    """
    a = load(result, (6, band, pixel))
    b = load(result, (7, band, pixel))
    c = load(result, (8, band, pixel))
    determinant = 1 + 2 * a * b * c - a * a - b * b - c * c
    least_minor = 1 - np.maximum(np.maximum(a * a, b * b), c * c)
    return (least_minor * max_inflation > 1) & (determinant * max_inflation > least_minor)


@inline
def _linearise(x: Lanes, problem: Problem, views: Array, prior: Lanes) -> None:
    """Fill what `carry_errors` needs: the residuals and slopes at `x`, and the prior."""
    slope = vector(x[0], x)
    for view in range(len(views)):
        store(views, (view, WEIGHTED_RESIDUAL, 0), _linearise_view(x, views, view, slope))
        for i in range(len(x)):
            store(views, (view, WEIGHTED_SLOPE + i, 0), slope[i])
    fill_diagonal(prior, 0.0)
    for i in range(len(x)):
        prior[i, i] = problem.prior_weight[i]


@kernel
def fit_pixels(
    observations: Observations, weighting: Weighting, problem: Problem, result: Array
) -> None:
    """Fit every pixel and band, and fill `result` on (row, band, pixel)."""
    view_count, band_count, pixel_count = observations.brf.shape
    views = np.empty((view_count, ROWS, WIDTH), observations.brf.dtype)
    for pixel in range(0, pixel_count, WIDTH):
        prepare_rpv_terms(observations, pixel, views)
        for band in range(band_count):
            place = (band, pixel)
            count, mean = weigh_views(observations, weighting, band, pixel, views)
            if not np.any(np.isfinite(mean)):
                store_no_fit(count, result, place)
                continue

            x = vector(mean, problem.prior_mean)
            hessian = matrix(mean, x)
            _start(x, mean, problem)
            cost, converged = _minimise(
                x, hessian, (views, problem), problem.bounds, problem.tolerance, problem.max_steps
            )
            covariance = matrix(mean, x)
            invert_symmetric(hessian, covariance)
            store_posterior(x, covariance, cost, result, place)
            if problem.max_inflation < np.inf:
                is_sound = _is_well_conditioned(result, band, pixel, problem.max_inflation)
                converged = converged & is_sound
            store_counts(count, converged, result, place)

            if errors_differ_from_weights(observations, weighting):
                prior = matrix(mean, x)
                _linearise(x, problem, views, prior)
                carry_errors(observations, weighting, place, views, count, prior, covariance)
                store_posterior(x, covariance, cost, result, place)
