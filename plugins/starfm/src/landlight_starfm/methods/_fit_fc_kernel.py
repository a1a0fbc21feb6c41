"""Fit-FC's spatial filter (Wang and Atkinson 2018): a mean over the spectrally nearest pixels."""

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, inline, kernel, load_whole, store

Array = NDArray[np.float32]
Places = NDArray[np.uint32]

_ROW = 1024  # a place in a window is its row times this, plus its column


@kernel
def filter_rows(
    guide: Array,
    values: Array,
    window: tuple[Array, Array],
    neighbours: int,
    rows: tuple[int, int],
    result: Array,
) -> None:
    """Filter some rows.

    Args:
        guide: (band, y, x): the fine image, with half a window of margin and WIDTH more columns.
            It is NaN where a pixel is not to be used.
        values: (band, y, x): what is averaged, with half a window of margin.
        window: Two tables over the window. The first is added to the squared spectral distance
            and settles ties; it is padded with infinity to a multiple of WIDTH columns. The
            second holds the weights.
        neighbours: How many pixels are averaged.
        rows: The start and stop of the rows to do.
        result: (band, y, x): the means, which are filled in.
    """
    penalties, weights = window
    size = len(penalties)
    distances = np.empty_like(penalties)
    column_least = np.empty((1, penalties.shape[1]), np.float32)
    scratch = np.empty((1, WIDTH), np.float32)
    candidates = np.empty((1, size * size + WIDTH), np.float32)
    places = np.empty(size * size + 1, np.uint32)
    for y in range(rows[0], rows[1]):
        for x in range(result.shape[2]):
            if np.isnan(guide[0, y + size // 2, x + size // 2]):
                result[:, y, x] = np.nan
                continue
            _measure(guide, penalties, y, x, distances, column_least)
            # So many columns hold a pixel this near, so no farther one can be among the nearest.
            bound = _nth_least(column_least, size, neighbours, scratch)
            count = _list_within(distances, column_least, bound, candidates, places)
            farthest = _nth_least(candidates, count, neighbours, scratch)
            count = _keep_nearest(candidates, places, count, farthest, neighbours)
            for band in range(len(result)):
                total = total_weight = np.float32(0)
                for k in range(count):
                    i = places[k] // _ROW
                    j = places[k] % _ROW
                    total += weights[i, j] * values[band, y + i, x + j]
                    total_weight += weights[i, j]
                result[band, y, x] = total / total_weight


@inline
def _measure(
    guide: Array, penalties: Array, y: int, x: int, distances: Array, column_least: Array
) -> None:
    """Fill in the squared distances of a window from its centre, and the least of each column."""
    half = len(penalties) // 2
    for j in range(0, penalties.shape[1], WIDTH):
        least = np.full_like(load_whole(penalties, (0, j)), np.inf)
        for i in range(len(penalties)):
            distance = load_whole(penalties, (i, j))
            for band in range(len(guide)):
                step = load_whole(guide, (band, y + i, x + j)) - guide[band, y + half, x + half]
                distance = distance + step * step
            store(distances, (i, j), distance)
            least = np.where(distance < least, distance, least)
        store(column_least, (0, j), least)


@inline
def _nth_least(values: Array, count: int, n: int, scratch: Array) -> float:
    """Return the n-th least of the first `count` of (1, x) values, or a huge finite number."""
    bound = np.float32(1e30)
    for j in range(0, count, WIDTH):
        candidates = load_whole(values, (0, j))
        rank = np.full_like(candidates, 0.0)
        for other in range(count):
            rank = np.where(candidates >= values[0, other], rank + 1, rank)
        store(scratch, (0, 0), np.where(rank >= np.float32(n), candidates, np.inf))
        for lane in range(WIDTH):
            bound = min(bound, scratch[0, lane])
    return float(bound)


@inline
def _list_within(
    distances: Array, column_least: Array, bound: float, candidates: Array, places: Places
) -> int:
    """List the distances up to `bound` and their places, and return how many there are."""
    size = len(distances)
    count = np.uint32(0)
    for j in range(size):
        if column_least[0, j] > bound:
            continue
        # Every pixel is written, and only a near one is kept: a branch would be mispredicted.
        for i in range(size):
            distance = distances[i, j]
            candidates[0, count] = distance
            places[count] = i * _ROW + j
            count += np.uint32(distance <= bound)
    store(candidates, (0, np.int64(count)), np.full_like(load_whole(distances, (0, 0)), np.inf))
    return np.int64(count)  # type: ignore[return-value]


@inline
def _keep_nearest(candidates: Array, places: Places, count: int, farthest: float, n: int) -> int:
    """Move the places of the `n` nearest candidates to the front, and return how many there are."""
    ties_wanted = n
    for k in range(count):
        ties_wanted -= int(candidates[0, k] < farthest)
    kept = 0
    for k in range(count):
        is_tie = (candidates[0, k] == farthest) & (ties_wanted > 0)
        ties_wanted -= int(is_tie)
        places[kept] = places[k]
        kept += int((candidates[0, k] < farthest) | is_tie)
    return kept
