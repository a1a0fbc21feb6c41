"""The table solver: exact solutions on a grid of albedos, interpolated bilinearly.

With the priors fixed, a solution depends on two numbers (Clerici et al. 2010). A node is solved
when a pixel first needs it, and from the same starts as any other, so that what the table holds
already can never change a result.
"""

import threading
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import for_strips
from landlight.lanes import WIDTH, gather, inline, kernel, load, store
from landlight_tip import exact
from landlight_tip.priors import UPPER, Problem

Albedos = NDArray[np.float32]

_ROW = 2 * WIDTH  # the outputs, padded to whole lanes
_PIXEL_STARTS = _ROW * np.arange(WIDTH, dtype=np.float32)
_MISSING = 0  # the row of NaN that missing pixels read
_STRIP = 3000 * WIDTH
# Corners whose parameters differ by more than this share of their range straddle a jump between
# rival minima, or a bend too sharp to interpolate.
_MAX_SPREAD = 0.05


class Table:
    """The nodes solved so far for one problem."""

    def __init__(self, problem: Problem, steps: int) -> None:
        self._problem = problem
        self._steps = steps
        self._lock = threading.Lock()
        # For each node, this is its row in _values, or -1 if it has not been solved.
        self._rows = np.full((steps + 1, steps + 1), -1, np.int32)
        self._values = np.full((1, _ROW), np.nan, np.float32)

    def __len__(self) -> int:
        return len(self._values) - 1

    def solve(self, albedos: Albedos) -> NDArray[np.float32]:
        """Return the outputs on (output, pixel), for albedos on (2, pixel) in 0..1 or NaN."""
        self._fill(albedos)
        result = np.empty((len(exact.OUTPUTS), albedos.shape[1]), np.float32)
        rough = np.zeros(albedos.shape[1], bool)
        spread = np.array(UPPER, np.float32) * _MAX_SPREAD

        def interpolate(strip: slice) -> None:
            _interpolate(
                albedos, self._rows, self._values, spread, strip.start, strip.stop, result, rough
            )

        for_strips(len(rough), interpolate, _STRIP)
        if rough.any():
            result[:, rough] = exact.solve(albedos[:, rough].astype(float), self._problem)
        return result

    def _fill(self, albedos: Albedos) -> None:
        """Solve the nodes around these albedos that the table does not hold yet."""
        with self._lock:
            needed = np.zeros(self._rows.shape, bool)
            _mark_corners(albedos, needed)
            nodes = np.nonzero(needed & (self._rows < 0))
            if not nodes[0].size:
                return
            solved = np.zeros((nodes[0].size, _ROW), np.float32)
            node_albedos = np.array(nodes) / self._steps
            solved[:, : len(exact.OUTPUTS)] = exact.solve(node_albedos, self._problem).T
            first_row = len(self._values)
            self._values = np.concatenate([self._values, solved])
            self._rows[nodes] = np.arange(first_row, len(self._values))


@lru_cache(maxsize=4)
def table_for(problem: Problem, steps: int) -> Table:
    """Return the table that this process keeps for a problem."""
    return Table(problem, steps)


@inline
def _cell(albedo: float, steps: int) -> tuple[int, float]:
    """Return the node below an albedo, and the fraction of a step beyond it."""
    node = min(int(albedo * steps), steps - 1)
    return node, albedo * steps - node


@kernel
def _mark_corners(albedos: Albedos, needed: NDArray[np.bool_]) -> None:
    for pixel in range(albedos.shape[1]):
        if np.isfinite(albedos[0, pixel] + albedos[1, pixel]):
            i = _cell(albedos[0, pixel], len(needed) - 1)[0]
            j = _cell(albedos[1, pixel], len(needed) - 1)[0]
            for corner in range(4):
                needed[i + corner // 2, j + corner % 2] = True


@kernel
def _interpolate(
    albedos: Albedos,
    rows: NDArray[np.int32],
    values: NDArray[np.float32],
    max_spread: NDArray[Any],
    start: int,
    stop: int,
    result: NDArray[np.float32],
    rough: NDArray[np.bool_],
) -> None:
    """Fill `result` for the pixels from `start` to `stop`, and mark those that are `rough`."""
    # There are three short loops over a batch, so that the reads of its nodes overlap in time.
    corners = np.empty((WIDTH, 4), np.uint32)
    fractions = np.zeros((WIDTH, 2), np.float32)
    batch = np.empty((WIDTH, _ROW), np.float32)
    pixel_starts = load(_PIXEL_STARTS, 0)
    for first in range(start, stop, WIDTH):
        for p in range(WIDTH):
            pixel = min(first + p, stop - 1)
            vis = albedos[0, pixel]
            nir = albedos[1, pixel]
            if np.isfinite(vis + nir):
                i, fractions[p, 0] = _cell(vis, len(rows) - 1)
                j, fractions[p, 1] = _cell(nir, len(rows) - 1)
                for corner in range(4):
                    corners[p, corner] = rows[i + corner // 2, j + corner % 2]
            else:
                for corner in range(4):
                    corners[p, corner] = _MISSING
        for p in range(WIDTH):  # here the lanes run over a pixel's outputs
            along_vis = fractions[p, 0]
            along_nir = fractions[p, 1]
            for output in range(0, _ROW, WIDTH):
                a = load(values, (corners[p, 0], output))
                b = load(values, (corners[p, 1], output))
                c = load(values, (corners[p, 2], output))
                d = load(values, (corners[p, 3], output))
                low = a + along_nir * (b - a)
                high = c + along_nir * (d - c)
                store(batch, (p, output), low + along_vis * (high - low))
                if output == 0:  # past the parameters, max_spread reads as NaN: never exceeded
                    spread = np.maximum(np.abs(a - d), np.abs(b - c))
                    rough[min(first + p, stop - 1)] = np.any(spread > load(max_spread, 0))
        for output in range(len(result)):
            store(result, (output, first), gather(batch, pixel_starts + output))
