"""Fit-FC's spatial filter (Wang and Atkinson 2018): a mean over the spectrally nearest pixels.

Finding those pixels is most of the work. So each column of a window is cut into runs of a few
pixels, and only the columns and then the runs whose least distance is small enough are searched.
"""

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, inline, kernel, load_whole, store, vector

Array = NDArray[np.float32]
Places = NDArray[np.uint32]

RUN = 7  # pixels of a column
_RUN_ROWS = tuple(range(RUN))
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
        guide: (band, y, x): the fine image, with half a window of margin, RUN more rows and WIDTH
            more columns. It is NaN where a pixel is not to be used.
        values: (band, y, x): what is averaged, with half a window of margin.
        window: Two tables over the window. The first is added to the squared spectral distance
            and settles ties; it is padded with infinity to a multiple of RUN rows and of WIDTH
            columns. The second holds the weights.
        neighbours: How many pixels are averaged.
        rows: The start and stop of the rows to do.
        result: (band, y, x): the means, which are filled in.
    """
    penalties, weights = window
    size = len(weights)
    distances = np.empty_like(penalties)
    run_least = np.empty((len(penalties) // RUN, penalties.shape[1]), np.float32)
    column_least = np.empty((1, penalties.shape[1]), np.float32)
    scratch = np.empty((1, WIDTH), np.float32)
    columns = np.empty(penalties.shape[1] + 1, np.uint32)
    runs = np.empty(run_least.size + 1, np.uint32)
    candidates = np.empty((1, distances.size + WIDTH), np.float32)
    places = np.empty(distances.size + 1, np.uint32)
    for y in range(rows[0], rows[1]):
        for x in range(result.shape[2]):
            if np.isnan(guide[0, y + size // 2, x + size // 2]):
                result[:, y, x] = np.nan
                continue
            _measure(guide, penalties, (y, x, size // 2), distances, run_least, column_least)
            # So many columns hold a pixel this near, so no farther one can be among the nearest.
            bound = _nth_least(column_least, size, neighbours, scratch)
            count = _list_runs(column_least, run_least, bound, columns, candidates, runs)
            # The same holds for the runs, and gives a closer bound.
            bound = _nth_least(candidates, count, neighbours, scratch)
            count = _keep_nearest(candidates, runs, count, bound, neighbours)
            count = _list_pixels(distances, runs, count, bound, candidates, places)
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
    guide: Array,
    penalties: Array,
    window: tuple[int, int, int],
    distances: Array,
    run_least: Array,
    column_least: Array,
) -> None:
    """Fill in the squared distances of a window from its centre, and their least values.

    The `window` is given by its first row, its first column and half its size.
    """
    y, x, half = window
    for j in range(0, penalties.shape[1], WIDTH):
        infinity = np.full_like(load_whole(penalties, (0, j)), np.inf)
        least_of_column = infinity
        run = vector(infinity, _RUN_ROWS)
        for number in range(len(run_least)):
            top = number * RUN
            for i in range(RUN):
                run[i] = load_whole(penalties, (top + i, j))
            for band in range(len(guide)):
                centre = guide[band, y + half, x + half]
                for i in range(RUN):
                    step = load_whole(guide, (band, y + top + i, x + j)) - centre
                    run[i] = run[i] + step * step
            least = infinity
            for i in range(RUN):
                store(distances, (top + i, j), run[i])
                least = np.minimum(least, run[i])
            store(run_least, (number, j), least)
            least_of_column = np.minimum(least_of_column, least)
        store(column_least, (0, j), least_of_column)


@inline
def _nth_least(values: Array, count: int, n: int, scratch: Array) -> float:
    """Return the n-th least of the first `count` of (1, x) values, or a huge finite number."""
    least = np.full_like(load_whole(values, (0, 0)), 1e30)
    for j in range(0, count, WIDTH):
        candidates = load_whole(values, (0, j))
        rank = np.full_like(candidates, 0.0)
        for other in range(count):
            rank = np.where(candidates >= values[0, other], rank + 1, rank)
        least = np.where(rank >= np.float32(n), np.minimum(least, candidates), least)
    store(scratch, (0, 0), least)
    bound = scratch[0, 0]
    for lane in range(1, WIDTH):
        bound = min(bound, scratch[0, lane])
    return float(bound)


@inline
def _list_runs(
    column_least: Array,
    run_least: Array,
    bound: float,
    columns: Places,
    candidates: Array,
    runs: Places,
) -> int:
    """List the runs' least distances up to `bound` and the runs' first places, and count them."""
    # Every item is written, and only a near one is kept: a branch would be mispredicted.
    column_count = np.uint32(0)
    for j in range(column_least.shape[1]):
        columns[column_count] = j
        column_count += np.uint32(column_least[0, j] <= bound)
    count = np.uint32(0)
    for k in range(column_count):
        column = columns[k]
        for number in range(len(run_least)):
            least = run_least[number, column]
            candidates[0, count] = least
            runs[count] = number * RUN * _ROW + column
            count += np.uint32(least <= bound)
    store(candidates, (0, np.int64(count)), np.full_like(load_whole(run_least, (0, 0)), np.inf))
    return np.int64(count)  # type: ignore[return-value]


@inline
def _list_pixels(
    distances: Array, runs: Places, run_count: int, bound: float, candidates: Array, places: Places
) -> int:
    """List the distances up to `bound` in some runs, and their places, and count them."""
    count = np.uint32(0)
    for k in range(run_count):
        first = runs[k]
        top = first // _ROW
        column = first % _ROW
        for i in range(RUN):
            distance = distances[top + i, column]
            candidates[0, count] = distance
            places[count] = first + i * _ROW
            count += np.uint32(distance <= bound)
    store(candidates, (0, np.int64(count)), np.full_like(load_whole(distances, (0, 0)), np.inf))
    return np.int64(count)  # type: ignore[return-value]


@inline
def _keep_nearest(candidates: Array, places: Places, count: int, farthest: float, n: int) -> int:
    """Move the places of the `n` nearest candidates to the front, and return how many there are."""
    kept = np.uint32(0)
    for k in range(count):
        distance = candidates[0, k]
        candidates[0, kept] = distance
        places[kept] = places[k]
        kept += np.uint32(distance <= farthest)
    if kept <= n:
        return np.int64(kept)  # type: ignore[return-value]
    return _drop_ties(candidates, places, np.int64(kept), farthest, n)  # type: ignore[arg-type]


@inline
def _drop_ties(candidates: Array, places: Places, count: int, farthest: float, n: int) -> int:
    """Keep only as many places of the `farthest` candidates as make `n` in all, and return that."""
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
