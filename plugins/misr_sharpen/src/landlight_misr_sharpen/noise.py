"""The noise of the fine channels, estimated from the scene.

The finest detail of one channel is mostly the same landscape as that of the others. What a
regression on them leaves over is taken for noise. It includes any texture that the channel
alone sees, such as that of a misregistered camera, so it is an upper bound.
"""

import math

import numpy as np
from numpy.typing import NDArray

Images = NDArray[np.float32]
Floats = NDArray[np.float64]

DARKEST = 0.01
"""A BRF below this has the noise of this one, because noise does not vanish in the dark."""

_SAMPLES = 8000
_SAMPLES_PER_CHANNEL = 4  # the least that the regression needs
_SIGMA_PER_MEDIAN = 1.4826  # of the absolute values of a normal variable
_CLIP = 4.0  # sigmas
_ROUNDS = 4


def least_noise_factors(brf: Images, is_fine: NDArray[np.bool_], means: Images) -> Images:
    """Return the smaller of two upper bounds of `noise_factors`: from the pixels, and the cells.

    Only the nadir camera sees the near infrared finely, so no other fine channel explains its
    texture. In the `means` of the cells every camera sees it, with the noise of a mean.
    """
    from_pixels = noise_factors(brf, is_fine)
    pixels_per_cell = (brf.shape[-1] // means.shape[-1]) ** 2
    from_cells = pixels_per_cell * noise_factors(means, np.ones_like(is_fine))
    return np.where(from_cells > 0, np.minimum(from_pixels, from_cells), from_pixels)


def noise_factors(brf: Images, is_fine: NDArray[np.bool_]) -> Images:
    """Return q on (camera, band), such that a fine pixel has the noise variance q x BRF.

    The variance is proportional to the signal, as that of counted photons is. A channel that is
    coarse or mostly missing gets the median of its band. With too few pixels, q is zero.

    Args:
        brf: On (camera, band, y, x).
        is_fine: On (camera, band), the channels that were measured on this grid.
    """
    details, levels = _details(brf)
    counts = np.isfinite(details).sum(axis=-1) * is_fine
    used = counts > counts.max() / 2
    complete = np.isfinite(details[used]).all(axis=0)
    factors = np.zeros(is_fine.shape, np.float32)
    if not used.any() or complete.sum() < _SAMPLES_PER_CHANNEL * used.sum():
        return factors
    factors[used] = _unexplained(details[used][:, complete], levels[used][:, complete])
    for band in range(is_fine.shape[1]):
        known = factors[used[:, band], band] if used[:, band].any() else factors[used]
        factors[~used[:, band], band] = np.median(known)
    return factors


def _details(brf: Images) -> tuple[Floats, Floats]:
    """Return the diagonal Haar detail and the mean of evenly spaced squares of 2 x 2 pixels."""
    height, width = brf.shape[-2:]
    step = max(2, math.isqrt(height * width // _SAMPLES))
    upper = brf[..., : height - 1 : step, :]
    lower = brf[..., 1::step, :]
    left = np.s_[..., : width - 1 : step]
    right = np.s_[..., 1::step]
    diagonal = upper[left].astype(float) + lower[right]
    other_diagonal = upper[right].astype(float) + lower[left]
    details = (diagonal - other_diagonal) / 2  # white noise keeps its variance
    levels = np.maximum((diagonal + other_diagonal) / 4, DARKEST)
    shape = (*brf.shape[:2], -1)
    return details.reshape(shape), levels.reshape(shape)


def _unexplained(details: Floats, levels: Floats) -> Floats:
    """Return each channel's noise factor, from arrays on (channel, sample)."""
    # The edges of clouds would decide the regression, so it starts without the largest details.
    sizes = np.abs(details).max(axis=0)
    kept = sizes <= np.quantile(sizes, 0.75)
    for _ in range(_ROUNDS):
        covariance = details[:, kept] @ details[:, kept].T / kept.sum()
        precision = np.linalg.inv(covariance + 1e-14 * np.eye(len(details)))
        # Row i holds 1 for channel i, and minus its regression slopes on the other channels.
        weights = precision / np.diag(precision)[:, None]
        residuals = np.abs(weights @ details) / np.sqrt(levels)
        sigmas = _SIGMA_PER_MEDIAN * np.median(residuals[:, kept], axis=1)
        near = (residuals <= _CLIP * sigmas[:, None]).all(axis=0)
        if near.sum() > len(details):
            kept = near

    # A residual also holds the noise of its predictors, which is shared out here.
    typical = np.median(levels[:, kept], axis=1)
    left_over = np.square(sigmas) * typical + 1e-20
    variances = left_over.copy()
    for _ in range(_ROUNDS):
        variances *= left_over / (np.square(weights) @ variances)
    return np.asarray(variances / typical)
