"""Bayesian inversion of the RPV model on plain arrays (Lavergne et al. 2007)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from landlight import for_strips
from landlight_rpv._fit_kernel import CONVERGED, COST, VIEWS, Array, Problem, fit_pixels
from landlight_rpv.config import RpvConfig

__all__ = ["Fit", "RpvConfig", "invert", "pairs"]

NAMES = ("rho_0", "k", "theta", "rho_c")

STRIP = 2000  # pixels; not a power of two, whose rows would compete for the same cache lines
# A step that would lower the cost by t is sqrt(2 t) sigmas long.
_TOLERANCE = {np.float32: 2e-4, np.float64: 1e-10}
_MAX_STEPS = {np.float32: 40, np.float64: 500}
# Above this variance inflation, single precision cannot invert the Hessian to three digits.
_MAX_INFLATION = {np.float32: 5000.0, np.float64: np.inf}


class Fit(NamedTuple):
    """The posterior. All arrays end in the shape of the input without its views.

    Attributes:
        parameters: (3 or 4, ...): rho_0, k, theta and perhaps rho_c; NaN where there is no fit.
        sigmas: Their standard deviations, from the Gauss-Newton Hessian.
        correlations: (3 or 6, ...), in the order of `pairs`.
        cost: J at the minimum.
        views: The number of valid views.
        converged: Whether the minimum was reached.
    """

    parameters: Array
    sigmas: Array
    correlations: Array
    cost: Array
    views: Array
    converged: NDArray[np.bool_]


def pairs(count: int) -> list[tuple[int, int]]:
    """The pairs of parameters that have a correlation, each with the lower index first."""
    return [(j, i) for i in range(count) for j in range(i)]


def invert(
    brf: ArrayLike, sza: ArrayLike, vza: ArrayLike, raa: ArrayLike, config: RpvConfig | None = None
) -> Fit:
    """Fit the model to every band and pixel. A NaN anywhere in a view leaves that view out.

    Float32 input is fitted in single precision wherever that is enough.

    Args:
        brf: (view, band, ...), where ... is any number of pixel axes.
        sza: Solar zenith in degrees. Like the next two, it broadcasts to (view, ...).
        vza: View zenith in degrees.
        raa: Relative azimuth in degrees; 0 is backscatter.
        config: The settings.
    """
    config = config or RpvConfig()
    n, (values, angles) = config.parameters, flattened(brf, sza, vza, raa)
    single = values.dtype == np.float32
    fit = np.empty((2 * n + len(pairs(n)) + 3, *values.shape[1:]), np.float32 if single else float)

    def fit_strip(strip: slice) -> None:
        observed, geometry = values[..., strip], [angle[:, strip] for angle in angles]
        quick = single and n == 3
        result = _fit(observed, geometry, config, np.float32 if quick else np.float64)
        if quick and (doubtful := (result[CONVERGED] == 0) & np.isfinite(result[COST])).any():
            again = doubtful.any(axis=0)
            exact = _fit(observed[..., again], [a[:, again] for a in geometry], config, np.float64)
            result[..., again] = np.where(doubtful[:, again], exact, result[..., again])
        fit[..., strip] = result

    for_strips(values.shape[-1], fit_strip, STRIP)
    return as_fit(fit, n, np.shape(brf)[1:])


def flattened(brf: ArrayLike, *angles: ArrayLike) -> tuple[Array, list[Array]]:
    """The BRF on (view, band, pixel) and the angles on (view, pixel); one sun has one view."""
    views, bands, *shape = np.shape(brf)
    spread = [np.broadcast_to(angle, (views, *shape)) for angle in angles]
    if spread[0].strides[0] == 0:
        spread[0] = spread[0][:1]
    return np.reshape(brf, (views, bands, -1)), [angle.reshape(len(angle), -1) for angle in spread]


def as_fit(rows: Array, n: int, shape: tuple[int, ...]) -> Fit:
    """From the rows that a kernel fills for n parameters."""
    rows = rows.reshape(len(rows), *shape)
    return Fit(
        rows[:n], rows[n : 2 * n], rows[2 * n : -3], rows[COST], rows[VIEWS], rows[CONVERGED] > 0
    )


def problem_of(config: RpvConfig, dtype: Any) -> Problem:
    """The settings as the kernel takes them."""
    priors = [getattr(config, name) for name in NAMES[: config.parameters]]
    return Problem(
        prior_mean=tuple(float(p.mean) for p in priors),
        prior_weight=tuple(p.sigma**-2.0 for p in priors),
        bounds=(tuple(float(p.min) for p in priors), tuple(float(p.max) for p in priors)),
        relative_sigma=config.relative_sigma,
        min_sigma=config.min_sigma,
        min_views=config.min_views,
        tolerance=_TOLERANCE[dtype],
        max_steps=_MAX_STEPS[dtype],
        max_inflation=_MAX_INFLATION[dtype],
    )


def _fit(brf: Array, angles: list[NDArray[Any]], config: RpvConfig, dtype: Any) -> Array:
    n, problem = config.parameters, problem_of(config, dtype)
    fit = np.empty((2 * n + len(pairs(n)) + 3, *brf.shape[1:]), dtype)
    sza, vza, raa = (np.array(angle, dtype, order="C") for angle in angles)
    fit_pixels(np.array(brf, dtype, order="C"), (sza, vza, raa), problem, fit)
    return fit
