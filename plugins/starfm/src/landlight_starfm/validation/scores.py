"""The errors of each trial, and their means by method, band and gap."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from landlight import error_statistics
from landlight_starfm.tiles import Array
from landlight_starfm.validation.trials import INTERPOLATION, Trial

ONE_SIGMA = 68.27  # per cent of normal errors
_GAP_LIMITS = (4, 8, 16, 32, 64)  # days
_KEPT_RATIOS = 5000  # for each image and band


class Score(NamedTuple):
    """How one method did on one band of one image, where the interpolation has a value too.

    Attributes:
        method: Its name, or that of a baseline.
        day: The day of the image.
        gap: The days to the nearest fine image that was used.
        band: The name of the band.
        rmse: The root mean square of prediction less truth.
        bias: The mean of the same.
        baseline_rmse: The RMSE of interpolation in time, on the same pixels.
        predicted: The share of the pixels that the method gave a value.
        ratios: A sample of the size of the error over the sigma, if there is a sigma.
    """

    method: str
    day: date
    gap: int
    band: str
    rmse: float
    bias: float
    baseline_rmse: float
    predicted: float
    ratios: Array | None


def score(trial: Trial) -> list[Score]:
    """Score every method on every band that has pixels to compare."""
    truth = trial.truth.values
    baseline_errors = trial.predictions[INTERPOLATION].value - truth
    scores = []
    for method, prediction in trial.predictions.items():
        for index, band in enumerate(trial.truth["band"].values):
            comparable = np.isfinite(baseline_errors[index])
            scored = comparable & np.isfinite(prediction.value[index])
            if not scored.any():
                continue
            errors = (prediction.value[index] - truth[index])[scored]
            statistics = error_statistics(errors, 0)
            ratios = None
            if prediction.sigma is not None:
                ratios = _sampled_ratios(errors, prediction.sigma[index][scored])
            result = Score(
                method=method,
                day=trial.day,
                gap=trial.gap,
                band=str(band),
                rmse=statistics["rmse"],
                bias=statistics["bias"],
                baseline_rmse=error_statistics(baseline_errors[index][scored], 0)["rmse"],
                predicted=float(scored.sum() / comparable.sum()),
                ratios=ratios,
            )
            scores.append(result)
    return scores


def _sampled_ratios(errors: Array, sigma: Array) -> Array:
    """Return equally many quantiles for any image, so that each image counts the same."""
    ratios = np.abs(errors) / np.fmax(sigma, 1e-12)
    levels = (np.arange(_KEPT_RATIOS) + 0.5) / _KEPT_RATIOS
    ranks = levels * len(ratios)
    return np.sort(ratios)[ranks.astype(int)].astype(np.float32)


def ratios_of(scores: Iterable[Score]) -> Array | None:
    """Return the pooled sizes of error over sigma, or None without a sigma."""
    samples = [score.ratios for score in scores if score.ratios is not None]
    return np.concatenate(samples) if samples else None


def summary(scores: Sequence[Score]) -> dict[str, Any]:
    """Return the means over the images and bands of some scores of one method."""
    rmse = float(np.mean([score.rmse for score in scores]))
    baseline = float(np.mean([score.baseline_rmse for score in scores]))
    ratios = ratios_of(scores)
    return {
        "images": len({score.day for score in scores}),
        "rmse": rmse,
        "bias": float(np.mean([score.bias for score in scores])),
        "rmse_over_interpolation": rmse / baseline if baseline else None,
        "predicted": float(np.mean([score.predicted for score in scores])),
        "within_sigma": None if ratios is None else float(np.mean(ratios <= 1)),
    }


def grouped(scores: Iterable[Score], key: Callable[[Score], Hashable]) -> dict[Any, list[Score]]:
    """Group scores, in the order in which their keys first come."""
    groups: dict[Any, list[Score]] = {}
    for item in scores:
        groups.setdefault(key(item), []).append(item)
    return groups


def gap_class(gap: int) -> str:
    """Name the range of days in which a gap lies.

    Examples:
        >>> gap_class(1), gap_class(16), gap_class(90)
        ('1-4', '9-16', 'over 64')
    """
    first = 1
    for last in _GAP_LIMITS:
        if gap <= last:
            return f"{first}-{last}"
        first = last + 1
    return f"over {_GAP_LIMITS[-1]}"


def results_by_method(scores: Sequence[Score]) -> dict[str, dict[str, Any]]:
    """Return each method's summary, also by band, gap and day. The best method comes first."""

    def summaries(items: Sequence[Score], key: Callable[[Score], str]) -> dict[str, Any]:
        return {name: summary(group) for name, group in grouped(items, key).items()}

    results: dict[str, dict[str, Any]] = {}
    for method, own in grouped(scores, lambda score: score.method).items():
        by_gap = sorted(own, key=lambda score: score.gap)
        results[method] = summary(own) | {
            "bands": summaries(own, lambda score: score.band),
            "gaps": summaries(by_gap, lambda score: gap_class(score.gap)),
            "days": summaries(own, lambda score: str(score.day)),
        }

    def rank(method: str) -> float:
        return float(results[method]["rmse_over_interpolation"] or results[method]["rmse"])

    return {method: results[method] for method in sorted(results, key=rank)}


def sigma_factors(scores: Sequence[Score]) -> dict[str, float]:
    """Return for each band the factor that puts 68 % of one method's errors within its sigma."""
    factors = {}
    for band, own in grouped(scores, lambda score: score.band).items():
        ratios = ratios_of(own)
        if ratios is not None:
            factors[band] = float(np.percentile(ratios, ONE_SIGMA))
    return factors
