"""The error of a sharpening method, estimated from the scene itself.

The means of the cells are known in every channel. So the method can be rehearsed on them, one
scale up, where its errors can be seen. Two rehearsals give the two parts of the error:

1. The method misplaces a share of the local contrast. That share is learnt in the rehearsal, and
   applied to the contrast within each cell.
2. The method passes on the noise of the fine channels. Cell means have little of it, so it is
   added to them, and the change in the result is observed.

Both parts are found alike for every channel, for each band's sum over the cameras, and for the
sum of those over the visible bands. The variances of the sums give the correlations. A third
part, which no rehearsal can show, comes from `registration`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from landlight_misr_sharpen import cells
from landlight_misr_sharpen.noise import DARKEST, least_noise_factors
from landlight_misr_sharpen.registration import fine_mismatch

Images = NDArray[np.float32]
Mask = NDArray[np.bool_]

# The rehearsal averages 2 x 2 cells. Larger groups lie further from the scale of interest, and
# more of them hold a cloud or a coast.
_GROUP = 2
_ONE_SIGMA = 0.6827  # the share of a normal variable within one sigma
_REACH = 2.0  # sigma of the neighbourhood in which a share is learnt, in groups
_SCENE_WEIGHT = 0.05  # of the whole scene's share, against 1 for a full neighbourhood
_QUANTILE_SAMPLES = 8000
_LEAST_CONTRAST = 1e-5  # BRF


@dataclass(frozen=True)
class Layout:
    """What the channels of a scene are.

    Attributes:
        footprint: On (camera, band), the side of each channel's cells in pixels.
        nadir: The index of the camera that is fine in every band.
        red: The index of the band that is fine in every camera.
        visible: On (band,), true for the visible bands.
    """

    footprint: NDArray[np.integer]
    nadir: int
    red: int
    visible: Mask

    @property
    def coarse(self) -> Mask:
        """On (camera, band), true for the channels that need sharpening."""
        return self.footprint > 1

    @property
    def side(self) -> int:
        """The side of the smallest cell that is made of whole cells of every channel."""
        return int(np.lcm.reduce(self.footprint.ravel()))


class CellErrors(NamedTuple):
    """The errors of the pixels in each cell. The last two dimensions are (row, column).

    Attributes:
        sigma: For each camera and band, the standard error of a pixel.
        flat_sigma: The same for a pixel that got no pattern.
        camera_correlation: For each band, the correlation between the cameras' errors.
        band_correlation: The correlation between the visible bands' sums over the cameras.
    """

    sigma: Images
    flat_sigma: Images
    camera_correlation: Images
    band_correlation: Images


Sharpener = Callable[[Images, Layout], tuple[Images, Mask]]
"""Takes (camera, band, y, x), and gives it sharpened and the pixels that got no pattern."""


def estimate(sharp: Images, layout: Layout, sharpen: Sharpener) -> CellErrors:
    """Estimate the errors of `sharp`, on (camera, band, y, x), which `sharpen` has made."""
    means, variances = cells.moments(sharp, layout.side)
    rows, columns = means.shape[-2:]
    noise_factors = least_noise_factors(sharp, ~layout.coarse, means)
    red = np.s_[:, layout.red]
    mismatch = fine_mismatch(sharp[red], means[red], layout.nadir, noise_factors[red])
    means = _padded(means)
    variances = _padded(variances)

    rehearsal = _rehearse(means, noise_factors, layout, sharpen)
    levels = np.where(np.isfinite(means), np.maximum(means, DARKEST), 0)
    contrast = _contrast(variances, layout)
    views = _Quantity(rehearsal.errors, rehearsal.contrast, contrast, rehearsal.noise, levels)
    cameras = views.summed(np.ones(len(means), bool))
    bands = cameras.summed(layout.visible)

    # Misregistration differs from camera to camera, but is the same in a camera's bands.
    shares = mismatch[:, None] * layout.coarse
    misplaced = shares[..., None, None] * np.fmax(variances, 0)
    misplaced_visible = np.sqrt(misplaced[:, layout.visible]).sum(axis=1)
    sigma = np.sqrt(views.variance() + misplaced)
    camera_variance = cameras.variance() + misplaced.sum(axis=0)
    band_variance = bands.variance() + np.square(misplaced_visible).sum(axis=0)

    flat_sigma = np.maximum(sigma, _flat_sigma(means, variances, rehearsal, layout))
    camera_correlation = _correlation(sigma, camera_variance)
    band_correlation = _correlation(np.sqrt(camera_variance[layout.visible]), band_variance)
    found = sigma, flat_sigma, camera_correlation, band_correlation
    return CellErrors(*(np.ascontiguousarray(part[..., :rows, :columns]) for part in found))


class _Rehearsal(NamedTuple):
    """What sharpening the cell means has shown. Its images are on (camera, band, row, column).

    Attributes:
        degraded: The means, with the coarse channels averaged over groups of cells.
        errors: Those of sharpening them back; NaN where the method's pattern was missing.
        contrast: The contrast within each group, so with fewer rows and columns.
        noise: The change in the result when the fine channels are as noisy as single pixels.
        has_pattern: On (camera, band), whether the method gave any pixel a pattern.
    """

    degraded: Images
    errors: Images
    contrast: Images
    noise: Images
    has_pattern: Mask


def _rehearse(
    means: Images, noise_factors: Images, layout: Layout, sharpen: Sharpener
) -> _Rehearsal:
    """Sharpen the cell means back from their groups, once as they are and once with noise."""
    grouped = replace(layout, footprint=np.where(layout.coarse, _GROUP, 1))
    group_means, _ = cells.moments(means[layout.coarse], _GROUP)
    degraded = means.copy()
    degraded[layout.coarse] = cells.repeat(group_means, _GROUP)
    degraded[np.isnan(means)] = np.nan

    rehearsed, flat = sharpen(degraded, grouped)
    has_pattern = np.asarray((np.isfinite(rehearsed) & ~flat).any(axis=(2, 3)))
    errors = rehearsed - means
    errors[flat & has_pattern[..., None, None]] = np.nan
    _, variances = cells.moments(rehearsed, _GROUP)

    random = np.random.default_rng(0)
    noisy = degraded.copy()
    for camera, band in np.argwhere(~layout.coarse):
        level = np.maximum(means[camera, band], DARKEST)
        draws = random.standard_normal(level.shape, np.float32)
        noisy[camera, band] += np.sqrt(noise_factors[camera, band] * level) * draws
    changed, _ = sharpen(noisy, grouped)
    noise = (changed - rehearsed) * _noise_scale(layout)[..., None, None]
    return _Rehearsal(degraded, errors, _contrast(variances, layout), noise, has_pattern)


def _noise_scale(layout: Layout) -> Images:
    """Return how much more noise a pattern has in a cell than in a group, on (camera, band).

    A pattern loses its mean, and with it 1 / N of the noise variance of its N pixels.
    """
    in_cell = 1 - 1 / layout.footprint**2
    in_group = 1 - 1 / _GROUP**2
    return np.where(layout.coarse, np.sqrt(in_cell / in_group), 1).astype(np.float32)


class _Quantity(NamedTuple):
    """Channels, or sums of them, whose variance is wanted.

    Attributes:
        errors: Those of the rehearsal in each cell; NaN where they are unknown.
        rehearsed_contrast: The contrast in each group of the rehearsal.
        contrast: The contrast in each cell; zero where nothing was seen.
        noise: The change that added noise has caused in each cell.
        levels: The brightness of each cell; zero where nothing was seen.
    """

    errors: Images
    rehearsed_contrast: Images
    contrast: Images
    noise: Images
    levels: Images

    def summed(self, chosen: Mask) -> "_Quantity":
        """Return the sum over the chosen items of the first dimension."""
        return _Quantity(*(_sum_of_known(part, chosen) for part in self))

    def variance(self) -> Images:
        """Return the variance of the error in each cell."""
        result = np.empty_like(self.contrast)
        for index in np.ndindex(result.shape[:-2]):
            share = _share(self.errors[index], self.rehearsed_contrast[index])
            levels = self.levels[index]
            with np.errstate(divide="ignore", invalid="ignore"):
                noise_factor = _one_sigma(self.noise[index] / np.sqrt(levels), 0.0) ** 2
            result[index] = np.square(share * self.contrast[index]) + noise_factor * levels
        return result


def _sum_of_known(parts: Images, chosen: Mask) -> Images:
    """Sum the chosen parts without their gaps. The sum is NaN where all of them have one."""
    total = np.zeros(parts.shape[1:], np.float32)
    any_known = np.zeros(parts.shape[1:], bool)
    for index in np.flatnonzero(chosen):
        known = np.isfinite(parts[index])
        np.add(total, parts[index], out=total, where=known)
        any_known |= known
    total[~any_known] = np.nan
    return total


def _padded(images: Images) -> Images:
    """Add missing cells to make whole groups."""
    rows, columns = images.shape[-2:]
    if rows % _GROUP == 0 and columns % _GROUP == 0:
        return images
    margins = ((0, 0), (0, 0), (0, -rows % _GROUP), (0, -columns % _GROUP))
    return np.pad(images, margins, constant_values=np.nan)


def _contrast(variances: Images, layout: Layout) -> Images:
    """Combine the variances of the result, of its band at nadir and of its camera's red.

    The contrast is zero for a channel that needs no sharpening, and where nothing was seen.
    """
    known = np.fmax(variances, np.float32(0))
    contrast = np.zeros_like(variances)
    for camera, band in np.argwhere(layout.coarse):
        total = variances[camera, band] + known[layout.nadir, band] + known[camera, layout.red]
        contrast[camera, band] = np.fmax(np.sqrt(total + _LEAST_CONTRAST**2), 0)
    return contrast


def _share(errors: Images, contrast: Images) -> Images:
    """Return, for each cell, the standard error as a share of the contrast.

    The share follows the mean of the rehearsal's nearby errors, and is scaled so that 68 % of all
    of them lie within one sigma. Where there was nothing to rehearse on, it is 1.
    """
    if not (contrast > 0).any():
        return np.ones_like(errors)
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = np.abs(errors) / cells.repeat(contrast, _GROUP)
    observed, _ = cells.moments(relative, _GROUP)
    known = np.isfinite(observed)
    if not observed[known].any():
        return np.full_like(errors, 0 if known.any() else 1)
    # Averaging roots keeps a cloud from deciding the share of the clear land around it.
    observed = np.sqrt(observed)
    total = gaussian_filter(np.where(known, observed, 0), _REACH, mode="constant")
    weight = gaussian_filter(known.astype(np.float32), _REACH, mode="constant")
    local = (total + _SCENE_WEIGHT * observed[known].mean()) / (weight + _SCENE_WEIGHT)
    share = cells.repeat(np.square(local), _GROUP)
    with np.errstate(invalid="ignore"):
        return share * _one_sigma(relative / share, 1.0)


def _one_sigma(errors: NDArray[np.floating], default: float) -> float:
    """Return the size within which 68 % of the finite errors lie, or `default` without any."""
    stride = errors.size // _QUANTILE_SAMPLES // 2 * 2 + 1  # odd, to meet every place in a cell
    sample = np.abs(errors.ravel()[::stride])
    sample = sample[np.isfinite(sample)]
    if not sample.size:
        return default
    rank = int(_ONE_SIGMA * sample.size)
    return float(np.partition(sample, rank)[rank])


def _flat_sigma(means: Images, variances: Images, rehearsal: _Rehearsal, layout: Layout) -> Images:
    """Return the error of a pixel that has its cell's value, from the contrast of its red band."""
    result = np.zeros_like(means)
    _, group_variances = cells.moments(means[:, layout.red], _GROUP)
    group_contrast = cells.repeat(np.sqrt(group_variances + _LEAST_CONTRAST**2), _GROUP)
    contrast = np.sqrt(variances[:, layout.red])
    for camera, band in np.argwhere(layout.coarse & rehearsal.has_pattern):
        errors = rehearsal.degraded[camera, band] - means[camera, band]
        share = _one_sigma(errors / group_contrast[camera], 1.0)
        # Without a red band, the error one scale up is all that is known.
        typical = _one_sigma(errors, 0.0)
        result[camera, band] = np.where(contrast[camera] > 0, share * contrast[camera], typical)
    return result


def _correlation(sigmas: Images, variance_of_sum: Images) -> Images:
    """Return the one correlation between all terms that gives their sum this variance."""
    if_independent = np.square(sigmas).sum(axis=0)
    if_identical = np.square(sigmas.sum(axis=0))
    room = np.maximum(if_identical - if_independent, np.float32(1e-20))
    correlation = np.fmax((variance_of_sum - if_independent) / room, 0)
    return np.asarray(np.minimum(correlation, 1), np.float32)
