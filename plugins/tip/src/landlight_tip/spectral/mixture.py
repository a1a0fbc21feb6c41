"""Each class of surfaces as one Gaussian in the logarithms of its albedos and in its targets."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight_tip.config import SpectralConfig
from landlight_tip.spectral.ensemble import canopies
from landlight_tip.spectral.rivals import other_surfaces

Array = NDArray[np.float64]

DARK = 0.01
"""Is added to an albedo before its logarithm is taken, so that noise near zero does no harm."""

CANOPY, HAZY, OTHER = range(3)
"""The groups of classes."""

# The model's error has four parts. The first three are shares of the albedo.
_OWN_ERROR = 0.03  # of each channel alone
_BRIGHTNESS_ERROR = 0.05  # of all alike, as from slopes and shadows
_SMOOTH_ERROR = 0.04  # of neighbouring channels alike
_SMOOTH_SCALE = 0.4  # its correlation length, in the logarithm of the wavelength
_PATH_ERROR = 0.002  # in reflectance at 550 nm, left by the atmospheric correction


class Mixture(NamedTuple):
    """The classes. Here z is the logarithm of the albedo plus `DARK`.

    Attributes:
        group: `CANOPY`, `HAZY` or `OTHER`, on (class,).
        log_share: The logarithm of the prior probability, on (class,).
        mean: The mean of z, on (class, channel).
        covariance: The covariance of z with the model's error, on (class, channel, channel).
        target_mean: The mean of each target, on (class, target).
        target_variance: Its variance, likewise.
        cross_covariance: Its covariance with z, on (class, target, channel).
    """

    group: NDArray[np.int64]
    log_share: Array
    mean: Array
    covariance: Array
    target_mean: Array
    target_variance: Array
    cross_covariance: Array


@lru_cache(maxsize=8)
def mixture_for(channels: tuple[tuple[float, ...], ...], config: SpectralConfig) -> Mixture:
    """Build the classes for channels given by their wavelengths in nm."""
    classes = []
    for surfaces in (*canopies(channels, config), *other_surfaces(channels)):
        if surfaces.share == 0:
            continue
        z = np.log(surfaces.albedo + DARK)
        departures = z - z.mean(axis=0)
        error = _model_error(channels, np.exp(z.mean(axis=0)) - DARK) * config.model_error**2
        one_class = Mixture(
            group=np.array({"canopy": CANOPY, "hazy": HAZY}.get(surfaces.kind, OTHER)),
            log_share=np.log(np.array(surfaces.share)),
            mean=z.mean(axis=0),
            covariance=departures.T @ departures / len(z) + error,
            target_mean=surfaces.targets.mean(axis=0),
            target_variance=surfaces.targets.var(axis=0),
            cross_covariance=surfaces.targets.T @ departures / len(z),
        )
        classes.append(one_class)
    return Mixture(*(np.array(field) for field in zip(*classes, strict=True)))


def _model_error(channels: Sequence[Sequence[float]], albedo: Array) -> Array:
    """Return the covariance in z of what the two-stream model leaves out, at a typical albedo."""
    centres = np.array([np.mean(wavelengths) for wavelengths in channels])
    distance = np.log(centres[:, None] / centres) / _SMOOTH_SCALE
    relative = _BRIGHTNESS_ERROR**2 + _SMOOTH_ERROR**2 * np.exp(-0.5 * distance**2)
    path = _PATH_ERROR * (550 / centres) ** 1.3
    absolute = relative * np.outer(albedo, albedo) + np.outer(path, path)
    slope = 1 / (albedo + DARK)  # of z
    return absolute * np.outer(slope, slope) + _OWN_ERROR**2 * np.eye(len(centres))
