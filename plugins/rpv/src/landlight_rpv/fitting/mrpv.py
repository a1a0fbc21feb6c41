"""MISR's modified RPV model (Martonchik et al. 1998, IEEE TGRS 36, 1266), and its fit.

The fit is made to the logarithms of the BRFs, with ln r_0, k - 1 and b as its parameters. In
those, only the hot spot is not linear.
"""

import numpy as np
from numpy.typing import ArrayLike

from landlight.lanes import WIDTH, Lanes, inline, kernel, load, matrix, store, vector
from landlight_rpv.config import FitConfig
from landlight_rpv.fitting._posterior import (
    carry_errors,
    errors_differ_from_weights,
    fill_diagonal,
    gauss_newton_step,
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
from landlight_rpv.fitting.observations import (
    Array,
    Fit,
    Noise,
    Observations,
    Weighting,
    empty_result,
    fit_in_strips,
    flatten,
)
from landlight_rpv.integrals import B_MAX, K_MAX
from landlight_rpv.model import angular_terms, as_floats

NAMES = ("r_0", "k", "b")
BOUNDS = ((1e-6, 1.9), (0.0, K_MAX), (-B_MAX, B_MAX))

_STEPS = 3
_DAMPING = 0.01  # a sigma of 10, which only keeps views that tell nothing from giving NaN


def brf(
    r_0: ArrayLike, k: ArrayLike, b: ArrayLike, sza: ArrayLike, vza: ArrayLike, raa: ArrayLike
) -> Array:
    """Return the BRF. All arguments broadcast; angles are in degrees, and raa 0 is backscatter."""
    r_0, k, b, sza, vza, raa = as_floats(r_0, k, b, sza, vza, raa)
    log_m, cos_g, hot_spot = angular_terms(sza, vza, raa)
    MF = np.exp(log_m * (k - 1) - cos_g * b)
    return MF * r_0 * (1 + hot_spot * (1 - r_0))


def invert(
    brf: ArrayLike,
    sza: ArrayLike,
    vza: ArrayLike,
    raa: ArrayLike,
    config: FitConfig | None = None,
    noise: Noise | None = None,
) -> Fit:
    """Fit r_0, k and b. The arguments are those of `landlight_rpv.inversion.invert`."""
    config = config or FitConfig()
    noise = noise or Noise()
    observations = flatten(brf, sza, vza, raa, noise)
    weighting = Weighting(
        config.relative_sigma, config.min_sigma, config.min_views, noise.weighs, min_brf=0.0
    )

    def fit_strip(strip: slice) -> Array:
        part = observations.part(strip, observations.precision)
        result = empty_result(len(NAMES), part, part.precision)
        _fit_pixels(part, weighting, result)
        return result

    return fit_in_strips(fit_strip, len(NAMES), observations, np.shape(brf)[1:])


@inline
def _linearise(x: Lanes, views: Array) -> None:
    """Fill the weighted residuals and slopes of the logarithms."""
    r_0 = np.exp(x[0])
    for view in range(len(views)):
        log_m = load(views, (view, LOG_M, 0))
        cos_g = load(views, (view, COS_G, 0))
        hot_spot = load(views, (view, HOT_SPOT, 0))
        # The noise of a logarithm is that of the BRF divided by the BRF.
        weight = load(views, (view, WEIGHTED_BRF, 0))
        observed = np.where(weight > 0, weight / load(views, (view, WEIGHT, 0)), 1.0)
        H = 1 + (1 - r_0) * hot_spot
        residual = np.log(observed / H) - (x[0] + log_m * x[1] - cos_g * x[2])
        amplitude_slope = np.maximum(1 - r_0 * hot_spot / H, 0.2)
        store(views, (view, WEIGHTED_RESIDUAL, 0), weight * residual)
        store(views, (view, WEIGHTED_SLOPE, 0), weight * amplitude_slope)
        store(views, (view, WEIGHTED_SLOPE + 1, 0), weight * log_m)
        store(views, (view, WEIGHTED_SLOPE + 2, 0), -weight * cos_g)


@inline
def _to_usual_parameters(x: Lanes, covariance: Lanes) -> None:
    """Turn ln r_0 and k - 1 into r_0 and k, and keep all three within their bounds."""
    x[0] = np.exp(x[0])
    x[1] += 1
    covariance[0, 0] *= x[0]
    for i in range(len(x)):
        covariance[i, 0] *= x[0]
        low, high = BOUNDS[i]
        x[i] = np.minimum(np.maximum(x[i], low), high)


@kernel
def _fit_pixels(observations: Observations, weighting: Weighting, result: Array) -> None:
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

            x = vector(mean, BOUNDS)
            descent = vector(mean, x)
            prior = matrix(mean, x)
            covariance = matrix(mean, x)
            fill_diagonal(prior, _DAMPING)
            x[0] = np.log(np.minimum(0.6 * mean, 0.9))
            x[1] = x[2] = 0.0
            for _ in range(_STEPS):
                _linearise(x, views)
                descent[0] = descent[1] = descent[2] = 0.0
                squares = gauss_newton_step(views, prior, descent, x, covariance)
                x[0] = np.minimum(x[0], np.log(BOUNDS[0][1]))

            if errors_differ_from_weights(observations, weighting):
                carry_errors(observations, weighting, place, views, count, prior, covariance)
            _to_usual_parameters(x, covariance)
            cost = np.where(np.isfinite(mean), 0.5 * np.maximum(squares, 0.0), np.nan)
            store_posterior(x, covariance, cost, result, place)
            store_counts(count, count > 0, result, place)
