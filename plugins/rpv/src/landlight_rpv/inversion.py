"""Bayesian inversion of the RPV model on plain arrays (Lavergne et al. 2007)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from landlight_rpv.config import RpvConfig
from landlight_rpv.fitting._rpv_kernel import Problem, fit_pixels
from landlight_rpv.fitting.observations import (
    CONVERGED,
    COST,
    STRIP,
    Array,
    Fit,
    Noise,
    Observations,
    Weighting,
    empty_result,
    fit_in_strips,
    flatten,
    pairs,
)

__all__ = ["Fit", "Noise", "RpvConfig", "invert", "pairs"]

NAMES = ("rho_0", "k", "theta", "rho_c")

# A step that would lower the cost by t is sqrt(2 t) sigmas long.
_TOLERANCE = {np.float32: 2e-4, np.float64: 1e-10}
_MAX_STEPS = {np.float32: 40, np.float64: 500}
# Above this variance inflation, single precision cannot invert the Hessian to three digits.
_MAX_INFLATION = {np.float32: 5000.0, np.float64: np.inf}


def invert(
    brf: ArrayLike,
    sza: ArrayLike,
    vza: ArrayLike,
    raa: ArrayLike,
    config: RpvConfig | None = None,
    noise: Noise | None = None,
) -> Fit:
    """Fit the model to every band and pixel. A NaN anywhere in a view leaves that view out.

    Float32 input is fitted in single precision wherever that is enough.

    Args:
        brf: The BRFs on (view, band, ...), where ... is any number of pixel axes.
        sza: The solar zenith in degrees. Like the next two, it broadcasts to (view, ...).
        vza: The view zenith in degrees.
        raa: The relative azimuth in degrees; 0 is backscatter.
        config: The settings.
        noise: What is known of the errors of `brf`. Without it, the settings' noise is assumed.

    Returns:
        The posterior of rho_0, k, theta and perhaps rho_c.
    """
    config = config or RpvConfig()
    noise = noise or Noise()
    observations = flatten(brf, sza, vza, raa, noise)
    weighting = Weighting(config.relative_sigma, config.min_sigma, config.min_views, noise.weighs)

    def fit_in(dtype: Any, part: Observations) -> Array:
        result = empty_result(config.parameters, part, dtype)
        fit_pixels(part, weighting, problem_of(config, dtype), result)
        return result

    def fit_strip(strip: slice) -> Array:
        if observations.precision is np.float64 or config.parameters == 4:
            return fit_in(np.float64, observations.part(strip, np.float64))
        result = fit_in(np.float32, observations.part(strip, np.float32))
        is_doubtful = (result[CONVERGED] == 0) & np.isfinite(result[COST])
        again = np.flatnonzero(is_doubtful.any(axis=0))
        if again.size:
            exact = fit_in(np.float64, observations.part(strip.start + again, np.float64))
            result[..., again] = np.where(is_doubtful[:, again], exact, result[..., again])
        return result

    return fit_in_strips(fit_strip, config.parameters, observations, np.shape(brf)[1:], STRIP)


def problem_of(config: RpvConfig, dtype: Any) -> Problem:
    """Return the settings as the kernel takes them, for one precision."""
    priors = [getattr(config, name) for name in NAMES[: config.parameters]]
    lower = tuple(float(prior.min) for prior in priors)
    upper = tuple(float(prior.max) for prior in priors)
    return Problem(
        prior_mean=tuple(float(prior.mean) for prior in priors),
        prior_weight=tuple(prior.sigma**-2.0 for prior in priors),
        bounds=(lower, upper),
        tolerance=_TOLERANCE[dtype],
        max_steps=_MAX_STEPS[dtype],
        max_inflation=_MAX_INFLATION[dtype],
    )
