"""Haze, clouds and the shadows of terrain. Images are (line, sample)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight_misr import som
from landlight_misr.instrument import WAVELENGTHS
from landlight_misr.simulation.landscape import texture

Array = NDArray[np.floating[Any]]

_CLOUD_HEIGHT = 1300.0  # metres above the ground
_CLOUD_BRF = 0.72
_ASYMMETRY = 0.62  # of the haze
_HAZE_ALBEDO = 0.92  # for single scattering


class Sky:
    """An atmosphere whose haze varies over tens of kilometres, with a few fields of cumulus."""

    def __init__(self, rng: np.random.Generator, cloud_cover: float) -> None:
        self._haze = 0.16 * np.exp(0.35 * texture(rng, 260, 4))  # optical depth at 550 nm
        puffs = 0.55 * texture(rng, 9, 2.0) + texture(rng, 160, 3)
        edge = np.quantile(puffs, 1 - cloud_cover) if cloud_cover < 1 else puffs.min() - 1
        self._opacity = np.clip((puffs - edge) * 3, 0, 1).astype(np.float32)

    def clouds_along(self, direction: Array) -> Array:
        """Return the clouds' opacity from each pixel towards a (line, sample, up) direction."""
        shift = -direction[:2] / direction[2] * _CLOUD_HEIGHT / som.FINE
        return np.roll(self._opacity, np.rint(shift).astype(int), (0, 1))

    def toa_brf(
        self, band: int, brf: Array, bhr: Array, mu_0: Array, mu: Array, cos_g: Array
    ) -> Array:
        """Return the BRF of one band at the top of a cloudless atmosphere.

        It has single-scattered path light, direct and diffuse transmission, and the coupling with
        the surface. `mu_0`, `mu` and `cos_g` are the cosines of the sun's and the view's zenith
        angles and of the phase angle.
        """
        microns = WAVELENGTHS[band] / 1000
        rayleigh = 0.0088 * microns**-4.05  # optical depths
        aerosol = self._haze * (microns / 0.55) ** -1.3
        depth = rayleigh + aerosol
        air_mass = 1 / mu_0 + 1 / mu

        # Each phase function is weighted by its scattering depth; haze follows Henyey-Greenstein.
        g = _ASYMMETRY
        by_molecules = rayleigh * 0.75 * (1 + cos_g**2)
        base = 1 + g * g + 2 * g * cos_g
        by_haze = _HAZE_ALBEDO * aerosol * (1 - g * g) / (base * np.sqrt(base))
        phase = (by_molecules + by_haze) / depth

        direct = np.exp(-depth * air_mass)
        scattered_once = phase * (1 - direct) / (4 * (mu_0 + mu))
        path = scattered_once * (1 + 0.8 * depth)
        total = np.exp(-(0.5 * rayleigh + 0.22 * aerosol) * air_mass)
        # Light that was scattered on the way sees the surface from all sides.
        diffuse_brf = 0.5 * (brf + bhr)
        seen = direct * brf + (total - direct) * diffuse_brf
        spherical_albedo = 0.7 * rayleigh + 0.2 * aerosol
        return np.asarray(path + seen / (1 - spherical_albedo * bhr))


def with_clouds(clear: Array, in_view: Array, in_sun: Array) -> Array:
    """Add clouds and their shadows to a top-of-atmosphere BRF."""
    shaded = clear * (1 - 0.45 * in_sun)
    return np.asarray(shaded * (1 - in_view) + _CLOUD_BRF * in_view)


def obscured(height: Array, direction: Array) -> NDArray[np.bool_]:
    """Return where terrain blocks the way towards a direction that lies along the track."""
    rise = som.FINE * direction[2] / max(abs(direction[0]), 1e-6)
    hidden = np.zeros(height.shape, bool)
    for steps in range(1, 5):
        ahead = np.roll(height, -steps * int(np.sign(direction[0])), axis=0)
        hidden |= ahead > height + steps * rise
    return hidden
