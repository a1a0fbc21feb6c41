"""STARFM's moving window (Gao et al. 2006, eq. 5 and 12), for 16 centres at a time."""

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, kernel, load, load_whole, store

Array = NDArray[np.float32]

# The layers that describe each pixel as a candidate.
VALUE, WEIGHT, SPECTRAL, TEMPORAL, FIRST, SECOND = range(6)


@kernel
def weigh_similar(
    layers: Array,
    thresholds: Array,
    limits: Array,
    nearness: Array,
    margin: int,
    either: bool,
    rows: tuple[int, int],
    result: Array,
) -> None:
    """The weighted mean of the candidates of all pairs; NaN where there is none.

    Args:
        layers: (pair, y, layer, x), with the margin and WIDTH more columns. VALUE is L + M0 - M.
            WEIGHT is the inverse cost without D, for a weight of at most 1, or
            0 for no candidate. SPECTRAL and TEMPORAL are S and T. Similarity goes by FIRST and,
            if there is that layer, by SECOND.
        thresholds: (pair, 2): a similar pixel differs by less than these.
        limits: (2, y, x): the bounds of the filter on S and on T, for each centre.
        nearness: (window, window): 1/D. Its centre is at half its size, rounded down.
        margin: Of `layers`, in pixels.
        either: Whether a candidate passes the filter with one condition, or needs both.
        rows: The start and stop of the rows to do.
        result: (y, x).
    """
    size, two_layers = len(nearness), layers.shape[2] > SECOND
    corner = margin - size // 2
    for y in range(rows[0], rows[1]):
        for x in range(0, result.shape[1], WIDTH):
            max_S, max_T = load(limits, (0, y, x)), load(limits, (1, y, x))
            total = weights = np.full_like(max_S, 0.0)
            for pair in range(len(layers)):
                first = second = load(layers, (pair, y + margin, FIRST, x + margin))
                if two_layers:
                    second = load(layers, (pair, y + margin, SECOND, x + margin))
                if not np.any(np.isfinite(first)):
                    continue
                near_first = np.full_like(first, thresholds[pair, 0])
                near_second = np.full_like(first, thresholds[pair, 1])
                for i in range(size):
                    row = y + corner + i
                    row_total = row_weights = np.full_like(max_S, 0.0)  # keeps float32 sums short
                    for j in range(size):
                        at = x + corner + j
                        good = (
                            np.abs(load_whole(layers, (pair, row, FIRST, at)) - first) < near_first
                        )
                        if two_layers:
                            good = good & (
                                np.abs(load_whole(layers, (pair, row, SECOND, at)) - second)
                                < near_second
                            )
                        S_passes = load_whole(layers, (pair, row, SPECTRAL, at)) <= max_S
                        T_passes = load_whole(layers, (pair, row, TEMPORAL, at)) <= max_T
                        good = good & ((S_passes | T_passes) if either else (S_passes & T_passes))
                        weight = np.minimum(
                            load_whole(layers, (pair, row, WEIGHT, at)) * nearness[i, j], 1.0
                        )
                        weight = np.where(good, weight, 0.0)
                        row_weights = row_weights + weight
                        row_total = row_total + weight * load_whole(layers, (pair, row, VALUE, at))
                    total, weights = total + row_total, weights + row_weights
            store(result, (y, x), total / weights)
