"""How the albedo of snow-free land varies with wavelength, and what follows for broadbands.

``land_spectra.csv`` holds the mean and the principal components of 2,000 simulated surfaces, and
the share of the sunlight at each wavelength. ``tools/derive_spectra.py`` makes it. A broadband is
estimated from some bands by the linear formula with the least mean squared error.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_VISIBLE_END = 700  # nm
_RANGE = (350, 2550)  # nm; a band just beyond the table counts as one at its end

# Real surfaces vary in more ways than simulated ones. Allowing for that keeps the weights smooth.
_GREY_SIGMA = 0.1  # of an albedo that is the same at all wavelengths
_SMOOTH_SIGMA = 0.008  # of any smooth departure
_SMOOTH_SCALE = 0.3  # its correlation length, in the logarithm of the wavelength
_BAND_SIGMA = 0.002  # of each band on its own


class _Statistics(NamedTuple):
    wavelengths: Array
    sunlight: Array
    mean: Array
    second_moments: Array  # the expected product of the albedos at two wavelengths


def covers(wavelengths: Array) -> NDArray[np.bool_]:
    """Say which of some wavelengths in nm lie in the solar spectrum."""
    return (wavelengths >= _RANGE[0]) & (wavelengths <= _RANGE[1])


def best_weights(broadband: str, wavelengths: Array) -> Array:
    """Return the weights of bands at these wavelengths in nm that best give a broadband."""
    moments = _statistics().second_moments
    sampling = _sampling(wavelengths)
    among_bands = sampling @ moments @ sampling.T + _BAND_SIGMA**2 * np.eye(len(wavelengths))
    with_broadband = sampling @ moments @ _response(broadband)
    return np.asarray(np.linalg.solve(among_bands, with_broadband), float)


def relative_error(broadband: str, wavelengths: Array, weights: Array, offset: float) -> float:
    """Return the rms error of a formula over all surfaces, divided by their rms broadband."""
    statistics = _statistics()
    response = _response(broadband)
    departure = weights @ _sampling(wavelengths) - response
    squared_error = departure @ statistics.second_moments @ departure
    squared_error += 2 * offset * (departure @ statistics.mean) + offset**2
    return float(np.sqrt(squared_error / (response @ statistics.second_moments @ response)))


@cache
def _statistics() -> _Statistics:
    table = np.loadtxt(Path(__file__).with_suffix(".csv"), delimiter=",", skiprows=1)
    wavelengths, sunlight, mean = table[:, :3].T
    modes = table[:, 3:]
    # This is the Matern correlation of order 3/2.
    distance = np.sqrt(3) * np.abs(np.log(wavelengths[:, None] / wavelengths)) / _SMOOTH_SCALE
    smooth = _SMOOTH_SIGMA**2 * (1 + distance) * np.exp(-distance)
    second_moments = np.outer(mean, mean) + modes @ modes.T + _GREY_SIGMA**2 + smooth
    return _Statistics(wavelengths, sunlight, mean, second_moments)


def _response(broadband: str) -> Array:
    """Return the weight of each wavelength of the table in a broadband. They sum to 1."""
    statistics = _statistics()
    is_visible = np.heaviside(_VISIBLE_END - statistics.wavelengths, 0.5)
    shares = {"vis": is_visible, "nir": 1 - is_visible, "shortwave": np.ones_like(is_visible)}
    response = statistics.sunlight * shares[broadband]
    return response / response.sum()


def _sampling(wavelengths: Array) -> Array:
    """Return the matrix on (band, wavelength of the table) that interpolates a spectrum."""
    nodes = _statistics().wavelengths
    distance = np.abs(np.clip(wavelengths, nodes[0], nodes[-1])[:, None] - nodes)
    return np.maximum(1 - distance / (nodes[1] - nodes[0]), 0)
