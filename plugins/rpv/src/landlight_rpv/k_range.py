"""The range of k that gives an acceptable fit: the bars in the figures of Pinty et al. 2002."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from landlight import for_strips
from landlight.lanes import WIDTH, Lanes, inline, kernel, load, matrix, minimiser, store, vector
from landlight_rpv.config import RangeConfig
from landlight_rpv.fitting._rpv_kernel import Problem, evaluate
from landlight_rpv.fitting._workspace import ROWS, prepare_rpv_terms, weigh_views
from landlight_rpv.fitting.observations import (
    STRIP,
    Array,
    Fit,
    Noise,
    Observations,
    Weighting,
    flatten,
)
from landlight_rpv.inversion import problem_of

_SEARCHES = 7
_K = 1  # its place among the parameters


def acceptable_k(
    fit: Fit,
    brf: ArrayLike,
    sza: ArrayLike,
    vza: ArrayLike,
    raa: ArrayLike,
    config: RangeConfig,
    noise: Noise | None = None,
) -> Array:
    """Return the least and greatest k of the profile-likelihood interval, on (2, band, ...).

    At each end, the best fit with that k has a chi-squared that exceeds the least by the quantile
    of `confidence`. The other arguments are those that gave `fit`.
    """
    noise = noise or Noise()
    observations = flatten(brf, sza, vza, raa, noise)
    weighting = Weighting(config.relative_sigma, config.min_sigma, config.min_views, noise.weighs)
    problem = problem_of(config, np.float64)._replace(tolerance=1e-3, max_steps=60)
    rise = chdtri(1, 1 - config.confidence) / 2
    flat_shape = observations.brf.shape[1:]
    best = np.stack([*fit.parameters, fit.sigmas[_K], fit.cost]).reshape(-1, *flat_shape)
    ends = np.empty((2, *flat_shape), fit.cost.dtype)

    def search_strip(strip: slice) -> None:
        start = np.array(best[..., strip], float, order="C")
        found = np.full((2, *start.shape[1:]), np.nan)
        _search(observations.part(strip, float), weighting, problem, start, rise, found)
        ends[..., strip] = found

    for_strips(ends.shape[-1], search_strip, STRIP // 4)
    return ends.reshape(2, *fit.cost.shape)


@inline
def _with_k_held(x: Lanes, data: tuple[Array, Problem], gradient: Lanes, hessian: Lanes) -> Lanes:
    cost = evaluate(x, data, gradient, hessian)
    gradient[_K] = 0.0
    hessian[_K, 0] = 0.0
    for i in range(_K + 1, len(x)):
        hessian[i, _K] = 0.0
    return cost


_minimise = minimiser(_with_k_held)


@inline
def _find_end(
    x: Lanes,
    views: Array,
    problem: Problem,
    side: int,
    first_reach: Lanes,
    costs: tuple[Lanes, float],
) -> Lanes:
    """Return the k below (side 0) or above (side 1) the best fit `x` at which the cost has risen.

    `costs` holds the least cost and the rise that is sought.
    """
    least, rise = costs
    k = x[_K]
    direction = 2 * side - 1
    hessian = matrix(k, x)
    room = np.abs(problem.bounds[side][_K] - k)
    reach = np.minimum(first_reach, room)
    near = 0 * room
    far = room + 1e-9
    for _ in range(_SEARCHES):
        x[_K] = k + direction * reach
        cost, _ = _minimise(
            x, hessian, (views, problem), problem.bounds, problem.tolerance, problem.max_steps
        )
        is_acceptable = cost - least < rise
        near = np.where(is_acceptable, reach, near)
        far = np.where(is_acceptable, far, reach)
        # The root of the rise is nearly linear in k. Where that misleads, halve the bracket.
        stretch = np.sqrt(rise / np.maximum(cost - least, 1e-9))
        guess = np.minimum(reach * np.minimum(stretch, 2), room)
        reach = np.where((guess >= near) & (guess <= far), guess, (near + far) / 2)
    return k + direction * reach


@kernel
def _search(
    observations: Observations,
    weighting: Weighting,
    problem: Problem,
    best: Array,
    rise: float,
    ends: Array,
) -> None:
    """Fill `ends`. The rows of `best` are the parameters, the sigma of k and the cost."""
    view_count, band_count, pixel_count = observations.brf.shape
    views = np.empty((view_count, ROWS, WIDTH), observations.brf.dtype)
    n = len(problem.prior_mean)
    for pixel in range(0, pixel_count, WIDTH):
        prepare_rpv_terms(observations, pixel, views)
        for band in range(band_count):
            least = load(best, (n + 1, band, pixel))
            if not np.any(np.isfinite(least)):
                continue
            weigh_views(observations, weighting, band, pixel, views)
            first_reach = np.minimum(np.sqrt(2 * rise) * load(best, (n, band, pixel)), 0.2)
            x = vector(least, problem.prior_mean)
            for side in range(2):
                for i in range(n):
                    x[i] = load(best, (i, band, pixel))
                end = _find_end(x, views, problem, side, first_reach, (least, rise))
                store(ends, (side, band, pixel), end)
