"""The gains of one line array (Chrien et al. 2002, eq. 3).

Counts scatter in two ways. Each pixel has noise of its own, which grows with the signal and sets
the weights. And an error of the diode moves all the pixels of a line together; it is measured as
their mean residual, and adds to every pixel's covariance.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight_obc.config import FitConfig
from landlight_obc.geometry import Array
from landlight_obc.steps._fit_kernel import COMMON, KEPT, USABLE, WEIGHT, WX, WX2, W
from landlight_obc.steps._least_squares import LeastSquares, Lines

__all__ = ["Gains", "Lines", "fit_array"]

Mask = NDArray[np.bool_]

_FIRST_LINES = 128
_FIRST_PASSES = 4
_FIRST_CLIP = 3.5  # sigmas
_SURVEYED_PIXELS = 192
_ROUNDING = 1 / 12  # the variance of a whole count
_FEWEST_FOR_COMMON = 16  # pixels
_BATCHES = 160
_POWERS = np.arange(3)[:, None]


class Gains(NamedTuple):
    """This is the result of the fit, for each pixel of an array.

    Attributes:
        values: G0, G1 and G2 on (3, pixel), in counts over powers of W m-2 sr-1 um-1.
        covariance: Their covariance, on (3, 3, pixel).
        noise: On (2, pixel). A count's variance is the first plus the second times the radiance.
        flags: Where each quality flag is set, on (pixel,).
    """

    values: Array
    covariance: Array
    noise: Array
    flags: dict[str, Mask]


def fit_array(
    dn: NDArray[Any], lines: Lines, transfer: Array, saturation: float, config: FitConfig
) -> Gains:
    """Fit DN - DN0 = G0 + G1 L + G2 L^2 to each pixel.

    Args:
        dn: The counts, on (row, pixel).
        lines: The lines to use, with their offsets and the diode's radiance.
        transfer: A pixel's radiance L over the diode's, on (knot, pixel).
        saturation: The least count that is left out.
        config: The model, and what makes an outlier or a bad pixel.

    Examples:
        >>> radiance = np.linspace(0, 400, 101)
        >>> lines = Lines(np.arange(101), np.full(101, 300.0), radiance, np.zeros(101))
        >>> dn = 300 + np.outer(radiance, [20, 25])
        >>> gains = fit_array(dn, lines, np.ones((1, 2)), 16383, FitConfig())
        >>> gains.values[1].round(2).tolist()
        [20.0, 25.0]
    """
    terms = 3 if config.model == "quadratic" else 2
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        fit = LeastSquares(dn, lines, transfer, saturation, terms)

        # A few lines of all radiances come first: outliers are shed there at little cost.
        first_lines = _lines_of_all_levels(fit.level)
        for _ in range(_FIRST_PASSES):
            fit.improve(first_lines)
            least_scatter = _ROUNDING * fit.lines[:, WEIGHT].max()
            fit.limit = _FIRST_CLIP**2 * np.maximum(fit.scatter, least_scatter)
        first_scatter = fit.scatter

        # Then a few pixels of all the lines tell the noise, and what each line has in common.
        fit.limit *= (1.5 * config.clip / _FIRST_CLIP) ** 2
        stride = max(fit.pixels // _SURVEYED_PIXELS, 1)
        noise, kept, mean_residual = _measure_noise(fit, *fit.survey(stride))
        variance = noise[0] + noise[1] * fit.level

        # A pixel that scattered more than its array on the first lines gets a wider limit.
        weight = fit.lines[first_lines, WEIGHT] * kept[first_lines]
        pixel_squares = first_scatter * kept[first_lines].sum()
        common_squares = weight @ mean_residual[first_lines] ** 2
        relative_variance = (pixel_squares - common_squares) / (weight @ variance[first_lines])
        fit.limit = config.clip**2 * np.fmax(relative_variance, 1)

        # The last pass takes every pixel of every line that is kept, with the measured weights.
        fit.lines[:, WEIGHT] = 1 / variance
        common_covariance = _set_common_residual(fit, kept, mean_residual)
        fit.improve(kept)
        gains = _gains(fit, noise, common_covariance, transfer, config)
        gains.flags["poor_fit"] = np.isfinite(gains.values[1]) & _is_poor(fit, kept, config)
        return gains


def _lines_of_all_levels(level: Array) -> NDArray[np.intp]:
    """Choose some lines at even steps of radiance, and as many at even steps of rank."""
    by_level = np.argsort(level)
    ranks = np.searchsorted(level[by_level], np.linspace(0, 1, _FIRST_LINES))
    even_in_level = by_level[np.minimum(ranks, len(level) - 1)]
    even_in_rank = by_level[:: len(level) // _FIRST_LINES + 1]
    return np.union1d(even_in_level, even_in_rank)


def _measure_noise(
    fit: LeastSquares, count: Array, total: Array, squares: Array, usable: Array
) -> tuple[Array, Mask, Array]:
    """Return the two terms of a count's variance, the lines to keep, and their mean residual."""
    if fit.pixels >= _FEWEST_FOR_COMMON:
        # A line that most pixels refuse has a spike in its diode or its offset.
        kept = count >= 0.5 * usable
        mean_residual = np.where(count >= _FEWEST_FOR_COMMON / 2, total / count, 0)
        variance = (squares - total**2 / count) / (count - 1)
    else:
        kept = np.ones(len(count), bool)
        mean_residual = np.zeros(len(count))
        variance = squares / count

    # The variance is fitted as a straight line in the level, weighted by the fit before.
    well_measured = kept & (count > 0.5 * count.max()) & np.isfinite(variance)
    level = fit.level[well_measured]
    noise = np.array([0.05, 1.0])
    for _ in range(2):
        expected = noise[0] + noise[1] * level
        design = np.stack([1 / expected, level / expected])
        scaled = variance[well_measured] / expected
        solution = np.linalg.lstsq(design @ design.T, design @ scaled)[0]
        noise = np.maximum(solution, [_ROUNDING, 0])
    return noise, kept, mean_residual


def _set_common_residual(fit: LeastSquares, kept: Mask, mean_residual: Array) -> Array:
    """Store the part of the lines' mean residual that no gain explains.

    Returns:
        The covariance that it gives the coefficients, on (3, 3).
    """
    if not kept.any():
        return np.zeros((3, 3))
    is_fitted = np.arange(3) < fit.terms
    design = np.vander(fit.level[kept], 3, increasing=True) * is_fitted
    weighted = design * fit.lines[kept, WEIGHT, None]
    solver = weighted @ np.linalg.pinv(weighted.T @ design)
    explained = design @ (mean_residual[kept] @ solver)
    residual = mean_residual[kept] - explained
    fit.lines[kept, COMMON] = residual
    # Neighbouring lines share diode samples, so their errors are summed in batches first.
    batch_size = math.ceil(len(design) / _BATCHES)
    starts = np.arange(0, len(design), batch_size)
    batches = np.add.reduceat(solver * residual[:, None], starts)
    return batches.T @ batches


def _is_poor(fit: LeastSquares, kept: Mask, config: FitConfig) -> bool:
    """Tell whether residuals last or many counts are refused, as with a wrong clock or clipping."""
    residual = fit.lines[kept, COMMON]
    lasting = [part.mean() for part in np.array_split(residual, 40) if part.size]
    misfit = max(_root_mean_square(lasting), _root_mean_square(residual / 5))
    top_signal = np.median(fit.coefficients[1:, : fit.pixels].sum(axis=0))
    sums = fit.sums[:, : fit.pixels]
    share_kept = kept.mean() * np.median(sums[KEPT] / np.maximum(sums[USABLE], 1))
    return bool(misfit > config.max_misfit * abs(top_signal) or share_kept < 0.9)


def _root_mean_square(values: Any) -> float:
    return np.hypot.reduce(values) / np.sqrt(max(len(values), 1))


def _gains(
    fit: LeastSquares, noise: Array, common_covariance: Array, transfer: Array, config: FitConfig
) -> Gains:
    """Turn the coefficients of x into those of the radiance, with NaN for pixels that failed."""
    scatter = fit.scatter[: fit.pixels]
    mean_transfer = np.nansum(transfer, axis=0) / np.isfinite(transfer).sum(axis=0)
    per_transfer = mean_transfer**-_POWERS
    from_pixel = fit.inverse[..., : fit.pixels] * np.maximum(scatter, 1e-6)
    from_diode = common_covariance[..., None] * per_transfer * per_transfer[:, None]
    covariance = from_pixel + from_diode

    good, flags = _judge_pixels(fit, covariance, transfer, config)
    per_radiance = fit.top**-_POWERS * np.where(good, 1, np.nan)
    return Gains(
        values=fit.coefficients[:, : fit.pixels] * per_radiance,
        covariance=covariance * per_radiance * per_radiance[:, None],
        noise=noise[:, None] * scatter * per_radiance[:2],
        flags=flags,
    )


def _judge_pixels(
    fit: LeastSquares, covariance: Array, transfer: Array, config: FitConfig
) -> tuple[Mask, dict[str, Mask]]:
    """Return which pixels get gains, and their flags."""
    sums = fit.sums[:, : fit.pixels]
    scatter = fit.scatter[: fit.pixels]
    top_x = np.fmax.reduce(transfer, axis=0).astype(float)
    outside_brf = np.isnan(top_x)
    has_range = _has_range(fit, top_x, config)

    _, c_1, c_2 = fit.coefficients[:, : fit.pixels]
    slope = c_1 + c_2 * top_x
    slope_variance = covariance[1, 1] + (2 * covariance[1, 2] + covariance[2, 2] * top_x) * top_x
    is_significant = slope**2 > 100 * slope_variance
    responds = (slope >= config.dead * _median(slope[has_range])) & is_significant
    gives_no_counts = (sums[USABLE] == 0) & has_range.any()
    dead = ~outside_brf & np.where(has_range, ~responds, gives_no_counts)

    good = has_range & responds
    scatters = scatter > config.noisy**2 * _median(scatter[has_range])
    loses_counts = sums[KEPT] < 0.98 * sums[USABLE]
    return good, {
        "dead": dead,
        "low_range": ~(has_range | outside_brf | dead),
        "outside_brf": outside_brf,
        "noisy": good & scatters,
        "many_outliers": good & loses_counts,
    }


def _has_range(fit: LeastSquares, top_x: Array, config: FitConfig) -> Mask:
    """Tell which pixels have enough lines, at radiances that differ enough."""
    sums = fit.sums[:, : fit.pixels]
    mean_x = sums[WX] / sums[W]
    spread = np.sqrt(sums[WX2] / sums[W] - mean_x**2) / top_x
    # This is the spread of x^2 about a straight line, which two levels alone do not have.
    bend = 1 / np.sqrt(fit.inverse[2, 2, : fit.pixels] * sums[W]) / top_x**2
    has_lines = sums[KEPT] >= 3 * fit.terms
    return has_lines & (spread >= config.min_spread) & (bend >= config.min_spread**2)


def _median(values: Array) -> float:
    return float(np.median(values)) if values.size else np.nan
