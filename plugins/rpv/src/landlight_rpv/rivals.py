"""MRPV and RossThick-LiSparse, on plain arrays. Both are linear, or nearly so."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from landlight import for_strips
from landlight.lanes import (
    WIDTH,
    Lanes,
    inline,
    invert_symmetric,
    kernel,
    load,
    matrix,
    store,
    vector,
)
from landlight_rpv._fit_kernel import CONVERGED, COST, VIEWS, Array, load_view
from landlight_rpv.config import FitConfig
from landlight_rpv.integrals import B_MAX, K_MAX
from landlight_rpv.inversion import STRIP, Fit, as_fit, flattened
from landlight_rpv.model import RADIAN, angular_terms

MRPV_BOUNDS = ((1e-6, 1.9), (0.0, K_MAX), (-B_MAX, B_MAX))

_THREE = (0, 0, 0)
_A, _B, _C, _SEEN, _Y, _WEIGHT = range(6)  # rows of the per-view workspace
_MRPV_STEPS = 3
_PRIOR_WEIGHT = 0.01  # a sigma of 10, which only keeps views that tell nothing from giving NaN


@inline
def ross_li_kernels(sza: Lanes, vza: Lanes, raa: Lanes) -> tuple[Lanes, Lanes]:
    """RossThick and LiSparse-Reciprocal with h/b = 2 and b/r = 1, from degrees.

    Lucht et al. 2000, IEEE TGRS 38, 977.
    """
    mu_0, mu = np.cos(sza * RADIAN), np.cos(vza * RADIAN)
    tan_0, tan = np.sin(sza * RADIAN) / mu_0, np.sin(vza * RADIAN) / mu
    half = np.sin(raa * (RADIAN / 2))
    across = 2 * tan_0 * tan * half * half
    cos_g = np.minimum(mu_0 * mu * (1 + tan_0 * tan - across), 1)
    volume = ((np.pi / 2 - np.arccos(cos_g)) * cos_g + np.sqrt(1 - cos_g * cos_g)) / (mu_0 + mu)
    secants = 1 / mu_0 + 1 / mu
    squared = (tan_0 - tan) * (tan_0 - tan) + 2 * across + across * np.abs(2 * tan_0 * tan - across)
    cos_t = np.minimum(2 * np.sqrt(squared) / secants, 1)
    overlap = (np.arccos(cos_t) - np.sqrt(1 - cos_t * cos_t) * cos_t) * secants * (1 / np.pi)
    return volume - np.pi / 4, overlap - secants + (1 + cos_g) / (2 * mu_0 * mu)


def ross_li(
    f_iso: ArrayLike,
    f_vol: ArrayLike,
    f_geo: ArrayLike,
    sza: ArrayLike,
    vza: ArrayLike,
    raa: ArrayLike,
) -> Array:
    """The BRF. All arguments broadcast; angles are in degrees, and raa 0 is backscatter."""
    volume, geometric = ross_li_kernels(*(np.asarray(a, float) for a in (sza, vza, raa)))
    return f_iso + volume * f_vol + geometric * f_geo


def mrpv(
    r_0: ArrayLike, k: ArrayLike, b: ArrayLike, sza: ArrayLike, vza: ArrayLike, raa: ArrayLike
) -> Array:
    """The BRF of MISR's modified RPV model (Martonchik et al. 1998, IEEE TGRS 36, 1266)."""
    log_m, cos_g, hot_spot = angular_terms(*(np.asarray(a, float) for a in (sza, vza, raa)))
    return (
        np.exp(log_m * np.subtract(k, 1) - cos_g * b) * r_0 * (1 + hot_spot * np.subtract(1, r_0))
    )


def invert(
    model: str,
    brf: ArrayLike,
    sza: ArrayLike,
    vza: ArrayLike,
    raa: ArrayLike,
    config: FitConfig | None = None,
) -> Fit:
    """Fit ``"mrpv"`` or ``"ross-li"``; the other arguments are as for `inversion.invert`."""
    config, is_mrpv = config or FitConfig(), {"mrpv": True, "ross-li": False}[model]
    values, angles = flattened(brf, sza, vza, raa)
    dtype: Any = np.float32 if values.dtype == np.float32 else np.float64
    settings = config.relative_sigma, config.min_sigma, float(config.min_views)
    rows = np.empty((12, *values.shape[1:]), dtype)

    def fit_strip(strip: slice) -> None:
        own, sun, view, azimuth = (
            np.array(a[..., strip], dtype, order="C") for a in (values, *angles)
        )
        part = np.full((12, *own.shape[1:]), np.nan, dtype)
        _fit_pixels(own, sun, view, azimuth, is_mrpv, settings, part)
        rows[..., strip] = part

    for_strips(values.shape[-1], fit_strip, STRIP)
    return as_fit(rows, 3, np.shape(brf)[1:])


@inline
def _prepare_geometry(
    sza: Array, vza: Array, raa: Array, pixel: int, is_mrpv: bool, views: Array
) -> None:
    for view in range(len(views)):
        sun, zenith, azimuth, seen = load_view(sza, vza, raa, view, pixel)
        if is_mrpv:
            a, cos_g, c = angular_terms(sun, zenith, azimuth)
            b = -cos_g
        else:
            a, b = ross_li_kernels(sun, zenith, azimuth)
            c = np.full_like(a, 0.0)
        for row, value in enumerate((a, b, c)):
            store(views, (view, row, 0), np.where(seen, value, 0.0))
        store(views, (view, _SEEN, 0), np.where(seen, np.full_like(sun, 1.0), np.nan))


@inline
def _prepare_band(
    brf: Array, band: int, pixel: int, is_mrpv: bool, views: Array
) -> tuple[Lanes, Lanes]:
    """Returns the number of views and their mean BRF. A logarithm needs a positive BRF."""
    count = total = np.full_like(load(views, (0, _SEEN, 0)), 0.0)
    for view in range(len(views)):
        y = load(brf, (view, band, pixel)) * load(views, (view, _SEEN, 0))
        used = np.isfinite(y) & (y > (0.0 if is_mrpv else -np.inf))
        count, total = np.where(used, count + 1, count), np.where(used, total + y, total)
        store(views, (view, _Y, 0), np.where(used, np.log(y) if is_mrpv else y, 0.0))
        # The noise is the same in all views, so that of a logarithm is less where the BRF is high.
        store(
            views, (view, _WEIGHT, 0), np.where(used, y if is_mrpv else np.full_like(y, 1.0), 0.0)
        )
    return count, total / count


@inline
def _step(x: Lanes, views: Array, is_mrpv: bool, variance: Lanes, inverse: Lanes) -> Lanes:
    """One Gauss-Newton step in place. Returns the sum of squares that is left after it.

    MRPV's parameters are ln r_0, k - 1 and b here, in which only its hot spot is not linear.
    """
    normal, right, slope = matrix(variance, x), vector(variance, x), vector(variance, x)
    for i in range(3):
        right[i] = 0.0
        for j in range(i + 1):
            normal[i, j] = variance * (_PRIOR_WEIGHT if i == j else 0.0)
    squares, r_0 = np.full_like(variance, 0.0), np.exp(x[0]) if is_mrpv else variance
    for view in range(len(views)):
        weight = load(views, (view, _WEIGHT, 0))
        a = load(views, (view, _A, 0))
        b = load(views, (view, _B, 0))
        slope[0], slope[1], slope[2] = weight, weight * a, weight * b
        residual = load(views, (view, _Y, 0)) - (x[0] + a * x[1] + b * x[2])
        if is_mrpv:
            hot_spot = load(views, (view, _C, 0))
            H = 1 + (1 - r_0) * hot_spot
            residual -= np.log(H)
            slope[0] = weight * np.maximum(1 - r_0 * hot_spot / H, 0.2)
        residual *= weight
        squares += residual * residual
        for i in range(3):
            right[i] += slope[i] * residual
            for j in range(i + 1):
                normal[i, j] += slope[i] * slope[j]
    invert_symmetric(normal, inverse)
    for i in range(3):
        step = inverse[i, 0] * right[0] + inverse[i, 1] * right[1] + inverse[i, 2] * right[2]
        x[i], squares = x[i] + step, squares - step * right[i]
    return np.maximum(squares, 0.0)


@kernel
def _fit_pixels(
    brf: Array,
    sza: Array,
    vza: Array,
    raa: Array,
    is_mrpv: bool,
    settings: tuple[float, float, float],
    fit: NDArray[Any],
) -> None:
    """The arrays are those of `_fit_kernel.fit_pixels`."""
    relative_sigma, min_sigma, min_views = settings
    views = np.empty((len(brf), 6, WIDTH), brf.dtype)
    for pixel in range(0, brf.shape[2], WIDTH):
        _prepare_geometry(sza, vza, raa, pixel, is_mrpv, views)
        for band in range(brf.shape[1]):
            count, mean = _prepare_band(brf, band, pixel, is_mrpv, views)
            store(fit, (len(fit) + VIEWS, band, pixel), count)
            fitted = (count >= min_views) & (mean > 0)
            if not np.any(fitted):
                continue
            sigma = np.maximum(relative_sigma * mean, min_sigma)
            x, inverse = vector(mean, _THREE), matrix(mean, _THREE)
            x[0], x[1], x[2] = np.log(np.minimum(0.6 * mean, 0.9)) if is_mrpv else mean, 0.0, 0.0
            for _ in range(_MRPV_STEPS if is_mrpv else 2):  # a second step mends the rounding
                squares = _step(x, views, is_mrpv, sigma * sigma, inverse)
                x[0] = np.minimum(x[0], np.log(MRPV_BOUNDS[0][1])) if is_mrpv else x[0]
            _store(x, inverse, np.where(fitted, sigma, np.nan), is_mrpv, fit, band, pixel)
            store(
                fit,
                (len(fit) + COST, band, pixel),
                np.where(fitted, 0.5 * squares / (sigma * sigma), np.nan),
            )
            store(fit, (len(fit) + CONVERGED, band, pixel), count)


@inline
def _store(
    x: Lanes, inverse: Lanes, sigma: Lanes, is_mrpv: bool, fit: Array, band: int, pixel: int
) -> None:
    if is_mrpv:
        x[0], x[1] = np.exp(x[0]), x[1] + 1
    row = 6
    for i in range(3):
        low, high = MRPV_BOUNDS[i] if is_mrpv else (-np.inf, np.inf)
        store(fit, (i, band, pixel), np.minimum(np.maximum(x[i] + 0 * sigma, low), high))
        own = sigma * np.sqrt(inverse[i, i])
        store(fit, (3 + i, band, pixel), own * x[0] if is_mrpv and i == 0 else own)
        for j in range(i):
            store(
                fit,
                (row, band, pixel),
                0 * sigma + inverse[i, j] / np.sqrt(inverse[i, i] * inverse[j, j]),
            )
            row += 1
