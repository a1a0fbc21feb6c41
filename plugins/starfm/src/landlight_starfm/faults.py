"""Telling a pair that is bad as a whole: a faulty file, a wrong one, or an overcast scene."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]

RUN = 32
"""Pixels along a row that are averaged, so that both sensors see about the same."""

_MIN_RUNS = 30  # fewer say nothing
_FAR_BEYOND = 2.5  # times the coarse contrast, or another pair's misfit; real pairs stay below 1.5
_LARGE_SHARE = 0.15  # of the image's level
_FLAT = 0.01  # of the level: a coarse image with less contrast shows no pattern to judge by
_UNRELATED = 0.2  # a correlation
_RELATED = 0.7


class Match(NamedTuple):
    """How well the two images of a pair agree. Each figure is (band,), and NaN if unknown.

    Attributes:
        level: The median size of the coarse values.
        contrast: Their median distance from their median.
        misfit: The median size of the fine less the coarse values.
        pattern_misfit: The same, once their usual offset is removed.
        correlation: That of their ranks, which a few clouds do not upset.
    """

    level: Array
    contrast: Array
    misfit: Array
    pattern_misfit: Array
    correlation: Array


def match_of(fine: Array, coarse: Array, run: int = RUN) -> Match:
    """Compare two (band, y, x) images, by their means over `run` values along each row."""
    figures = np.full((len(Match._fields), len(fine)), np.nan)
    width = fine.shape[-1] // run * run
    for band in range(len(fine)):
        F = fine[band, :, :width].reshape(-1, run).mean(axis=1, dtype=float)
        M = coarse[band, :, :width].reshape(-1, run).mean(axis=1, dtype=float)
        in_both = np.isfinite(F + M)
        if in_both.sum() < _MIN_RUNS:
            continue
        F = F[in_both]
        M = M[in_both]
        figures[:, band] = Match(
            level=np.median(np.abs(M)),
            contrast=_median_deviation(M),
            misfit=np.median(np.abs(F - M)),
            pattern_misfit=_median_deviation(F - M),
            correlation=np.corrcoef(_ranks(F), _ranks(M))[0, 1],
        )
    return Match(*figures)


def _ranks(values: Array) -> Any:
    return values.argsort().argsort()


def _median_deviation(values: Array) -> Any:
    return np.median(np.abs(values - np.median(values)))


def is_faulty(match: Match, others: Sequence[Match] = ()) -> bool:
    """Return whether a pair is bad in most bands, by itself or beside the `others` of its place."""
    has_pattern = match.contrast > _FLAT * match.level
    limit = np.maximum(_FAR_BEYOND * match.contrast, _LARGE_SHARE * match.level)
    bad = has_pattern & (match.pattern_misfit > limit)
    for other in others:
        bad |= match.misfit > np.maximum(limit, _FAR_BEYOND * other.misfit)
        bad |= has_pattern & (match.correlation < _UNRELATED) & (other.correlation > _RELATED)
    return bool(bad.mean() > 0.5)
