"""The state of an array's weighted least-squares fit, which each pass of the kernel improves."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import finite_median
from landlight.lanes import WIDTH
from landlight_obc.geometry import Array
from landlight_obc.steps import _fit_kernel as kernel
from landlight_obc.steps._fit_kernel import KEPT, LEVEL, OFFSET, SHARE, SQUARES, WEIGHT, WR, WRX2


@dataclass(frozen=True)
class Lines:
    """These are the usable lines of an array. Each attribute is on (line,).

    Attributes:
        rows: The index of each line in the counts.
        offset: The offset DN0, in counts.
        radiance: The diode's radiance, in W m-2 sr-1 um-1.
        knot: The line's fractional index among the knots of the transfer.
    """

    rows: NDArray[np.intp]
    offset: Array
    radiance: Array
    knot: Array


class LeastSquares:
    """This fits c_0 + c_1 x + c_2 x^2 to each pixel, where x is its radiance over `top`.

    The arrays along pixels are padded to whole groups of lanes.

    Attributes:
        top: The 99th percentile of the diode's radiance.
        lines: What the kernel knows of each line, on (line, 5).
        level: Each line's radiance over `top`, within 0 to 1.5.
        coefficients: The values of c, on (3, pixel).
        inverse: The inverse of the normal matrix, on (3, 3, pixel).
        limit: The weighted squared residual past which a count is an outlier, on (pixel,).
        sums: The kernel's sums of the last pass, on (11, pixel).
        scatter: The weighted variance of the residuals after the last pass, on (pixel,).
    """

    def __init__(
        self, dn: NDArray[Any], lines: Lines, transfer: Array, saturation: float, terms: int
    ) -> None:
        self._dn = np.ascontiguousarray(dn, np.uint16 if dn.dtype == np.uint16 else np.float32)
        self._saturation = saturation
        self.terms = terms
        self.pixels = dn.shape[1]
        padded = math.ceil(self.pixels / WIDTH) * WIDTH
        # The last knot is repeated, so that every knot has one after it.
        self._transfer = np.full((len(transfer) + 1, padded), np.nan, np.float32)
        self._transfer[:-1, : self.pixels] = transfer
        self._transfer[-1, : self.pixels] = transfer[-1]
        self._rows = lines.rows.astype(np.int64)
        # A line on a knot takes the piece before it, since the next knot may be another panel's.
        self._knots = np.maximum(np.ceil(lines.knot) - 1, 0).astype(np.int64)

        brightest = math.ceil(len(lines.rows) / 100)
        self.top = float(np.partition(lines.radiance, -brightest)[-brightest])
        self.lines = np.zeros((len(lines.rows), kernel.LINE_COLUMNS), np.float32)
        self.lines[:, OFFSET] = lines.offset
        self.lines[:, LEVEL] = lines.radiance / self.top
        self.lines[:, SHARE] = lines.knot - self._knots
        self.level = np.clip(self.lines[:, LEVEL].astype(float), 0, 1.5)
        self.lines[:, WEIGHT] = 1 / (self.level + 0.05)  # a guess, until the noise is measured

        self.coefficients = np.zeros((3, padded))
        self.inverse = np.empty((3, 3, padded))
        self.limit = np.full(padded, np.inf)

    def improve(self, chosen: NDArray[Any]) -> None:
        """Make one pass over all pixels of the chosen lines."""
        self._accumulate(chosen, 1, np.empty((0, kernel.LINE_SUMS)))
        step, solved = self._solve()
        step[:, ~solved] = 0
        self._take(step)

    def survey(self, stride: int) -> Array:
        """Make one pass over all lines, with every `stride`-th group of pixels.

        Returns:
            On (4, line): the number of pixels kept, the sums of their residuals and of the
            squares of those, and the number of usable pixels.
        """
        by_line = np.empty((len(self._rows), kernel.LINE_SUMS))
        self._accumulate(slice(None), stride, by_line)
        step, solved = self._solve()
        # The pixels that were skipped move as the others do.
        usual_step = np.nan_to_num(finite_median(step[:, solved], axis=1))
        step[:, ~solved] = usual_step[:, None]
        self._take(step)
        return by_line.T

    def _accumulate(self, chosen: NDArray[Any] | slice, stride: int, by_line: Array) -> None:
        self.sums = np.zeros((kernel.PIXEL_SUMS, len(self.limit)))
        kernel.accumulate(
            self._dn,
            self._rows[chosen],
            self._knots[chosen],
            self.lines[chosen],
            self._transfer,
            np.vstack([self.coefficients, self.limit], dtype=np.float32),
            self._saturation,
            stride,
            self.sums,
            by_line,
        )

    def _solve(self) -> tuple[Array, NDArray[np.bool_]]:
        step = np.empty_like(self.coefficients)
        kernel.solve(self.sums, self.terms, step, self.inverse)
        return step, np.asarray(np.isfinite(step).all(axis=0))

    def _take(self, step: Array) -> None:
        self.coefficients += step
        explained = np.sum(step * self.sums[WR : WRX2 + 1], axis=0)
        # If the step explains nearly all, the rest is lost in rounding.
        unexplained = np.maximum(self.sums[SQUARES] - explained, 1e-6 * self.sums[SQUARES])
        degrees_of_freedom = np.maximum(self.sums[KEPT] - self.terms, 1)
        self.scatter = unexplained / degrees_of_freedom
