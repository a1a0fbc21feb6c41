"""STARFM's moving window (Gao et al. 2006, eq. 5 and 12), for two rows of 16 centres at a time."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, Lanes, inline, kernel, load, load_whole, store

Array = NDArray[np.float32]
Traits = tuple[Lanes, Lanes, Lanes, Lanes]  # the two values that decide similarity, S and T

# The layers that describe each pixel as a candidate.
VALUE, WEIGHT, SPECTRAL, TEMPORAL, FIRST, SECOND = range(6)


@cache
def weigher(two_layers: bool, either: bool) -> Callable[..., None]:
    """The kernel for one set of rules, compiled in so that its inner loop has no branch.

    Args:
        two_layers: Whether similarity goes by the layer SECOND as well as by FIRST.
        either: Whether a candidate passes the filter with one condition, or needs both.
    """

    def weigh_similar(
        layers: Array,
        thresholds: Array,
        limits: Array,
        nearness: Array,
        margin: int,
        rows: tuple[int, int],
        result: Array,
    ) -> None:
        """The weighted mean of the candidates of all pairs; NaN where there is none.

        Args:
            layers: (pair, y, layer, x), with the margin and WIDTH more columns. VALUE is
                L + M0 - M. WEIGHT is the inverse cost without D, for a weight of at most 1, or
                0 for no candidate. SPECTRAL and TEMPORAL are S and T.
            thresholds: (pair, 2): a similar pixel differs by less than these.
            limits: (2, y, x): the bounds of the filter on S and on T, for each centre.
            nearness: (window + 2, window): 1/D between two rows of zeros. The window's centre is
                at half its size, rounded down.
            margin: Of `layers`, in pixels.
            rows: The start and stop of the rows to do.
            result: (y, x).
        """
        size = nearness.shape[1]
        corner, rules = margin - size // 2, (two_layers, either)
        for y in range(rows[0], rows[1], 2):  # unaligned loads are the cost, so two rows share them
            below = min(y + 1, rows[1] - 1)
            for x in range(0, result.shape[1], WIDTH):
                zero = np.full_like(load(limits, (0, y, x)), 0.0)
                total_0 = weights_0 = total_1 = weights_1 = zero
                for pair in range(len(layers)):
                    upper = _centre(layers, limits, pair, y, x, margin, two_layers)
                    lower = _centre(layers, limits, pair, below, x, margin, two_layers)
                    if not np.any(np.isfinite(upper[0]) | np.isfinite(lower[0])):
                        continue
                    near = zero + thresholds[pair, 0], zero + thresholds[pair, 1]
                    for i in range(size + below - y):
                        row = y + corner + i
                        t_0 = w_0 = t_1 = w_1 = zero  # of this row, to keep float32 sums short
                        for j in range(size):
                            at = x + corner + j
                            traits = _traits(layers, pair, row, at, two_layers)
                            weight = load_whole(layers, (pair, row, WEIGHT, at))
                            value = load_whole(layers, (pair, row, VALUE, at))
                            w = _if_good(weight * nearness[i + 1, j], traits, upper, near, rules)
                            t_0, w_0 = t_0 + w * value, w_0 + w
                            w = _if_good(weight * nearness[i, j], traits, lower, near, rules)
                            t_1, w_1 = t_1 + w * value, w_1 + w
                        total_0, weights_0 = total_0 + t_0, weights_0 + w_0
                        total_1, weights_1 = total_1 + t_1, weights_1 + w_1
                store(result, (below, x), total_1 / weights_1)
                store(result, (y, x), total_0 / weights_0)  # last, since an odd row is both

    weigh_similar.__qualname__ = f"weigh_{two_layers}_{either}"  # a cache file for each
    return kernel(weigh_similar)


@inline
def _traits(layers: Array, pair: int, y: int, x: int, two_layers: bool) -> Traits:
    return (
        load_whole(layers, (pair, y, FIRST, x)),
        load_whole(layers, (pair, y, SECOND if two_layers else FIRST, x)),
        load_whole(layers, (pair, y, SPECTRAL, x)),
        load_whole(layers, (pair, y, TEMPORAL, x)),
    )


@inline
def _centre(
    layers: Array, limits: Array, pair: int, y: int, x: int, margin: int, two_layers: bool
) -> Traits:
    """With the bounds on S and T in their place."""
    first, second, _, _ = _traits(layers, pair, y + margin, x + margin, two_layers)
    return first, second, load(limits, (0, y, x)), load(limits, (1, y, x))


@inline
def _if_good(
    weight: Lanes,
    other: Traits,
    centre: Traits,
    near: tuple[Lanes, Lanes],
    rules: tuple[bool, bool],
) -> Lanes:
    """The weight of a pixel that is similar to the centre and passes the filter; else 0."""
    two_layers, either = rules
    good = np.abs(other[0] - centre[0]) < near[0]
    if two_layers:
        good = good & (np.abs(other[1] - centre[1]) < near[1])
    S_passes, T_passes = other[2] <= centre[2], other[3] <= centre[3]
    good = good & ((S_passes | T_passes) if either else (S_passes & T_passes))
    return np.where(good, np.minimum(weight, 1.0), 0.0)
