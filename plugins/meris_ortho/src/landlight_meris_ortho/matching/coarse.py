"""A coarse-to-fine search for large shifts, on block means of the two images.

Its shifts are only guesses. A wrong one costs time, but gives no wrong result, because every
window is matched again at full resolution.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight import block_mean
from landlight_meris_ortho.config import MatchConfig
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.matching.shifts import Search, nearest_where, window_corners

# These sizes are in pixels of the level that is being searched.
_WINDOW = 16
_STEP = 8
_TOP_SIDE = 128  # The images are halved until they are no larger than this.
_LONGEST_REACH = 48
_NEAR = Search(_WINDOW, reach=3, min_valid=0.4, refines=False)

_LEAST_CORRELATION = 0.5
_ADVANTAGE = 0.03  # A large shift must correlate this much better than none, as patterns repeat.
_AROUND = list(itertools.product((-1, 0, 1), repeat=2))


class _Level(NamedTuple):
    """The guesses for a regular grid of windows, all in pixels of the full images.

    Attributes:
        first: The row and column of the first window's centre.
        step: The distance between the windows.
        shifts: The shifts down and across, on (row, column, 2).
    """

    first: Array
    step: int
    shifts: NDArray[np.intp]

    def at(self, places: Array, beside: tuple[int, ...] = (0, 0)) -> NDArray[np.intp]:
        """Return the shifts of the windows nearest to places on (..., 2), or of ones beside."""
        index = np.rint((places - self.first) / self.step).astype(int) + beside
        index = np.clip(index, 0, np.subtract(self.shifts.shape[:2], 1))
        return self.shifts[index[..., 0], index[..., 1]]


def guess_shifts(
    image: Array, reference: Array, centres: Array, config: MatchConfig
) -> NDArray[np.intp]:
    """Guess the whole shifts down and across at some rows and columns, both on (..., 2).

    The images are on one grid, as `as_plane` gives them. The guess is 0 where nothing is found,
    and where the fine search reaches the shift by itself.
    """
    guesses = np.zeros(centres.shape, np.intp)
    part = _around_reference(reference, config.max_shift)
    if part is None or config.max_shift == 0:
        return guesses
    pyramid = _pyramid(image[part], reference[part], finest=config.search // 2)
    level = None
    for factor, ours, theirs in reversed(pyramid):
        level = _search_level(ours, theirs, factor, level, config.max_shift) or level
    if level is None:
        return guesses
    guesses = level.at(centres - [part[0].start, part[1].start])
    is_small = np.abs(guesses).max(axis=-1) <= config.search // 2
    guesses[is_small] = 0
    return guesses


def _around_reference(reference: Array, max_shift: float) -> tuple[slice, ...] | None:
    """Return the rows and columns that can show what the reference does, or None if too few."""
    valid = np.isfinite(reference)
    part = []
    for axis in (1, 0):
        used = np.flatnonzero(valid.any(axis=axis))
        if len(used) < _WINDOW:
            return None
        margin = int(max_shift * (used[-1] - used[0]))
        part.append(slice(max(used[0] - margin, 0), used[-1] + 1 + margin))
    return tuple(part)


def _pyramid(image: Array, reference: Array, finest: int) -> list[tuple[int, Array, Array]]:
    """Return each level's factor of reduction and its two images, from fine to coarse.

    The first level has the largest factor that is at most `finest`, or else is the only one.
    """
    factor = 1
    levels = [(factor, image, reference)]
    while max(image.shape) > _TOP_SIDE and min(image.shape) >= 4 * _WINDOW:
        factor *= 2
        image = block_mean(image, 2)
        reference = block_mean(reference, 2)
        if factor <= finest:
            levels.clear()
        levels.append((factor, image, reference))
    return levels


def _search_level(
    image: Array, reference: Array, factor: int, coarser: _Level | None, max_shift: float
) -> _Level | None:
    """Match the windows of one level. The result is None if no match can be believed.

    The coarsest level tries every shift. Each finer one tries those of the
    coarser windows around, so that it follows the edge between regions that moved differently.
    """
    image = np.ascontiguousarray(image)
    reference = np.ascontiguousarray(reference)
    corners = window_corners(image.shape, _WINDOW, _STEP)
    centres = (corners + _WINDOW / 2) * factor - 0.5
    no_shift = np.zeros_like(corners)
    best = _NEAR(image, reference, corners, no_shift)
    best[2] += _ADVANTAGE
    if coarser is not None:
        tried = [no_shift]
        for beside in _AROUND:
            guesses = coarser.at(centres, beside) // factor
            is_new = np.all([np.abs(guesses - old).max(axis=-1) > 1 for old in tried], axis=0)
            found = _NEAR(image, reference, corners[is_new], guesses[is_new])
            best[:, is_new] = _better(best[:, is_new], found)
            tried.append(np.where(is_new[..., None], guesses, 0))
    elif max(image.shape) <= _TOP_SIDE or min(image.shape) < 4 * _WINDOW:
        reach = min(math.ceil(max_shift * max(image.shape)) + 2, _LONGEST_REACH)
        far = _NEAR._replace(reach=reach)
        best = _better(best, far(image, reference, corners, no_shift))

    shifts = np.where(best[2] >= _LEAST_CORRELATION, best[:2], np.nan)
    believed = _has_support(shifts)
    if not believed.any():
        return None
    filled = np.moveaxis(shifts, 0, -1)[nearest_where(believed)]
    return _Level(centres[0, 0], _STEP * factor, filled.astype(np.intp) * factor)


def _better(old: Array, new: Array) -> Array:
    """Return, of two results of a `Search`, the one that correlates better in each window."""
    return np.where(new[2] > np.nan_to_num(old[2]), new, old)


def _has_support(shifts: Array) -> NDArray[Any]:
    """Tell which shifts on (2, row, column) agree within a pixel with two of their neighbours."""
    _, rows, columns = shifts.shape
    padded = np.pad(shifts, [(0, 0), (1, 1), (1, 1)], constant_values=np.nan)
    agreeing = np.zeros((rows, columns), int)
    for top, left in itertools.product(range(3), repeat=2):
        neighbours = padded[:, top : top + rows, left : left + columns]
        agreeing += (np.abs(neighbours - shifts) <= 1).all(axis=0)
    return agreeing >= 3  # A window agrees with itself.
