"""STARFM's moving window (Gao et al. 2006, eq. 5 and 12), for two rows of 16 centres at a time."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from landlight.lanes import WIDTH, Lanes, inline, kernel, load, load_whole, store

Array = NDArray[np.float32]
Traits = tuple[Lanes, Lanes, Lanes, Lanes]  # the two values that decide similarity, S and T
Sums = tuple[Lanes, Lanes]  # the sum of the weighted values, and that of the weights

# The layers that describe each pixel as a candidate. FIRST and SECOND decide similarity.
VALUE, WEIGHT, SPECTRAL, TEMPORAL, FIRST, SECOND = range(6)


@cache
def window_kernel(two_layers: bool, either: bool) -> Callable[..., None]:
    """Return the kernel for one set of rules, compiled in so that its inner loop has no branch.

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
        """Store the weighted mean of the candidates of all pairs, or NaN if there is none.

        Args:
            layers: (pair, y, layer, x), with the margin and WIDTH more columns. VALUE is
                L + M0 - M. WEIGHT is the inverse cost without D, for a weight of at most 1, or
                0 for no candidate. SPECTRAL and TEMPORAL are S and T.
            thresholds: (pair, 2): a similar pixel differs by less than these.
            limits: (2, y, x): the bounds of the filter on S and on T, for each centre.
            nearness: (window + 2, window): 1/D between two rows of zeros. The window's centre is
                at half its size, rounded down.
            margin: The margin of `layers`, in pixels.
            rows: The start and stop of the rows to do.
            result: (y, x): the prediction in counts, which is filled in.
        """
        size = nearness.shape[1]
        corner = margin - size // 2
        rules = (two_layers, either)
        # Loading the candidates is the cost, so an upper and a lower row of centres share them.
        for y in range(rows[0], rows[1], 2):
            y_below = min(y + 1, rows[1] - 1)
            for x in range(0, result.shape[1], WIDTH):
                zero = np.full_like(load(limits, (0, y, x)), 0.0)
                upper_sums = lower_sums = (zero, zero)
                for pair in range(len(layers)):
                    upper = _centre(layers, limits, pair, y, x, margin, two_layers)
                    lower = _centre(layers, limits, pair, y_below, x, margin, two_layers)
                    if not np.any(np.isfinite(upper[0]) | np.isfinite(lower[0])):
                        continue
                    tolerances = (zero + thresholds[pair, 0], zero + thresholds[pair, 1])
                    for i in range(size + y_below - y):
                        row = y + corner + i
                        # Each row has sums of its own, since long float32 sums lose digits.
                        upper_row = lower_row = (zero, zero)
                        for j in range(size):
                            column = x + corner + j
                            traits = _traits(layers, pair, row, column, two_layers)
                            weight = load_whole(layers, (pair, row, WEIGHT, column))
                            value = load_whole(layers, (pair, row, VALUE, column))

                            w = weight * nearness[i + 1, j]
                            w = _if_accepted(w, traits, upper, tolerances, rules)
                            upper_row = _add(upper_row, (w * value, w))

                            w = weight * nearness[i, j]
                            w = _if_accepted(w, traits, lower, tolerances, rules)
                            lower_row = _add(lower_row, (w * value, w))
                        upper_sums = _add(upper_sums, upper_row)
                        lower_sums = _add(lower_sums, lower_row)
                # A last, odd row is both rows. The upper sums are its own, so they go in last.
                store(result, (y_below, x), _weighted_mean(lower_sums))
                store(result, (y, x), _weighted_mean(upper_sums))

    weigh_similar.__qualname__ = f"weigh_{two_layers}_{either}"  # a cache file for each
    return kernel(weigh_similar)


@inline
def _add(sums: Sums, more: Sums) -> Sums:
    return sums[0] + more[0], sums[1] + more[1]


@inline
def _weighted_mean(sums: Sums) -> Lanes:
    weighted_values, weights = sums
    return weighted_values / weights


@inline
def _traits(layers: Array, pair: int, y: int, x: int, two_layers: bool) -> Traits:
    """Return what decides whether a pixel is accepted as a candidate."""
    first = load_whole(layers, (pair, y, FIRST, x))
    second = load_whole(layers, (pair, y, SECOND if two_layers else FIRST, x))
    S = load_whole(layers, (pair, y, SPECTRAL, x))
    T = load_whole(layers, (pair, y, TEMPORAL, x))
    return first, second, S, T


@inline
def _centre(
    layers: Array, limits: Array, pair: int, y: int, x: int, margin: int, two_layers: bool
) -> Traits:
    """Return the traits of a centre, with its limits on S and T in place of S and T."""
    first, second, _, _ = _traits(layers, pair, y + margin, x + margin, two_layers)
    S_limit = load(limits, (0, y, x))
    T_limit = load(limits, (1, y, x))
    return first, second, S_limit, T_limit


@inline
def _if_accepted(
    weight: Lanes,
    candidate: Traits,
    centre: Traits,
    tolerances: tuple[Lanes, Lanes],
    rules: tuple[bool, bool],
) -> Lanes:
    """Return the weight, at most 1, if a candidate is similar and passes the filter; else 0."""
    two_layers, either = rules
    first, second, S, T = candidate
    centre_first, centre_second, S_limit, T_limit = centre
    is_similar = np.abs(first - centre_first) < tolerances[0]
    if two_layers:
        is_similar = is_similar & (np.abs(second - centre_second) < tolerances[1])
    S_passes = S_limit >= S
    T_passes = T_limit >= T
    passes = (S_passes | T_passes) if either else (S_passes & T_passes)
    return np.where(is_similar & passes, np.minimum(weight, 1.0), 0.0)
