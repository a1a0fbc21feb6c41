"""A savanna with woods, fields, burns, a river and an escarpment. Images are (line, sample)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from landlight_misr import som

Image = NDArray[np.float32]
SHAPE = som.shape(som.FINE)


class Cover(NamedTuple):
    """A land cover. Spectra are blue, green, red, NIR.

    Attributes:
        lai: The typical effective leaf area index.
        crowns: 0 for a uniform layer; towards 1, crowns with gaps that show only from above.
        leaf: Single-scattering albedo.
        ground: Albedo of the background.
    """

    lai: float
    crowns: float
    leaf: tuple[float, ...]
    ground: tuple[float, ...]


GRASS, WOODLAND, FOREST, CROP, FALLOW, BURN, WATER = range(7)
COVERS = (
    Cover(0.45, 0.0, (0.09, 0.22, 0.14, 0.84), (0.070, 0.115, 0.160, 0.240)),
    Cover(0.90, 0.3, (0.07, 0.19, 0.09, 0.86), (0.085, 0.140, 0.200, 0.270)),
    Cover(2.60, 0.1, (0.06, 0.17, 0.07, 0.88), (0.035, 0.055, 0.075, 0.140)),
    Cover(2.00, 0.0, (0.08, 0.24, 0.09, 0.92), (0.055, 0.090, 0.130, 0.200)),
    Cover(0.08, 0.0, (0.12, 0.24, 0.20, 0.80), (0.100, 0.160, 0.230, 0.310)),
    Cover(0.04, 0.0, (0.09, 0.20, 0.14, 0.80), (0.035, 0.045, 0.055, 0.080)),
    Cover(0.00, 0.0, (0.00, 0.00, 0.00, 0.00), (0.035, 0.045, 0.030, 0.012)),
)
MAX_LAI = 6.0

# How strongly each band follows the redness of the soil, and the pigment of the leaves.
_SOIL_TINT = (-0.06, -0.02, 0.03, 0.02)
_PIGMENT_ABSORPTION = (0.08, 0.08, 0.1, 0.01)


class Landscape(NamedTuple):
    """The ground truth.

    Attributes:
        cover: An index into `COVERS`.
        lai: Effective leaf area index.
        leaf: (band, line, sample) single-scattering albedo.
        ground: (band, line, sample) background albedo.
        height: Metres.
    """

    cover: NDArray[np.intp]
    lai: Image
    leaf: Image
    ground: Image
    height: Image


def texture(rng: np.random.Generator, scale: float, roughness: float = 1.5) -> Image:
    """Return fractal noise of unit variance, with features up to about `scale` pixels wide."""
    frequency = np.hypot(fft.fftfreq(SHAPE[0])[:, None], fft.rfftfreq(SHAPE[1])).astype(np.float32)
    spectrum = fft.rfft2(rng.standard_normal(SHAPE, np.float32))
    lowest_frequency = 0.3 / scale
    amplitude = (frequency**2 + lowest_frequency**2) ** (-roughness / 2)
    field = fft.irfft2(spectrum * amplitude, SHAPE)
    return np.asarray((field - field.mean()) / field.std(), np.float32)


def make_landscape(rng: np.random.Generator) -> Landscape:
    """Return a random landscape."""
    line, sample = np.indices(SHAPE, np.float32)
    past_escarpment = 620 - sample + 45 * texture(rng, 90, 2.2)  # pixels
    upland = np.tanh(past_escarpment / 14) / 2 + 0.5
    ridges = np.abs(texture(rng, 14, 2.4))
    height = 300 + 900 * upland + (15 + 130 * upland) * ridges
    from_river = np.abs(line - 150 - 0.12 * sample + 26 * texture(rng, 110, 2.5))
    moisture = 0.8 * texture(rng, 120) + 1.1 * upland + 1.8 * np.exp(-from_river / 4)
    cover = np.digitize(moisture, (0.1, 1.35))  # GRASS, WOODLAND, FOREST

    seeds = rng.random(SHAPE) < 1 / 40
    parcel = tuple(ndimage.distance_transform_cdt(~seeds, "chessboard", False, True))
    fertility = texture(rng, 90, 2.2) + 1.3 * np.exp(-from_river / 25)
    farmed = (fertility[parcel] > 1.15) & (upland < 0.3)
    vigour = rng.standard_normal(SHAPE, np.float32)[parcel]
    cover[farmed] = np.where(vigour > -0.2, CROP, FALLOW)[farmed]
    burnt = texture(rng, 45, 1.8) > 1.7
    cover[(cover == GRASS) & burnt] = BURN
    lakes = (texture(rng, 40, 2.2) > 2.6) & (upland < 0.1)
    cover[(from_river < 0.9) | lakes] = WATER

    wild_variation = 0.28 * texture(rng, 10, 1.2) + 0.18 * moisture - 0.1
    variation = np.where(farmed, 0.3 * vigour, wild_variation)
    typical_lai = _mixed(cover, [one.lai for one in COVERS])
    lai = np.minimum(typical_lai * np.exp(variation), MAX_LAI)
    leaf, ground = _spectra(rng, cover)
    return Landscape(cover, lai.astype(np.float32), leaf, ground, height.astype(np.float32))


def _spectra(rng: np.random.Generator, cover: NDArray[np.intp]) -> tuple[Image, Image]:
    """Return the albedos of the leaves and of the ground, on (band, line, sample)."""
    brightness = texture(rng, 40, 1.3)
    redness = texture(rng, 60)
    pigment = texture(rng, 25)
    leaf, ground = np.empty((2, 4, *SHAPE), np.float32)
    for band in range(4):
        typical_leaf = _mixed(cover, [one.leaf[band] for one in COVERS])
        leaf[band] = typical_leaf * np.exp(-_PIGMENT_ABSORPTION[band] * pigment)
        typical_ground = _mixed(cover, [one.ground[band] for one in COVERS])
        ground[band] = typical_ground * np.exp(0.14 * brightness + _SOIL_TINT[band] * redness)
    return np.minimum(leaf, 0.97), ground


def _mixed(cover: NDArray[np.intp], values: list[float]) -> Image:
    """Return the image of a property of the covers, with mixed pixels at their borders."""
    unmixed = np.array(values, np.float32)[cover]
    return np.asarray(ndimage.gaussian_filter(unmixed, 0.55))
