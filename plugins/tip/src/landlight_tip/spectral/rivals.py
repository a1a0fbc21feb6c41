"""Surfaces that are no canopy. A pixel that one of them explains better gets no retrieval.

These spectra are rough sketches, with a wide spread. They only need to be nearer to such a
surface than any canopy is.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from landlight_tip.spectral.draws import SAMPLES, Draws
from landlight_tip.spectral.ensemble import SECANTS, Surfaces

_SHARE = 0.01  # the prior probability of each

_WAVELENGTHS = (400, 550, 670, 760, 870, 1030, 1240, 1500, 1640, 2000, 2200, 2500)
# Each surface is a mixture of two spectra at those wavelengths.
_SKETCHES = {
    "clear water": (
        (0.04, 0.02, 0.008, 0.005, 0.003, 0.002, 0.002, 0.001, 0.001, 0.001, 0.001, 0.001),
        (0.03, 0.05, 0.03, 0.02, 0.016, 0.014, 0.012, 0.01, 0.01, 0.008, 0.008, 0.008),
    ),
    "turbid water": (
        (0.04, 0.09, 0.05, 0.02, 0.015, 0.005, 0.003, 0.002, 0.002, 0.002, 0.002, 0.002),
        (0.05, 0.13, 0.16, 0.10, 0.08, 0.03, 0.015, 0.01, 0.01, 0.008, 0.008, 0.008),
    ),
    "snow": (
        (0.90, 0.90, 0.88, 0.86, 0.82, 0.72, 0.55, 0.08, 0.17, 0.03, 0.14, 0.04),
        (0.45, 0.50, 0.50, 0.48, 0.44, 0.30, 0.17, 0.02, 0.03, 0.01, 0.03, 0.01),
    ),
    "cloud": (
        (0.80, 0.80, 0.80, 0.80, 0.80, 0.77, 0.72, 0.52, 0.58, 0.36, 0.42, 0.28),
        (0.28, 0.28, 0.27, 0.33, 0.35, 0.35, 0.33, 0.24, 0.26, 0.16, 0.19, 0.14),
    ),
    "asphalt": (
        (0.06, 0.065, 0.07, 0.07, 0.07, 0.07, 0.075, 0.075, 0.08, 0.08, 0.08, 0.075),
        (0.13, 0.15, 0.155, 0.16, 0.16, 0.16, 0.16, 0.16, 0.16, 0.15, 0.15, 0.14),
    ),
    "roof": (
        (0.22, 0.24, 0.23, 0.22, 0.21, 0.21, 0.24, 0.27, 0.28, 0.29, 0.29, 0.28),
        (0.50, 0.60, 0.61, 0.61, 0.60, 0.60, 0.59, 0.55, 0.55, 0.48, 0.44, 0.38),
    ),
}


def other_surfaces(channels: Sequence[Sequence[float]]) -> Iterator[Surfaces]:
    """Draw each surface that is no canopy, for channels given by their wavelengths in nm."""
    draws = Draws()
    centres = [np.mean(wavelengths) for wavelengths in channels]
    mixing = draws.uniform()
    brightness = draws.log_normal(1, 0.2)
    no_targets = np.zeros((SAMPLES, 2 + len(SECANTS)))
    for name, sketches in _SKETCHES.items():
        first, second = (np.interp(centres, _WAVELENGTHS, sketch) for sketch in sketches)
        albedo = brightness * (first + mixing * (second - first))
        yield Surfaces(name, _SHARE, albedo, no_targets)
