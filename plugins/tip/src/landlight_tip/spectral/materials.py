"""The spectra of green leaves, dead leaves and soils.

``materials.csv`` holds the mean and the principal components of the logit of each, for scores of
variance 1. ``tools/derive_spectra.py`` makes it. For a leaf, the spectrum is its single-scattering
albedo: reflectance plus transmittance.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

MODES = {"green": 5, "dead": 4, "soil": 3}
"""The number of principal components of each material."""


def spectra(
    material: str, scores: NDArray[np.float64], channels: Sequence[Sequence[float]]
) -> NDArray[np.float64]:
    """Return spectra on (sample, channel).

    Args:
        material: One of `MODES`.
        scores: Standard normal numbers on (sample, mode).
        channels: For each channel, the wavelengths in nm that it averages.
    """
    table = _table()
    names = [f"{material}_mean", *(f"{material}_{i + 1}" for i in range(MODES[material]))]
    basis = np.empty((len(names), len(channels)))
    for row, name in enumerate(names):
        for column, wavelengths in enumerate(channels):
            basis[row, column] = np.interp(wavelengths, table["wavelength"], table[name]).mean()
    return expit(basis[0] + scores @ basis[1:])


@cache
def _table() -> Any:
    return np.genfromtxt(Path(__file__).with_suffix(".csv"), delimiter=",", names=True)
