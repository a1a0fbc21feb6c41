"""From the shifts of windows to a smooth field over the whole image."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, gaussian_filter, map_coordinates

from landlight import block_mean
from landlight_meris_ortho.config import FieldConfig
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.matching.shifts import Shifts
from landlight_meris_ortho.matching.survey import Survey

_LEAST_SIGMA = 0.02  # pixels; it keeps one very sure window from outweighing all the others


class ShiftField:
    """Smoothed shifts without blunders. Where nothing matched, farther windows fill in.

    The field is a plane, plus the smoothed residuals from that plane.

    Args:
        survey: The shifts of a regular grid of windows, and which of them are kept.
        config: The settings that they were measured with, and the smoothing.
    """

    def __init__(self, survey: Survey, config: FieldConfig) -> None:
        shifts = survey.shifts
        kept = survey.kept
        self._first = shifts.row[0, 0], shifts.column[0, 0]
        self._step = config.step
        measured = np.array([shifts.down, shifts.across])
        stride = max(config.window // (2 * config.step), 1)
        self._plane = _plane(shifts, measured, kept, config.window)
        residuals = np.where(kept, measured - self._trend(shifts.row, shifts.column), 0)
        weight = np.where(kept, 1 / (shifts.sigma**2 + _LEAST_SIGMA**2), 0)
        sigma_in_steps = config.smoothing / config.step
        self._residuals = _smoothed(residuals, weight / weight.max(), sigma_in_steps)
        self._near = binary_dilation(kept, np.ones((3, 3)), iterations=stride)

    def _trend(self, row: Array, column: Array) -> Array:
        return np.array([a + b * row + c * column for a, b, c in self._plane])

    def _nodes(self, row: Array, column: Array) -> list[Array]:
        """Convert pixels to fractional indices of the grid of windows."""
        first_row, first_column = self._first
        return [(row - first_row) / self._step, (column - first_column) / self._step]

    def __call__(self, row: Array, column: Array) -> Array:
        """Return how far down and across the image shows what belongs at these pixels.

        The result is in pixels, on (2, ...).
        """
        shift: Array = np.zeros((2, *row.shape))
        # Shifts were measured where features are in the image, not where they belong.
        for _ in range(2):
            shift = self.measured_at(row + shift[0], column + shift[1])
        return shift

    def measured_at(self, row: Array, column: Array) -> Array:
        """Return the shifts of the features that the image has at these pixels, on (2, ...)."""
        nodes = self._nodes(row, column)
        residuals = [
            map_coordinates(values, nodes, order=1, mode="nearest") for values in self._residuals
        ]
        return self._trend(row, column) + residuals

    def is_inferred(self, row: Array, column: Array) -> NDArray[np.bool_]:
        """Tell which of these pixels of the image no kept window covers."""
        return ~map_coordinates(self._near, self._nodes(row, column), order=0, mode="nearest")


def _plane(shifts: Shifts, measured: Array, kept: NDArray[np.bool_], window: int) -> Array:
    """Fit a plane to each component, and return its offset and slopes by row and column.

    The result is on (2, 3). The fit is damped, so that points close together give no slope.
    """
    places = np.stack([shifts.row[kept], shifts.column[kept]])
    centre = places.mean(axis=1)
    mean = measured[:, kept].mean(axis=1)
    places = places - centre[:, None]
    values = measured[:, kept] - mean[:, None]
    damping = np.eye(2) * kept.sum() * (window / 4) ** 2
    slopes = np.linalg.solve(places @ places.T + damping, places @ values.T).T
    return np.column_stack([mean - slopes @ centre, slopes])


def _smoothed(values: Array, weight: Array, sigma: float) -> Array:
    """Return a weighted Gaussian mean that leans on a wider one where it has little to go on."""
    wider = np.zeros_like(values)
    if max(weight.shape) > 2:
        coarse_weight = block_mean(weight, 2)
        coarse_sums = block_mean(values * weight, 2)
        coarse = coarse_sums / np.maximum(coarse_weight, 1e-30)
        coarse = _smoothed(coarse, coarse_weight, max(sigma, 1))
        places = (np.indices(weight.shape) - 0.5) / 2
        wider = np.array(
            [map_coordinates(plane, places, order=1, mode="nearest") for plane in coarse]
        )
    support = gaussian_filter(weight, sigma, mode="constant")
    total = gaussian_filter((values - wider) * weight, (0, sigma, sigma), mode="constant")
    return wider + total / (support + 0.002)
