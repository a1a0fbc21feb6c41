"""The reflectance of a leaf canopy with gaps, over a soil.

Single scattering is exact for small leaves of random orientation (Ross 1981), with a hot spot
from the overlap of the sun's and the sensor's gaps. Multiple scattering follows from the
recollision probability (Stenberg 2007, RSE 109, 221).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight_misr.simulation.landscape import COVERS, MAX_LAI, Landscape

Array = NDArray[np.floating[Any]]

_TRANSMITTED = 0.42  # of the light that a leaf scatters
_HOT_SPOT_WIDTH = 0.25


def _depth(lai: Array, crowns: Any, mu: Any) -> Array:
    """Optical depth along a ray. Crowns shift it towards the horizon, at equal effective LAI."""
    return np.asarray(0.5 * lai * (1 + crowns * (1 - 2 * mu)) / mu)


def _single(lai: Array, crowns: Any, mu_0: Any, mu: Any, cos_g: Any) -> tuple[Array, Array, Array]:
    """BRFs of white leaves and of white soil; and the product of the two rays' interceptions."""
    sun, view = _depth(lai, crowns, mu_0), _depth(lai, crowns, mu)
    apart = np.sqrt(np.maximum(1 / mu_0**2 + 1 / mu**2 - 2 * cos_g / (mu_0 * mu), 0))
    both_gaps = np.exp(np.sqrt(sun * view) / (1 + apart / _HOT_SPOT_WIDTH) - sun - view)
    g = np.arccos(np.clip(cos_g, -1, 1))
    phase = (np.sin(g) + (np.pi - g) * cos_g) / (3 * np.pi) - _TRANSMITTED / 3 * cos_g
    rough_soil = (1 + 0.35 * cos_g) * (mu_0 + mu) ** -0.45
    leaves = phase / (0.5 * (mu_0 + mu)) * (1 - both_gaps)
    return leaves, both_gaps * rough_soil * 0.92, np.expm1(-sun) * np.expm1(-view)


def _white_sky(land: Landscape) -> list[Array]:
    """The bihemispherical integrals of `_single` for each pixel, by way of a table in LAI."""
    x, w = np.polynomial.legendre.leggauss(12)
    x, w = (x + 1) / 2, w / 2
    mu_0, mu, azimuth = (grid.ravel() for grid in np.meshgrid(x, x, np.pi * x, indexing="ij"))
    weights = 4 * mu_0 * mu * np.einsum("i,j,k->ijk", w, w, w).ravel()
    cos_g = mu_0 * mu + np.sqrt((1 - mu_0**2) * (1 - mu**2)) * np.cos(azimuth)
    nodes = MAX_LAI * np.linspace(0, 1, 80) ** 2
    integrals = [np.empty_like(land.lai) for _ in range(3)]
    for index, cover in enumerate(COVERS):
        here = land.cover == index
        for integral, term in zip(
            integrals, _single(nodes[:, None], cover.crowns, mu_0, mu, cos_g), strict=True
        ):
            integral[here] = np.interp(land.lai[here], nodes, term @ weights)
    return integrals


class Surface:
    """The optics of a landscape.

    Attributes:
        bhr: (band, line, sample) white-sky albedo.
        fapar: The canopy's white-sky absorption, averaged over the three visible bands.
    """

    def __init__(self, land: Landscape) -> None:
        self._land = land
        self._crowns = np.array([cover.crowns for cover in COVERS], np.float32)[land.cover]
        leaves, soil, intercepted_twice = _white_sky(land)
        i_0, omega, rg = np.sqrt(intercepted_twice), land.leaf, land.ground
        p = np.clip(1 - i_0 / np.maximum(land.lai, 1e-6), 0, 1)
        once, scattered = i_0 * omega * (1 - p), i_0 * omega * (1 - p) / (1 - p * omega)
        upward = (0.5 + 0.2 * i_0**4) * (scattered - once)
        reflected = omega * leaves + upward
        transmitted = np.maximum(1 - i_0 + scattered - reflected, 1 - i_0)
        at_ground = transmitted / (1 - rg * reflected)
        multiple = upward + rg * (transmitted * at_ground - (1 - i_0) ** 2)
        self._multiple = multiple / np.maximum(intercepted_twice, 1e-9)
        self.bhr: Array = omega * leaves + rg * soil + multiple
        self.fapar: Array = ((i_0 - scattered) * (1 + rg * at_ground))[:3].mean(axis=0)

    def brf(self, mu_0: Array, mu: Array, cos_g: Array) -> Array:
        """(band, line, sample), from the cosines of the two zenith angles and the phase angle."""
        leaves, soil, intercepted_twice = _single(self._land.lai, self._crowns, mu_0, mu, cos_g)
        return (
            self._land.leaf * leaves + self._land.ground * soil + self._multiple * intercepted_twice
        )
