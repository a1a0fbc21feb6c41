"""The adaptive method's regressions of coarse images on fine ones, octave by octave.

F is an octave of a fine image, and M = h F + e is the same octave of its coarse partner: the fine
one, dimmed by the sensor's blur, plus an error. y is that octave of the coarse image of the day.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from landlight_starfm.methods._octaves import Array, Octaves

TINY = 1e-14  # a variance far below the step of any stored reflectance

# Priors, which matter only where the images say little: the pattern persists, and the two
# sensors have the same gain.
_PERSISTENCE_SIGMA = 0.3
_GAIN_SIGMA = 0.1
_COVER_SIGMAS = (0, *np.geomspace(1e-3, 0.3, 16))  # of a cover's change; the evidence picks one
_STRONG_EVIDENCE = 10  # twice the log Bayes factor: "very strong" for Kass and Raftery 1995
_LEAST_NEW_ERROR = 0.1  # a sensor's error never repeats exactly, however well it seems to
_MAX_GROWTH = 2  # of the novelty from one octave to the next finer


class OctaveFit(NamedTuple):
    """What the images show at one scale.

    Attributes:
        F: (pair, cell): the fine images at the valid cells.
        y: (cell,): the coarse image of the day, without the errors that persist.
        dimmed: (pair, sampled cell): h F.
        shares: (pair and cover, sampled cell): the shares of the covers, which all bands have.
        h: (pair,): how much of the fine pattern each coarse image shows.
        mean_h: The mean of h, and at least 0.
        r2: The share of the coarse pattern that the fine one explains.
        error: The variance of e.
        new_error: The part of that variance that is expected to be new on the day.
        unexplained: The variance of y that no regression explains.
    """

    F: Array
    y: Array
    dimmed: Array
    shares: Array
    h: Array
    mean_h: float
    r2: float
    error: float
    new_error: float
    unexplained: float

    def terms(self) -> Array:
        """Return what y is regressed on: the fine images and then the covers, all dimmed by h.

        This (term, sampled cell) matrix is large, and so it is made only for as long as it is used.
        """
        return np.concatenate([self.dimmed, self.mean_h * self.shares])


def fit_octave(
    images: Array, shares: Array, pairs: int, sample: slice, kept_error: float
) -> OctaveFit:
    """Find h and e in one octave, and how much of e persists to the day.

    Args:
        images: (image, cell): the fine images, then the coarse ones, then that of the day.
        shares: (pair and cover, sampled cell): the same octave of the covers' shares.
        pairs: The number of pairs.
        sample: The index of the cells that statistics are taken from.
        kept_error: The share of a recurring e that is put down to the coarse sensor, 0..1. The
            rest is taken as a fault of the fine image, which the regression cannot tell apart.
    """
    fine = images[:pairs]
    coarse = images[pairs:-1]
    target = images[-1]
    F = fine[..., sample].astype(float)
    M = coarse[..., sample].astype(float)
    y = target[..., sample].astype(float)

    FF = (F * F).mean(axis=1) + TINY
    MM = (M * M).mean(axis=1) + TINY
    FM = (F * M).mean(axis=1)
    r2 = np.maximum(FM, 0) ** 2 / (FF * MM)
    h = FM / FF
    mean_h = max(float(h.mean()), 0)
    dimmed = h[:, None] * F
    e = M - dimmed

    pattern_and_error = np.concatenate([F, e])
    coefficients = _least_squares(pattern_and_error, y)
    rho = kept_error * coefficients[pairs:]  # how much of each pair's error persists
    corrected = target - rho @ coarse + (rho * h) @ fine  # y - rho e, at all cells
    error = _mean_square(e)
    return OctaveFit(
        F=fine,
        y=corrected.astype(np.float32),
        dimmed=dimmed,
        shares=shares,
        h=h.astype(np.float32),
        mean_h=mean_h,
        r2=float(np.mean(r2)),
        error=error,
        new_error=max(error - _mean_square(rho @ e), 0),
        unexplained=_mean_square(y - coefficients @ pattern_and_error),
    )


def regress(octaves: list[OctaveFit], scales: Octaves, expected: Array) -> Array:
    """Return the coefficient of each term, by Bayesian least squares over all octaves.

    The sensor's blur drops out, since it is in h. How much the covers may differ is chosen by the
    evidence (MacKay 1992), so that they count only where they explain the coarse change. The
    (pair,) weights that are `expected` hold where the images say little.
    """
    pairs = len(octaves[0].F)
    terms = pairs + len(octaves[0].shares)
    prior_mean = np.zeros(terms)
    prior_mean[:pairs] = expected

    precision = np.zeros((terms, terms))
    moment = np.zeros(terms)
    for level, octave in enumerate(octaves):
        X = octave.terms()
        y = octave.y[scales.sample] - prior_mean @ X
        noise = max(octave.unexplained, _LEAST_NEW_ERROR * octave.error)
        weight = scales.independent(level) / y.size / (noise + TINY)
        precision += weight * (X @ X.T)
        moment += weight * (X @ y)

    # The prior's root: the sum of the weights is near 1, but how the pairs share it is open.
    along_sum = np.full((pairs, pairs), 1 / pairs)
    across_sum = np.eye(pairs) - along_sum
    pairs_root = _PERSISTENCE_SIGMA / np.sqrt(pairs) * along_sum + across_sum
    solutions = []
    evidences = []
    for cover_sigma in _COVER_SIGMAS:
        root = block_diag(pairs_root, cover_sigma * np.eye(terms - pairs))
        solution, evidence = _posterior(root, precision, moment)
        if cover_sigma > 0:
            evidence -= _STRONG_EVIDENCE
        solutions.append(solution)
        evidences.append(evidence)
    return prior_mean + solutions[np.argmax(evidences)]


def _posterior(root: Array, precision: Array, moment: Array) -> tuple[Array, float]:
    """Return the posterior mean and twice the log evidence, for a prior covariance of `root`^2."""
    eigenvalues, eigenvectors = np.linalg.eigh(root @ precision @ root)
    eigenvalues = 1 + np.maximum(eigenvalues, 0)
    projected = eigenvectors.T @ root @ moment
    shrunk = projected / eigenvalues
    evidence = projected @ shrunk - np.log(eigenvalues).sum()
    return root @ eigenvectors @ shrunk, evidence


def wiener_gains(octaves: list[OctaveFit], residual_variances: Array) -> Array:
    """Return for each octave the Wiener gain that turns its residual into new fine pattern."""
    gains = np.zeros(len(octaves), np.float32)
    greatest_novelty = None
    for level in reversed(range(len(octaves))):  # from the coarsest to the finest
        octave = octaves[level]
        variance = residual_variances[level] + TINY
        old_pattern = octave.mean_h**2 * np.square(octave.F).mean() + TINY
        # The new pattern is no clearer in the coarse image than the old one was.
        signal = np.clip(variance - octave.new_error, 0, octave.r2 * variance)
        if greatest_novelty is not None:
            # Novelty that grows fast towards fine scales is noise in the image of the day.
            signal = min(signal, _MAX_GROWTH * greatest_novelty * old_pattern)
        greatest_novelty = max(greatest_novelty or 0, signal / old_pattern)
        if octave.mean_h > 0:
            gains[level] = signal / variance / octave.mean_h
    return gains


def sensor_gain(scales: Octaves, parts: Array, rest: Array, pairs: int) -> tuple[float, float]:
    """Return the coarse sensor's gain, and the variance of its error at large scales.

    The coarse image is fitted as a mix of the fine one's octaves. The blur then goes into the
    shares of the octaves, and the share of what lies beyond them is the gain.

    Args:
        scales: The octaves of the grid.
        parts: (octave, image, sampled cell), with the images ordered as for `fit_octave`.
        rest: (image, sampled cell): what lies beyond the last octave.
        pairs: The number of pairs.
    """
    rest = rest - rest.mean(axis=1, keepdims=True, dtype=float)
    fine_rest = rest[:pairs]
    coarse_rest = rest[pairs:-1]
    X = np.concatenate([parts[:, :pairs], fine_rest[None]]).reshape(len(parts) + 1, -1)
    y = (parts[:, pairs:-1].sum(axis=0) + coarse_rest).ravel()
    mix = _least_squares(X, y)
    fitted_gain = mix[-1]
    error = float(np.var(coarse_rest - fitted_gain * fine_rest))

    # The gain is drawn towards 1 as far as the fit is poor or uncertain.
    noise_to_signal = (error + TINY) / (np.var(X[-1]) + TINY)
    gain_variance = noise_to_signal / scales.independent(len(parts) - 1)
    explained = np.var(mix @ X) / (np.var(y) + TINY)
    prior_variance = _GAIN_SIGMA**2
    trust = explained * prior_variance / (prior_variance + gain_variance)
    gain = 1 + (fitted_gain - 1) * trust
    return float(np.clip(gain, 0.5, 2)), error


def _least_squares(X: Array, y: Array) -> Array:
    """Return the coefficients of the rows of X, even if some of them are flat."""
    covariance = X @ X.T / y.size + TINY * np.eye(len(X))
    return np.linalg.solve(covariance, X @ y / y.size)


def _mean_square(values: Array) -> float:
    return float(np.square(values).mean())
