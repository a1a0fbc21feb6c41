"""What the dates add to the adaptive method.

Near a fine image, the best guess is the line between the fine images on either side, corrected by
as much of the coarse sensor's departure from its own line as the pairs have shown to be real. Far
from one, or where that departure is too large to be noise, the regression takes over.

The line errs for four reasons, whose variances add up. A place wanders as it has done between the
pairs. The change between the two fine images may have come on any day. The coarse image shows that
something has happened, but not in which fine pixels. And the offset between the sensors is another
on each day, which moves the whole scene however still it is.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight_starfm.methods._cells import Array, blur

_HANDOVER_DAYS = 6  # at this reach, the line and the regression count the same
_FADE_IN_DAYS = 1  # at this reach, half of the coarse sensor's departure is taken
_SURPRISE = 4  # times the variance of the noise: a greater departure is an event
_UNSEEN_WALK = 0.2  # the share of a place's wandering that no image hints at
_SUDDEN = 0.3  # the share of the change between two fine images that comes all at once
_TINY = 1e-14


class Pace(NamedTuple):
    """How the land changed from each pair to the next.

    Attributes:
        rate: (band, y, x) in cells: the variance that a fine pixel gains in a day, beside the
            mean change of the scene.
        scene_rate: (band,): the variance that this mean gains in a day.
        slope: (band,): the fine change for each unit of coarse change, at the coarse scale.
        noise: (band,): the variance by which the two changes differ.
    """

    rate: Array
    scene_rate: Array
    slope: Array
    noise: Array


class LineError(NamedTuple):
    """The parts of the variance of a line.

    Attributes:
        rate: (y, x) in cells: the variance that a fine pixel gains in a day.
        reach: The days for which it gains that.
        scene: The variance of the scene's mean, if no coarse image shows it.
        levels: (pair,): the mean of each fine image.
        of_the_day: (y, x) in cells: the variance from the coarse image and the sensors' offset.
    """

    rate: Array
    reach: float
    scene: float
    levels: Array
    of_the_day: Array


class Line(NamedTuple):
    """One band's prediction from the dates: the weighted fine images plus `field`.

    Attributes:
        weights: (pair,): those of linear interpolation in time.
        field: (y, x) in cells: what the coarse images add.
        share: (y, x) in cells: how much the line counts beside the regression, 0..1.
        error: What is known of its error, or None if the pairs have shown no pace.
    """

    weights: Array
    field: Array
    share: NDArray[np.float16]
    error: LineError | None


def interpolation(days: Sequence[float]) -> tuple[Array, float]:
    """Return the weights of linear interpolation to day 0, and its reach in days.

    Beyond the first or the last pair, that pair is held. The reach is the variance of the result's
    error, for a random walk that gains a variance of 1 in a day.

    Examples:
        >>> interpolation([-20, -4, 12])
        (array([0.  , 0.75, 0.25], dtype=float32), 3.0)
    """
    offsets = np.array(days, float)
    closeness = np.zeros(len(offsets))
    for on_side in (offsets <= 0, offsets > 0):
        if on_side.any():
            gap = np.abs(offsets[on_side]).min()
            nearest = on_side & (np.abs(offsets) == gap)
            closeness[nearest] = 1 / max(gap, 1e-6) / nearest.sum()
    weights = closeness / closeness.sum()
    return weights.astype(np.float32), round(float(1 / closeness.sum()), 6)


def learn_pace(
    days: list[float], fine: list[Array], coarse: list[Array], samples: list[Array], sigma: float
) -> Pace | None:
    """Compare each pair with the next. Return None unless some pixels are seen on two known dates.

    Args:
        days: The day of each pair.
        fine: For each pair, the (band, y, x) fine cells.
        coarse: For each pair, the coarse cells.
        samples: For each pair, the same (band, y, x) sample of the fine pixels.
        sigma: The width in cells of a blur under which the two sensors see the same.
    """
    steps = [(a, b) for a, b in pairwise(np.argsort(days)) if days[b] > days[a]]
    if not steps or not np.isfinite(days).all():
        return None
    gaps: Any = np.array([days[b] - days[a] for a, b in steps], np.float32)[:, None, None]

    def changes(images: list[Array], band: int) -> Array:
        return np.array([images[b][band] - images[a][band] for a, b in steps])

    rates = []
    scene_rates = []
    slopes = []
    noises = []
    for band in range(len(fine[0])):
        fine_changes = changes(fine, band)
        pixel_changes = changes(samples, band)
        mean_changes = np.array([_mean(change) for change in pixel_changes])[:, None, None]
        pixel_rate = _mean(np.square(pixel_changes - mean_changes) / gaps)
        if np.isnan(pixel_rate):
            return None
        rates.append(_local_rate(np.square(fine_changes - mean_changes) / gaps, pixel_rate))
        scene_rates.append(_mean(np.square(mean_changes) / gaps))
        slope, noise = _response(fine_changes, changes(coarse, band), sigma)
        slopes.append(slope)
        noises.append(noise)
    return Pace(
        rate=np.array(rates, np.float32),
        scene_rate=np.array(scene_rates),
        slope=np.array(slopes),
        noise=np.array(noises),
    )


def _local_rate(cell_rates: Array, pixel_rate: float) -> Array:
    """Spread the pixels' mean rate of change over the cells, by their own (step, y, x) rates."""
    count = np.isfinite(cell_rates).sum(axis=0)
    local = np.nansum(cell_rates, axis=0) / np.where(count, count, np.nan)
    relative = np.nan_to_num(blur(local, 1) / (_mean(local) + _TINY), nan=1)
    # A place that has been still so far may change yet.
    return np.asarray(pixel_rate * (0.9 * relative + 0.1))


def _response(fine_changes: Array, coarse_changes: Array, sigma: float) -> tuple[float, float]:
    """Regress (step, y, x) fine changes on coarse ones. Return the slope and the noise."""
    gaps = np.isnan(fine_changes + coarse_changes)
    if gaps.all():
        return 1.0, np.inf
    dF = np.array([blur(change, sigma) for change in np.where(gaps, np.nan, fine_changes)])
    dM = np.array([blur(change, sigma) for change in np.where(gaps, np.nan, coarse_changes)])
    noise = _mean(np.square(dF - dM))
    for change in (*dF, *dM):
        change -= _mean(change)
    slope = (_mean(dF * dM) + _TINY) / (_mean(dM * dM) + _TINY)
    return float(np.clip(slope, 0, 1)), noise


def fit_line(
    days: Sequence[float], images: Array, pace: Pace | None, band: int, sigma: float, offsets: Array
) -> Line:
    """Predict one band from the dates.

    Args:
        days: The days from the day to predict to each pair.
        images: (image, y, x) in cells: the fine images, the coarse ones, and that of the day.
        pace: How fast the land changes, if that is known.
        band: The band's index in `pace`.
        sigma: The width in cells of a blur under which the two sensors see the same.
        offsets: (any pair,): each fine image's mean less that of its coarse one.
    """
    weights, reach = interpolation(days)
    fine = np.tensordot(weights, images[: len(days)], 1)
    coarse = np.tensordot(weights, images[len(days) : -1], 1)
    if pace is None:
        misfit = blur(fine - coarse, sigma)
        slope = 1.0
        noise = _mean(np.square(misfit - _mean(misfit)))
    else:
        slope = pace.slope[band]
        noise = pace.noise[band]

    # The blur that the coarse image has already is enough, but for its blocks.
    departure = blur(images[-1] - coarse, sigma / 4)
    mean_departure = np.nan_to_num(_mean(departure))
    pattern = np.nan_to_num(departure - mean_departure)
    fade_in = reach / (reach + _FADE_IN_DAYS)
    field = fade_in * (mean_departure + slope * pattern)

    share_by_time = _HANDOVER_DAYS**2 / (_HANDOVER_DAYS**2 + reach**2)
    at_scale_of_noise = blur(departure, sigma)
    local_departure = blur(np.square(at_scale_of_noise), sigma)
    share_by_noise = _SURPRISE * noise / (local_departure + _TINY)
    share = np.fmin(share_by_time, share_by_noise)
    line = Line(weights, field.astype(np.float32), share.astype(np.float16), None)
    if pace is None:
        return line

    real_departure = slope * blur(np.square(pattern), 1)
    of_the_day = fade_in * (real_departure + _offset_variance(offsets, weights))
    in_all = np.isfinite(fine)
    error = LineError(
        rate=pace.rate[band],
        reach=reach,
        scene=float(pace.scene_rate[band] * reach),
        levels=np.nan_to_num([_mean(image[in_all]) for image in images[: len(days)]]),
        of_the_day=of_the_day.astype(np.float32),
    )
    return line._replace(error=error)


def _offset_variance(offsets: Array, weights: Array) -> float:
    """Return the variance of the day's offset less the weighted ones, if all scatter alike."""
    known = offsets[np.isfinite(offsets)]
    if len(known) < 2:
        return 0.0
    return float(known.var(ddof=1) * (1 + np.square(weights).sum()))


def line_variance(
    error: LineError, weights: Array, fine: Array, at_pixels: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """Return the (y, x) variance of a line with the coarse image of the day, and without it.

    Args:
        error: The parts of the variance.
        weights: (pair,): those of the line.
        fine: (pair, y, x): the fine pixels.
        at_pixels: The function that interpolates cells at those pixels.
    """
    walk = at_pixels(error.rate) * np.float32(error.reach)
    # A step of the size D, on an unknown day between two images, leaves w (1 - w) D^2.
    patterns = fine - error.levels.astype(np.float32)[:, None, None]
    w = weights[:, None, None]
    off_line = patterns - (w * patterns).sum(axis=0)
    step = (w * np.square(off_line)).sum(axis=0)
    guided = _UNSEEN_WALK * walk + _SUDDEN * step + at_pixels(error.of_the_day)
    unguided = guided + (1 - _UNSEEN_WALK) * walk + np.float32(error.scene)
    return guided, unguided


def _mean(values: Array) -> float:
    """Return the mean of the finite values, or NaN if there is none."""
    known = values[np.isfinite(values)]
    return float(known.mean(dtype=float)) if known.size else np.nan
