"""STARFM, by the rules of Gao et al. 2006 or by those of the authors' C program.

L and M are the fine and the coarse image of a pair, and M0 is the coarse image of the day. Each
similar pixel in a window is a candidate that predicts L + M0 - M (eq. 4). Its weight falls with
S = |L - M| (eq. 6), with T = |M - M0| (eq. 7) and with its distance from the centre.
The work is done in counts, reflectance x 10000.
"""

from functools import partial

import numpy as np
import xarray as xr

from landlight import for_strips
from landlight.lanes import WIDTH
from landlight_starfm.config import StarfmConfig
from landlight_starfm.methods._starfm_kernel import (
    FIRST,
    SPECTRAL,
    TEMPORAL,
    VALUE,
    WEIGHT,
    window_kernel,
)
from landlight_starfm.methods._starfm_setup import ZERO, B, Setup, make_setup
from landlight_starfm.tiles import Array, Tile, fuse

_SAME_CLASS = 0.5  # the numbers of two classes differ by more
_FULL_WEIGHT = np.float32(1e9)  # the kernel caps a weight at 1, so this is 1 at any distance


def predict(stack: xr.Dataset, config: StarfmConfig) -> xr.Dataset:
    """Predict each band as the weighted mean of its candidates.

    Args:
        stack: A ``fusion_stack`` with any number of pairs.
        config: The settings.

    Returns:
        A lazy product with ``reflectance`` on (band, y, x), from 0 to 1, and ``quality``.

    Examples:
        >>> from landlight_starfm.stack import from_arrays
        >>> stack = from_arrays(fine=[[[[0.1, 0.3]]]], coarse=[[[[0.2, 0.2]]]],
        ...                     target=[[[0.25, 0.25]]])
        >>> predict(stack, StarfmConfig(window=90))["reflectance"].values.round(4)
        array([[[0.15, 0.35]]], dtype=float32)
    """
    setup = make_setup(stack, config)
    return fuse(stack, setup.margin, partial(_predict_tile, setup))


def _predict_tile(setup: Setup, tile: Tile) -> tuple[Array]:
    result = np.empty(tile.target[tile.inner].shape, np.float32)
    for band, counts in enumerate(result):
        _predict_band(setup, tile, band, counts)
        if not setup.as_reference:
            _apply_zero_differences(tile, band, counts)
    if setup.as_reference:
        result = np.floor(result + np.float32(0.5))
    result /= B
    if setup.config.valid_range is not None:
        result = np.clip(result, *setup.config.valid_range)
    return (result,)


def _predict_band(setup: Setup, tile: Tile, band: int, result: Array) -> None:
    """Fill the (y, x) `result` with the weighted mean of the candidates, in counts."""
    pairs, _, height, width = tile.fine.shape
    similarity_bands = setup.similarity_bands or [band]
    layer_count = FIRST + len(similarity_bands)
    layers = np.zeros((pairs, height, layer_count, width + WIDTH), np.float32)
    limits = np.empty((2, height, width), np.float32)

    def fill_rows(rows: slice) -> None:
        _fill_layers(setup, tile, band, rows, layers[:, rows, :, :width], limits[:, rows])

    for_strips(height, fill_rows, 32)

    thresholds = np.empty((pairs, 2), np.float32)
    thresholds[:] = _SAME_CLASS if setup.by_class else setup.thresholds[:, similarity_bands]
    centre_limits = np.ascontiguousarray(limits[tile.inner])
    weigh_similar = window_kernel(len(similarity_bands) == 2, setup.as_reference)

    def weigh_rows(rows: slice) -> None:
        span = (rows.start, rows.stop)
        weigh_similar(layers, thresholds, centre_limits, setup.nearness, tile.margin, span, result)

    for_strips(len(result), weigh_rows, 4)


def _fill_layers(
    setup: Setup, tile: Tile, band: int, rows: slice, layers: Array, limits: Array
) -> None:
    """Fill the kernel's `layers` and `limits` for some rows of a tile."""
    L = _counts(setup, tile.fine[:, band, rows])
    M = _counts(setup, tile.coarse[:, band, rows])
    M0 = _counts(setup, tile.target[band, rows])
    value = L + (M0 - M)
    S = np.abs(L - M)
    T = np.abs(M - M0)
    valid = np.isfinite(value)
    layers[:, :, VALUE] = np.where(valid, value, 0)
    layers[:, :, WEIGHT] = np.where(valid, _inverse_cost(setup, band, S, T), 0)
    layers[:, :, SPECTRAL] = S
    layers[:, :, TEMPORAL] = T

    if setup.by_class and tile.classes is not None:
        features = [tile.classes[:, rows]]
    elif setup.similarity_bands:
        features = [_counts(setup, tile.fine[:, other, rows]) for other in setup.similarity_bands]
    else:
        features = [L]
    nan_where_masked = 0 * L
    for index, feature in enumerate(features):
        layers[:, :, FIRST + index] = feature + nan_where_masked  # NaN is similar to nothing

    limits[0] = _filter_limit(setup, S, setup.sigma_S[band])
    limits[1] = _filter_limit(setup, T + nan_where_masked, setup.sigma_T[band])


def _counts(setup: Setup, reflectance: Array) -> Array:
    counts = reflectance * B
    return np.rint(counts) if setup.as_reference else counts


def _filter_limit(setup: Setup, difference: Array, sigma: float) -> Array:
    """Return the greatest S or T that a candidate may have, with each pixel as the centre.

    In the paper it is the greatest difference of any valid pair at the centre, plus its
    uncertainty (eq. 15 and 16). The program takes the least. Without a valid pair there is none.
    """
    extreme = np.fmin if setup.as_reference else np.fmax
    limit = extreme.reduce(difference) + np.float32(sigma)
    return np.nan_to_num(limit, nan=np.inf)


def _inverse_cost(setup: Setup, band: int, S: Array, T: Array) -> Array:
    """Return the weight of each candidate, (pair, y, x), before its distance counts."""
    if setup.as_reference:
        cost = S + 1
        if len(S) > 1:
            cost = cost * (T + 1)
        uncertainty = np.floor(np.hypot(setup.sigma_S[band], setup.sigma_T[band]))
        return np.where(cost < uncertainty, _FULL_WEIGHT, 1 / cost)
    if setup.config.weighting == "uniform":
        return np.ones_like(S)
    # The cost is S T (eq. 10) or ln(S + 1) ln(T + 1) (eq. 11). Only ratios of weights matter
    # (eq. 12), so they are scaled to give differences of zero the weight 1.
    factor = np.log1p if setup.config.weighting == "log" else np.positive
    least_cost = np.float32(factor(ZERO) ** 2)
    cost = factor(np.maximum(S, ZERO)) * factor(np.maximum(T, ZERO))
    return least_cost / cost


def _apply_zero_differences(tile: Tile, band: int, result: Array) -> None:
    """Apply the paper's section II-B2: where S is zero the result is M0, and where T is, L."""
    L = tile.fine[tile.inner][:, band] * B
    M = tile.coarse[tile.inner][:, band] * B
    M0 = tile.target[tile.inner][band] * B
    sensors_agree = (np.abs(L - M) < ZERO).any(axis=0)
    np.copyto(result, M0, where=sensors_agree & np.isfinite(M0))

    unchanged = (np.abs(M - M0) < ZERO) & np.isfinite(L)
    total = np.where(unchanged, L, 0).sum(axis=0)
    count = unchanged.sum(axis=0, dtype=np.float32)
    np.divide(total, count, out=result, where=count > 0)
