"""What the adaptive method learns about one band, from images averaged into cells.

The images are split into octaves. In each, a coarse image is h F + e: the fine one, dimmed by the
sensor's blur, plus an error. A pair shows h and e exactly. Regressing the coarse image of the day
on F and e then tells three things apart: the fine pattern that persists, the sensor's error that
persists, and what is new. The new part is trusted as far as it stands out from the errors.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Array = NDArray[np.floating[Any]]

_OCTAVES = (1, 2, 4, 8, 16)  # sigmas of the Gaussians, in cells
# Priors, which matter only where the images say little: the pattern persists, and the two
# sensors have the same gain.
_PERSISTENCE_SIGMA = 0.3
_GAIN_SIGMA = 0.2
_MIN_SUPPORT = 0.05  # of valid cells around a gap, to predict into it
_TINY = 1e-14  # a variance far below the step of any stored reflectance


class Model(NamedTuple):
    """The prediction is the sum of `weights` x fine images, smoothed a little, plus `field`.

    Attributes:
        weights: (pair,): how much of each fine pattern persists.
        smoothing: The share of the finest detail to leave out, 0..1.
        field: (y, x) in cells: all that the coarse images add; NaN far from any of them.
        novelty: The variance of new pattern over that of the old.
        variance: (y, x) in cells: of the errors at the scales that the coarse images see.
    """

    weights: Array
    smoothing: float
    field: Array
    novelty: float
    variance: Array


class _Octave(NamedTuple):
    """One scale, over the valid cells."""

    F: Array  # (pair, cell)
    y: Array  # the coarse image of the day without the errors that persist
    h: float
    r2: float  # how much of the coarse pattern the fine one explains
    error: float  # variance of e
    new_error: float  # the part of that expected to be new on the day
    unexplained: float  # variance of y that no weights explain
    independent: float  # the number of independent cells


def fit(fine: Array, coarse: Array, target: Array) -> Model | None:
    """Learn from (pair, y, x) and (y, x) cell means; None if they have no valid cell in common."""
    valid = np.isfinite(fine + coarse).all(axis=0) & np.isfinite(target)
    if not valid.any():
        return None
    sigmas = [sigma for sigma in _OCTAVES if sigma <= max(np.sqrt(valid.sum()) / 5, 1)]
    support = [ndimage.gaussian_filter(valid.astype(np.float32), sigma) for sigma in sigmas]

    def blur(image: Array, level: int) -> Array:
        blurred = ndimage.gaussian_filter(
            np.where(valid, image, 0).astype(np.float32), sigmas[level], axes=(-2, -1)
        )
        return blurred / np.maximum(support[level], 1e-12)

    def in_place(values: Array) -> Array:
        image = np.zeros((*values.shape[:-1], *valid.shape), np.float32)
        image[..., valid] = values
        return image

    images, n = np.concatenate([fine, coarse, target[None]]), len(fine)
    levels = [images[:, valid]]
    for level in range(len(sigmas)):
        low = blur(images, level)
        levels.append(low[:, valid])
    octaves = [
        _octave(a - b, n, sigma) for a, b, sigma in zip(levels, levels[1:], sigmas, strict=False)
    ]
    weights = _persistence(octaves)
    trusted, residuals = np.array(
        [_news(octave, weights) for octave in octaves], np.float32
    ).swapaxes(0, 1)

    # Beyond the last octave: each pair plus its coarse change, the steadiest pair counting most.
    gain, low_error = _gain(levels, n, octaves[-1].independent)
    change = low[-1] - low[n:-1]
    level = change[:, valid].mean(axis=1)[:, None, None]
    each = low[:n] + (level + octaves[-1].r2 * (change - level)) / gain
    steadiness = 1 / (np.var(levels[0][-1] - levels[0][n:-1], axis=1) + _TINY)
    base = np.tensordot(steadiness / steadiness.sum(), each, 1) - np.tensordot(weights, low[:n], 1)
    field = np.where(support[-1] > _MIN_SUPPORT, base + in_place(trusted.sum(axis=0)), np.nan)

    # How much is new, in the octaves that the coarse images see well.
    seen = np.array([octave.r2 for octave in octaves]) + _TINY
    fresh = np.square(residuals).mean(axis=1)
    smoothing = np.average(
        [o.unexplained / (np.square(o.y).mean() + o.error + _TINY) for o in octaves], weights=seen
    )
    pattern = [np.square(o.F).mean() * o.h**2 + o.error + _TINY for o in octaves]
    novelty = float(np.average(np.divide(fresh, pattern), weights=seen))
    local = blur(in_place(np.square(residuals).sum(axis=0)), min(2, len(sigmas) - 1))
    variance = (np.where(valid, local, 2 * fresh.sum()) + fresh.sum()) / 2 + low_error
    return Model(
        weights,
        min(float(smoothing), 1),
        field.astype(np.float32),
        novelty,
        variance.astype(np.float32),
    )


def _octave(bandpassed: Array, n: int, sigma: float) -> _Octave:
    F, M, y = (
        bandpassed[:n].astype(float),
        bandpassed[n:-1].astype(float),
        bandpassed[-1].astype(float),
    )
    FF, FM, MM = ((a * b).mean(axis=1) for a, b in ((F, F), (F, M), (M, M)))
    h = FM / (FF + _TINY)
    e = M - h[:, None] * F
    both = np.concatenate([F, e])
    coefficients = np.linalg.solve(
        both @ both.T / y.size + _TINY * np.eye(2 * n), both @ y / y.size
    )
    persisting = coefficients[n:] @ e
    return _Octave(
        F=F.astype(np.float32),
        y=(y - persisting).astype(np.float32),
        h=max(float(h.mean()), 0),
        r2=float(np.mean(np.maximum(FM, 0) ** 2 / (FF * MM + _TINY**2))),
        error=float(np.square(e).mean()),
        new_error=max(float(np.square(e).mean() - np.square(persisting).mean()), 0),
        unexplained=float(np.square(y - coefficients @ both).mean()),
        independent=y.size / (2 * np.pi * sigma**2),
    )


def _persistence(octaves: list[_Octave]) -> Array:
    """Least squares of y on h F over all octaves. The sensor's blur, being in h, drops out."""
    n = len(octaves[0].F)
    precision = np.eye(n) / _PERSISTENCE_SIGMA**2
    moment = precision @ np.full(n, 1 / n)
    for octave in octaves:
        X = octave.h * octave.F.astype(float)
        weight = octave.independent / octave.y.size / (octave.unexplained + _TINY)
        precision, moment = precision + weight * X @ X.T, moment + weight * X @ octave.y
    return np.linalg.lstsq(precision, moment, rcond=None)[0]


def _news(octave: _Octave, weights: Array) -> tuple[Array, Array]:
    """The Wiener estimate of the new pattern, and the residual that it is made from."""
    residual = octave.y - octave.h * weights @ octave.F
    signal = max(1 - octave.new_error / (np.square(residual).mean() + _TINY), 0)
    return residual * (min(signal, octave.r2) / octave.h if octave.h > 0 else 0), residual


def _gain(levels: list[Array], n: int, independent: float) -> tuple[float, float]:
    """The coarse sensor's gain, and the variance of its error at large scales.

    Fitting the coarse image as a mix of ever more blurred fine ones finds the sensor's blur; the
    sum of the mix is the gain.
    """
    X, y = np.array([level[:n] for level in levels], float), levels[0][n:-1].astype(float)
    X, y = (
        (X - X.mean(axis=2, keepdims=True)).reshape(len(X), -1),
        (y - y.mean(axis=1, keepdims=True)).ravel(),
    )
    mix = np.linalg.solve(X @ X.T / y.size + _TINY * np.eye(len(X)), X @ y / y.size)
    r2 = max(1 - np.var(y - mix @ X) / (np.var(y) + _TINY), 0)
    error = float(np.var(levels[-1][n:-1] - mix.sum() * levels[-1][:n], axis=1).mean())
    doubt = (error + _TINY) / (np.var(X[-1]) + _TINY) / independent
    shrink = r2 * _GAIN_SIGMA**2 / (_GAIN_SIGMA**2 + doubt)
    return float(np.clip(1 + (mix.sum() - 1) * shrink, 0.5, 2)), error
