"""Finding the views that the others contradict, such as one with a missed cloud.

This is the generalised extreme-deviate test (Rosner 1983, Technometrics 25, 165), applied to the
fall in misfit when a view is left out. The worst views are removed one after another before any
is judged, so that two clouds cannot hide each other. A view goes in all bands or in none.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from landlight_rpv.config import FitConfig
from landlight_rpv.fitting.observations import Array, Fit, Noise
from landlight_rpv.views import Views

Mask = NDArray[np.bool_]
FitSome = Callable[[Views, NDArray[np.intp]], Fit]
"""Fits some pixels, given their views and their places among all pixels in a flat list."""

_FALSE_ALARMS = 0.01  # the share of sound pixels that may lose a view, whatever their noise
_LEAST_FALL = 16.0  # in chi-squared: a view within four of its sigmas is never rejected
_MAX_SHARE = 1 / 4  # of a pixel's views
_MAX_REJECTED = 8
_CANDIDATES = 10  # views with the largest residuals, which are left out in turn


def find_outliers(
    views: Views, suspect: Mask, fit_some: FitSome, forward: Callable[..., Array], config: FitConfig
) -> Mask:
    """Return a mask on (view, ...) of the views to leave out.

    Args:
        views: The views of all pixels.
        suspect: On (...), the pixels whose fit is poor. Only those are examined.
        fit_some: Fits the model.
        forward: The model's ``(parameters, sza, vza, raa) -> brf``.
        config: The settings, for the assumed noise.
    """
    rejected = np.zeros((len(views.brf), *suspect.shape), bool)
    places = np.flatnonzero(suspect)
    if not places.size:
        return rejected
    examined = _with_fixed_noise(_select(views, suspect), config)

    def refit(some: Views) -> Fit:
        return fit_some(some, places)

    rest = examined
    fit = refit(rest)
    count = fit.views.max(axis=0)
    allowed = np.minimum(count - config.min_views_kept, np.maximum(count * _MAX_SHARE, 1))
    removed = np.zeros((len(views.brf), places.size), bool)
    outliers = np.zeros_like(removed)
    removals = []
    for done in range(min(int(allowed.max()), _MAX_REJECTED)):
        worst = _worst_view(rest, fit, refit, forward)
        rest = rest.without(worst)
        removed |= worst
        removals.append(worst)
        better = refit(rest)
        is_outlier = _is_significant(fit, better, config) & (done + 1 <= allowed)
        outliers |= removed & is_outlier
        fit = better

    # While outliers still bent the fit, a sound view may have looked the worst. It is taken back.
    clean_cost = refit(examined.without(outliers)).cost
    for view in removals:
        rise = 2 * (refit(examined.without(outliers & ~view)).cost - clean_cost)
        rejected[:, suspect] |= outliers & view & (rise > _LEAST_FALL).any(axis=0)
    return rejected


def _select(views: Views, pixels: Mask) -> Views:
    """Take some pixels, in double precision, with an angle for every view."""
    view_count, band_count = views.brf.shape[:2]

    def pick(values: Any, *leading: int) -> Array:
        return np.broadcast_to(values, (*leading, *pixels.shape))[..., pixels].astype(float)

    given = np.nan if views.noise.sigma is None else views.noise.sigma
    noise = Noise(sigma=pick(given, view_count, band_count), floor=pick(views.noise.floor))
    return Views(
        brf=pick(views.brf, view_count, band_count),
        sza=pick(views.sza, view_count),
        vza=pick(views.vza, view_count),
        raa=pick(views.raa, view_count),
        noise=noise,
    )


def _with_fixed_noise(views: Views, config: FitConfig) -> Views:
    """Give every view a sigma that depends neither on outliers nor on which views are left."""
    is_seen = np.isfinite(views.brf).any(axis=0)
    typical = np.nanmedian(np.where(is_seen, views.brf, 0), axis=0)
    assumed = np.maximum(config.relative_sigma * typical, config.min_sigma) + views.noise.floor
    given = np.asarray(views.noise.sigma)
    return views._replace(noise=Noise(sigma=np.where(given > 0, given, assumed)))


def _worst_view(
    views: Views, fit: Fit, refit: Callable[[Views], Fit], forward: Callable[..., Array]
) -> Mask:
    """Mark on (view, pixel) the view without which the others fit best."""
    angles = [angle[:, None] for angle in (views.sza, views.vza, views.raa)]
    with np.errstate(invalid="ignore", divide="ignore"):
        residuals = (forward(fit.parameters, *angles) - views.brf) / np.asarray(views.noise.sigma)
    # The largest residual need not be the outlier's, as a view at the edge pulls the fit to it.
    candidates = np.argsort(-np.nansum(residuals**2, axis=1), axis=0)[:_CANDIDATES]
    numbers = np.arange(len(views.brf))[:, None]
    costs = [np.nansum(refit(views.without(numbers == view)).cost, axis=0) for view in candidates]
    best = np.argmin(costs, axis=0)
    return numbers == np.take_along_axis(candidates, best[None], axis=0)


def _is_significant(before: Fit, after: Fit, config: FitConfig) -> Mask:
    """Say for each pixel whether leaving out a view lowered the misfit of a band beyond chance."""
    fall = 2 * (before.cost - after.cost)
    spare = np.maximum(after.views - len(after.parameters), 1)
    scatter = np.maximum(2 * after.cost / spare, 1e-12)
    chance = fdtrc(1, spare, np.maximum(fall, 0) / scatter)
    tries = before.views * len(fall)  # every view in every band had its chance
    is_beyond_chance = (chance * tries < _FALSE_ALARMS) & (after.views >= config.min_views_kept)
    return np.any(is_beyond_chance & (fall > _LEAST_FALL), axis=0)
