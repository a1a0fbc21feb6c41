"""From predicted pixels to exact ones, in a window that may have copies, holes and gaps."""

import numpy as np
from numpy.typing import NDArray

from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.lattice import GAP
from landlight_meris_ortho.projection import _locate
from landlight_meris_ortho.projection.predictor import Polynomials
from landlight_meris_ortho.resampling import Taps

_COPY = 0.03  # A pixel within this share of the usual step from the next is its copy.


def refine_taps(positions: Array, targets: Array, pixels: Array, tolerance: float) -> Taps | None:
    """Find the pixels of a window that show some targets.

    Args:
        positions: The east and north of the pixels, on (2, row, column). They are changed.
        targets: The east and north of the cells, on (2, y, x).
        pixels: The predicted row and column of each cell, on (2, cell). They are changed.
        tolerance: The iteration stops at a step this small, in pixels.

    Returns:
        The taps of the cells, or None if the window covers no area.
    """
    unplaced = _fill_unplaced(positions)
    usual = _usual_slopes(positions)
    pixel_area = usual[0, 0] * usual[1, 1] - usual[0, 1] * usual[1, 0]
    if not abs(pixel_area) > 0:
        return None
    east, north = positions
    sample = np.empty_like(east)
    columns = np.empty(east.shape, np.int32)
    column_step = np.hypot(*usual[:, 1])
    _locate.find_samples(east, north, _COPY * column_step, sample, columns)
    for values in positions:
        _locate.spread_copies(values, sample, columns)
    slopes = usual.astype(np.float32).ravel()
    _locate.refine(east, north, targets.reshape(2, -1), slopes, tolerance, pixels)
    _skip_gaps(positions, pixels[0])
    return Taps(pixels.reshape(targets.shape), sample, columns, unplaced)


def _median(values: Array) -> Array:
    """Do as `numpy.median` does along the last axis, which is slow on so few values."""
    ordered = np.sort(values)
    count = ordered.shape[-1]
    middle = (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
    return np.where(np.isnan(ordered[..., -1]), np.nan, middle)


def _usual_slopes(positions: Array) -> Array:
    """Return the usual step from a pixel to the next, on (east or north, down or across)."""
    top_to_bottom = _median(positions[:, -1] - positions[:, 0])
    left_to_right = _median(positions[:, :, -1] - positions[:, :, 0])
    steps = np.subtract(positions.shape[1:], 1)
    return np.column_stack([top_to_bottom, left_to_right]) / steps


def _skip_gaps(positions: Array, rows: Array) -> None:
    """Set `rows` to NaN between rows that lie far apart, as where a record is broken.

    A cell within half a usual step of the gap's edge takes the row at that edge.
    """
    to_next_row = np.diff(positions[..., ::32], axis=1)
    steps = _median(np.hypot(*to_next_row))
    usual_step = _median(steps)
    for row in np.flatnonzero(steps > GAP * usual_step):
        in_gap = (rows > row) & (rows < row + 1)
        reach = 0.5 * usual_step / steps[row]
        nearest = np.rint(rows[in_gap])
        rows[in_gap] = np.where(np.abs(rows[in_gap] - nearest) < reach, nearest, np.nan)


def _fill_unplaced(positions: Array) -> NDArray[np.bool_] | None:
    """Give the pixels that have no position a likely one, for the iteration to pass through.

    Returns:
        A mask of those pixels, or None if there are none.
    """
    if not np.isnan(positions.min()):
        return None
    unplaced = np.isnan(positions[0] + positions[1])
    index = (np.indices(unplaced.shape) / max(unplaced.shape)).astype(np.float32)
    if not unplaced.all():
        placed = ~unplaced
        step = int(placed.sum()) // 2000 + 1
        fit = Polynomials(index[:, placed][:, ::step], positions[:, placed][:, ::step])
        positions[:, unplaced] = fit(np.ascontiguousarray(index[:, unplaced]))
    return unplaced
