"""The disagreement between the cameras that shows only at the fine scale.

Real cameras differ in their blur and are slightly misregistered. That spoils the pattern within a
cell, but hardly the cell means on which sharpening is rehearsed. It can be seen in the red band,
which every camera measures finely.
"""

import math

import numpy as np
from numpy.typing import NDArray

Images = NDArray[np.float32]
Floats = NDArray[np.float64]

_SAMPLES = 2000  # cells


def fine_mismatch(reds: Images, means: Images, nadir: int, noise_factors: Images) -> Images:
    """Return, for each camera, the share of a cell's variance that the rehearsal wrongly explains.

    This is the share of its red variance that the nadir red does not explain within the cells,
    less the same share one scale up.

    Args:
        reds: On (camera, y, x), the red band.
        means: On (camera, row, column), the means of its cells.
        nadir: The index of the nadir camera.
        noise_factors: On (camera,), the noise variance of a pixel for a BRF of 1.
    """
    n = reds.shape[-1] // means.shape[-1]
    fine = _unexplained_share(_sample_of_cells(reds, n), nadir, noise_factors)
    coarse = _unexplained_share(_sample_of_cells(means, n), nadir, noise_factors / n**2)
    return np.fmax(fine - coarse, 0).astype(np.float32)


def _sample_of_cells(images: Images, n: int) -> Floats:
    """Return evenly spaced cells of (camera, y, x), on (camera, cell, pixel)."""
    cameras, height, width = images.shape
    rows = height // n
    columns = width // n
    step = max(1, math.isqrt(rows * columns // _SAMPLES))
    cells = images[:, : rows * n, : columns * n].reshape(cameras, rows, n, columns, n)
    sample = cells[:, ::step, :, ::step].swapaxes(2, 3)
    return sample.reshape(cameras, -1, n * n).astype(float)


def _unexplained_share(cells: Floats, nadir: int, noise_factors: Images) -> Floats:
    """Return the median of 1 - r^2 between each camera and nadir, without the effect of noise."""
    levels = cells.mean(axis=-1)
    departures = cells - levels[..., None]
    degrees_of_freedom = cells.shape[-1] - 1
    variances = np.square(departures).sum(axis=-1) / degrees_of_freedom
    covariances = (departures * departures[nadir]).sum(axis=-1) / degrees_of_freedom
    signals = variances - noise_factors[:, None] * levels
    shares = np.full(len(cells), np.nan)
    for camera in range(len(cells)):
        textured = (signals[camera] > 0) & (signals[nadir] > 0)
        if textured.any():
            both_signals = signals[camera, textured] * signals[nadir, textured]
            explained = np.square(covariances[camera, textured]) / both_signals
            shares[camera] = max(1 - np.median(explained), 0)
    return shares
