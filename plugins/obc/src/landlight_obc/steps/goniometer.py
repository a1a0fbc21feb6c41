"""Ratios between diodes, where one of them may be moving."""

from typing import NamedTuple

import numpy as np

from landlight_obc.geometry import Array

_CLIP = 5.0  # sigmas


class Estimate(NamedTuple):
    """A value, and its relative standard error. NaN if there were no samples."""

    value: float
    sigma: float


def at_zero(ratio: Array, offset: Array, window: float) -> Estimate:
    """The ratio where the goniometer's `offset` from an angle is 0, without outliers.

    A straight line is fitted within the window, since the panel's BRF is steep near nadir.
    """
    near = np.isfinite(ratio) & (np.abs(offset) <= window)
    ratio, offset = ratio[near], offset[near]
    if not ratio.size:
        return Estimate(np.nan, np.nan)
    # Samples that dwell at one angle, or lie far to one side, cannot give a slope.
    sloped = ratio.size > 3 and offset.std() > max(0.25 * abs(offset.mean()), 0.02 * window)
    terms = np.vander(offset, 1 + sloped, increasing=True)
    residual = ratio - np.median(ratio)
    for _ in range(2):
        kept = np.abs(residual) <= _CLIP * 1.4826 * np.median(np.abs(residual)) + 1e-9 * np.abs(
            ratio
        )
        solver = np.linalg.pinv(terms[kept])
        residual = ratio - terms @ (solver @ ratio[kept])
    value, spare = solver[0] @ ratio[kept], max(kept.sum() - terms.shape[1], 1)
    variance = np.sum(residual[kept] ** 2) / spare * (solver[0] @ solver[0])
    return Estimate(float(value), float(np.sqrt(variance) / abs(value)) if value else np.nan)
