"""Telling false matches from true ones by their neighbours."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from landlight import finite_median
from landlight_meris_ortho.config import MatchConfig
from landlight_meris_ortho.matching.shifts import Shifts

_NOISE = 0.1  # pixels; differences below this make no blunder
_BLUNDER = 3.0  # A shift that is this many times the scatter from its neighbours is a blunder.
_NEIGHBOURS = 3  # on each side of a window
_ROWS = 16  # rows of windows that are tested at a time


def find_blunders(shifts: Shifts, config: MatchConfig) -> NDArray[np.bool_]:
    """Tell which matches of a regular grid of windows are not borne out by those around them.

    This is the normalised median test (Westerweel and Scarano 2005, Exp. Fluids 39, 1096, eq. 2).
    Overlapping windows share their blunders, so the neighbours are half a window apart.
    """
    matched = shifts.kept(config)
    stride = max(config.window // (2 * config.step), 1)
    reach = _NEIGHBOURS * stride
    side = 2 * reach + 1
    centre = (2 * _NEIGHBOURS + 1) ** 2 // 2  # a window's own place among its neighbours
    # Chance matches scatter by about half the search, and would pass the test for that reason.
    chance_scatter = max(config.search / 4, 1)
    blunders = np.zeros(matched.shape, bool)
    if not matched.any():
        return blunders
    for component in (shifts.down, shifts.across):
        values = np.where(matched, component, np.nan).astype(np.float32)
        padded = np.pad(values, reach, constant_values=np.nan)
        around = sliding_window_view(padded, (side, side))[..., ::stride, ::stride]
        for top in range(0, len(values), _ROWS):
            rows = slice(top, top + _ROWS)
            own = values[rows]
            others = np.delete(around[rows].reshape(*own.shape, -1), centre, axis=-1)
            usual = finite_median(others, axis=-1)
            scatter = finite_median(np.abs(others - usual[..., None]), axis=-1)
            # A lone match has nothing to vouch for it, and fails too.
            agrees = np.abs(own - usual) <= _BLUNDER * (scatter + _NOISE)
            blunders[rows] |= ~(agrees & (scatter <= chance_scatter))
    return blunders & matched
