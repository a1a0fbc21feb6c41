"""A last search, over the whole reference, for the regions of an image that found no match.

The coarse search misses a region that is narrow, or that moved farther than it reaches. Such a
region would go unchecked, although it may be the worst part of the image.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from landlight import block_mean
from landlight_meris_ortho.config import MatchConfig
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.matching.shifts import Search

Integers = NDArray[np.intp]

_REDUCED_SIDE = 400  # The images are reduced to about this many pixels squared.
_PATCH = 24  # pixels of the reduced images
_MAX_PATCHES = 40
_LEAST_CORRELATION = 0.6
_LEAST_VALID = 0.8  # of a patch


def far_shifts(
    image: Array, reference: Array, corners: Integers, where: NDArray[np.bool_], config: MatchConfig
) -> list[tuple[tuple[int, ...], Integers]]:
    """Look for some windows anywhere in the reference.

    The best of so many places often matches by chance. A shift is therefore believed only if two
    patches that share no pixel both find it.

    Args:
        image: The image on (y, x), as `as_plane` gives it.
        reference: The reference, in the same form and on the same grid.
        corners: The first row and column of a regular grid of windows, on (row, column, 2).
        where: The windows to look for, on (row, column).
        config: The windows.

    Returns:
        For each window that was found, its index and its whole shift down and across.
    """
    factor = math.ceil(math.sqrt(image.size) / _REDUCED_SIDE)
    if min(image.shape) < _PATCH * factor:
        return []
    reduced = block_mean(image, factor)
    finder = _PatchFinder(block_mean(reference, factor))
    windows = _spread_windows(corners, where, _PATCH * factor)
    centres = (corners[*windows.T] + config.window // 2) // factor
    starts = np.clip(centres - _PATCH // 2, 0, np.subtract(reduced.shape, _PATCH))
    patches = sliding_window_view(reduced, (_PATCH, _PATCH))[*starts.T]
    shifts = starts - np.array([finder.place_of(patch) for patch in patches])

    agree = np.abs(shifts[:, None] - shifts).max(axis=-1) <= 1
    are_apart = np.abs(starts[:, None] - starts).max(axis=-1) >= _PATCH
    is_believed = (agree & are_apart).any(axis=1)
    windows = windows[is_believed]
    guesses = factor * shifts[is_believed].astype(np.intp)
    search = Search(config.window, factor + 2, config.min_valid, refines=False)
    exact = search(image, reference, corners[*windows.T], guesses)[:2].T
    exact = np.where(np.isnan(exact), guesses, exact).astype(np.intp)
    return [(tuple(window), shift) for window, shift in zip(windows, exact, strict=True)]


def _spread_windows(corners: Integers, where: NDArray[np.bool_], spacing: int) -> Integers:
    """Return the indices of the innermost window in each square of `spacing` pixels, on (n, 2)."""
    depth = distance_transform_edt(where)[where]
    windows = np.argwhere(where)[np.argsort(-depth, kind="stable")]
    _, firsts = np.unique(corners[*windows.T] // spacing, axis=0, return_index=True)
    stride = math.ceil(len(firsts) / _MAX_PATCHES)
    return windows[firsts[::stride]]


class _PatchFinder:
    """The normalised correlation of patches with every place of one image, by Fourier transform."""

    def __init__(self, image: Array) -> None:
        is_valid = np.isfinite(image)
        mean = image[is_valid].mean(dtype=float) if is_valid.any() else 0.0
        centred = np.where(is_valid, image.astype(float) - mean, 0)
        self._shape = image.shape
        self._spectrum = np.fft.rfft2(centred)
        box = np.ones((_PATCH, _PATCH))
        sums = self._correlated(self._spectrum, box)
        squares = self._correlated(np.fft.rfft2(centred**2), box)
        variation = squares - sums**2 / box.size
        has_texture = variation > 1e-9 * squares.max()
        self._norms = np.sqrt(np.where(has_texture, variation, np.inf))

    def _correlated(self, spectrum: NDArray[np.complex128], patch: Array) -> Array:
        """Return the sum of products with a patch, at each place where the patch fits."""
        product = spectrum * np.fft.rfft2(patch, self._shape).conj()
        rows, columns = np.subtract(self._shape, _PATCH - 1)
        return np.fft.irfft2(product, self._shape)[:rows, :columns]

    def place_of(self, patch: Array) -> tuple[float, float]:
        """Return the first row and column of a patch's best match, or NaN if it has no good one."""
        if np.isfinite(patch).mean() < _LEAST_VALID or np.nanmax(patch) == np.nanmin(patch):
            return np.nan, np.nan
        centred = np.nan_to_num(patch - np.nanmean(patch, dtype=float))
        unit = centred / np.linalg.norm(centred)
        correlation = self._correlated(self._spectrum, unit) / self._norms
        if correlation.max() < _LEAST_CORRELATION:
            return np.nan, np.nan
        row, column = np.unravel_index(correlation.argmax(), correlation.shape)
        return float(row), float(column)
