"""Albedo of the RossThick-LiSparse model."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from landlight_rpv.albedo import Albedo, Array
from landlight_rpv.integrals import nodes
from landlight_rpv.inversion import pairs
from landlight_rpv.rivals import ross_li_kernels

_ZENITHS = np.minimum(np.arange(0, 90.1, 0.5), 89.9)


def black_sky(sza: Array) -> Array:
    """On (2, sun): the volume and the geometric kernel, integrated over the views."""
    (x, w), mu_0 = nodes(32), np.cos(np.radians(sza))[:, None]
    mu = np.hstack([mu_0 * x, mu_0 + (1 - mu_0) * x])  # split at the hot spot
    weights = 2 * mu * np.hstack([mu_0 * w, (1 - mu_0) * w])
    kernels = ross_li_kernels(sza[:, None, None], np.degrees(np.arccos(mu))[..., None], 180 * x)
    return np.einsum("ksva,sv,a->ks", kernels, weights, w)


@cache
def _integrals() -> tuple[Array, Array]:
    """White-sky, and black-sky by solar zenith. MODIS's polynomial for that errs by up to 0.025."""
    mu_0, w = nodes(24)
    return black_sky(np.degrees(np.arccos(mu_0))) @ (2 * mu_0 * w), black_sky(_ZENITHS)


def albedo(parameters: Any, sigmas: Any, correlations: Any, sza: ArrayLike) -> Albedo:
    """As `landlight_rpv.albedo.albedo`, for f_iso, f_vol and f_geo."""
    white, black = _integrals()
    results: list[Any] = []
    dtype, sun = np.result_type(parameters[0], np.float32), np.asarray(sza, float)
    for kernels in (white, [np.interp(sun, _ZENITHS, row, np.nan, np.nan) for row in black]):
        weights = [np.asarray(weight, dtype) for weight in (1, *kernels)]
        errors = [weight * sigma for weight, sigma in zip(weights, sigmas, strict=True)]
        variance = sum(error * error for error in errors)
        for (i, j), correlation in zip(pairs(3), correlations, strict=True):
            variance += 2 * errors[i] * errors[j] * correlation
        results += [
            sum(w * f for w, f in zip(weights, parameters, strict=True)),
            np.sqrt(np.abs(variance)),
        ]
    return Albedo(*results)
