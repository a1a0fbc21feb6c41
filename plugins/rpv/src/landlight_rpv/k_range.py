"""The range of k that gives an acceptable fit: the bars in the figures of Pinty et al. 2002."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from landlight import for_strips
from landlight.lanes import WIDTH, Lanes, inline, kernel, load, matrix, minimiser, store, vector
from landlight_rpv._fit_kernel import Array, Problem, evaluate, prepare_band, prepare_geometry
from landlight_rpv.config import RangeConfig
from landlight_rpv.inversion import STRIP, Fit, flattened, problem_of

_SEARCHES = 7


def acceptable_k(
    fit: Fit, brf: ArrayLike, sza: ArrayLike, vza: ArrayLike, raa: ArrayLike, config: RangeConfig
) -> Array:
    """On (2, band, ...): the least and greatest k of the profile-likelihood interval.

    At each end, the best fit with that k has a chi-squared that exceeds the least by the quantile
    of `confidence`. The arguments are those that gave `fit`.
    """
    values, angles = flattened(brf, sza, vza, raa)
    best = np.concatenate([fit.parameters, fit.sigmas[1:2], fit.cost[None]]).reshape(
        -1, *values.shape[1:]
    )
    ends = np.empty((2, *values.shape[1:]), fit.cost.dtype)
    problem = problem_of(config, np.float64)._replace(tolerance=1e-3, max_steps=60)

    def search_strip(strip: slice) -> None:
        own, sun, view, azimuth, start = (
            np.array(a[..., strip], float, order="C") for a in (values, *angles, best)
        )
        part = np.full((2, *own.shape[1:]), np.nan)
        _search(
            own, (sun, view, azimuth), problem, start, chdtri(1, 1 - config.confidence) / 2, part
        )
        ends[..., strip] = part

    for_strips(values.shape[-1], search_strip, STRIP // 4)
    return ends.reshape(2, *fit.cost.shape)


@inline
def _with_k_held(x: Lanes, data: tuple[Array, Problem], gradient: Lanes, hessian: Lanes) -> Lanes:
    cost = evaluate(x, data, gradient, hessian)
    gradient[1], hessian[1, 0] = 0.0, 0.0
    for i in range(2, len(x)):
        hessian[i, 1] = 0.0
    return cost


_minimise = minimiser(_with_k_held)


@kernel
def _search(
    brf: Array,
    angles: tuple[Array, Array, Array],
    problem: Problem,
    best: Array,
    rise: float,
    ends: Array,
) -> None:
    """`best` has the rows of the parameters, then k's sigma and the cost."""
    views, n = np.empty((len(brf), 6, WIDTH), brf.dtype), len(problem.prior_mean)
    for pixel in range(0, brf.shape[2], WIDTH):
        prepare_geometry(angles[0], angles[1], angles[2], pixel, views)
        for band in range(brf.shape[1]):
            k, least = load(best, (1, band, pixel)), load(best, (n + 1, band, pixel))
            if not np.any(np.isfinite(k)):
                continue
            prepare_band(brf, band, pixel, problem, views)
            x, hessian = vector(k, problem.prior_mean), matrix(k, problem.prior_mean)
            for side in range(2):
                for i in range(n):
                    x[i] = load(best, (i, band, pixel))
                room = np.abs(problem.bounds[side][1] - k)
                reach = np.minimum(
                    np.minimum(np.sqrt(2 * rise) * load(best, (n, band, pixel)), 0.2), room
                )
                near, far = 0 * room, room + 1e-9
                for _ in range(_SEARCHES):
                    x[1] = k + (2 * side - 1) * reach
                    cost, _ = _minimise(
                        x,
                        hessian,
                        (views, problem),
                        problem.bounds,
                        problem.tolerance,
                        problem.max_steps,
                    )
                    near = np.where(cost - least < rise, reach, near)
                    far = np.where(cost - least < rise, far, reach)
                    # The root of the rise is nearly linear in k; where that misleads, halve.
                    guess = np.minimum(
                        reach * np.minimum(np.sqrt(rise / np.maximum(cost - least, 1e-9)), 2), room
                    )
                    reach = np.where((guess >= near) & (guess <= far), guess, (near + far) / 2)
                store(ends, (side, band, pixel), k + (2 * side - 1) * reach)
