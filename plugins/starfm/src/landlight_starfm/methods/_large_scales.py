"""The adaptive method beyond its last octave, where the offset between the sensors matters.

Part of a pair's offset belongs to the sensors and lasts. The rest belongs to that day's air, sun
and land, and lasts only as far as the scene stays the same.
"""

import numpy as np

from landlight_starfm.methods._adaptive_regression import TINY
from landlight_starfm.methods._octaves import Array, Octaves

_NEW_OFFSET = 0.88  # the sigma of the day's own offset over its contrast, if all has changed
_DROPPED_OFFSET = 0.5  # the sigma that is left by dropping an offset, over that offset


def sameness(cells: Array) -> Array:
    """Return for each pair how far its scene is still the same on the day, 0..1.

    It is the fine contrast over the sum of that and the coarse change, both as variances.

    Args:
        cells: (image, cell): the fine images, the coarse ones, and that of the day.
    """
    pairs = len(cells) // 2
    contrast = cells[:pairs].var(axis=1) + TINY
    change = np.square(cells[-1] - cells[pairs:-1]).mean(axis=1)
    return np.asarray(contrast / (contrast + change))


def _lasting_offset(offsets: Array) -> tuple[float, float]:
    """Return the mean of the pairs' offsets as far as they agree on it, and its variance.

    One pair cannot tell what lasts.
    """
    known = offsets[np.isfinite(offsets)]
    if len(known) < 2:
        return 0.0, 0.0
    mean = known.mean()
    variance_of_mean = known.var(ddof=1) / len(known)
    trust = mean**2 / (mean**2 + variance_of_mean + TINY)
    return float(trust * mean), float(trust * variance_of_mean)


def large_scales(
    scales: Octaves, cells: Array, rest: Array, r2: float, gain: float, offsets: Array
) -> tuple[Array, float]:
    """Predict from each fine image plus its coarse change, less the offset that has passed.

    The pair whose coarse image has changed most evenly has the greatest weight.

    Args:
        scales: The octaves of the grid.
        cells: (image, sampled cell): the fine images, the coarse ones, and that of the day.
        rest: (image, y, x): what lies beyond the last octave of the same images.
        r2: How much of the coarse pattern is real, in the last octave.
        gain: The coarse sensor's contrast over the fine one's.
        offsets: (any pair,): each fine image's mean less that of its coarse one.

    Returns:
        The (y, x) prediction, and the variance of its mean.
    """
    pairs = len(cells) // 2

    def mean_of(images: Array) -> Array:
        return images[:, scales.valid].mean(axis=1)[:, None, None]

    change = rest[-1] - rest[pairs:-1]
    mean_change = mean_of(change)
    # Blur and haze lower the contrast but not the mean, so only a gain above 1 is the sensor's.
    trusted_change = mean_change / max(gain, 1) + r2 * (change - mean_change) / gain

    offset, offset_variance = _lasting_offset(offsets)
    misfit = rest[:pairs] - rest[pairs:-1] / gain
    own_offsets = (cells[:pairs] - cells[pairs:-1]).mean(axis=1) - offset
    passing = own_offsets[:, None, None] + r2 * (misfit - mean_of(misfit))
    passed = 1 - sameness(cells)
    by_pair = rest[:pairs] + trusted_change - passed[:, None, None] * passing

    steadiness = 1 / (np.var(cells[-1] - cells[pairs:-1], axis=1) + TINY)
    weights = steadiness / steadiness.sum()
    of_the_day = passed * (_NEW_OFFSET**2 * cells[-1].var() + offset_variance)
    variances = of_the_day + (_DROPPED_OFFSET * own_offsets) ** 2
    return np.tensordot(weights, by_pair, 1), float(weights @ (passed * variances))
