"""Judging the pairs of a day together. Days that have the same pairs share the judgement."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from landlight_starfm import faults
from landlight_starfm.methods import _study
from landlight_starfm.methods._cells import Array
from landlight_starfm.methods._registration import pair_shift, shifted, spectrum_of
from landlight_starfm.methods._spoilt import Mask, find_spoilt
from landlight_starfm.methods._study import Memory, Study, study_of
from landlight_starfm.methods._time import Pace, learn_pace
from landlight_starfm.stack import PairView
from landlight_starfm.statistics import mean_of_valid

_COMMON_BLUR = 250  # metres: under a Gaussian this wide, the two sensors see about the same
_LEAST_BLUR = 2  # cells
_MUCH_SPOILT = 0.02  # of the cells; so much cloud may have misled the registration


class JudgedPair(NamedTuple):
    """A pair as the fits use it.

    Attributes:
        study: What was learnt from it alone.
        fine: (band, y, x): the fine cells, NaN where they are spoilt.
        coarse: (band, y, x): the coarse cells, moved onto the fine ones.
        shift: The (y, x) move in cells.
        spoilt: (y, x): the cells in which the pair is not to be used.
        rim: (y, x): the cells next to those.
    """

    study: Study
    fine: Array
    coarse: Array
    shift: Array
    spoilt: Mask
    rim: Mask


class Judgement(NamedTuple):
    """What the pairs of a day show without the day's own coarse image.

    Attributes:
        faulty: The indices of the pairs that are bad as a whole.
        pairs: The other pairs by their indices; or all of them, if all are bad.
        offsets: (pair, band): the mean of each of those fine images less that of its coarse one.
        detail: (band,): the variance of a fine pixel about its coarse one.
        pace: How fast the land changes, if the dates of two pairs show that.
        sigma: The width in cells of a blur under which the two sensors see the same.
    """

    faulty: list[int]
    pairs: dict[int, JudgedPair]
    offsets: Array
    detail: Array
    pace: Pace | None
    sigma: float


_judgements: Memory[Judgement] = Memory(1)


def forget() -> None:
    """Drop all that was learnt from earlier pairs."""
    _judgements.clear()
    _study.studies.clear()


def judge(views: list[PairView], side: int, pixel_size: float) -> Judgement:
    """Judge some pairs, in cells of `side` pixels of `pixel_size` metres."""
    keys = tuple(view.key for view in views)
    is_dated = all(np.isfinite(view.days) for view in views)
    key = None if None in keys else (keys, is_dated, side, pixel_size)
    return _judgements.get(key, lambda: _judge(views, side, pixel_size))


def _judge(views: list[PairView], side: int, pixel_size: float) -> Judgement:
    studies = [study_of(view, side) for view in views]
    faulty = _find_faulty(studies)
    kept = [index for index in range(len(views)) if index not in faulty] or faulty
    sigma = max(_COMMON_BLUR / (side * pixel_size), _LEAST_BLUR)
    pairs = _screen([studies[index] for index in kept], sigma)
    samples = []
    details = []
    for pair in pairs:
        sample = np.where(_at_sample(pair.spoilt, pair.study, side), np.nan, pair.study.sample)
        samples.append(sample)
        details.append(_band_means(np.square(sample - _at_sample(pair.coarse, pair.study, side))))
    days = [views[index].days for index in kept]
    fine = [pair.fine for pair in pairs]
    coarse = [pair.coarse for pair in pairs]
    return Judgement(
        faulty=faulty,
        pairs=dict(zip(kept, pairs, strict=True)),
        offsets=np.array([_band_means(pair.fine - pair.coarse) for pair in pairs]),
        detail=mean_of_valid(np.array(details)),
        pace=learn_pace(days, fine, coarse, samples, sigma),
        sigma=sigma,
    )


def _find_faulty(studies: list[Study]) -> list[int]:
    matches = [study.match for study in studies]
    witnesses = [match for match in matches if not faults.is_faulty(match)]
    return [index for index, match in enumerate(matches) if faults.is_faulty(match, witnesses)]


def _screen(studies: list[Study], sigma: float) -> list[JudgedPair]:
    """Register each pair, and take its spoilt cells out."""
    moved = [shifted(study.coarse, study.shift) for study in studies]
    masks = find_spoilt([study.fine for study in studies], moved, sigma)
    pairs = []
    for study, coarse, spoilt in zip(studies, moved, masks, strict=True):
        fine = np.where(spoilt, np.nan, study.fine) if spoilt.any() else study.fine
        rim = ndimage.binary_dilation(spoilt, np.ones((3, 3), bool)) & ~spoilt
        pair = JudgedPair(study, fine, coarse, study.shift, spoilt, rim)
        if spoilt.mean() > _MUCH_SPOILT:
            better = pair_shift(fine, spectrum_of(np.where(spoilt, np.nan, study.coarse)))
            pair = pair._replace(coarse=shifted(study.coarse, better), shift=better)
        pairs.append(pair)
    return pairs


def _at_sample(cells: NDArray[Any], study: Study, side: int) -> NDArray[Any]:
    """Return the (..., y, x) cells in which the study's sampled pixels lie."""
    _, height, width = study.sample.shape
    rows = np.arange(height) * study.sample_step // side
    columns = np.arange(width) * study.sample_step // side
    return cells[..., rows[:, None], columns]


def _band_means(image: Array) -> Array:
    by_band = image.reshape(len(image), -1).astype(float)
    return mean_of_valid(by_band.T)
