"""The adaptive method: the fine pattern as far as it persisted, plus the trustworthy change.

See `_adaptive_fit` for what is learnt. Nothing here is set for a site or a sensor.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage

from landlight import Config, for_strips, task
from landlight_starfm.methods._adaptive_fit import Model, fit
from landlight_starfm.methods._covers import COUNT, Covers, find_covers
from landlight_starfm.methods._registration import register
from landlight_starfm.tiles import Array, Tile, fuse, strips_of

Pairs = tuple[int, ...]

_MIN_CELL = 4  # pixels on a side
_MAX_CELLS = 500_000  # which bounds the memory for a whole scene
_SPECTRA = 30_000  # pixels that the covers are found from
_MARGIN = 16  # the reach of the two Gaussians below


def predict(stack: xr.Dataset, config: Config) -> xr.Dataset:
    """Predict every band, with its sigma."""
    pairs, bands, height, width = stack["fine"].shape
    side = max(_MIN_CELL, int(np.ceil(np.sqrt(height * width / _MAX_CELLS))))
    with task("find the covers"):
        stride = height * width // _SPECTRA | 1
        sample = [
            strip.reshape(pairs, bands, -1)[..., ::stride].copy()
            for strip in strips_of(stack, "fine")
        ]
        covers = [find_covers(spectra) for spectra in np.concatenate(sample, axis=-1)]
    with task("average into cells"):
        parts = [_fine_cells(strip, covers, side) for strip in strips_of(stack, "fine", side)]
        fine, shares = (np.concatenate(part, axis=-2) for part in zip(*parts, strict=True))
        del parts
        coarse, target = (
            np.concatenate(
                [_cell_means(strip, side) for strip in strips_of(stack, name, side)], axis=-2
            )
            for name in ("coarse", "target")
        )

    with task("register the coarse images"):
        coarse, target = register(fine, coarse, target)

    @cache
    def models(chosen: Pairs) -> list[Model] | None:
        index = list(chosen) if len(chosen) < pairs else slice(None)  # which spares a copy
        return fit(fine[index], coarse[index], target, shares[index])

    with task("learn from the pairs"):
        models(tuple(range(pairs)))
    return fuse(stack, _MARGIN, partial(_predict_tile, models, covers, side), with_sigma=True)


def _fine_cells(strip: Array, covers: list[Covers], side: int) -> tuple[Array, Array]:
    """The cell means of (pair, band, y, x) and of its covers' memberships."""
    means = _cell_means(strip, side)
    shares = np.empty((len(strip), COUNT, *means.shape[2:]), np.float32)

    def one_row(rows: slice) -> None:
        for own, image, share in zip(
            covers, strip[:, :, rows.start * side : rows.stop * side], shares, strict=True
        ):
            clear = np.isfinite(image).any(axis=0)
            share[:, rows] = _cell_means(np.where(clear, own.memberships(image), np.nan), side)

    for_strips(means.shape[2], one_row)
    return means, shares


def _cell_means(image: Array, side: int) -> Array:
    """Of the valid pixels, where they are at least half of those in the image."""

    def sums(values: NDArray[Any]) -> Array:
        for axis in (-2, -1):
            values = np.add.reduceat(
                values, np.arange(0, values.shape[axis], side), axis, np.float32
            )
        return values

    valid = np.isfinite(image)
    count = sums(valid)
    enough = 2 * count >= sums(np.ones(image.shape[-2:], bool))
    count[~enough] = np.nan
    return sums(np.where(valid, image, 0)) / count


def _predict_tile(
    models: Callable[[Pairs], list[Model] | None], covers: list[Covers], side: int, tile: Tile
) -> tuple[Array, Array]:
    """From all pairs together; where one is masked, from the others; failing that, from one."""
    count, clear = len(covers), np.isfinite(tile.fine[tile.inner])
    value, variance = (np.full_like(tile.target[tile.inner], np.nan) for _ in range(2))
    for size in sorted({count, max(count - 1, 1), 1}, reverse=True):
        gaps = np.isnan(value)
        for chosen in combinations(range(count), size):
            if (gaps & clear[list(chosen)].all(axis=0)).any() and (found := models(chosen)):
                own, own_variance = _apply(found, {k: covers[k] for k in chosen}, tile, side)
                better = gaps & np.isfinite(own) & ~(variance <= own_variance)
                np.copyto(value, own, where=better)
                np.copyto(variance, own_variance, where=better)
    return value, np.sqrt(variance)


def _apply(
    models: list[Model], covers: dict[int, Covers], tile: Tile, side: int
) -> tuple[Array, Array]:
    """The value and variance from the pairs that `covers` has."""
    value, variance = (np.empty_like(tile.target[tile.inner]) for _ in range(2))
    fine, patterns = tile.fine, np.zeros_like(tile.target)
    changes = np.array([model.changes for model in models])[..., None, None]

    def combine(rows: slice) -> None:
        for index, (pair, own) in enumerate(covers.items()):
            for cover, share in enumerate(own.memberships(fine[pair, :, rows])):
                patterns[:, rows] += changes[:, index, cover] * share
            for band, model in enumerate(models):
                patterns[band, rows] += model.weights[index] * fine[pair, band, rows]

    def finish(bands: slice) -> None:
        model = models[bands.start]
        pattern = patterns[bands.start]
        mean = fine[list(covers), bands.start].mean(axis=0)
        # The finest detail is the least durable: noise, and misregistration of the fine images.
        pattern -= np.float32(model.smoothing) * (pattern - _blur(pattern, 1))
        value[bands] = pattern[tile.inner] + _at_pixels(model.field, tile, side)
        # New pattern within the cells is expected where the old pattern is rough.
        roughness = _blur(np.square(mean - _blur(mean, 2)), 2)[tile.inner]
        variance[bands] = (
            np.float32(model.novelty) * roughness
            + _at_pixels(model.variance, tile, side)
            + 0 * value[bands]
        )

    for_strips(fine.shape[2], combine, 4)
    for_strips(len(models), finish)
    return value, variance


def _blur(image: Array, sigma: float) -> Array:
    """A Gaussian mean of the valid pixels."""
    valid = np.isfinite(image)
    total, weight = (
        ndimage.gaussian_filter(x, sigma)
        for x in (np.where(valid, image, 0), valid.astype(np.float32))
    )
    return total / np.where(valid, weight, np.nan)


def _at_pixels(cells: NDArray[Any], tile: Tile, side: int) -> Array:
    """Bilinear between the centres of the cells."""
    for axis, span in enumerate((tile.rows, tile.columns)):
        place = np.clip(
            (np.arange(span.start, span.stop) + 0.5) / side - 0.5, 0, cells.shape[axis] - 1
        )
        low, high = (cells.take(index(place).astype(int), axis) for index in (np.floor, np.ceil))
        cells = low + (place % 1).astype(np.float32).reshape(-1, *[1] * (1 - axis)) * (high - low)
    return cells
