"""From the shifts of windows to a smooth field over the whole image."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, gaussian_filter, map_coordinates

from landlight import finite_median
from landlight_meris_ortho.config import FieldConfig
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.matching.shifts import Shifts

_NOISE = 0.1  # pixels: differences below this make no blunder
_BLUNDER = 3.0


class ShiftField:
    """Smoothed shifts without blunders. Where nothing matched, farther windows fill in."""

    def __init__(self, shifts: Shifts, config: FieldConfig) -> None:
        self._first, self._step = (shifts.row[0, 0], shifts.column[0, 0]), config.step
        measured = np.where(shifts.kept(config), [shifts.down, shifts.across], np.nan)
        stride = max(config.window // (2 * config.step), 1)
        kept = ~_blunders(measured, stride)
        kept = kept if kept.any() else shifts.kept(config)  # an image of a window or two
        self._plane = _plane(shifts, measured, kept, config.window)
        rest = np.where(kept, measured - self._trend(shifts.row, shifts.column), 0)
        weight = np.where(kept, 1 / (shifts.sigma**2 + 0.02**2), 0)
        self._rest = _smoothed(rest, weight / weight.max(), config.smoothing / config.step)
        self._near = binary_dilation(kept, np.ones((3, 3)), iterations=stride)

    def _trend(self, row: Array, column: Array) -> Array:
        return np.array([a + b * row + c * column for a, b, c in self._plane])

    def _nodes(self, row: Array, column: Array) -> list[Array]:
        return [
            (v - first) / self._step for v, first in zip((row, column), self._first, strict=True)
        ]

    def __call__(self, row: Array, column: Array) -> Array:
        """On (2, ...): how far down and across the image shows what belongs at these pixels."""
        shift: Array = np.zeros((2, *row.shape))
        # Shifts were measured where features are in the image, not where they belong.
        for _ in range(2):
            shift = self.measured_at(row + shift[0], column + shift[1])
        return shift

    def measured_at(self, row: Array, column: Array) -> Array:
        """On (2, ...): the shifts of the features at these pixels of the image."""
        nodes = self._nodes(row, column)
        rest = [map_coordinates(values, nodes, order=1, mode="nearest") for values in self._rest]
        return self._trend(row, column) + rest

    def is_inferred(self, row: Array, column: Array) -> NDArray[np.bool_]:
        """Whether no kept window covers these pixels."""
        return ~map_coordinates(self._near, self._nodes(row, column), order=0, mode="nearest")


def _blunders(measured: Array, stride: int) -> NDArray[np.bool_]:
    """The normalised median test (Westerweel and Scarano 2005, Exp. Fluids 39, 1096, eq. 2).

    Overlapping windows share their blunders, so the neighbours are half a window apart.
    """
    blunders = np.zeros(measured.shape[1:], bool)
    for values in measured:
        padded = np.pad(values.astype(np.float32), 3 * stride, constant_values=np.nan)
        around = sliding_window_view(padded, (6 * stride + 1,) * 2)[..., ::stride, ::stride]
        for row, own in enumerate(values):
            others = np.delete(around[row].reshape(len(own), -1), 24, axis=-1)
            usual = finite_median(others, axis=-1)
            scatter = finite_median(np.abs(others - usual[:, None]), axis=-1)
            # A lone match has nothing to vouch for it, and fails too.
            blunders[row] |= ~(np.abs(own - usual) <= _BLUNDER * (scatter + _NOISE))
    return blunders


def _plane(shifts: Shifts, measured: Array, kept: NDArray[np.bool_], window: int) -> Array:
    """On (2, 3): offset, and slopes by row and column. Points close together give no slope."""
    places = np.stack([shifts.row[kept], shifts.column[kept]])
    centre, mean = places.mean(axis=1), measured[:, kept].mean(axis=1)
    places, values = places - centre[:, None], measured[:, kept] - mean[:, None]
    damping = np.eye(2) * kept.sum() * (window / 4) ** 2
    slopes = np.linalg.solve(places @ places.T + damping, places @ values.T).T
    return np.column_stack([mean - slopes @ centre, slopes])


def _smoothed(values: Array, weight: Array, sigma: float) -> Array:
    """A weighted Gaussian mean that leans on a wider one where it has little to go on."""
    wider = np.zeros_like(values)
    if max(weight.shape) > 2:
        share, at = _halved(weight), (np.indices(weight.shape) - 0.5) / 2
        coarse = np.array([_halved(v * weight) / np.maximum(share, 1e-30) for v in values])
        coarse = _smoothed(coarse, share, max(sigma, 1))
        wider = np.array([map_coordinates(v, at, order=1, mode="nearest") for v in coarse])
    support = gaussian_filter(weight, sigma, mode="constant")
    total = gaussian_filter((values - wider) * weight, (0, sigma, sigma), mode="constant")
    return wider + total / (support + 0.002)


def _halved(array: Array) -> Array:
    padded = np.pad(array, [(0, size % 2) for size in array.shape])
    return padded.reshape(len(padded) // 2, 2, -1, 2).mean(axis=(1, 3))
