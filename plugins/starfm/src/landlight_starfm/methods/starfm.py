"""STARFM, by the rules of Gao et al. 2006 or by those of the authors' C program.

The work is done in counts, reflectance x 10000, in which both define their rules.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import LandlightError, for_strips, task
from landlight.lanes import WIDTH
from landlight_starfm.config import StarfmConfig
from landlight_starfm.methods import _starfm_kernel as layer
from landlight_starfm.tiles import Array, Tile, check_window, fine_statistics, fuse

B = np.float32(10_000)
_ZERO = 0.5  # counts; a smaller difference is none
_VISIBLE = ("blue", "green", "red")


@dataclass(frozen=True)
class _Setup:
    """What holds for the whole image.

    Attributes:
        thresholds: (pair, band) of similarity, in counts.
        sigma_S: (band,) uncertainty of the spectral difference, in counts.
        sigma_T: (band,) uncertainty of the temporal difference.
        nearness: (window + 2, window): 1/D of eq. 9, between two rows of zeros.
        judged_by: The bands that decide similarity; empty for each band itself.
    """

    config: StarfmConfig
    thresholds: NDArray[np.float64]
    sigma_S: NDArray[np.float64]
    sigma_T: NDArray[np.float64]
    nearness: Array
    judged_by: list[int]
    by_class: bool

    @property
    def as_reference(self) -> bool:
        return self.config.rules == "reference"


def predict(stack: xr.Dataset, config: StarfmConfig) -> xr.Dataset:
    """Predict every band."""
    reference, pixel = config.rules == "reference", stack.attrs["pixel_size"]
    # The program's window has an even width, and so lies off centre by half a pixel.
    size = (
        max(int(config.window / pixel + 1e-6), 1)
        if reference
        else 2 * int(config.window / pixel / 2 + 1e-6) + 1
    )
    check_window(size, pixel)
    by_class, judged_by = _similarity(stack, config)
    with task("statistics of the fine images"):
        mean, deviation = fine_statistics(stack, config.valid_range if reference else None)
    sigma_l, sigma_m = (
        np.round(B * _uncertainty(stack, given, mean), 6)
        for given in (config.fine_sigma, config.coarse_sigma)
    )
    thresholds = 2 * B * deviation / config.classes
    sigma_S = np.hypot(sigma_l, sigma_m)
    sigma_T = np.sqrt(2) * sigma_m
    if reference:
        thresholds = np.floor(2 * np.floor(B * deviation) / config.classes + 0.5)
        sigma_S, sigma_T = np.floor(sigma_S + 1e-9), np.floor(sigma_T)
    offsets = np.arange(size) - size // 2
    D = 1 + pixel * np.hypot(offsets[:, None], offsets) / (
        config.distance_scale or config.window / 2 or 1
    )
    nearness = np.ones_like(D) if config.weighting == "uniform" else 1 / D
    # In a flat image, equal pixels are similar.
    setup = _Setup(
        config,
        np.maximum(thresholds, _ZERO),
        sigma_S,
        sigma_T,
        np.pad(nearness.astype(np.float32), ((1, 1), (0, 0))),
        judged_by,
        by_class,
    )
    return fuse(stack, size // 2, partial(_predict_tile, setup))


def _similarity(stack: xr.Dataset, config: StarfmConfig) -> tuple[bool, list[int]]:
    roles, mode = list(stack["role"].values), config.similarity
    has_both = "red" in roles and "nir" in roles
    if mode == "auto":
        mode = (
            "classes"
            if "classes" in stack
            else "red-nir"
            if has_both and config.rules == "paper"
            else "band"
        )
    if mode == "classes" and "classes" not in stack:
        raise LandlightError("The similarity 'classes' needs a class map; give --classes.")
    if mode == "red-nir" and not has_both:
        raise LandlightError(
            "The similarity 'red-nir' needs those two bands; name the bands with --bands."
        )
    return mode == "classes", [roles.index("red"), roles.index("nir")] if mode == "red-nir" else []


def _uncertainty(
    stack: xr.Dataset, given: tuple[float, ...], mean: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The paper's values for BOREAS. A band without a role counts as visible if it is dark."""
    roles = stack["role"].values
    if len(given) not in (0, 1, len(roles)):
        raise LandlightError(
            f"There are {len(roles)} bands but {len(given)} uncertainties; give one, or "
            "one for each."
        )
    visible = np.where(roles != "", np.isin(roles, _VISIBLE), mean.max(axis=0) < 0.15)
    return np.broadcast_to(given, len(roles)) if given else np.where(visible, 0.002, 0.005)


def _predict_tile(setup: _Setup, tile: Tile) -> tuple[Array]:
    result = np.empty(tile.target[tile.inner].shape, np.float32)
    for band, counts in enumerate(result):
        _predict_band(setup, tile, band, counts)
    if setup.as_reference:
        result = np.floor(result + np.float32(0.5))
    result /= B
    return (
        result if setup.config.valid_range is None else np.clip(result, *setup.config.valid_range),
    )


def _predict_band(setup: _Setup, tile: Tile, band: int, result: Array) -> None:
    pairs, _, height, width = tile.fine.shape
    layers = np.zeros(
        (pairs, height, layer.FIRST + max(len(setup.judged_by), 1), width + WIDTH), np.float32
    )
    limits = np.empty((2, height, width), np.float32)
    for_strips(
        height,
        lambda rows: _describe(
            setup, tile, band, rows, layers[:, rows, :, :width], limits[:, rows]
        ),
        32,
    )
    thresholds = np.empty((pairs, 2), np.float32)
    thresholds[:] = 0.5 if setup.by_class else setup.thresholds[:, setup.judged_by or [band]]
    centres = np.ascontiguousarray(limits[tile.inner])

    weigh_similar = layer.weigher(len(setup.judged_by) == 2, setup.as_reference)

    def weigh(rows: slice) -> None:
        span = rows.start, rows.stop
        weigh_similar(layers, thresholds, centres, setup.nearness, tile.margin, span, result)

    for_strips(len(result), weigh, 4)
    if not setup.as_reference:
        L, M, M0 = (
            image[tile.inner][..., band, :, :] * B
            for image in (tile.fine, tile.coarse, tile.target)
        )
        _zero_differences(L, M, M0, result)


def _describe(
    setup: _Setup, tile: Tile, band: int, rows: slice, layers: Array, limits: Array
) -> None:
    """Fill the layers of some rows, and the bounds of the filter if each pixel were the centre."""

    def counts(reflectance: Array) -> Array:
        return np.rint(reflectance * B) if setup.as_reference else reflectance * B

    L = counts(tile.fine[:, band, rows])
    M = counts(tile.coarse[:, band, rows])
    M0 = counts(tile.target[band, rows])
    S, T, value = np.abs(L - M), np.abs(M - M0), L + (M0 - M)  # eq. 6, 7 and 4
    valid = np.isfinite(value)
    layers[:, :, layer.VALUE] = np.where(valid, value, 0)
    layers[:, :, layer.WEIGHT] = np.where(valid, _inverse_cost(setup, band, S, T), 0)
    layers[:, :, layer.SPECTRAL], layers[:, :, layer.TEMPORAL] = S, T
    judges = (
        [tile.classes[:, rows]]
        if setup.by_class and tile.classes is not None
        else [counts(tile.fine[:, b, rows]) for b in setup.judged_by]
    )
    for index, judge in enumerate(judges or [L]):
        layers[:, :, layer.FIRST + index] = judge + 0 * L  # a masked pixel is like no other
    # Eq. 15 and 16, over the pairs that are valid at the centre. Without any there is no bound.
    extreme = np.fmin if setup.as_reference else np.fmax
    for limit, difference, sigma in zip(
        limits, (S, T + 0 * L), (setup.sigma_S, setup.sigma_T), strict=True
    ):
        limit[:] = np.nan_to_num(extreme.reduce(difference) + np.float32(sigma[band]), nan=np.inf)


def _inverse_cost(setup: _Setup, band: int, S: Array, T: Array) -> Array:
    if setup.as_reference:
        q = (S + 1) * (T + 1) if len(S) > 1 else S + 1
        # Below the combined uncertainty the weight is 1 at any distance; the kernel caps it there.
        return np.where(
            q < np.floor(np.hypot(setup.sigma_S[band], setup.sigma_T[band])), np.float32(1e9), 1 / q
        )
    if setup.config.weighting == "uniform":
        return np.ones_like(S)
    # A difference of zero has the greatest weight that any can have. Only ratios matter (eq. 12).
    grow = np.log1p if setup.config.weighting == "log" else np.positive  # eq. 11 or 10
    return np.float32(grow(_ZERO) ** 2) / (grow(np.maximum(S, _ZERO)) * grow(np.maximum(T, _ZERO)))


def _zero_differences(L: Array, M: Array, M0: Array, result: Array) -> None:
    """Section II-B2: an unchanged coarse pixel keeps L; one that equalled L gives M0."""
    np.copyto(result, M0, where=(np.abs(L - M) < _ZERO).any(axis=0) & np.isfinite(M0))
    unchanged = (np.abs(M - M0) < _ZERO) & np.isfinite(L)
    count = unchanged.sum(axis=0, dtype=np.float32)
    np.divide(np.where(unchanged, L, 0).sum(axis=0), count, out=result, where=count > 0)
