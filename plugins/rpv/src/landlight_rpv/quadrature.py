"""The albedos of any reflectance model, by quadrature of its forward function.

The black-sky albedo (DHR) is the mean of the BRF over all views, weighted by the cosine of the view
zenith. The white-sky albedo (BHR) is the same mean of the DHR over all suns (Schaepman-Strub et al.
2006, RSE 103, 27). The model need not be reciprocal.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from landlight import for_strips
from landlight_rpv.albedo import Albedo
from landlight_rpv.fitting.observations import Array
from landlight_rpv.integrals import nodes
from landlight_rpv.ross_li_albedo import combined_sigma

Forward = Callable[..., Array]
"""A function ``(parameters, sza, vza, raa) -> brf``, where everything broadcasts."""

Quantity = Callable[[Sequence[Array]], Array]
"""A function of a model's parameters alone."""

_STRIP = 128  # surfaces; with all their directions, one array then takes 1.5 MB
_NUDGE = 0.01  # of a parameter's sigma, so that it suits parameters of any size


class Rule(NamedTuple):
    """These are the numbers of nodes. `views` lie on each side of the hot spot."""

    suns: int
    views: int
    azimuths: int


_FOR_VALUES = Rule(suns=8, views=8, azimuths=12)
_FOR_SIGMAS = Rule(suns=5, views=5, azimuths=6)  # it is needed once for each parameter


class Directions(NamedTuple):
    """These are angles in degrees and their weights, with the nodes along the last axis."""

    sza: Array
    vza: Array
    raa: Array
    weights: Array


def albedo(
    forward: Forward, parameters: Any, sigmas: Any, correlations: Any, sza: ArrayLike
) -> Albedo:
    """Do for any model what `landlight_rpv.albedo.albedo` does for RPV.

    An albedo is NaN if the model is not finite in every direction.
    """
    shape = np.shape(parameters[0])
    posterior = [[np.ravel(row) for row in rows] for rows in (parameters, sigmas, correlations)]
    sun = np.broadcast_to(sza, shape).ravel()
    dtype = np.result_type(posterior[0][0], np.float32)
    result = np.full((4, sun.size), np.nan, dtype)

    def integrate_strip(strip: slice) -> None:
        is_fitted = np.all([np.isfinite(row[strip]) for row in posterior[0]], axis=0)
        places = strip.start + np.flatnonzero(is_fitted)
        if not places.size:
            return
        result[:2, places] = _integrate(forward, posterior, places, _white_sky)
        places = places[(sun[places] >= 0) & (sun[places] < 90)]
        if places.size:
            black_sky = partial(_black_sky, sun[places].astype(float))
            result[2:, places] = _integrate(forward, posterior, places, black_sky)

    for_strips(sun.size, integrate_strip, _STRIP)
    return Albedo(*result.reshape(4, *shape))


def sigma_of(quantity: Quantity, parameters: Any, sigmas: Any, correlations: Any) -> Array:
    """Carry the errors of the parameters through to a function of them, to first order."""
    values = [np.asarray(parameter, float) for parameter in parameters]
    centre = quantity(values)

    def error_from(index: int, nudge: float) -> Array:
        nudged = list(values)
        nudged[index] = values[index] + nudge * sigmas[index]
        return (quantity(nudged) - centre) / nudge

    errors = []
    for index, sigma in enumerate(sigmas):
        error = 0 * centre
        if np.any(sigma):
            error = error_from(index, _NUDGE)
        has_left_range = np.isnan(error) & np.isfinite(centre)
        if has_left_range.any():
            error = np.where(has_left_range, error_from(index, -_NUDGE), error)
        errors.append(error)
    return combined_sigma(errors, correlations)


def _integrate(
    forward: Forward,
    posterior: list[list[Array]],
    places: Any,
    directions: Callable[[Rule], Directions],
) -> tuple[Array, Array]:
    """Return an albedo and its sigma for the surfaces at some places in the posterior's rows."""
    parameters, sigmas, correlations = ([row[places] for row in rows] for rows in posterior)
    value = _weighted_mean(forward, directions(_FOR_VALUES), parameters)
    rough_value = partial(_weighted_mean, forward, directions(_FOR_SIGMAS))
    sigma = sigma_of(rough_value, parameters, sigmas, correlations)
    return value, np.where(np.isnan(value), np.nan, sigma)


def _weighted_mean(forward: Forward, directions: Directions, parameters: Sequence[Array]) -> Array:
    columns = [parameter[:, None] for parameter in parameters]
    brf = forward(columns, directions.sza, directions.vza, directions.raa)
    mean: Array = np.sum(brf * directions.weights, axis=-1)
    return mean


_nodes = cache(nodes)


def _black_sky(sza: Array, rule: Rule) -> Directions:
    """Return the views under each of some suns, on (sun, node)."""
    x, x_weights = _nodes(rule.views)
    azimuth, azimuth_weights = _nodes(rule.azimuths)
    mu_0 = np.cos(np.radians(sza))[:, None]
    # The range of mu is split at the hot spot, where many models have a kink.
    mu = np.hstack([mu_0 * x, mu_0 + (1 - mu_0) * x])
    mu_weights = mu * np.hstack([mu_0 * x_weights, (1 - mu_0) * x_weights])
    weights = np.kron(mu_weights, azimuth_weights)
    return Directions(
        sza=sza[:, None],
        vza=np.degrees(np.arccos(mu)).repeat(rule.azimuths, axis=1),
        raa=np.tile(180 * azimuth, mu.shape[1]),
        weights=weights / weights.sum(axis=1, keepdims=True),
    )


@cache
def _white_sky(rule: Rule) -> Directions:
    """Return the views under all suns, on (node,)."""
    mu_0, mu_0_weights = _nodes(rule.suns)
    views = _black_sky(np.degrees(np.arccos(mu_0)), rule)
    weights = views.weights * (mu_0 * mu_0_weights)[:, None]
    arrays = np.broadcast_arrays(views.sza, views.vza, views.raa, weights / weights.sum())
    return Directions(*(array.ravel() for array in arrays))
