"""The adaptive method: the fine pattern as far as it persisted, plus the trustworthy change.

See `_adaptive_fit` for what is learnt. Nothing here is set for a site or a sensor.
"""

from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage

from landlight import Config, for_strips, task
from landlight_starfm.methods._adaptive_fit import Model, fit
from landlight_starfm.tiles import Array, Tile, fuse, strips_of

_MIN_CELL = 4  # pixels on a side
_MAX_CELLS = 1_000_000  # which bounds the memory for a whole scene
_MARGIN = 12  # the reach of the two Gaussians below


def predict(stack: xr.Dataset, config: Config) -> xr.Dataset:
    """Predict every band, with its sigma."""
    pairs, bands, height, width = stack["fine"].shape
    side = max(_MIN_CELL, int(np.ceil(np.sqrt(height * width / _MAX_CELLS))))
    with task("average into cells"):
        fine, coarse, target = (
            np.concatenate(
                [_cell_means(strip, side) for strip in strips_of(stack, name, side)], axis=-2
            )
            for name in ("fine", "coarse", "target")
        )

    @cache
    def model(band: int, chosen: tuple[int, ...]) -> Model | None:
        return fit(fine[list(chosen), band], coarse[list(chosen), band], target[band])

    def predict_tile(tile: Tile) -> tuple[Array, Array]:
        value, sigma = (np.empty_like(tile.target[tile.inner]) for _ in range(2))

        def one_band(strip: slice) -> None:
            value[strip], sigma[strip] = _predict_band(
                tile, strip.start, side, partial(model, strip.start)
            )

        for_strips(bands, one_band)
        return value, sigma

    with task("learn from the pairs"):
        for_strips(bands, lambda strip: model(strip.start, tuple(range(pairs))))
    return fuse(stack, _MARGIN, predict_tile, with_sigma=True)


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


def _predict_band(tile: Tile, band: int, side: int, model: Any) -> tuple[Array, Array]:
    """From all pairs together; where one is masked, from the others each alone."""
    fine = tile.fine[:, band]
    value, variance = _apply(model(tuple(range(len(fine)))), fine, tile, side)
    if (
        len(fine) > 1
        and (gaps := np.isnan(value) & np.isfinite(fine[tile.inner]).any(axis=0)).any()
    ):
        values, variances = np.array(
            [_apply(model((k,)), fine[k : k + 1], tile, side) for k in range(len(fine))]
        ).swapaxes(0, 1)
        precision = np.nan_to_num(1 / (variances + np.float32(1e-12)))
        with np.errstate(invalid="ignore"):
            share = precision / precision.sum(axis=0)
        # Their errors are mostly the same new pattern, so averaging does not shrink them.
        for image, each in ((value, values), (variance, variances)):
            image[gaps] = (share * np.nan_to_num(each)).sum(axis=0)[gaps]
    return value, np.sqrt(variance)


def _apply(model: Model | None, fine: Array, tile: Tile, side: int) -> tuple[Array, Array]:
    if model is None:
        return np.full_like(fine[0][tile.inner], np.nan), np.full_like(fine[0][tile.inner], np.nan)
    pattern = np.sum(
        [np.float32(weight) * image for weight, image in zip(model.weights, fine, strict=True)],
        axis=0,
    )
    # The finest detail is the least durable: noise, and misregistration between the fine images.
    detail = pattern - _blur(pattern, 1)
    value = (pattern - np.float32(model.smoothing) * detail)[tile.inner] + _at_pixels(
        model.field, tile, side
    )
    # New pattern too fine for the coarse sensor is taken to be as much stronger, where the old
    # pattern is rough, as that which it does see.
    mean = fine.mean(axis=0)
    roughness = _blur(np.square(mean - _blur(mean, 1)), 2)[tile.inner]
    return value, np.float32(model.novelty) * roughness + _at_pixels(
        model.variance, tile, side
    ) + 0 * value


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
