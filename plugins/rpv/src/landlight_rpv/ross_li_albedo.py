"""Albedo of the RossThick-LiSparse model."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from landlight_rpv.albedo import Albedo
from landlight_rpv.fitting.observations import Array, pairs
from landlight_rpv.fitting.ross_li import kernels
from landlight_rpv.integrals import nodes

_ZENITHS = np.minimum(np.arange(0, 90.1, 0.5), 89.9)


def black_sky(sza: Array) -> Array:
    """Integrate the volume and the geometric kernel over the views, giving (2, sun)."""
    x, w = nodes(32)
    mu_0 = np.cos(np.radians(sza))[:, None]
    mu = np.hstack([mu_0 * x, mu_0 + (1 - mu_0) * x])  # split at the hot spot
    weights = 2 * mu * np.hstack([mu_0 * w, (1 - mu_0) * w])
    vza = np.degrees(np.arccos(mu))
    values = kernels(sza[:, None, None], vza[..., None], 180 * x)
    return np.einsum("ksva,sv,a->ks", values, weights, w)


@cache
def white_sky() -> Array:
    """Integrate the two kernels over the views and the sky."""
    mu_0, w = nodes(24)
    return black_sky(np.degrees(np.arccos(mu_0))) @ (2 * mu_0 * w)


@cache
def _black_sky_table() -> Array:
    """Tabulate `black_sky`, since MODIS's polynomial for it errs by up to 0.025."""
    return black_sky(_ZENITHS)


def albedo(parameters: Any, sigmas: Any, correlations: Any, sza: ArrayLike) -> Albedo:
    """Do for f_iso, f_vol and f_geo what `landlight_rpv.albedo.albedo` does for RPV."""
    sun = np.asarray(sza, float)
    under_sun = [np.interp(sun, _ZENITHS, row, np.nan, np.nan) for row in _black_sky_table()]
    bhr, bhr_sigma = _weighted_sum(white_sky(), parameters, sigmas, correlations)
    dhr, dhr_sigma = _weighted_sum(under_sun, parameters, sigmas, correlations)
    return Albedo(bhr, bhr_sigma, dhr, dhr_sigma)


def _weighted_sum(
    integrals: Any, parameters: Any, sigmas: Any, correlations: Any
) -> tuple[Array, Array]:
    """Return f_iso plus the other two weights times their kernels' integrals, and its sigma."""
    dtype = np.result_type(parameters[0], np.float32)
    volume, geometric = (np.asarray(integral, dtype) for integral in integrals)
    value = parameters[0] + volume * parameters[1] + geometric * parameters[2]
    errors = [sigmas[0], volume * sigmas[1], geometric * sigmas[2]]
    return value, combined_sigma(errors, correlations)


def combined_sigma(errors: Any, correlations: Any) -> Array:
    """Return the sigma of a sum, from the signed sigmas of its terms and their correlations."""
    variance = sum(error * error for error in errors)
    for (i, j), correlation in zip(pairs(len(errors)), correlations, strict=True):
        variance = variance + 2 * errors[i] * errors[j] * correlation
    return np.sqrt(np.abs(variance))
