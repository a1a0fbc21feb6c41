"""Ratios between diodes, where one of them may be moving on the goniometer."""

from typing import NamedTuple

import numpy as np

from landlight_obc.geometry import Array

_CLIP = 5.0  # sigmas
_SIGMA_PER_MAD = 1.4826  # for the median absolute deviation of normal noise


class Estimate(NamedTuple):
    """An estimate has a value and a relative standard error. Both are NaN without samples."""

    value: float
    sigma: float


def at_zero(ratio: Array, offset: Array, window: float) -> Estimate:
    """Estimate a ratio at the angle where the goniometer's offset is 0, leaving out outliers.

    A straight line is fitted, since the panel's BRF is steep near nadir.

    Args:
        ratio: The ratio of each sample.
        offset: The goniometer's angle less the wanted angle, in degrees, for each sample.
        window: Only samples whose offset is within this many degrees are used.
    """
    near = np.isfinite(ratio) & (np.abs(offset) <= window)
    ratio = ratio[near]
    offset = offset[near]
    if not ratio.size:
        return Estimate(np.nan, np.nan)
    # Samples that dwell at one angle, or lie far to one side, cannot give a slope.
    least_spread = max(0.25 * abs(offset.mean()), 0.02 * window)
    terms = 2 if ratio.size > 3 and offset.std() > least_spread else 1
    design = np.vander(offset, terms, increasing=True)

    residual = ratio - np.median(ratio)
    rounding = 1e-9 * np.abs(ratio)
    for _ in range(2):
        limit = _CLIP * _SIGMA_PER_MAD * np.median(np.abs(residual))
        kept = np.abs(residual) <= limit + rounding
        solver = np.linalg.pinv(design[kept])
        residual = ratio - design @ (solver @ ratio[kept])

    value = solver[0] @ ratio[kept]
    if value == 0:
        return Estimate(0.0, np.nan)
    degrees_of_freedom = max(kept.sum() - terms, 1)
    sample_variance = np.sum(residual[kept] ** 2) / degrees_of_freedom
    sigma = np.sqrt(sample_variance * (solver[0] @ solver[0]))
    return Estimate(float(value), float(sigma / abs(value)))
