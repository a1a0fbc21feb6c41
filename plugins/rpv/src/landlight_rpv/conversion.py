"""Choosing a broadband formula for a product, and applying it with its error."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from landlight import band_wavelengths
from landlight_rpv import broadband
from landlight_rpv.broadband import Formula
from landlight_rpv.config import AlbedoConfig
from landlight_rpv.fitting.observations import Array

_DERIVED = "derived from the wavelengths"
_NONE = "none"


class Conversion:
    """The way from the bands of a product to one broadband.

    Attributes:
        formula: The formula for a pixel that has all its bands, or None if there is none.
        origin: A few words that say where it comes from.
    """

    def __init__(self, name: str, product: xr.Dataset, config: AlbedoConfig) -> None:
        """Choose the user's formula, or else Liang's, or else derive one."""
        self._name = name
        self._wavelengths = band_wavelengths(product)
        self._by_bands: dict[bytes, tuple[Formula | None, float]] = {}
        stated = product["wavelength"].values.tolist()
        roles = product["role"].values.tolist()
        sensor = broadband.sensor_of(stated, roles)
        own_weights = getattr(config, name)
        self.formula: Formula | None
        if own_weights is not None:
            names = product["band"].values.tolist()
            self.formula = broadband.from_settings(name, own_weights, names)
            self.origin = "the user's weights"
        elif sensor is not None:
            self.formula = broadband.built_in(name, stated, roles)
            self.origin = f"Liang 2001 for {sensor.name}"
            if np.isnan(stated).all():  # the bands are taken for the sensor's
                centres = {role: centre for centre, role in sensor.bands}
                self._wavelengths = np.array([centres[role] for role in roles], float)
        else:
            self.formula = broadband.derived(name, self._wavelengths.tolist())
            self.origin = _DERIVED if self.formula else _NONE
        self._error = self._error_of(self.formula)

    def apply(self, albedo: Array, sigma: Array, correlation: Array) -> tuple[Array, Array]:
        """Return the broadband and its sigma for each pixel.

        A derived formula is derived again for the pixels that lack some bands.

        Args:
            albedo: The spectral albedos, on (band, pixel).
            sigma: Their standard deviations.
            correlation: The correlation of the errors of any two bands, on (pixel,).
        """
        value, value_sigma = _weighted_sum(self.formula, self._error, albedo, sigma, correlation)
        if self.origin == _DERIVED:
            for has_band, pixels in _incomplete_pixels(albedo):
                formula, error = self._derived_for(has_band)
                value[pixels], value_sigma[pixels] = _weighted_sum(
                    formula, error, albedo[:, pixels], sigma[:, pixels], correlation[pixels]
                )
        return value, value_sigma

    def _derived_for(self, has_band: Any) -> tuple[Formula | None, float]:
        key = has_band.tobytes()
        if key not in self._by_bands:
            wavelengths = np.where(has_band, self._wavelengths, np.nan)
            formula = broadband.derived(self._name, wavelengths.tolist())
            self._by_bands[key] = (formula, self._error_of(formula))
        return self._by_bands[key]

    def _error_of(self, formula: Formula | None) -> float:
        if formula is None:
            return np.nan
        return broadband.relative_error(self._name, formula, self._wavelengths.tolist())


def _incomplete_pixels(albedo: Array) -> Iterator[tuple[Any, Any]]:
    """Yield each set of bands that pixels have in place of all, as a mask, with those pixels."""
    is_valid = np.isfinite(albedo)
    pixels = np.flatnonzero(is_valid.any(axis=0) & ~is_valid.all(axis=0))
    if not pixels.size:
        return
    patterns, numbers = np.unique(is_valid[:, pixels], axis=1, return_inverse=True)
    for number, has_band in enumerate(patterns.T):
        yield has_band, pixels[numbers.ravel() == number]


def _weighted_sum(
    formula: Formula | None, relative_error: float, albedo: Array, sigma: Array, correlation: Array
) -> tuple[Array, Array]:
    if formula is None:
        return np.full_like(albedo[0], np.nan), np.full_like(albedo[0], np.nan)
    value = np.full_like(albedo[0], formula.offset)
    independent = np.zeros_like(value)
    shared = np.zeros_like(value)
    for band, weight in formula.weights.items():
        value += weight * albedo[band]
        error = weight * sigma[band]
        independent += error * error
        shared += error
    variance = (1 - correlation) * independent + correlation * shared * shared
    return value, np.sqrt(variance + np.square(relative_error * value))
