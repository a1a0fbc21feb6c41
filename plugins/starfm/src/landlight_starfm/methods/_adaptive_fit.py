"""What the adaptive method learns, from images averaged into cells.

In each octave of scale, a coarse image is h F + e: the fine one, dimmed by the sensor's blur, plus
an error. A pair shows h and e exactly. Regressing the coarse image of the day on F, on the shares
of the covers and on e then tells apart the fine pattern that persists, the covers' own changes,
the sensor's error that persists, and what is new. The new part is trusted as far as it stands out
from the errors.
"""

import math
from typing import NamedTuple

import numpy as np

from landlight import for_strips
from landlight_starfm.methods._adaptive_regression import (
    TINY,
    OctaveFit,
    fit_octave,
    regress,
    sensor_gain,
    wiener_gains,
)
from landlight_starfm.methods._large_scales import large_scales, sameness
from landlight_starfm.methods._octaves import Array, Octaves

_MIN_SUPPORT = 0.05  # the least share of valid cells around a gap, to predict into it
_FINE_OCTAVES = 3  # that show how the contrast has changed from place to place
_CONTRAST_LEVEL = 3  # the blur, among those of the octaves, over which that is judged
_CONTRAST_SIGMA = 0.3  # the prior of that change
_UNSEEN_LOSS = 0.3  # the greatest share of unseen detail that goes once the scene has changed
_CHANGED = 0.1  # the novelty at which half of that loss is reached
_ERROR_LEFT = 0.6  # of the residuals' variance, once part of them is in the prediction
_LOCAL_SHARE = 0.8  # of the variance; the rest is the scene's mean


class Model(NamedTuple):
    """One band's prediction: the weighted fine images and covers, a little smoothed, plus `field`.

    Attributes:
        weights: (pair,): how much of each fine pattern persists.
        changes: (pair, cover): what each cover adds.
        smoothing: The share of the finest detail to leave out, 0..1.
        contrast: (y, x) in cells: the factor on all that, which is 0 where the pattern is gone.
        field: (y, x) in cells: all that the coarse images add. It is NaN far from any of them.
        novelty: The variance of new pattern over that of the old.
        variance: (y, x) in cells: the variance of the errors at the scales of cells and above.
    """

    weights: Array
    changes: Array
    smoothing: float
    contrast: Array
    field: Array
    novelty: float
    variance: Array


class Priors(NamedTuple):
    """What the dates and all the pairs of a day tell a fit of some of them.

    Attributes:
        weights: (pair,): the weights that the dates suggest.
        offsets: (any pair, band): each fine image's mean less that of its coarse one.
    """

    weights: Array
    offsets: Array


def fit(
    fine: Array, coarse: Array, target: Array, covers: Array, priors: Priors
) -> list[Model] | None:
    """Return a model for each band, or None if the images have no valid cell in common.

    Args:
        fine: (pair, band, y, x): the mean fine reflectance of each cell.
        coarse: (pair, band, y, x): the mean coarse reflectance.
        target: (band, y, x): the mean coarse reflectance of the day.
        covers: (pair, cover, y, x): each cover's share of each cell.
        priors: What is known from outside these images.
    """
    present = np.isfinite(fine + coarse).all(axis=0) & np.isfinite(target)
    bands_with_data = np.flatnonzero(present.any(axis=(1, 2)))
    valid = np.asarray(present[bands_with_data].all(axis=0))
    if not bands_with_data.size or not valid.any():
        return None
    scales = Octaves(valid, len(fine))
    shares = _split_covers(scales, covers)
    nothing = np.full(valid.shape, np.nan, np.float32)
    empty_model = Model(
        weights=np.zeros(len(fine)),
        changes=np.zeros(covers.shape[:2]),
        smoothing=0,
        contrast=nothing,
        field=nothing,
        novelty=0,
        variance=nothing,
    )
    models = [empty_model] * len(target)

    def fit_bands(chosen: slice) -> None:
        for band in bands_with_data[chosen]:
            images = np.concatenate([fine[:, band], coarse[:, band], target[band][None]])
            its_priors = Priors(priors.weights, priors.offsets[:, band])
            models[band] = _fit_band(scales, images, covers, shares, its_priors)

    half_of_the_bands = math.ceil(len(bands_with_data) / 2)  # two threads bound the memory
    for_strips(len(bands_with_data), fit_bands, half_of_the_bands)
    return models


def _split_covers(scales: Octaves, covers: Array) -> Array:
    """Return the octaves of the covers' shares, as (octave, pair and cover, sampled cell)."""
    images = covers.reshape(-1, *scales.valid.shape)
    sampled_cells = len(range(scales.count)[scales.sample])
    shares = np.empty((len(scales.sigmas), len(images), sampled_cells), np.float32)

    def split_some(chosen: slice) -> None:
        parts, _ = scales.split(images[chosen])
        shares[:, chosen] = parts[..., scales.sample]

    for_strips(len(images), split_some)
    return shares


def _fit_band(
    scales: Octaves, images: Array, covers: Array, shares: Array, priors: Priors
) -> Model:
    """Fit one band. Its `images` are the fine ones, the coarse ones, and that of the day."""
    pairs = len(covers)
    parts, rest = scales.split(images)
    cells = images[:, scales.valid][:, scales.sample].astype(float)
    # Once the scene has changed, a misfit is as likely the fine image's as the coarse sensor's.
    kept_error = float(1 + sameness(cells).max()) / 2
    octaves = []
    for part, share in zip(parts, shares, strict=True):
        octaves.append(fit_octave(part, share, pairs, scales.sample, kept_error))
    coefficients = regress(octaves, scales, priors.weights).astype(np.float32)
    weights = coefficients[:pairs]
    changes = coefficients[pairs:].reshape(pairs, -1)

    cover_parts, cover_rest = scales.split(np.tensordot(changes, covers, 2))
    residuals = _residuals(octaves, weights, cover_parts)
    residual_variances = np.square(residuals).mean(axis=1, dtype=float)
    smoothing, novelty = _smoothing_and_novelty(octaves, residual_variances)
    # It is kept in half precision to save memory, and `field` must fit the rounded values.
    stored_contrast = _contrast(scales, octaves, residuals, novelty).astype(np.float16)
    contrast = stored_contrast.astype(float)

    sampled_rest = rest[:, scales.valid][:, scales.sample]
    gain, large_scale_error = sensor_gain(scales, parts[..., scales.sample], sampled_rest, pairs)
    field, offset_error = large_scales(scales, cells, rest, octaves[-1].r2, gain, priors.offsets)
    # The weighted fine images and the covers bring large scales of their own, which must go.
    field = field - contrast * (np.tensordot(weights, rest[:pairs], 1) + cover_rest)
    new_pattern = wiener_gains(octaves, residual_variances) @ residuals
    # The contrast is meant for what the coarse sensor cannot see, so the rest is given back.
    seen_pattern = 0
    for octave, cover_change in zip(octaves, cover_parts, strict=True):
        seen_pattern += octave.r2 * (weights @ octave.F + cover_change)
    field += scales.to_image(new_pattern + (1 - contrast[scales.valid]) * seen_pattern)
    field = np.where(scales.support > _MIN_SUPPORT, field, np.nan)

    octave_errors = _error_variance(scales, octaves, residuals, novelty)
    variance = _ERROR_LEFT * octave_errors + large_scale_error + offset_error
    return Model(
        weights=weights,
        changes=changes,
        smoothing=smoothing,
        contrast=stored_contrast,
        field=field.astype(np.float32),
        novelty=novelty,
        variance=variance.astype(np.float32),
    )


def _residuals(octaves: list[OctaveFit], weights: Array, cover_parts: Array) -> Array:
    """Return what the fine images and the covers leave of the day's image, as (octave, cell)."""
    residuals = []
    for octave, cover_change in zip(octaves, cover_parts, strict=True):
        persisting = (weights * octave.h) @ octave.F
        residuals.append(octave.y - persisting - octave.mean_h * cover_change)
    return np.array(residuals)


def _contrast(scales: Octaves, octaves: list[OctaveFit], residuals: Array, novelty: float) -> Array:
    """Return the (y, x) factor on the detail, from a local regression on the persisting pattern.

    So a flood wipes out the old detail, and an index that saturates flattens it.
    """
    covariance = np.zeros(scales.count)
    variance = np.zeros(scales.count)
    fine_octaves = octaves[:_FINE_OCTAVES]
    for level, octave in enumerate(fine_octaves):
        residual = residuals[level]
        pattern = octave.y - residual
        weight = scales.independent(level) / scales.count / (np.square(residual).mean() + TINY)
        covariance += weight * residual * pattern
        variance += weight * pattern * pattern

    level = min(_CONTRAST_LEVEL, len(octaves) - 1)
    area = 4 * np.pi * scales.sigmas[level] ** 2
    moment, precision = area * scales.blur(
        np.array([scales.to_image(covariance), scales.to_image(variance)]), level
    )
    visibility = np.mean([octave.r2 for octave in fine_octaves])
    fitted_slope = moment / (precision + 1 / _CONTRAST_SIGMA**2)
    slope = visibility**2 * fitted_slope
    # Detail is less durable than the coarser pattern from which its persistence was learnt.
    has_changed = np.sqrt(visibility) * novelty / (novelty + _CHANGED)
    durable = 1 - _UNSEEN_LOSS * has_changed
    return np.asarray(durable * np.clip(1 + slope, 0, 1.5))


def _smoothing_and_novelty(
    octaves: list[OctaveFit], residual_variances: Array
) -> tuple[float, float]:
    """Measure how much is new in the octaves that the coarse images see well.

    The same is then expected of the finer scales, which they do not see.
    """
    visibility = np.array([octave.r2 for octave in octaves]) + TINY
    new_errors = []
    day_variances = []
    old_variances = []
    for octave in octaves:
        new_errors.append(octave.new_error)
        day_variances.append(np.square(octave.y).mean() + octave.error + TINY)
        dimmed_pattern = np.square(octave.F).mean() * octave.mean_h**2
        old_variances.append(dimmed_pattern + octave.error + TINY)
    new_share = np.maximum(residual_variances - new_errors, 0) / day_variances
    smoothing = visibility @ new_share / max(visibility.sum(), 1)
    novelty = np.average(residual_variances / old_variances, weights=visibility)
    return min(float(smoothing), 1), float(novelty)


def _error_variance(
    scales: Octaves, octaves: list[OctaveFit], residuals: Array, novelty: float
) -> Array:
    """Return the (y, x) variance within the octaves: mostly that of the place itself."""
    unseen_patterns = [(1 - octave.r2) * np.square(octave.F).mean(axis=0) for octave in octaves]
    errors = np.square(residuals).sum(axis=0) + novelty * np.sum(unseen_patterns, axis=0)
    mean_error = errors.mean()
    level = min(2, len(octaves) - 1)
    local_error = scales.blur(scales.to_image(errors), level)
    local_error = np.where(scales.valid, local_error, 2 * mean_error)
    return _LOCAL_SHARE * local_error + (1 - _LOCAL_SHARE) * mean_error
