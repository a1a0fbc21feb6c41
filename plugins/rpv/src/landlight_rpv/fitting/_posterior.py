"""The covariance of fitted parameters, for kernels. Matrices hold one value for each lane."""

import numpy as np

from landlight.lanes import Lanes, inline, invert_symmetric, load, matrix, store, vector
from landlight_rpv.fitting._workspace import WEIGHTED_RESIDUAL, WEIGHTED_SIGMA, WEIGHTED_SLOPE
from landlight_rpv.fitting.observations import (
    CONVERGED,
    COST,
    VIEWS,
    Array,
    Observations,
    Weighting,
)


@inline
def fill_diagonal(square: Lanes, value: float) -> None:
    """Make a matrix `value` times the identity."""
    for i in range(len(square)):
        for j in range(len(square)):
            square[i, j] = value if i == j else 0.0


@inline
def gauss_newton_step(
    views: Array, prior: Lanes, descent: Lanes, x: Lanes, covariance: Lanes
) -> Lanes:
    """Take one step from the residuals and slopes in the workspace.

    Args:
        views: The workspace.
        prior: The inverse of the prior's covariance.
        descent: The negative gradient of the prior's cost. It is spent.
        x: The parameters, which are moved.
        covariance: Receives the inverse of the Hessian.

    Returns:
        The residuals' sum of squares, less twice the fall in cost that the step should bring.
    """
    hessian = matrix(x[0], x)
    for i in range(len(x)):
        for j in range(i + 1):
            hessian[i, j] = prior[i, j]
    squares = np.full_like(x[0], 0.0)
    for view in range(len(views)):
        residual = load(views, (view, WEIGHTED_RESIDUAL, 0))
        squares += residual * residual
        for i in range(len(x)):
            slope = load(views, (view, WEIGHTED_SLOPE + i, 0))
            descent[i] += slope * residual
            for j in range(i + 1):
                hessian[i, j] += slope * load(views, (view, WEIGHTED_SLOPE + j, 0))
    invert_symmetric(hessian, covariance)
    for i in range(len(x)):
        step = np.full_like(squares, 0.0)
        for j in range(len(x)):
            step += covariance[i, j] * descent[j]
        x[i] += step
        squares -= step * descent[i]
    return squares


@inline
def errors_differ_from_weights(observations: Observations, weighting: Weighting) -> bool:
    """Say whether the inverse Hessian is not the covariance, so that `carry_errors` is needed."""
    is_unweighted = len(observations.sigma) > 0 and not weighting.by_sigma
    return is_unweighted or len(observations.correlation) > 0


@inline
def carry_errors(
    observations: Observations,
    weighting: Weighting,
    place: tuple[int, int],
    views: Array,
    count: Lanes,
    prior: Lanes,
    covariance: Lanes,
) -> None:
    """Turn the inverse Hessian into the covariance that the views' own errors cause.

    A view moves the parameters by its gain, H^-1 times its slopes. The views' errors have an
    independent part and a part that all share, and the prior's own error comes on top (Rodgers
    2000, Inverse Methods for Atmospheric Sounding, section 3.2). If the sigmas did not weigh the
    views, a misfit beyond what they explain counts as further independent noise.

    Args:
        observations: The input.
        weighting: How the views were weighed.
        place: The band and the first pixel.
        views: The workspace, with the residuals and slopes at the minimum.
        count: The number of valid views.
        prior: The inverse of the prior's covariance.
        covariance: Holds H^-1, and receives the result on and below its diagonal.
    """
    n = len(covariance)
    zero = np.full_like(count, 0.0)
    rho = _view_correlation(observations, place, zero)

    gain = vector(count, covariance)
    shared_gain = vector(count, covariance)
    shared_slope = vector(count, covariance)
    by_sigma = matrix(count, covariance)  # what independent errors of the given sigmas cause
    by_unit = matrix(count, covariance)  # what those of one unit of weight cause
    fill_diagonal(by_sigma, 0.0)
    fill_diagonal(by_unit, 0.0)
    for i in range(n):
        shared_gain[i] = shared_slope[i] = 0.0

    misfit = expected_misfit = zero
    for view in range(len(views)):
        sigma = load(views, (view, WEIGHTED_SIGMA, 0))
        leverage = zero
        for i in range(n):
            gain[i] = 0.0
            for j in range(n):
                gain[i] += covariance[i, j] * load(views, (view, WEIGHTED_SLOPE + j, 0))
            slope = load(views, (view, WEIGHTED_SLOPE + i, 0))
            leverage += gain[i] * slope
            shared_gain[i] += gain[i] * sigma
            shared_slope[i] += slope * sigma
            for j in range(i + 1):
                by_unit[i, j] += gain[i] * gain[j]
                by_sigma[i, j] += gain[i] * gain[j] * (sigma * sigma)
        residual = load(views, (view, WEIGHTED_RESIDUAL, 0))
        misfit += residual * residual
        expected_misfit += sigma * sigma * (1 - (1 - rho) * leverage)
    for i in range(n):
        expected_misfit -= rho * shared_gain[i] * shared_slope[i]

    excess = zero
    if not weighting.by_sigma:
        excess = np.maximum(misfit - expected_misfit, 0.0) / np.maximum(count - n, 1.0)
    by_prior = matrix(count, covariance)
    _sandwich(covariance, prior, by_prior)
    for i in range(n):
        for j in range(i + 1):
            independent = (1 - rho) * by_sigma[i, j] + excess * by_unit[i, j]
            shared = rho * shared_gain[i] * shared_gain[j]
            covariance[i, j] = independent + shared + by_prior[i, j]


@inline
def _view_correlation(observations: Observations, place: tuple[int, int], zero: Lanes) -> Lanes:
    if not len(observations.correlation):
        return zero
    given = load(observations.correlation, place)
    return np.where(given > 0, np.minimum(given, 1.0), 0.0)


@inline
def _sandwich(outer: Lanes, inner: Lanes, product: Lanes) -> None:
    """Fill the lower triangle of `product` with ``outer @ inner @ outer``."""
    row = vector(outer[0, 0], outer)
    for i in range(len(outer)):
        for j in range(len(outer)):
            row[j] = 0.0
            for m in range(len(outer)):
                row[j] += outer[i, m] * inner[m, j]
        for j in range(i + 1):
            product[i, j] = 0.0
            for m in range(len(outer)):
                product[i, j] += row[m] * outer[m, j]


@inline
def store_posterior(
    x: Lanes, covariance: Lanes, cost: Lanes, result: Array, place: tuple[int, int]
) -> None:
    """Store the parameters, sigmas, correlations and cost, or NaN where the cost is NaN."""
    band, pixel = place
    n = len(x)
    is_fitted = np.isfinite(cost)
    sigma = vector(cost, x)
    row = 2 * n
    for i in range(n):
        sigma[i] = np.where(is_fitted, np.sqrt(covariance[i, i]), np.nan)
        store(result, (i, band, pixel), np.where(is_fitted, x[i], np.nan))
        store(result, (n + i, band, pixel), sigma[i])
        for j in range(i):
            store(result, (row, band, pixel), covariance[i, j] / (sigma[i] * sigma[j]))
            row += 1
    store(result, (len(result) + COST, band, pixel), cost)


@inline
def store_counts(count: Lanes, converged: Lanes, result: Array, place: tuple[int, int]) -> None:
    """Store the number of views, and whether the fit converged."""
    band, pixel = place
    store(result, (len(result) + VIEWS, band, pixel), count)
    store(result, (len(result) + CONVERGED, band, pixel), np.where(converged, count, 0.0))


@inline
def store_no_fit(count: Lanes, result: Array, place: tuple[int, int]) -> None:
    """Store NaN for all lanes, with their numbers of views."""
    band, pixel = place
    for row in range(len(result)):
        store(result, (row, band, pixel), np.full_like(count, np.nan))
    store(result, (len(result) + VIEWS, band, pixel), count)
