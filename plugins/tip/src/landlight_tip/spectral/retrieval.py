"""The spectral retrieval on plain arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from landlight import for_strips
from landlight_tip.config import SpectralConfig
from landlight_tip.spectral import _kernel
from landlight_tip.spectral.channels import Array, Channels
from landlight_tip.spectral.mixture import Mixture, mixture_for

__all__ = ["SpectralConfig", "retrieve"]

OUTPUTS = (
    *("lai", "fapar", "fapar_direct"),
    *("lai_sigma", "fapar_sigma", "fapar_direct_sigma"),
    *("chi_squared", "channels", "haze_probability", "no_canopy_probability"),
)

_STRIP = 8000  # pixels
_LEAST_FAPAR_SIGMA = 0.015  # stubble and crusts absorb light too, and look like soil
_VALID_ALBEDO = (-0.05, 1.2)  # noise can take a sound albedo a little beyond 0..1


def retrieve(
    bhr: ArrayLike,
    wavelengths: ArrayLike,
    sza: ArrayLike = np.nan,
    sigma: ArrayLike = np.nan,
    correlation: ArrayLike = 0.0,
    config: SpectralConfig | None = None,
) -> dict[str, NDArray[np.float32]]:
    """Retrieve the canopy from spectral white-sky albedos.

    Args:
        bhr: The albedos on (band, ...), where ... is any number of pixel axes. A pixel may lack
            bands, but without a red and a near-infrared one it gives NaN.
        wavelengths: The centre of each band in nm.
        sza: The solar zenith in degrees, for ``fapar_direct``. It broadcasts to (...).
        sigma: The standard deviations of `bhr`. Where they are NaN, the settings' noise is assumed.
        correlation: The correlation of the errors of any two bands. It broadcasts to (...).
        config: The settings.

    Returns:
        Arrays on (...): ``lai``, ``fapar`` and ``fapar_direct``, each with a ``<name>_sigma``;
        ``chi_squared`` of the spectrum, and the number of ``channels`` that went into it; and the
        ``haze_probability`` and ``no_canopy_probability``.

    Examples:
        A dense crop and a bare field, in the four bands of MISR:

        >>> bhr = [[0.015, 0.10], [0.06, 0.15], [0.018, 0.20], [0.50, 0.26]]
        >>> retrieve(bhr, [446, 558, 672, 866])["fapar"].round(1)
        array([0.9, 0. ], dtype=float32)
    """
    config = config or SpectralConfig()
    band_count, *shape = np.shape(bhr)
    channels = Channels(np.asarray(wavelengths, float), "The input")
    mixture = _in_single_precision(mixture_for(channels.wavelengths, config))
    albedos = np.reshape(bhr, (band_count, -1))
    sigmas = np.broadcast_to(sigma, (band_count, *shape)).reshape(band_count, -1)
    suns = np.broadcast_to(sza, shape).reshape(-1)
    correlations = np.broadcast_to(correlation, shape).reshape(-1)
    result = np.empty((len(OUTPUTS), albedos.shape[1]), np.float32)

    def retrieve_strip(strip: slice) -> None:
        albedo, noise = channels.merge(*_screened(albedos[:, strip], sigmas[:, strip], config))
        rho = np.clip(np.nan_to_num(correlations[strip]), 0, 1)
        arguments = [np.array(a, np.float32, order="C") for a in (albedo, noise, rho, suns[strip])]
        part = np.zeros((len(OUTPUTS), albedo.shape[1]), np.float32)
        _kernel.retrieve_pixels(*arguments, mixture, part)  # type: ignore[call-arg, arg-type]
        _keep_possible(part, config)
        result[:, strip] = np.where(channels.suffice(albedo), part, np.nan)

    for_strips(albedos.shape[1], retrieve_strip, _STRIP)
    return dict(zip(OUTPUTS, result.reshape(len(OUTPUTS), *shape), strict=True))


def _in_single_precision(mixture: Mixture) -> Mixture:
    floats: list[Any] = [field.astype(np.float32) for field in mixture[1:]]
    return Mixture(mixture.group, *floats)


def _screened(albedo: Array, sigma: Array, config: SpectralConfig) -> tuple[Array, Array]:
    """Make impossible albedos NaN, and give the assumed noise to those without a sigma."""
    is_possible = (albedo >= _VALID_ALBEDO[0]) & (albedo <= _VALID_ALBEDO[1])
    assumed = np.maximum(config.relative_sigma * albedo, config.min_sigma)
    return np.where(is_possible, albedo, np.nan), np.where(sigma >= 0, sigma, assumed)


def _keep_possible(result: NDArray[np.float32], config: SpectralConfig) -> None:
    """Clip the targets to their ranges, and add the error that no spectrum can show, in place."""
    np.clip(result[0], 0, None, out=result[0])
    np.clip(result[1:3], 0, 1, out=result[1:3])
    lai, *fapars = result[:3]
    result[3] = np.hypot(result[3], config.leaf_angle_error * lai)
    for row, fapar in enumerate(fapars, start=4):
        # The leaves' angles change the optical depth, which matters most at medium cover.
        gap = np.maximum(1 - fapar, 0.05)
        by_leaf_angles = config.leaf_angle_error * gap * np.log(gap)
        result[row] = np.sqrt(result[row] ** 2 + by_leaf_angles**2 + _LEAST_FAPAR_SIGMA**2)
