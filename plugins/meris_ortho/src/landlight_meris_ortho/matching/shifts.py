"""The shifts between two images on one grid (Bicheron et al. 2011, section 3.1)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight import for_strips
from landlight_meris_ortho.config import MatchConfig
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.matching._correlate import LOBES, match

_STRIP = 256  # windows


class Shifts(NamedTuple):
    """For each window; NaN where there is no match.

    Attributes:
        row: Of the window's centre.
        column: Likewise.
        down: A feature's row in the image minus its row in the reference.
        across: The same for its column.
        correlation: At that shift.
        sigma: Of the shift, in pixels along its least certain direction.
    """

    row: Array
    column: Array
    down: Array
    across: Array
    correlation: Array
    sigma: Array

    def kept(self, config: MatchConfig) -> NDArray[np.bool_]:
        """The windows that match well enough."""
        return (self.correlation >= config.min_correlation) & (self.sigma <= config.max_sigma)


def measure(
    image: Array, reference: Array, config: MatchConfig, corners: NDArray[Any] | None = None
) -> Shifts:
    """Match windows by normalised correlation, to a fraction of a pixel.

    Args:
        image: On (y, x), NaN where it is not to be used.
        reference: The same.
        config: The windows and the search.
        corners: On (..., 2): the first row and column of each window, which must lie within the
            image. The default is a regular grid.
    """
    if corners is None:
        starts = [_starts(size, config) for size in image.shape]
        corners = np.stack(np.meshgrid(*starts, indexing="ij"), axis=-1)
    flat = np.ascontiguousarray(corners, np.int64).reshape(-1, 2)
    if image.shape != reference.shape or ((flat < 0) | (flat + config.window > image.shape)).any():
        raise ValueError("the images must have one shape, and hold every window")
    ours = _finite(image)
    theirs = np.pad(_finite(reference), config.search + LOBES, constant_values=np.nan)
    least, found = config.min_valid * config.window**2, np.full((4, len(flat)), np.nan)

    def match_strip(strip: slice) -> None:
        part = found[:, strip].copy()
        match(ours, theirs, flat[strip], config.window, config.search, least, part)
        found[:, strip] = part

    for_strips(len(flat), match_strip, _STRIP)
    down, across, correlation, sigma = found.reshape(4, *corners.shape[:-1])
    row, column = np.moveaxis(corners + (config.window - 1) / 2, -1, 0)
    return Shifts(row, column, -down, -across, correlation, sigma)


def _finite(image: Array) -> Array:
    return np.where(np.isfinite(image), image, np.nan).astype(np.float32, order="C", copy=False)


def _starts(size: int, config: MatchConfig) -> NDArray[np.intp]:
    """Centred on the image."""
    room = size - config.window
    return np.arange(room % config.step // 2, room + 1, config.step)
