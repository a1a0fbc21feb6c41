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
    """Return the optical depth along a ray. Crowns shift it towards the horizon."""
    return np.asarray(0.5 * lai * (1 + crowns * (1 - 2 * mu)) / mu)


def _single(lai: Array, crowns: Any, mu_0: Any, mu: Any, cos_g: Any) -> tuple[Array, Array, Array]:
    """Return the BRFs of white leaves and white soil, and the product of both interceptions."""
    sun = _depth(lai, crowns, mu_0)
    view = _depth(lai, crowns, mu)
    # The rays share gaps as long as they run close together, which makes the hot spot.
    squared_lengths = 1 / mu_0**2 + 1 / mu**2
    squared_distance = squared_lengths - 2 * cos_g / (mu_0 * mu)
    distance = np.sqrt(np.maximum(squared_distance, 0))
    shared_depth = np.sqrt(sun * view) / (1 + distance / _HOT_SPOT_WIDTH)
    both_gaps = np.exp(shared_depth - sun - view)

    g = np.arccos(np.clip(cos_g, -1, 1))
    opaque_phase = (np.sin(g) + (np.pi - g) * cos_g) / (3 * np.pi)
    phase = opaque_phase - _TRANSMITTED / 3 * cos_g
    leaves = phase / (0.5 * (mu_0 + mu)) * (1 - both_gaps)
    rough_soil = (1 + 0.35 * cos_g) * (mu_0 + mu) ** -0.45
    soil = both_gaps * rough_soil * 0.92
    intercepted_twice = np.expm1(-sun) * np.expm1(-view)
    return leaves, soil, intercepted_twice


def _white_sky(land: Landscape) -> list[Array]:
    """Return the bihemispherical integrals of `_single` for each pixel, from a table in LAI."""
    x, w = np.polynomial.legendre.leggauss(12)
    x = (x + 1) / 2  # the nodes and weights for 0..1
    w = w / 2
    mu_0, mu, azimuth = (grid.ravel() for grid in np.meshgrid(x, x, np.pi * x, indexing="ij"))
    weights = 4 * mu_0 * mu * np.einsum("i,j,k->ijk", w, w, w).ravel()
    sines = np.sqrt((1 - mu_0**2) * (1 - mu**2))
    cos_g = mu_0 * mu + sines * np.cos(azimuth)
    nodes = MAX_LAI * np.linspace(0, 1, 80) ** 2
    integrals = [np.empty_like(land.lai) for _ in range(3)]
    for index, cover in enumerate(COVERS):
        here = land.cover == index
        terms = _single(nodes[:, None], cover.crowns, mu_0, mu, cos_g)
        for integral, term in zip(integrals, terms, strict=True):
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
        omega = land.leaf
        rg = land.ground
        i_0 = np.sqrt(intercepted_twice)  # the interception of diffuse light
        p = np.clip(1 - i_0 / np.maximum(land.lai, 1e-6), 0, 1)  # the recollision probability
        once = i_0 * omega * (1 - p)  # what leaves the canopy after one scattering
        scattered = once / (1 - p * omega)  # and after any number
        upward = (0.5 + 0.2 * i_0**4) * (scattered - once)
        reflected = omega * leaves + upward
        transmitted = np.maximum(1 - i_0 + scattered - reflected, 1 - i_0)
        at_ground = transmitted / (1 - rg * reflected)
        multiple = upward + rg * (transmitted * at_ground - (1 - i_0) ** 2)
        self._multiple = multiple / np.maximum(intercepted_twice, 1e-9)
        self.bhr: Array = omega * leaves + rg * soil + multiple
        absorbed = (i_0 - scattered) * (1 + rg * at_ground)
        self.fapar: Array = absorbed[:3].mean(axis=0)

    def brf(self, mu_0: Array, mu: Array, cos_g: Array) -> Array:
        """Return the BRF on (band, line, sample), from the cosines of the zeniths and the phase."""
        leaves, soil, intercepted_twice = _single(self._land.lai, self._crowns, mu_0, mu, cos_g)
        single = self._land.leaf * leaves + self._land.ground * soil
        return single + self._multiple * intercepted_twice
