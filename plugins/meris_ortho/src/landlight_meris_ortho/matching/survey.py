"""Matching a whole image, and judging whether the matches speak for all of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import distance_transform_edt, label, maximum_filter

from landlight import warn
from landlight_meris_ortho.config import MatchConfig
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.matching.blunders import find_blunders
from landlight_meris_ortho.matching.coarse import guess_shifts
from landlight_meris_ortho.matching.far_search import far_shifts
from landlight_meris_ortho.matching.shifts import (
    NoPointError,
    Shifts,
    as_plane,
    measure,
    nearest_where,
    window_corners,
)

Mask = NDArray[np.bool_]

_LEAST_REGION = 0.01  # A failed region is named if it has this share of the usable area.
_MAX_REGIONS = 5
_LARGE_REGION = 0.1  # A warp is worth a warning if this share of it was not measured.


@dataclass(frozen=True)
class Survey:
    """A regular grid of windows, and what became of each. All arrays are on (row, column).

    Attributes:
        shifts: The shift of each window.
        config: The settings with which they were measured.
        usable: The windows that have enough valid pixels in both images.
        beyond: The usable windows whose shift leads out of the valid part of the reference.
        kept: The windows whose matches count.
        blunders: The windows whose matches their neighbours contradict.
        doubt: The reason why the kept windows do not speak for the image, or None if they do.
    """

    shifts: Shifts
    config: MatchConfig
    usable: Mask
    beyond: Mask
    kept: Mask
    blunders: Mask
    doubt: str | None = None

    @property
    def failed(self) -> Mask:
        """The windows that should have matched, but did not."""
        return self.usable & ~(self.beyond | self.kept | self.blunders)

    @cached_property
    def uncovered(self) -> Mask:
        """The windows that should have matched, and whose centres lie in no kept window."""
        reach = self.config.window // (2 * self.config.step)
        return self.usable & ~self.beyond & ~maximum_filter(self.kept, 2 * reach + 1)

    @property
    def cover(self) -> float:
        """The share of the usable area that the kept windows cover."""
        if not self.kept.any():
            return 0.0
        return float(1 - self.uncovered.sum() / (self.usable & ~self.beyond).sum())

    def weights(self) -> NDArray[np.intp]:
        """Return the number of usable windows to which each kept one is the nearest.

        With these weights a region counts by its area, and not by how well it matches.
        """
        nearest = np.ravel_multi_index(nearest_where(self.kept), self.kept.shape)
        counts = np.bincount(nearest[self.usable], minlength=self.kept.size)
        return counts[self.kept.ravel()]

    def rmse_and_leeway(self) -> tuple[float, float]:
        """Return the weighted RMSE in pixels, and how far the windows without a match may move it.

        Where nothing matches between a region of large shifts and one of small shifts, their
        border is not known. The leeway comes from giving the middle third of that gap to either.
        """
        squares = self.shifts.down**2 + self.shifts.across**2
        mean_square = np.average(squares[self.kept], weights=self.weights())
        rmse = float(np.sqrt(mean_square))
        large = self.kept & (squares > mean_square)
        small = self.kept & ~large
        if not (large.any() and small.any()):
            return rmse, 0.0
        to_large = distance_transform_edt(~large)
        to_small = distance_transform_edt(~small)
        share_of_gap = to_large / (to_large + to_small)
        leeway = 0.0
        for border in (1 / 3, 2 / 3):
            is_large = share_of_gap < border
            filled = np.where(
                is_large, squares[nearest_where(large)], squares[nearest_where(small)]
            )
            leeway = max(leeway, abs(float(np.sqrt(filled[self.usable].mean())) - rmse))
        return rmse, leeway

    def failed_regions(self) -> list[tuple[float, tuple[int, ...]]]:
        """Return the largest uncovered regions: the share of each, and its innermost window."""
        if not self.kept.any():
            return []
        regions, _ = label(self.uncovered)
        shares = np.bincount(regions.ravel()) / (self.usable & ~self.beyond).sum()
        shares[0] = 0  # This label marks the windows that are in no region.
        depth = distance_transform_edt(np.pad(self.uncovered, 1))[1:-1, 1:-1]
        largest = []
        for number in np.argsort(-shares)[:_MAX_REGIONS]:
            if shares[number] >= _LEAST_REGION:
                innermost = np.argmax(depth * (regions == number))
                window = np.unravel_index(innermost, regions.shape)
                largest.append((float(shares[number]), tuple(map(int, window))))
        return largest


def take_survey(image: Array, reference: Array, config: MatchConfig) -> Survey:
    """Match a regular grid of windows, from coarse to fine, and sort them.

    Args:
        image: The image on (y, x), with NaN where it is not to be used.
        reference: The reference, in the same form and on the same grid.
        config: The windows, the search, and what makes a sound result.
    """
    image = as_plane(image)
    reference = as_plane(reference)
    corners = window_corners(image.shape, config.window, config.step)
    guesses = guess_shifts(image, reference, corners + (config.window - 1) / 2, config)
    shifts = measure(image, reference, config, corners, guesses)
    blunders = find_blunders(shifts, config)

    # A guess may have been wrong, so the rest are tried at their neighbours' shifts, and at none.
    kept = shifts.kept(config) & ~blunders
    tried = [guesses]
    for others in (_nearest_shifts(shifts, kept), np.zeros_like(guesses)):
        distances = [np.abs(others - old).max(axis=-1) for old in tried]
        again = ~kept & (np.min(distances, axis=0) > config.search // 2)
        if again.any():
            retried = measure(image, reference, config, corners[again], others[again])
            _take_better(shifts, again, retried, config)
            tried.append(others)
    if len(tried) > 1:
        blunders = find_blunders(shifts, config)

    survey = _sorted_windows(image, reference, corners, shifts, blunders, config)
    if config.max_shift and _retry_far_regions(image, reference, corners, survey):
        blunders = find_blunders(shifts, config)
        survey = _sorted_windows(image, reference, corners, shifts, blunders, config)
    return survey


def _retry_far_regions(
    image: Array, reference: Array, corners: NDArray[np.intp], survey: Survey
) -> bool:
    """Match the uncovered regions wherever the reference shows them, and tell if any was found.

    The new matches go into the survey's shifts.
    """
    if not 0 < survey.cover <= 1 - _LEAST_REGION:
        return False
    config = survey.config
    regions, _ = label(survey.uncovered)
    tried: dict[int, list[NDArray[np.intp]]] = {}
    for window, shift in far_shifts(image, reference, corners, survey.uncovered, config):
        number = regions[window]
        earlier = tried.setdefault(number, [])
        if any(np.abs(shift - old).max() <= config.search // 2 for old in earlier):
            continue
        earlier.append(shift)
        with_rim = maximum_filter(regions == number, 2 * (config.window // config.step) + 1)
        again = with_rim & ~survey.kept
        guesses = np.broadcast_to(shift, corners[again].shape)
        retried = measure(image, reference, config, corners[again], guesses)
        _take_better(survey.shifts, again, retried, config)
    return bool(tried)


def _sorted_windows(
    image: Array,
    reference: Array,
    corners: NDArray[np.intp],
    shifts: Shifts,
    blunders: Mask,
    config: MatchConfig,
) -> Survey:
    """Return the survey of some measured windows, whose blunders are known."""
    kept = shifts.kept(config) & ~blunders
    is_vouched_for = bool(kept.any())
    if not is_vouched_for:
        kept, blunders = blunders, kept
    usable, beyond = _usable(image, reference, corners, _nearest_shifts(shifts, kept), config)
    matched = kept | blunders
    survey = Survey(shifts, config, usable | matched, beyond & ~matched, kept, blunders)
    return replace(survey, doubt=_doubt(survey, is_vouched_for))


def sound_survey(
    image: Array, reference: Array, config: MatchConfig, image_name: str, reference_name: str
) -> Survey:
    """Take a survey by which an image can be warped, and warn if much of it is not covered.

    Raises:
        NoPointError: If the kept windows are too few or ill spread. The message says why.
    """
    survey = take_survey(image, reference, config)
    names = f"{image_name} and {reference_name}"
    if not survey.kept.any():
        raise NoPointError(f"{names} have no usable tie point: {survey.doubt}.")
    if survey.doubt:
        raise NoPointError(f"{names} give no sound field of shifts: {survey.doubt}.")
    if 1 - survey.cover > _LARGE_REGION:
        warn(
            f"{names} do not match in {1 - survey.cover:.0%} of their usable area; the shifts "
            "there are inferred from farther windows."
        )
    return survey


def _nearest_shifts(shifts: Shifts, kept: Mask) -> NDArray[np.intp]:
    """Return the whole shift of the kept window nearest to each, on (row, column, 2)."""
    if not kept.any():
        return np.zeros((*kept.shape, 2), np.intp)
    both = np.stack([shifts.down, shifts.across], axis=-1)
    return np.rint(both[nearest_where(kept)]).astype(np.intp)


def _take_better(shifts: Shifts, where: Mask, retried: Shifts, config: MatchConfig) -> None:
    """Replace the shifts of some windows by those of a second try, where it matches better."""
    earlier = np.where(shifts.kept(config), shifts.correlation, 0)[where]
    is_better = retried.kept(config) & (retried.correlation > earlier)
    for values, new_values in zip(shifts, retried, strict=True):
        values[where] = np.where(is_better, new_values, values[where])


def _usable(
    image: Array,
    reference: Array,
    corners: NDArray[np.intp],
    shifts: NDArray[np.intp],
    config: MatchConfig,
) -> tuple[Mask, Mask]:
    """Return the masks `usable` and `beyond` of a `Survey`, given each window's likely shift."""
    (in_image,) = _valid_shares(image, [corners], config.window)
    in_place, shifted = _valid_shares(reference, [corners, corners - shifts], config.window)
    has_counterpart = in_image * shifted >= config.min_valid
    usable = has_counterpart | (in_image * in_place >= config.min_valid)
    return usable, usable & ~has_counterpart


def _valid_shares(image: Array, grids: list[NDArray[np.intp]], window: int) -> list[Array]:
    """Return the valid share of each window, for some grids of corners on (..., 2)."""
    stride = max(window // 12, 1)  # A sample of the pixels is exact enough.
    valid = np.isfinite(image[::stride, ::stride])
    totals = np.pad(valid.cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32), (1, 0))
    side = window // stride
    shares = []
    for corners in grids:
        first = corners // stride
        top, left = np.moveaxis(np.clip(first, 0, valid.shape), -1, 0)
        bottom, right = np.moveaxis(np.clip(first + side, 0, valid.shape), -1, 0)
        to_right = totals[bottom, right] - totals[top, right]
        to_left = totals[bottom, left] - totals[top, left]
        shares.append((to_right - to_left) / side**2)
    return shares


def _doubt(survey: Survey, is_vouched_for: bool) -> str | None:
    """Say why the kept windows do not speak for the whole image, if they do not."""
    config = survey.config
    count = int(survey.kept.sum())
    if not survey.kept.size:
        return f"the image is smaller than a window of {config.window} pixels; lower window"
    if not survey.usable.any():
        return (
            "their valid pixels hardly overlap once masked ones and those flagged "
            f"{', '.join(config.exclude) or 'nothing'} are left out; see the setting exclude"
        )
    if not count:
        return (
            f"no window correlates by {config.min_correlation:g}; they may lack texture or show "
            "other things, or try another band"
        )
    if count < config.min_points:
        return (
            f"only {count} of {survey.usable.sum():,} usable windows are kept, and min_points is "
            f"{config.min_points}; a smaller window or step gives more"
        )
    if not is_vouched_for:
        return "no match agrees with those around it, so the images may show other things"
    if survey.cover < config.min_cover:
        return (
            f"the {count:,} kept windows cover only {np.floor(100 * survey.cover):.0f}% of the "
            f"usable area, and min_cover is {config.min_cover:g}; mask any cloud or water there"
        )
    return None
