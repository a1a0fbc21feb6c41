"""The error of an albedo that remains when the model fits the views as well as it can.

Its form and constants were chosen on two sets of simulated canopies; see docs/validation.md.
"""

import numpy as np

from landlight_rpv.fitting.observations import Array

_BAND_CORRELATION = 0.7  # between the errors that the model makes in any two bands
_BRIGHT = 0.34  # beyond this albedo, the share falls no further
_USUAL_K = 0.64
_K_SCALE = 0.38  # a k that lies this far from the usual one doubles the error's variance


def shape_factor(k: Array, k_sigma: Array) -> Array:
    """Return how much more than usual the error is, for a Minnaert exponent and its sigma.

    The albedo takes in views down to the horizon, which no camera has. The farther k lies from
    the usual bowl, the more the model's power law errs there. Noise in k does not count.
    """
    straying = np.maximum(np.abs(k - _USUAL_K) - k_sigma, 0)
    return np.sqrt(1 + np.square(straying * (1 / _K_SCALE)))


def model_error(albedo: Array, share: Array | float) -> Array:
    """Return the error, which is `share` of the albedo of a dark surface.

    Multiple scattering smooths the reflectance of a bright surface, so the share is less there.
    """
    brightness = np.abs(albedo)
    damping = 1 + np.minimum(brightness, _BRIGHT)
    return share * brightness / (damping * damping * damping)


def overall_correlation(
    albedo: Array, fit_sigma: Array, fit_correlation: Array, error: Array
) -> Array:
    """Average the bands' correlation in the fit's error and in the model's, by their variances.

    The correlation is on (pixel,), and the other arguments are on (band, pixel).
    """
    scale = 1 / (np.abs(albedo) + 0.01)
    of_fit = np.fmax(np.square(fit_sigma * scale), 0).sum(axis=0)  # fmax leaves out NaN
    of_model = np.fmax(np.square(error * scale), 0).sum(axis=0)
    share_of_model = of_model / (of_fit + of_model + 1e-12)
    return fit_correlation + share_of_model * (_BAND_CORRELATION - fit_correlation)
