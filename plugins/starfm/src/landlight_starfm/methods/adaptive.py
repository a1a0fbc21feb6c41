"""The adaptive method: the fine pattern as far as it persisted, plus the trustworthy change.

`_adaptive_fit` says what is learnt from the images. Nothing here is set for a site or a sensor.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from itertools import combinations

import numpy as np
import xarray as xr
from scipy import ndimage

from landlight import Config, for_strips, task
from landlight_starfm.methods._adaptive_fit import Model, fit
from landlight_starfm.methods._cells import at_pixels, cell_means
from landlight_starfm.methods._covers import COVER_COUNT, Covers, find_covers
from landlight_starfm.methods._octaves import odd_stride
from landlight_starfm.methods._registration import register
from landlight_starfm.statistics import strips_of
from landlight_starfm.tiles import Array, Tile, fuse

Pairs = tuple[int, ...]
FitModels = Callable[[Pairs], list[Model] | None]

_MIN_CELL = 4  # pixels on a side
_MAX_CELLS = 500_000  # which bounds the memory for a whole scene
_SPECTRA = 30_000  # pixels that the covers are found from
_MARGIN = 16  # pixels: the reach of the two Gaussians in `_roughness`


def predict(stack: xr.Dataset, config: Config) -> xr.Dataset:
    """Learn from the whole images, and predict every band with its uncertainty.

    Args:
        stack: A ``fusion_stack`` with any number of pairs.
        config: The method has no settings.

    Returns:
        A lazy product with ``reflectance`` and its standard deviation ``reflectance_sigma``,
        both on (band, y, x) and from 0 to 1, and ``quality``.
    """
    pair_count, _, height, width = stack["fine"].shape
    side = max(_MIN_CELL, math.ceil(math.sqrt(height * width / _MAX_CELLS)))
    with task("find the covers"):
        covers = [find_covers(spectra) for spectra in _sample_spectra(stack)]
    with task("average into cells"):
        fine, shares = _fine_cells(stack, covers, side)
        coarse = _cells(stack, "coarse", side)
        target = _cells(stack, "target", side)
    with task("register the coarse images"):
        coarse, target = register(fine, coarse, target)

    @cache
    def fit_models(pairs: Pairs) -> list[Model] | None:
        index = list(pairs) if len(pairs) < pair_count else slice(None)  # a slice spares a copy
        return fit(fine[index], coarse[index], target, shares[index])

    with task("learn from the pairs"):
        fit_models(tuple(range(pair_count)))
    predict_tile = partial(_predict_tile, fit_models, covers, side)
    return fuse(stack, _MARGIN, predict_tile, with_sigma=True)


def _sample_spectra(stack: xr.Dataset) -> Array:
    """Return an even sample of the fine pixels, as (pair, band, pixel)."""
    pairs, bands, height, width = stack["fine"].shape
    stride = odd_stride(height * width, _SPECTRA)
    samples = []
    for strip in strips_of(stack, "fine"):
        pixels = strip.reshape(pairs, bands, -1)
        samples.append(pixels[..., ::stride].copy())  # a view would keep the strip in memory
    return np.concatenate(samples, axis=-1)


def _cells(stack: xr.Dataset, name: str, side: int) -> Array:
    """Return the cell means of one variable of the stack."""
    means = [cell_means(strip, side) for strip in strips_of(stack, name, side)]
    return np.concatenate(means, axis=-2)


def _fine_cells(stack: xr.Dataset, covers: list[Covers], side: int) -> tuple[Array, Array]:
    """Return the cell means of the fine images, and each cover's share of each cell."""
    means = []
    shares = []
    for strip in strips_of(stack, "fine", side):
        means.append(cell_means(strip, side))
        shares.append(_cover_shares(strip, covers, side))
    return np.concatenate(means, axis=-2), np.concatenate(shares, axis=-2)


def _cover_shares(strip: Array, covers: list[Covers], side: int) -> Array:
    """Turn (pair, band, y, x) pixels into (pair, cover, y, x) shares of cells."""
    pairs, _, height, width = strip.shape
    cell_rows = math.ceil(height / side)
    cell_columns = math.ceil(width / side)
    shares = np.empty((pairs, COVER_COUNT, cell_rows, cell_columns), np.float32)

    def fill_rows(rows: slice) -> None:
        pixel_rows = slice(rows.start * side, rows.stop * side)
        for pair in range(pairs):
            image = strip[pair, :, pixel_rows]
            clear = np.isfinite(image).any(axis=0)
            memberships = np.where(clear, covers[pair].memberships(image), np.nan)
            shares[pair, :, rows] = cell_means(memberships, side)

    for_strips(cell_rows, fill_rows)
    return shares


def _predict_tile(
    fit_models: FitModels, covers: list[Covers], side: int, tile: Tile
) -> tuple[Array, Array]:
    """Predict from all pairs; where one is masked, from the others; failing that, from one."""
    pair_count = len(covers)
    clear = np.isfinite(tile.fine[tile.inner])
    value = np.full_like(tile.target[tile.inner], np.nan)
    variance = np.full_like(value, np.nan)
    group_sizes = {pair_count, max(pair_count - 1, 1), 1}
    for size in sorted(group_sizes, reverse=True):
        gaps = np.isnan(value)
        for pairs in combinations(range(pair_count), size):
            fillable = gaps & clear[list(pairs)].all(axis=0)
            models = fit_models(pairs) if fillable.any() else None
            if not models:
                continue
            their_covers = {pair: covers[pair] for pair in pairs}
            new_value, new_variance = _apply_models(models, their_covers, tile, side)
            has_better = variance <= new_variance  # false while there is no value yet
            take_new = gaps & np.isfinite(new_value) & ~has_better
            np.copyto(value, new_value, where=take_new)
            np.copyto(variance, new_variance, where=take_new)
    return value, np.sqrt(variance)


def _apply_models(
    models: list[Model], covers: dict[int, Covers], tile: Tile, side: int
) -> tuple[Array, Array]:
    """Return the reflectance and its variance, (band, y, x), from the pairs that `covers` has."""
    patterns = _persisting_patterns(models, covers, tile)
    value = np.empty_like(tile.target[tile.inner])
    variance = np.empty_like(value)

    def finish_band(bands: slice) -> None:
        band = bands.start
        model = models[band]
        pattern = patterns[band]
        # The finest detail is the least durable: noise, and misregistration of the fine images.
        pattern -= np.float32(model.smoothing) * (pattern - _blur(pattern, 1))
        value[band] = pattern[tile.inner] + at_pixels(model.field, side, tile.rows, tile.columns)

        # New pattern within the cells is expected where the old pattern is rough.
        mean_fine = tile.fine[list(covers), band].mean(axis=0)
        within_cells = np.float32(model.novelty) * _roughness(mean_fine)[tile.inner]
        between_cells = at_pixels(model.variance, side, tile.rows, tile.columns)
        variance[band] = np.where(np.isfinite(value[band]), within_cells + between_cells, np.nan)

    for_strips(len(models), finish_band)
    return value, variance


def _persisting_patterns(models: list[Model], covers: dict[int, Covers], tile: Tile) -> Array:
    """Return the weighted fine images plus the covers' changes, (band, y, x) with the margin."""
    patterns = np.zeros_like(tile.target)
    changes = np.array([model.changes for model in models])  # (band, pair, cover)

    def fill_rows(rows: slice) -> None:
        for index, pair in enumerate(covers):
            image = tile.fine[pair, :, rows]
            for cover, membership in enumerate(covers[pair].memberships(image)):
                patterns[:, rows] += changes[:, index, cover, None, None] * membership
            for band, model in enumerate(models):
                patterns[band, rows] += model.weights[index] * image[band]

    for_strips(patterns.shape[1], fill_rows, 4)
    return patterns


def _roughness(image: Array) -> Array:
    """Return the local variance of the fine detail of a (y, x) image."""
    detail = image - _blur(image, 2)
    return _blur(np.square(detail), 2)


def _blur(image: Array, sigma: float) -> Array:
    """Return the mean of the valid pixels under a Gaussian of `sigma` pixels."""
    valid = np.isfinite(image)
    total = ndimage.gaussian_filter(np.where(valid, image, 0), sigma)
    weight = ndimage.gaussian_filter(valid.astype(np.float32), sigma)
    return total / np.where(valid, weight, np.nan)
