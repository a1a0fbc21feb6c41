"""Finding where a pair is spoilt by cloud or shadow that no mask has caught.

A real change shows in both images of a pair, and a cloud in one only. So a place is suspect if the
two disagree there far more than elsewhere. A lake that the coarse sensor blurs away disagrees as
well, but on every date: one other pair that shows the same clears the place.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from landlight_starfm.methods._cells import Array, blur

Mask = NDArray[np.bool_]

# These limits are in robust standard deviations of a departure.
_EDGE = 3  # outlines a place that is suspect
_SUSPECT = 9  # is enough if all bands go the same way, as under cloud and shadow but not in growth
_GLARING = 20  # is enough in any one band

_CLOUDY = 0.01  # an image with this share of spoilt cells is searched again, at half of `_SUSPECT`
_CAUTION_WHEN_ALONE = 1.7  # raises the last two limits where no other pair sees the place
_ECHO = 0.2  # a feature is real if the coarse image shows this share of the misfit too
_SURROUNDINGS = 3  # times the width of the common blur
_BLAME = 2  # a pair is at fault if it disagrees this many times as much as its witness
_LEAST_SPREAD = 0.02  # of the image's level; the best sensors agree no better
_QUARTILE_IN_SIGMAS = 1.15  # the upper quartile of the size of a normal error
_MAX_SAMPLE = 20_000  # cells


class _Misfit(NamedTuple):
    """A fine image less its coarse one and their usual offset, in (y, x) cells.

    Attributes:
        sharp: The difference itself.
        blurred: The same under a blur.
        ordinary: The same with its outliers clipped first, so that many small clouds do not pass
            for the usual disagreement.
        in_coarse: How far the coarse image stands out from its surroundings.
        fine: The fine image itself.
    """

    sharp: Array
    blurred: Array
    ordinary: Array
    in_coarse: Array
    fine: Array


class _Evidence(NamedTuple):
    """What one band says against a pair, in (y, x) cells.

    Attributes:
        strength: The departure in standard deviations, or 0 where the pair is not to blame.
        departing: Where the cell itself departs clearly.
        brighter: Where it leans upwards, and the fine image is the cause.
        darker: Where it leans downwards, likewise.
    """

    strength: NDArray[np.float16]
    departing: Mask
    brighter: Mask
    darker: Mask


def find_spoilt(fine: list[Array], coarse: list[Array], sigma: float) -> list[Mask]:
    """Return for each pair which (y, x) cells are spoilt, in any band.

    Args:
        fine: For each pair, the (band, y, x) mean fine reflectance of each cell.
        coarse: For each pair, the mean coarse reflectance.
        sigma: The width in cells of a blur under which the two sensors see the same.
    """
    evidence: list[list[_Evidence]] = [[] for _ in fine]
    for band in range(len(fine[0])):
        misfits = [_misfit(F[band], M[band], sigma) for F, M in zip(fine, coarse, strict=True)]
        for pair, by_band in enumerate(evidence):
            witnesses = misfits[:pair] + misfits[pair + 1 :]
            floor = max(_LEAST_SPREAD * _spread(fine[pair][band]), 1e-9)
            by_band.append(_weigh(misfits[pair], witnesses, floor))
    masks = []
    for by_band in evidence:
        spoilt = _outline(by_band, _SUSPECT, sigma)
        if spoilt.mean() > _CLOUDY:
            spoilt = _outline(by_band, _SUSPECT / 2, sigma)
        masks.append(spoilt)
    return masks


def _outline(bands: list[_Evidence], limit: float, sigma: float) -> Mask:
    """Return the cells of one pair that are suspect, and those around them that depart too."""
    all_brighter = np.all([band.brighter for band in bands], axis=0)
    all_darker = np.all([band.darker for band in bands], axis=0)
    spoilt = np.zeros_like(all_brighter)
    for band in bands:
        core = band.strength > np.where(all_brighter | all_darker, limit, _GLARING)
        near_core = ndimage.maximum_filter(core & band.departing, 2 * round(2 * sigma) + 1)
        spoilt |= near_core & band.departing
    # The rim of a cloud is thin, so there a cell counts if it only leans.
    rim = ndimage.binary_dilation(spoilt, np.ones((3, 3), bool))
    return np.asarray(spoilt | (rim & (all_brighter | all_darker)))


def _misfit(fine: Array, coarse: Array, sigma: float) -> _Misfit:
    difference = _centred(fine - coarse)
    limit = _EDGE * _spread(difference)
    tamed = np.clip(difference, -limit, limit)
    in_coarse = coarse - blur(coarse, _SURROUNDINGS * sigma)
    return _Misfit(difference, blur(difference, sigma), blur(tamed, sigma), in_coarse, fine)


def _weigh(own: _Misfit, witnesses: list[_Misfit], floor: float) -> _Evidence:
    """Judge one pair in one band. No standard deviation is taken to be below `floor`."""

    def in_sigmas(image: Array, usual: Array) -> Array:
        return image / np.float32(max(_spread(usual), floor))

    direction = np.sign(own.blurred)
    disagreement = np.abs(in_sigmas(own.blurred, own.ordinary))
    least_cell_departure = direction * in_sigmas(own.sharp, own.sharp)
    least_departure = np.full_like(disagreement, np.nan)
    is_echoed = direction * own.in_coarse > _ECHO * np.abs(own.blurred)
    is_to_blame = (disagreement > _EDGE) & ~is_echoed
    fine_is_cause = np.ones_like(is_to_blame)
    for witness in witnesses:
        fine_departure = direction * _centred(own.fine - witness.fine)
        fine_is_cause &= ~(2 * fine_departure < np.abs(own.sharp))
        sharp = own.sharp - witness.sharp
        cell_departure = direction * in_sigmas(sharp, sharp)
        blurred = direction * (own.blurred - witness.blurred)
        departure = in_sigmas(blurred, own.ordinary - witness.ordinary)
        least_cell_departure = np.fmin(least_cell_departure, cell_departure)
        least_departure = np.fmin(least_departure, np.maximum(departure, cell_departure))
        is_to_blame &= ~(np.abs(own.blurred) < _BLAME * np.abs(witness.blurred))

    has_witness = np.isfinite(least_departure)
    strength = np.where(has_witness, least_departure, disagreement / _CAUTION_WHEN_ALONE)
    leans = (least_cell_departure > 1) & fine_is_cause
    return _Evidence(
        strength=np.where(is_to_blame, np.clip(strength, 0, 2 * _GLARING), 0).astype(np.float16),
        departing=least_cell_departure > _EDGE,
        brighter=leans & (direction > 0),
        darker=leans & (direction < 0),
    )


def _finite_sample(image: Array) -> Array:
    values = image[np.isfinite(image)]
    return values[:: max(values.size // _MAX_SAMPLE, 1)]


def _centred(image: Array) -> Array:
    values = _finite_sample(image)
    return image - np.median(values) if values.size else image


def _spread(image: Array) -> float:
    """Return the standard deviation about zero, unmoved by outliers in a fifth of the image."""
    sizes = np.abs(_finite_sample(image))
    if not sizes.size:
        return 0.0
    return float(np.percentile(sizes, 75)) / _QUARTILE_IN_SIGMAS
