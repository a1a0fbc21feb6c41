"""What the adaptive method learns, from images averaged into cells.

In each octave of scale, a coarse image is h F + e: the fine one, dimmed by the sensor's blur, plus
an error. A pair shows h and e exactly. Regressing the coarse image of the day on F, on the shares
of the covers and on e then tells apart the fine pattern that persists, the covers' own changes,
the sensor's error that persists, and what is new. The new part is trusted as far as it stands out
from the errors.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from landlight import for_strips
from landlight_starfm.methods._octaves import Array, Octaves

# Priors, which matter only where the images say little: the pattern persists, and the two
# sensors have the same gain.
_PERSISTENCE_SIGMA = 0.3
_GAIN_SIGMA = 0.1
_COVER_SIGMAS = (0, *np.geomspace(1e-3, 0.3, 16))  # of a cover's change; the evidence picks one
_STRONG_EVIDENCE = 10  # twice the log Bayes factor: "very strong" for Kass and Raftery 1995
_LEAST_NEW_ERROR = 0.1  # a sensor's error never repeats exactly, however well it seems to
_MIN_SUPPORT = 0.05  # of valid cells around a gap, to predict into it
_MAX_GROWTH = 2  # of the novelty from one octave to the next finer
_TINY = 1e-14  # a variance far below the step of any stored reflectance


class Model(NamedTuple):
    """One band's prediction: the weighted fine images and covers, a little smoothed, plus `field`.

    Attributes:
        weights: (pair,): how much of each fine pattern persists.
        changes: (pair, cover): what each cover adds.
        smoothing: The share of the finest detail to leave out, 0..1.
        field: (y, x) in cells: all that the coarse images add; NaN far from any of them.
        novelty: The variance of new pattern over that of the old.
        variance: (y, x) in cells: of the errors at the scales of cells and above.
    """

    weights: Array
    changes: Array
    smoothing: float
    field: Array
    novelty: float
    variance: Array


class _Octave(NamedTuple):
    """One scale, over the valid cells."""

    F: Array  # (pair, cell)
    y: Array  # the coarse image of the day, without the errors that persist
    X: Array  # (pair and cover, sampled cell): what y is regressed on, dimmed by h
    own_h: Array  # (pair,)
    h: float  # their mean
    r2: float  # how much of the coarse pattern the fine one explains
    error: float  # the variance of e
    new_error: float  # the part of it that is expected to be new on the day
    unexplained: float  # the variance of y that no regression explains


def fit(fine: Array, coarse: Array, target: Array, covers: Array) -> list[Model] | None:
    """A model for each band; None if the images have no valid cell in common.

    Args:
        fine: (pair, band, y, x) cell means.
        coarse: The same.
        target: (band, y, x).
        covers: (pair, cover, y, x): their shares of each cell.
    """
    present = np.isfinite(fine + coarse).all(axis=0) & np.isfinite(target)
    filled = np.flatnonzero(present.any(axis=(1, 2)))
    valid = np.asarray(present[filled].all(axis=0))
    if not filled.size or not valid.any():
        return None
    scales, flat = Octaves(valid), covers.reshape(-1, *valid.shape)
    shares = np.empty(
        (len(scales.sigmas), len(flat), len(range(scales.count)[scales.sample])), np.float32
    )

    def split_cover(strip: slice) -> None:
        shares[:, strip] = scales.split(flat[strip])[0][..., scales.sample]

    for_strips(len(flat), split_cover)
    nothing = np.full(valid.shape, np.nan, np.float32)
    models = [Model(np.zeros(len(fine)), np.zeros(covers.shape[:2]), 0, nothing, 0, nothing)] * len(
        target
    )

    def fit_bands(strip: slice) -> None:
        for band in filled[strip]:
            images = np.concatenate([fine[:, band], coarse[:, band], target[band][None]])
            models[band] = _fit_band(scales, images, covers, shares)

    for_strips(len(filled), fit_bands, -(-len(filled) // 2))  # two at a time, to bound the memory
    return models


def _fit_band(scales: Octaves, images: Array, covers: Array, shares: Array) -> Model:
    n, valid = len(covers), scales.valid
    parts, low = scales.split(images)
    octaves = [
        _octave(part, share, n, scales.sample) for part, share in zip(parts, shares, strict=True)
    ]
    coefficients = _regress(octaves, scales)
    weights = coefficients[:n].astype(np.float32)
    changes = coefficients[n:].reshape(n, -1).astype(np.float32)
    cover_parts, cover_low = scales.split(np.tensordot(changes, covers, 2))
    residuals = np.array(
        [
            o.y - (weights * o.own_h) @ o.F - o.h * c
            for o, c in zip(octaves, cover_parts, strict=True)
        ]
    )
    fresh = np.square(residuals).mean(axis=1, dtype=float)

    # Beyond the last octave: each pair plus its coarse change, the steadiest pair counting most.
    gain, low_error = _gain(scales, parts[..., scales.sample], low[:, valid][:, scales.sample], n)
    change = low[-1] - low[n:-1]
    level = change[:, valid].mean(axis=1)[:, None, None]
    each = low[:n] + (level + octaves[-1].r2 * (change - level)) / gain
    steadiness = 1 / (np.var((images[-1] - images[n:-1])[:, valid], axis=1, dtype=float) + _TINY)
    base = (
        np.tensordot(steadiness / steadiness.sum(), each, 1)
        - np.tensordot(weights, low[:n], 1)
        - cover_low
    )
    field = base + scales.in_place(_trust(octaves, fresh) @ residuals)

    # How much is new, in the octaves that the coarse images see well; and so in the others.
    seen = np.array([octave.r2 for octave in octaves]) + _TINY
    new = np.maximum(fresh - [octave.new_error for octave in octaves], 0)
    smoothing = (
        seen
        @ (new / [np.square(o.y).mean() + o.error + _TINY for o in octaves])
        / max(seen.sum(), 1)
    )
    pattern = [np.square(o.F).mean() * o.h**2 + o.error + _TINY for o in octaves]
    novelty = float(np.average(fresh / pattern, weights=seen))
    unseen = novelty * np.sum([(1 - o.r2) * np.square(o.F).mean(axis=0) for o in octaves], axis=0)
    errors = np.square(residuals).sum(axis=0) + unseen
    local = scales.blur(scales.in_place(errors), min(2, len(octaves) - 1))
    variance = (np.where(valid, local, 2 * errors.mean()) + errors.mean()) / 2 + low_error
    field = np.where(scales.support > _MIN_SUPPORT, field, np.nan)
    return Model(
        weights,
        changes,
        min(float(smoothing), 1),
        field.astype(np.float32),
        novelty,
        variance.astype(np.float32),
    )


def _least_squares(X: Array, y: Array) -> Array:
    return np.linalg.solve(X @ X.T / y.size + _TINY * np.eye(len(X)), X @ y / y.size)


def _octave(parts: Array, shares: Array, n: int, sample: slice) -> _Octave:
    F, M, y = (part[..., sample].astype(float) for part in (parts[:n], parts[n:-1], parts[-1]))
    FF, FM, MM = ((a * b).mean(axis=1) for a, b in ((F, F), (F, M), (M, M)))
    h = FM / (FF + _TINY)
    e = M - h[:, None] * F
    both = np.concatenate([F, e])
    coefficients = _least_squares(both, y)
    rho, dimming = coefficients[n:], max(float(h.mean()), 0)
    return _Octave(
        F=parts[:n],
        y=(parts[-1] - rho @ parts[n:-1] + (rho * h) @ parts[:n]).astype(np.float32),
        X=np.concatenate([h[:, None] * F, dimming * shares]),
        own_h=h.astype(np.float32),
        h=dimming,
        r2=float(np.mean(np.maximum(FM, 0) ** 2 / ((FF + _TINY) * (MM + _TINY)))),
        error=float(np.square(e).mean()),
        new_error=max(float(np.square(e).mean() - np.square(rho @ e).mean()), 0),
        unexplained=float(np.square(y - coefficients @ both).mean()),
    )


def _regress(octaves: list[_Octave], scales: Octaves) -> Array:
    """Bayesian least squares of y on X over all octaves. The sensor's blur, being in h, drops out.

    How much the covers may differ is chosen by the evidence (MacKay 1992), so that they count
    only where they explain the coarse change.
    """
    n, size = len(octaves[0].F), len(octaves[0].X)
    prior_mean = np.where(np.arange(size) < n, 1 / n, 0)
    precision, moment = np.zeros((size, size)), np.zeros(size)
    for level, octave in enumerate(octaves):
        y = octave.y[scales.sample] - prior_mean @ octave.X
        noise = max(octave.unexplained, _LEAST_NEW_ERROR * octave.error)
        weight = scales.independent(level) / y.size / (noise + _TINY)
        precision = precision + weight * octave.X @ octave.X.T
        moment = moment + weight * octave.X @ y
    # The prior's root: the sum of the weights is near 1, but how the pairs share it is open.
    candidates, together = [], np.full((n, n), 1 / n)
    pairs = _PERSISTENCE_SIGMA / np.sqrt(n) * together + (np.eye(n) - together)
    for cover_sigma in _COVER_SIGMAS:
        root = block_diag(pairs, cover_sigma * np.eye(size - n))
        values, vectors = np.linalg.eigh(root @ precision @ root)
        values, projected = 1 + np.maximum(values, 0), vectors.T @ root @ moment
        evidence = projected @ (projected / values) - np.log(values).sum()
        evidence -= _STRONG_EVIDENCE if cover_sigma else 0
        candidates.append((evidence, root @ vectors @ (projected / values)))
    return prior_mean + max(candidates, key=lambda candidate: candidate[0])[1]


def _trust(octaves: list[_Octave], fresh: Array) -> Array:
    """The Wiener gain from each octave's residual, of variance `fresh`, to new fine pattern."""
    gains, strongest = [], None
    for octave, variance in zip(octaves[::-1], fresh[::-1] + _TINY, strict=True):
        old = octave.h**2 * np.square(octave.F).mean() + _TINY
        # The new pattern is no clearer in the coarse image than the old one was.
        signal = np.clip(variance - octave.new_error, 0, octave.r2 * variance)
        # Novelty that grows fast towards fine scales is noise in the image of the day.
        signal = signal if strongest is None else min(signal, _MAX_GROWTH * strongest * old)
        strongest = max(strongest or 0, signal / old)
        gains.append(signal / variance / octave.h if octave.h > 0 else 0)
    return np.array(gains[::-1], np.float32)


def _gain(scales: Octaves, parts: Array, low: Array, n: int) -> tuple[float, float]:
    """The coarse sensor's gain, and the variance of its error at large scales.

    With the coarse image fitted as a mix of the fine one's octaves, the blur goes into the shares
    of the finer octaves, and the share of what lies beyond them is the gain.
    """
    low = low - low.mean(axis=1, keepdims=True, dtype=float)
    X = np.concatenate([parts[:, :n], low[None, :n]]).reshape(len(parts) + 1, -1)
    y = (parts[:, n:-1].sum(axis=0) + low[n:-1]).ravel()
    mix = _least_squares(X, y)
    error = float(np.var(low[n:-1] - mix[-1] * low[:n]))
    doubt = (error + _TINY) / (np.var(X[-1]) + _TINY) / scales.independent(len(parts) - 1)
    shrink = np.var(mix @ X) / (np.var(y) + _TINY) * _GAIN_SIGMA**2 / (_GAIN_SIGMA**2 + doubt)
    return float(np.clip(1 + (mix[-1] - 1) * shrink, 0.5, 2)), error
