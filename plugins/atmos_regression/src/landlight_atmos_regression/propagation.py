"""Adding a correction's own error to that of its input, on plain arrays.

The errors of one pixel's views have the covariance D[(1 - rho) I + rho 11']D, with their sigmas on
the diagonal of D. The sum of two such matrices is not of that form. The result keeps each view's
variance, and has the rho that gives the sum over the views its right variance. The bands'
correlation is found likewise from the sum over the visible bands.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landlight import for_strips
from landlight.lanes import WIDTH, Lanes, inline, kernel, load, store
from landlight_atmos_regression.misfit import Misfit

Images = NDArray[np.float32]

SIGMA_BITS = 5
"""Mantissa bits of a sigma. It is good to a tenth at best, and fewer bits are quicker to write."""

CORRELATION_BITS = 7

# Sums over the cameras: of the sigmas that were carried through, and of the total ones.
_CARRIED, _CARRIED_SQUARES, _SIGMAS, _SQUARES = range(4)


class Errors(NamedTuple):
    """The errors of multi-angle BRFs.

    Attributes:
        sigma: On (camera, band, y, x), the standard error of each value.
        camera_correlation: On (band, y, x).
        band_correlation: On (y, x), between the visible bands' sums over the cameras.
    """

    sigma: Images
    camera_correlation: Images
    band_correlation: Images


def propagate(
    surface: Images,
    given: Errors,
    slopes: NDArray[np.floating],
    misfit: Misfit,
    side: int,
    visible: NDArray[np.bool_],
) -> Errors:
    """Return the errors of the surface BRF.

    Args:
        surface: On (camera, band, y, x). The sigmas are NaN where this is.
        given: The errors at the top of the atmosphere.
        slopes: On (camera, band, tile row, tile column), the derivative of the correction.
        misfit: The correction's own error in each tile.
        side: The side of a tile, in pixels.
        visible: On (band,), true for the visible bands.
    """
    height, width = surface.shape[-2:]
    result = Errors(*(np.empty(part.shape, np.float32) for part in given))

    def propagate_strip(rows: slice) -> None:
        tiles = (part[..., rows.start // side, :] for part in (slopes, *misfit))
        lines = [_along_row(part, side, width) for part in tiles]
        _propagate(surface, given, tuple(lines), visible, rows.start, rows.stop, result)

    for_strips(height, propagate_strip, side)
    return result


def _along_row(tiles: NDArray[np.floating], side: int, width: int) -> Images:
    pixels = tiles.astype(np.float32).repeat(side, axis=-1)
    return np.ascontiguousarray(pixels[..., :width])


@inline
def _rounded(value: Lanes, bits: int) -> Lanes:
    """Keep about `bits` of the mantissa: the sum with a large multiple has no room for more."""
    multiple = value * float(1 << (23 - bits))
    return (multiple + value) - multiple


@inline
def _variance_of_sum(total: Lanes, squares: Lanes, correlation: Lanes) -> Lanes:
    """Return it from the sum of the terms' sigmas, and the sum of their squares."""
    return squares + correlation * (total * total - squares)


@inline
def _correlation(total: Lanes, squares: Lanes, variance_of_sum: Lanes) -> Lanes:
    """Invert `_variance_of_sum`, within 0..1. A single term has no correlation."""
    room = total * total - squares
    correlation = np.where(room > 1e-4 * squares, (variance_of_sum - squares) / room, 0.0)
    return _rounded(np.minimum(np.maximum(correlation, 0.0), 1.0), CORRELATION_BITS)


@kernel
def _propagate(
    surface: Images,
    given: Errors,
    lines: tuple[Images, ...],
    visible: NDArray[np.bool_],
    top: int,
    bottom: int,
    result: Errors,
) -> None:
    """Fill the rows from `top` to `bottom`, for which `lines` holds the slopes and the misfit."""
    slopes, view_misfit, camera_misfit, band_misfit = lines
    cameras, bands, _, width = surface.shape
    # For each band, the sums over the cameras that `_add_view` keeps.
    sums = np.empty((bands, 4, width), np.float32)
    for y in range(top, bottom):
        sums[:] = 0
        for band in range(bands):
            for camera in range(cameras):
                for x in range(0, width, WIDTH):
                    seen = np.isfinite(load(surface, (camera, band, y, x)))
                    carried = load(slopes, (camera, band, x)) * load(
                        given.sigma, (camera, band, y, x)
                    )
                    variance = carried * carried + load(view_misfit, (camera, band, x))
                    sigma = np.where(seen, np.sqrt(variance), np.nan)
                    store(result.sigma, (camera, band, y, x), _rounded(sigma, SIGMA_BITS))
                    _add_view(sums, band, x, np.abs(carried), sigma)

        for x in range(0, width, WIDTH):
            zero = np.full_like(load(band_misfit, x), 0.0)
            carried_total = carried_squares = total = squares = zero
            for band in range(bands):
                carried = _variance_of_sum(
                    load(sums, (band, _CARRIED, x)),
                    load(sums, (band, _CARRIED_SQUARES, x)),
                    load(given.camera_correlation, (band, y, x)),
                )
                view_total = load(sums, (band, _SIGMAS, x))
                view_squares = load(sums, (band, _SQUARES, x))
                seen = view_total > 0
                variance = carried + load(camera_misfit, (band, x))
                correlation = _correlation(view_total, view_squares, variance)
                store(result.camera_correlation, (band, y, x), np.where(seen, correlation, 0.0))
                if visible[band]:
                    stated = _variance_of_sum(view_total, view_squares, correlation)
                    carried_total = np.where(seen, carried_total + np.sqrt(carried), carried_total)
                    carried_squares = np.where(seen, carried_squares + carried, carried_squares)
                    total = np.where(seen, total + np.sqrt(stated), total)
                    squares = np.where(seen, squares + stated, squares)
            given_correlation = load(given.band_correlation, (y, x))
            carried = _variance_of_sum(carried_total, carried_squares, given_correlation)
            variance = carried + load(band_misfit, x)
            store(result.band_correlation, (y, x), _correlation(total, squares, variance))


@inline
def _add_view(sums: Images, band: int, x: int, carried: Lanes, sigma: Lanes) -> None:
    known = np.isfinite(sigma)
    carried = np.where(known, carried, 0.0)
    sigma = np.where(known, sigma, 0.0)
    _add(sums, (band, _CARRIED, x), carried)
    _add(sums, (band, _CARRIED_SQUARES, x), carried * carried)
    _add(sums, (band, _SIGMAS, x), sigma)
    _add(sums, (band, _SQUARES, x), sigma * sigma)


@inline
def _add(sums: Images, index: tuple[int, int, int], value: Lanes) -> None:
    store(sums, index, load(sums, index) + value)
