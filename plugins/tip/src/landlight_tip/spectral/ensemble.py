"""Simulated canopies: the prior of the retrieval.

Each is a layer of leaves over a background, solved with the two-stream model of Pinty et al. 2006.
Clumped foliage acts as fewer, darker leaves, since light that a leaf scatters may be caught again
within its shoot or crown (Smolander and Stenberg 2005, RSE 94, 355).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight_tip.config import SpectralConfig
from landlight_tip.model import fluxes
from landlight_tip.spectral.draws import Draws
from landlight_tip.spectral.materials import MODES, spectra

Array = NDArray[np.float64]

SECANTS = (1.0, 1.3, 1.8, 2.6, 4.0, 7.0, 12.0)
"""The values of 1 / cos(sza) at which FAPAR is computed for direct light."""

# Within each of these ranges of effective LAI, the spectrum is nearly linear in the unknowns.
_LAI_EDGES = np.array([0, 0.06, 0.2, 0.45, 0.8, 1.3, 2.1, 3.5, 7])
_PAR = [np.arange(start + 5, start + 100, 10).tolist() for start in (400, 500, 600)]

# Crops and meadows often close up, but clumped crowns seldom reach the densest range. These
# factors change its prior probability.
_CLOSED_HERBS = 10.0
_CLOSED_WOODS = 0.3

_BARK = 0.6  # the albedo of wood, as a share of a dead leaf's
_LITTER = 0.6  # the reflectance of litter, likewise
_LITTER_SPREAD = 0.35  # in its logarithm
_HAZY_SHARE = 0.1  # of scenes in which the atmospheric correction left haze


class Surfaces(NamedTuple):
    """The samples of one class.

    Attributes:
        kind: ``canopy``, ``hazy`` for a canopy under haze, or the name of another surface.
        share: The prior probability of the class.
        albedo: The white-sky albedo, on (sample, channel).
        targets: On (sample, target): LAI, FAPAR in diffuse light, and FAPAR at each of `SECANTS`.
    """

    kind: str
    share: float
    albedo: Array
    targets: Array


class _Foliage(NamedTuple):
    share: float  # the prior probability
    omega: Array  # the effective single-scattering albedo, on (sample, channel)
    leaf_area: Array  # the green leaf area for each unit of effective area, on (sample, 1)


def canopies(channels: Sequence[Sequence[float]], config: SpectralConfig) -> Iterator[Surfaces]:
    """Simulate every class of canopy, for channels given by their wavelengths in nm."""
    draws = Draws()
    # The last column of every spectrum is its mean over the photosynthetically active range.
    green, dead, litter, soil = (
        _with_par(name, draws.normal(MODES[name]), channels)
        for name in ("green", "dead", "dead", "soil")
    )
    litter = np.minimum(litter * draws.log_normal(_LITTER, _LITTER_SPREAD), 0.9)
    litter_cover = draws.uniform()
    backgrounds = {"soil": soil, "litter": soil + litter_cover * (litter - soil)}
    d = draws.log_normal(1.15, 0.2)  # a leaf's reflectance over its transmittance
    place_in_range = draws.uniform()
    haze = _haze(draws, channels)

    herbs = _foliage(
        1 - config.woody_share,
        green,
        dead,
        draws.uniform(0, config.max_dead),
        draws.uniform(0.85, 1),
    )
    woods = _foliage(
        config.woody_share,
        green,
        _BARK * dead,
        draws.uniform(0, config.max_wood),
        draws.uniform(config.min_clumping, 0.85),
    )
    for low, high, lai_share in zip(_LAI_EDGES, _LAI_EDGES[1:], _lai_shares(config), strict=False):
        effective_lai = low + (high - low) * place_in_range
        is_closed = high == _LAI_EDGES[-1]
        for foliage, if_closed in ((herbs, _CLOSED_HERBS), (woods, _CLOSED_WOODS)):
            foliage_share = foliage.share * if_closed if is_closed else foliage.share
            for name, background in backgrounds.items():
                albedo, targets = _simulate(effective_lai, foliage, d, background)
                share = lai_share * foliage_share / len(backgrounds)
                yield Surfaces("canopy", share, albedo, targets)
                if name == "litter":  # whose classes hold bare soil too
                    hazy = albedo + haze * (1 - albedo)
                    yield Surfaces("hazy", share * len(backgrounds) * _HAZY_SHARE, hazy, targets)


def _with_par(material: str, scores: Array, channels: Sequence[Sequence[float]]) -> Array:
    active = spectra(material, scores, _PAR).mean(axis=1)
    return np.column_stack([spectra(material, scores, channels), active])


def _foliage(share: float, green: Array, brown: Array, browned: Array, clumping: Array) -> _Foliage:
    """Mix green and brown elements, and clump them. Both fractions are on (sample, 1)."""
    omega = green + browned * (brown - green)
    recollision = 1 - clumping
    effective_omega = omega * clumping / (1 - recollision * omega)
    return _Foliage(share, effective_omega, (1 - browned) / clumping)


def _haze(draws: Draws, channels: Sequence[Sequence[float]]) -> Array:
    """Return the reflectance of uncorrected haze or thin cloud, on (sample, channel)."""
    centres = np.array([np.mean(wavelengths) for wavelengths in channels])
    at_550_nm = np.minimum(draws.log_normal(0.035, 0.7), 0.3)
    angstrom_exponent = draws.uniform(0, 1.2)
    return at_550_nm * (550 / centres) ** angstrom_exponent


def _lai_shares(config: SpectralConfig) -> Array:
    """Return the prior probability of each range, for a density of (LAI + 0.1)^-sparseness."""
    power = 1 - config.sparseness
    cumulative = (_LAI_EDGES + 0.1) ** power
    return np.diff(cumulative) / (cumulative[-1] - cumulative[0])


def _simulate(lai: Array, foliage: _Foliage, d: Array, background: Array) -> tuple[Array, Array]:
    """Return the `albedo` and `targets` of `Surfaces`."""
    white_sky = fluxes(lai, foliage.omega, d, background)
    sza = np.degrees(np.arccos(1 / np.array(SECANTS)))
    direct = fluxes(lai, foliage.omega[:, -1:], d, background[:, -1:], sza)
    targets = np.hstack([lai * foliage.leaf_area, white_sky.A_veg[:, -1:], direct.A_veg])
    return white_sky.R[:, :-1], targets
