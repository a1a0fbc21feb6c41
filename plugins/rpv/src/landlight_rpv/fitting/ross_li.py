"""The RossThick-LiSparse model of MODIS (Lucht et al. 2000, IEEE TGRS 38, 977), and its fit."""

from typing import NamedTuple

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
    ROWS,
    WEIGHT,
    WEIGHTED_BRF,
    WEIGHTED_RESIDUAL,
    WEIGHTED_SLOPE,
    load_angles,
    store_terms,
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
from landlight_rpv.model import RADIAN, as_floats

NAMES = ("f_iso", "f_vol", "f_geo")

_VOLUME, _GEOMETRIC = range(2)  # the workspace's rows of the two kernels
_THREE = (0, 0, 0)
_DAMPING = 0.01  # a sigma of 10, which only keeps views that tell nothing from giving NaN
_LEAST_AMPLITUDE = 0.02  # a darker surface would make the prior shape impossibly certain


class PriorShape(NamedTuple):
    """What the kernels' weights are expected to be, as fractions of f_iso.

    Attributes:
        volume: The expected f_vol / f_iso. It broadcasts to (band, ...).
        geometric: The expected f_geo / f_iso, likewise.
        volume_sigma: The standard deviation of the first.
        geometric_sigma: The standard deviation of the second.
    """

    volume: ArrayLike
    geometric: ArrayLike
    volume_sigma: float
    geometric_sigma: float


@inline
def kernels(sza: Lanes, vza: Lanes, raa: Lanes) -> tuple[Lanes, Lanes]:
    """Return RossThick and LiSparse-Reciprocal, with h/b = 2 and b/r = 1, from degrees.

    These are eqs. 38 to 44 of Lucht et al. 2000.
    """
    mu_0 = np.cos(sza * RADIAN)
    mu = np.cos(vza * RADIAN)
    tan_0 = np.sin(sza * RADIAN) / mu_0
    tan = np.sin(vza * RADIAN) / mu
    half = np.sin(raa * (RADIAN / 2))
    across = 2 * tan_0 * tan * half * half  # tan_0 tan (1 - cos raa), without cancellation
    cos_g = np.minimum(mu_0 * mu * (1 + tan_0 * tan - across), 1)

    phase = (np.pi / 2 - np.arccos(cos_g)) * cos_g + np.sqrt(1 - cos_g * cos_g)
    volume = phase / (mu_0 + mu) - np.pi / 4

    secants = 1 / mu_0 + 1 / mu
    distance_squared = (tan_0 - tan) * (tan_0 - tan) + 2 * across
    sideways_squared = across * np.abs(2 * tan_0 * tan - across)
    cos_t = np.minimum(2 * np.sqrt(distance_squared + sideways_squared) / secants, 1)
    sin_t = np.sqrt(1 - cos_t * cos_t)
    overlap = (np.arccos(cos_t) - sin_t * cos_t) * secants * (1 / np.pi)
    geometric = overlap - secants + (1 + cos_g) / (2 * mu_0 * mu)
    return volume, geometric


def brf(
    f_iso: ArrayLike,
    f_vol: ArrayLike,
    f_geo: ArrayLike,
    sza: ArrayLike,
    vza: ArrayLike,
    raa: ArrayLike,
) -> Array:
    """Return the BRF. All arguments broadcast; angles are in degrees, and raa 0 is backscatter."""
    f_iso, f_vol, f_geo, sza, vza, raa = as_floats(f_iso, f_vol, f_geo, sza, vza, raa)
    volume, geometric = kernels(sza, vza, raa)
    return f_iso + volume * f_vol + geometric * f_geo


def invert(
    brf: ArrayLike,
    sza: ArrayLike,
    vza: ArrayLike,
    raa: ArrayLike,
    config: FitConfig | None = None,
    noise: Noise | None = None,
    prior: PriorShape | None = None,
) -> Fit:
    """Fit f_iso, f_vol and f_geo. Most arguments are those of `landlight_rpv.inversion.invert`.

    With a `prior`, one view is enough, and a mean BRF of zero or less is fitted too.
    """
    config = config or FitConfig()
    noise = noise or Noise()
    observations = flatten(brf, sza, vza, raa, noise)
    shape = np.shape(brf)[1:]
    weighting = Weighting(config.relative_sigma, config.min_sigma, config.min_views, noise.weighs)
    expected = [np.empty((0, observations.brf.shape[-1]))] * 2
    spreads = (np.nan, np.nan)
    if prior is not None:
        weighting = weighting._replace(min_mean=-np.inf)
        expected = [np.broadcast_to(ratio, shape).reshape(shape[0], -1) for ratio in prior[:2]]
        spreads = (float(prior.volume_sigma), float(prior.geometric_sigma))

    def fit_strip(strip: slice) -> Array:
        part = observations.part(strip, observations.precision)
        ratios = np.array([ratio[:, strip] for ratio in expected], part.precision, order="C")
        result = empty_result(len(NAMES), part, part.precision)
        _fit_pixels(part, weighting, ratios, spreads, result)
        return result

    return fit_in_strips(fit_strip, len(NAMES), observations, shape)


@inline
def _prepare_kernels(observations: Observations, pixel: int, views: Array) -> None:
    for view in range(len(views)):
        sza, vza, raa, usable = load_angles(observations, view, pixel)
        store_terms(views, view, kernels(sza, vza, raa), usable)


@inline
def _linearise(x: Lanes, views: Array) -> None:
    """Fill the weighted residuals and slopes."""
    for view in range(len(views)):
        weight = load(views, (view, WEIGHT, 0))
        volume = weight * load(views, (view, _VOLUME, 0))
        geometric = weight * load(views, (view, _GEOMETRIC, 0))
        model = weight * x[0] + volume * x[1] + geometric * x[2]
        store(views, (view, WEIGHTED_RESIDUAL, 0), load(views, (view, WEIGHTED_BRF, 0)) - model)
        store(views, (view, WEIGHTED_SLOPE, 0), weight)
        store(views, (view, WEIGHTED_SLOPE + 1, 0), volume)
        store(views, (view, WEIGHTED_SLOPE + 2, 0), geometric)


@inline
def _expect_shape(
    mean: Lanes, expected: tuple[Lanes, Lanes], spreads: tuple[float, float], prior: Lanes
) -> None:
    """Add two constraints to the prior: f_vol - v f_iso = 0 and f_geo - g f_iso = 0.

    Their sigmas are the spreads of v and g times the surface's brightness. The brightness itself
    stays free.
    """
    amplitude = np.maximum(mean, _LEAST_AMPLITUDE)
    for i in range(1, 3):
        sigma = spreads[i - 1] * amplitude
        weight = 1 / (sigma * sigma)
        ratio = expected[i - 1]
        prior[i, i] = weight
        prior[i, 0] = prior[0, i] = -weight * ratio
        prior[0, 0] += weight * ratio * ratio


@inline
def _descend_prior(x: Lanes, prior: Lanes, descent: Lanes) -> Lanes:
    """Return twice the cost x' P x / 2 of a prior shape, and fill its negative gradient."""
    twice_cost = np.full_like(x[0], 0.0)
    for i in range(len(x)):
        descent[i] = -(prior[i, 0] * x[0] + prior[i, 1] * x[1] + prior[i, 2] * x[2])
        twice_cost -= descent[i] * x[i]
    return twice_cost


@kernel
def _fit_pixels(
    observations: Observations,
    weighting: Weighting,
    ratios: Array,
    spreads: tuple[float, float],
    result: Array,
) -> None:
    """Fit every pixel and band. `ratios` is on (2, band, pixel), with no bands if no prior."""
    view_count, band_count, pixel_count = observations.brf.shape
    has_prior = ratios.shape[1] > 0
    views = np.empty((view_count, ROWS, WIDTH), observations.brf.dtype)
    for pixel in range(0, pixel_count, WIDTH):
        _prepare_kernels(observations, pixel, views)
        for band in range(band_count):
            place = (band, pixel)
            count, mean = weigh_views(observations, weighting, band, pixel, views)
            if not np.any(np.isfinite(mean)):
                store_no_fit(count, result, place)
                continue

            x = vector(mean, _THREE)
            descent = vector(mean, x)
            prior = matrix(mean, x)
            covariance = matrix(mean, x)
            fill_diagonal(prior, 0.0 if has_prior else _DAMPING)
            if has_prior:
                expected = (load(ratios, (0, band, pixel)), load(ratios, (1, band, pixel)))
                _expect_shape(mean, expected, spreads, prior)
            x[0] = mean
            x[1] = x[2] = 0.0
            for _ in range(2):  # the model is linear, but a second step mends the rounding
                _linearise(x, views)
                squares = np.full_like(mean, 0.0)
                descent[0] = descent[1] = descent[2] = 0.0
                if has_prior:
                    squares = _descend_prior(x, prior, descent)
                squares += gauss_newton_step(views, prior, descent, x, covariance)

            if errors_differ_from_weights(observations, weighting):
                carry_errors(observations, weighting, place, views, count, prior, covariance)
            cost = np.where(np.isfinite(mean), 0.5 * np.maximum(squares, 0.0), np.nan)
            store_posterior(x, covariance, cost, result, place)
            store_counts(count, count > 0, result, place)
