"""The shifts between two images on one grid (Bicheron et al. 2011, section 3.1)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt

from landlight import LandlightError, for_strips
from landlight_meris_ortho.config import MatchConfig
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.matching._correlate import match

_STRIP = 256  # windows


class NoPointError(LandlightError):
    """No window matched."""


class Shifts(NamedTuple):
    """The shift of each window, in pixels. It is NaN where the window has no match.

    Attributes:
        row: The row of the window's centre.
        column: The column of the window's centre.
        down: A feature's row in the image minus its row in the reference.
        across: A feature's column in the image minus its column in the reference.
        correlation: The correlation at that shift.
        sigma: The uncertainty of the shift, along its least certain direction.
    """

    row: Array
    column: Array
    down: Array
    across: Array
    correlation: Array
    sigma: Array

    def kept(self, config: MatchConfig) -> NDArray[np.bool_]:
        """Tell which windows match well enough."""
        return (self.correlation >= config.min_correlation) & (self.sigma <= config.max_sigma)


def measure(
    image: Array,
    reference: Array,
    config: MatchConfig,
    corners: NDArray[Any] | None = None,
    guesses: NDArray[Any] | None = None,
) -> Shifts:
    """Match windows by normalised correlation, to a fraction of a pixel.

    Args:
        image: The image on (y, x), with NaN where it is not to be used.
        reference: The reference, in the same form and on the same grid.
        config: The windows and the search.
        corners: The first row and column of each window, on (..., 2). Every window must lie
            within the image. The default is a regular grid.
        guesses: The whole shifts down and across around which to search, in the form of the
            corners. The default is no shift.

    Examples:
        >>> reference = np.random.default_rng(0).random((80, 80))
        >>> image = np.roll(reference, (1, 3), axis=(0, 1))
        >>> shifts = measure(image, reference, MatchConfig(), corners=np.array([[15, 15]]))
        >>> shifts.down.round(2).tolist(), shifts.across.round(2).tolist()
        ([1.0], [3.0])
    """
    if corners is None:
        corners = window_corners(image.shape, config.window, config.step)
    sticks_out = (corners < 0) | (corners + config.window > image.shape)
    if image.shape != reference.shape or sticks_out.any():
        raise ValueError("the images must have one shape, and hold every window")
    if guesses is None:
        guesses = np.zeros_like(corners)
    search = Search(config.window, config.search, config.min_valid, refines=True)
    found = search(as_plane(image), as_plane(reference), corners, guesses)
    centres = corners + (config.window - 1) / 2
    return Shifts(centres[..., 0], centres[..., 1], *found)


class Search(NamedTuple):
    """A way to look for windows of an image in a reference.

    Attributes:
        window: The side of a window in pixels.
        reach: A shift must differ from its guess by less than this many pixels.
        min_valid: The share of a window that must be usable.
        refines: Whether shifts are refined to a fraction of a pixel.
    """

    window: int
    reach: int
    min_valid: float
    refines: bool

    def __call__(
        self, image: Array, reference: Array, corners: NDArray[Any], guesses: NDArray[Any]
    ) -> Array:
        """Return the shift down and across, the correlation and the sigma, on (4, ...).

        The images come from `as_plane`. The corners and the guessed shifts are on (..., 2).
        """
        ours = np.ascontiguousarray(corners, np.int64).reshape(-1, 2)
        guessed = guesses.reshape(-1, 2).astype(np.int64)
        theirs = np.ascontiguousarray(ours - guessed)
        least_valid = float(self.min_valid * self.window**2)
        settings = self.window, self.reach, least_valid, self.refines
        found = np.full((4, len(ours)), np.nan)

        def match_strip(strip: slice) -> None:
            part = found[:, strip].copy()
            match(image, reference, ours[strip], theirs[strip], *settings, part)
            found[:, strip] = part

        for_strips(len(ours), match_strip, _STRIP)
        # The kernel's offsets lead from the image to the reference, against the sense of a shift.
        found[:2] = guessed.T - found[:2]
        return found.reshape(4, *corners.shape[:-1])


def as_plane(image: Array) -> Array:
    """Return the image as the kernel needs it: contiguous float32, with NaN for infinities."""
    if np.isinf(image).any():
        image = np.where(np.isinf(image), np.nan, image)
    return np.require(image, np.float32, ["C", "W"])


def window_corners(shape: tuple[int, ...], window: int, step: int) -> NDArray[np.intp]:
    """Return the first row and column of a centred grid of windows, on (row, column, 2)."""
    starts = []
    for size in shape:
        room = size - window
        starts.append(np.arange(room % step // 2, room + 1, step))
    return np.stack(np.meshgrid(*starts, indexing="ij"), axis=-1)


def nearest_where(wanted: NDArray[np.bool_]) -> tuple[NDArray[np.intp], ...]:
    """Return, for each place of a grid, the index of the nearest one that is `wanted`."""
    return tuple(distance_transform_edt(~wanted, return_distances=False, return_indices=True))
