"""The gains of one line array (Chrien et al. 2002, eq. 3).

Counts scatter in two ways. Each pixel has noise of its own, which grows with the signal and sets
the weights. And an error of the diode moves all the pixels of a line together; it is measured as
their mean residual, and adds to every pixel's covariance.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight import finite_median
from landlight.lanes import WIDTH
from landlight_obc.config import FitConfig
from landlight_obc.geometry import Array
from landlight_obc.steps import _fit_kernel as kernel
from landlight_obc.steps._fit_kernel import COMMON, KEPT, LEVEL, SQUARES, USABLE, WEIGHT

_FIRST_LINES, _FIRST_PASSES, _FIRST_PIXELS = 128, 4, 192
_ROUNDING = 1 / 12  # the variance of a whole count
_FEWEST_FOR_COMMON = 16  # pixels
_BATCHES = 160


@dataclass(frozen=True)
class Lines:
    """The usable lines of an array.

    Attributes:
        rows: Their places in the counts.
        offset: DN0.
        radiance: Of the diode, in W m-2 sr-1 um-1.
        knot: Their fractional places among the knots of the transfer.
    """

    rows: NDArray[np.intp]
    offset: Array
    radiance: Array
    knot: Array


class Gains(NamedTuple):
    """Of each pixel.

    Attributes:
        values: On (3, pixel): G0, G1, G2.
        covariance: On (3, 3, pixel).
        noise: On (2, pixel): a count's variance is the first plus the second times the radiance.
        flags: By name, on (pixel,).
    """

    values: Array
    covariance: Array
    noise: Array
    flags: dict[str, NDArray[np.bool_]]


class _Fit:
    """The state of the fit, with x as the radiance over the array's highest."""

    def __init__(
        self, dn: NDArray[Any], lines: Lines, transfer: Array, saturation: float, terms: int
    ) -> None:
        self._dn = np.ascontiguousarray(dn, np.uint16 if dn.dtype == np.uint16 else np.float32)
        self._saturation, self.terms, self.pixels = saturation, terms, dn.shape[1]
        padded = -(-self.pixels // WIDTH) * WIDTH
        self._transfer = np.full((len(transfer) + 1, padded), np.nan, np.float32)
        self._transfer[:-1, : self.pixels] = transfer
        self._transfer[-1, : self.pixels] = transfer[-1]
        self._rows = lines.rows.astype(np.int64)
        # A line on a knot takes the piece before it, since the next knot may be another panel's.
        self._knots = np.maximum(np.ceil(lines.knot) - 1, 0).astype(np.int64)
        self.top = float(
            np.partition(lines.radiance, -len(lines.rows) // 100)[-len(lines.rows) // 100]
        )
        self.lines = np.zeros((len(lines.rows), 5), np.float32)
        self.lines[:, :3] = np.column_stack(
            [lines.offset, lines.radiance / self.top, lines.knot - self._knots]
        )
        self.level = np.clip(self.lines[:, LEVEL].astype(float), 0, 1.5)
        self.lines[:, WEIGHT] = 1 / (self.level + 0.05)
        self.coefficients, self.inverse = np.zeros((3, padded)), np.empty((3, 3, padded))
        self.limit = np.full(padded, np.inf)

    def improve(self, chosen: Any, stride: int = 0) -> Array:
        """One pass over some lines. With a `stride` over the pixels, it returns the lines' sums."""
        rows, knots, lines = (
            np.ascontiguousarray(a[chosen]) for a in (self._rows, self._knots, self.lines)
        )
        self.sums = np.zeros((11, len(self.limit)))
        by_line = np.empty((len(rows) * bool(stride), 4))
        fit = np.vstack([self.coefficients, self.limit], dtype=np.float32)
        arrays = self._dn, rows, knots, lines, self._transfer, fit
        kernel.accumulate(*arrays, self._saturation, stride or 1, self.sums, by_line)
        step = np.empty_like(self.coefficients)
        kernel.solve(self.sums, self.terms, step, self.inverse)
        solved = np.isfinite(step).all(axis=0)
        step[:, ~solved] = (
            np.nan_to_num(finite_median(step[:, solved], axis=1))[:, None] if stride else 0
        )
        self.coefficients += step
        left = self.sums[SQUARES] - np.sum(step * self.sums[5:8], axis=0)
        # What the step explains is lost in rounding if it is nearly all.
        self.scatter = np.maximum(left, 1e-6 * self.sums[SQUARES]) / np.maximum(
            self.sums[KEPT] - self.terms, 1
        )
        return by_line.T


def fit_array(
    dn: NDArray[Any], lines: Lines, transfer: Array, saturation: float, config: FitConfig
) -> Gains:
    """Fit DN - DN0 = G0 + G1 L + G2 L^2 to each pixel.

    Args:
        dn: Counts on (row, pixel).
        lines: Those to use.
        transfer: On (knot, pixel): L over the diode's radiance.
        saturation: The least count that is left out.
        config: The model, and what makes an outlier or a bad pixel.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        fit = _Fit(dn, lines, transfer, saturation, 3 if config.model == "quadratic" else 2)
        # A few lines of all radiances come first: outliers are shed there at little cost.
        by_level = np.argsort(fit.level)
        marks = np.searchsorted(fit.level[by_level], np.linspace(0, 1, _FIRST_LINES))
        some = np.union1d(
            by_level[np.minimum(marks, len(by_level) - 1)],
            by_level[:: len(by_level) // _FIRST_LINES + 1],
        )
        for _ in range(_FIRST_PASSES):
            fit.improve(some)
            fit.limit = 3.5**2 * np.maximum(fit.scatter, _ROUNDING * fit.lines[:, WEIGHT].max())
        fit.limit *= (1.5 * config.clip / 3.5) ** 2
        # Then a few pixels of all the lines tell the noise, and what each line has in common.
        scatter, stride = fit.scatter, max(fit.pixels // _FIRST_PIXELS, 1)
        noise, kept, mean = _noise(fit, *fit.improve(slice(None), stride))
        variance, weight = noise[0] + noise[1] * fit.level, fit.lines[some, WEIGHT] * kept[some]
        own = (scatter * kept[some].sum() - weight @ mean[some] ** 2) / (weight @ variance[some])
        fit.limit, fit.lines[:, WEIGHT] = config.clip**2 * np.fmax(own, 1), 1 / variance
        common = _set_common(fit, kept, mean)
        fit.improve(kept)
        gains = _gains(fit, noise, common, transfer, config)
        gains.flags["poor_fit"] = np.isfinite(gains.values[1]) & _is_poor(fit, kept, config)
        return gains


def _is_poor(fit: _Fit, kept: NDArray[np.bool_], config: FitConfig) -> bool:
    """A wrong clock or a clipped signal leaves residuals that last, or lines that are refused."""
    residual = fit.lines[kept, COMMON]
    lasting = [part.mean() for part in np.array_split(residual, 40) if part.size]
    misfit = max(np.hypot.reduce(r) / np.sqrt(max(len(r), 1)) for r in (lasting, residual / 5))
    signal = np.median(fit.coefficients[1:, : fit.pixels].sum(axis=0))
    shares = fit.sums[KEPT, : fit.pixels] / np.maximum(fit.sums[USABLE, : fit.pixels], 1)
    return bool(misfit > config.max_misfit * abs(signal) or kept.mean() * np.median(shares) < 0.9)


def _noise(
    fit: _Fit, count: Array, total: Array, squares: Array, usable: Array
) -> tuple[Array, NDArray[np.bool_], Array]:
    """The model of a count's variance, the lines to keep, and their mean residual."""
    kept, mean = np.ones(len(count), bool), np.zeros(len(count))
    variance = squares / count
    if fit.pixels >= _FEWEST_FOR_COMMON:
        # A line that most pixels refuse has a spike in its diode or its offset.
        kept = count >= 0.5 * usable
        mean = np.where(count >= _FEWEST_FOR_COMMON / 2, total / count, 0)
        variance = (squares - total**2 / count) / (count - 1)
    noise, full = np.array([0.05, 1.0]), kept & (count > 0.5 * count.max()) & np.isfinite(variance)
    for _ in range(2):
        expected = noise[0] + noise[1] * fit.level[full]
        terms = np.stack([1 / expected, fit.level[full] / expected])
        scaled = variance[full] / expected
        noise = np.maximum(np.linalg.lstsq(terms @ terms.T, terms @ scaled)[0], [_ROUNDING, 0])
    return noise, kept, mean


def _set_common(fit: _Fit, kept: NDArray[np.bool_], mean: Array) -> Array:
    """Keep the part of the lines' mean residual that no gain explains; return its covariance.

    Neighbouring lines share diode samples, so their errors are summed in batches first.
    """
    if not kept.any():
        return np.zeros((3, 3))
    terms = np.vander(fit.level[kept], 3, increasing=True) * (np.arange(3) < fit.terms)
    weighted = terms * fit.lines[kept, WEIGHT, None]
    solver = weighted @ np.linalg.pinv(weighted.T @ terms)
    fit.lines[kept, COMMON] = residual = mean[kept] - terms @ (mean[kept] @ solver)
    starts = np.arange(0, len(terms), -(-len(terms) // _BATCHES))
    batches = np.add.reduceat(solver * residual[:, None], starts)
    return batches.T @ batches


def _gains(fit: _Fit, noise: Array, common: Array, transfer: Array, config: FitConfig) -> Gains:
    own = slice(fit.pixels)
    sums, inverse, scatter = fit.sums[:, own], fit.inverse[..., own], fit.scatter[own]
    brightest = np.fmax.reduce(transfer, axis=0).astype(float)
    powers = np.arange(3)[:, None]
    usual = (np.nansum(transfer, axis=0) / np.isfinite(transfer).sum(axis=0)) ** -powers
    covariance = inverse * np.maximum(scatter, 1e-6) + common[..., None] * usual * usual[:, None]
    # The spread of x; and of x^2 about a straight line, which two levels alone do not have.
    spread = np.sqrt(sums[2] / sums[0] - (sums[1] / sums[0]) ** 2) / brightest
    bend = 1 / np.sqrt(inverse[2, 2] * sums[0]) / brightest**2
    enough = (
        (spread >= config.min_spread)
        & (bend >= config.min_spread**2)
        & (sums[KEPT] >= 3 * fit.terms)
    )
    slope = fit.coefficients[1, own] + fit.coefficients[2, own] * brightest
    middle = [np.median(values[enough]) if enough.any() else np.nan for values in (slope, scatter)]
    outside = np.isnan(brightest)
    doubt = covariance[1, 1] + (2 * covariance[1, 2] + covariance[2, 2] * brightest) * brightest
    responds = (slope >= config.dead * middle[0]) & (slope**2 > 100 * doubt)
    dead = ~outside & np.where(enough, ~responds, (sums[USABLE] == 0) & enough.any())
    flags = {"dead": dead, "low_range": ~(enough | outside | dead), "outside_brf": outside}
    good = enough & responds
    flags["noisy"] = good & (scatter > config.noisy**2 * middle[1])
    flags["many_outliers"] = good & (sums[KEPT] < 0.98 * sums[USABLE])
    units = fit.top**-powers * np.where(good, 1, np.nan)
    return Gains(
        fit.coefficients[:, own] * units,
        covariance * units * units[:, None],
        noise[:, None] * scatter * units[:2],
        flags,
    )
