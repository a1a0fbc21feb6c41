"""The shifts between two images on one grid (Bicheron et al. 2011, section 3.1)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight import LandlightError, for_strips
from landlight_meris_ortho.config import MatchConfig
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.matching._correlate import match
from landlight_meris_ortho.matching._subpixel import LOBES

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
    image: Array, reference: Array, config: MatchConfig, corners: NDArray[Any] | None = None
) -> Shifts:
    """Match windows by normalised correlation, to a fraction of a pixel.

    Args:
        image: The image on (y, x), with NaN where it is not to be used.
        reference: The reference, in the same form and on the same grid.
        config: The windows and the search.
        corners: The first row and column of each window, on (..., 2). Every window must lie
            within the image. The default is a regular grid.

    Examples:
        >>> reference = np.random.default_rng(0).random((80, 80))
        >>> image = np.roll(reference, (1, 3), axis=(0, 1))
        >>> shifts = measure(image, reference, MatchConfig(), corners=np.array([[15, 15]]))
        >>> shifts.down.round(2).tolist(), shifts.across.round(2).tolist()
        ([1.0], [3.0])
    """
    if corners is None:
        starts = [_starts(size, config) for size in image.shape]
        corners = np.stack(np.meshgrid(*starts, indexing="ij"), axis=-1)
    flat = np.ascontiguousarray(corners, np.int64).reshape(-1, 2)
    sticks_out = (flat < 0) | (flat + config.window > image.shape)
    if image.shape != reference.shape or sticks_out.any():
        raise ValueError("the images must have one shape, and hold every window")
    ours = _finite(image)
    theirs = np.pad(_finite(reference), config.search + LOBES, constant_values=np.nan)
    least_valid = config.min_valid * config.window**2
    found = np.full((4, len(flat)), np.nan)

    def match_strip(strip: slice) -> None:
        part = found[:, strip].copy()
        match(ours, theirs, flat[strip], config.window, config.search, least_valid, part)
        found[:, strip] = part

    for_strips(len(flat), match_strip, _STRIP)
    down, across, correlation, sigma = found.reshape(4, *corners.shape[:-1])
    centres = corners + (config.window - 1) / 2
    # The kernel's offsets lead from the image to the reference, against the sense of a shift.
    return Shifts(centres[..., 0], centres[..., 1], -down, -across, correlation, sigma)


def measure_or_fail(
    image: Array, reference: Array, config: MatchConfig, image_name: str, reference_name: str
) -> Shifts:
    """Measure a regular grid of shifts, of which at least one is kept.

    Raises:
        NoPointError: If none is kept. The message names the likely cause.
    """
    shifts = measure(image, reference, config)
    if shifts.kept(config).any():
        return shifts
    if min(image.shape) < config.window:
        cause = f"the image is smaller than a window of {config.window} pixels; lower window"
    elif (np.isfinite(image) & np.isfinite(reference)).sum() < config.window**2:
        cause = (
            "their valid pixels hardly overlap once those flagged "
            f"{', '.join(config.exclude) or 'nothing'} are left out; see the setting exclude"
        )
    else:
        cause = (
            f"no window correlates by {config.min_correlation:g} within {config.search} pixels; "
            "they may lack texture or show other things, or try a larger search or another band"
        )
    raise NoPointError(f"{image_name} and {reference_name} have no usable tie point: {cause}.")


def _finite(image: Array) -> Array:
    """Return the image as the kernel needs it: contiguous float32, with NaN for infinities."""
    return np.where(np.isfinite(image), image, np.nan).astype(np.float32, order="C", copy=False)


def _starts(size: int, config: MatchConfig) -> NDArray[np.intp]:
    """Return the first pixel of each window along an axis, with the windows centred on it."""
    room = size - config.window
    return np.arange(room % config.step // 2, room + 1, config.step)
