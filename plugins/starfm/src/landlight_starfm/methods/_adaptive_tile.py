"""Applying the adaptive method's models, which are in cells, to the pixels of a tile."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from landlight import for_strips
from landlight_starfm.methods._adaptive_fit import Model
from landlight_starfm.methods._cells import at_pixels, blur, cells_at
from landlight_starfm.methods._day import Day, Group
from landlight_starfm.methods._spoilt import Mask
from landlight_starfm.methods._time import Line, line_variance
from landlight_starfm.statistics import mean_of_valid
from landlight_starfm.tiles import Array, Tile, read_around

MARGIN = 16  # pixels: the reach of the two Gaussians in `_roughness`
# The variance within cells, as shares of the old pattern's roughness.
_NEW_DETAIL = 0.4  # for each unit of novelty
_WRONG_DETAIL = 0.1  # of the detail that is kept

_STRAY = 4  # standard deviations from its coarse value spoil a pixel next to a spoilt cell


class _TileImages:
    """The fine images of a tile without their spoilt pixels. A further pair is read if needed."""

    def __init__(self, day: Day, side: int, tile: Tile) -> None:
        self.day = day
        self.side = side
        self.tile = tile
        self._images: dict[int, Array] = {}

    def spoilt(self, index: int, image: Array) -> Mask:
        """Return the (y, x) pixels of a pair's fine image that are not to be used."""
        judgement = self.day.judgement
        pair = judgement.pairs[index]
        rows, columns = self.tile.with_margin
        spoilt = cells_at(pair.spoilt, self.side, rows, columns)
        rim = cells_at(pair.rim, self.side, rows, columns)
        if rim.any():  # a few pixels of a cloud hardly move the mean of their cell
            for band, coarse in enumerate(pair.coarse):
                misfit = image[band] - cells_at(coarse, self.side, rows, columns)
                spoilt |= rim & (np.square(misfit) > _STRAY**2 * judgement.detail[band])
        return spoilt

    def fine(self, index: int) -> Array:
        """Return a pair's (band, y, x) fine image, with the margin."""
        if index not in self._images:
            tile = self.tile
            view = self.day.views[index]
            if view.place is None:
                image = read_around(view.fine, tile.rows, tile.columns, tile.margin)
            else:
                image = tile.fine[view.place]
            spoilt = self.spoilt(index, image)
            self._images[index] = np.where(spoilt, np.nan, image) if spoilt.any() else image
        return self._images[index]

    def at_pixels(self, cells: NDArray[Any]) -> Array:
        """Interpolate (y, x) cells at the pixels of the tile, without the margin."""
        return at_pixels(cells, self.side, self.tile.rows, self.tile.columns)


def predict_tile(
    day: Day, side: int, sigma_scale: Array, is_filled: bool, tile: Tile
) -> tuple[Array, Array, Mask]:
    """Predict each pixel from the best group of pairs that is clear there."""
    images = _TileImages(day, side, tile)
    value = np.full_like(tile.target[tile.inner], np.nan)
    variance = np.full_like(value, np.nan)
    for groups in day.choices():
        gaps = np.isnan(value)
        if not gaps.any():
            break
        for group in groups:
            fillable = gaps.copy()
            for index in group:
                fillable &= np.isfinite(images.fine(index)[tile.inner])
            if not fillable.any():
                continue
            new_value, new_variance = _apply_models(images, group, is_filled)
            has_better = variance <= new_variance  # false while there is no value yet
            take_new = fillable & np.isfinite(new_value + new_variance) & ~has_better
            np.copyto(value, new_value, where=take_new)
            np.copyto(variance, new_variance, where=take_new)
            del new_value, new_variance  # the next group may need the room to be fitted

    suspect = _suspect(images)
    _mask_own_clouds(images, value)
    _fill_from_coarse(images, suspect, value, variance)
    return value, sigma_scale * np.sqrt(variance), suspect


def _suspect(images: _TileImages) -> Mask:
    """Return the (y, x) pixels in which one of the stack's own pairs is spoilt."""
    tile = images.tile
    suspect = np.zeros(tile.target.shape[1:], bool)
    for index, image in enumerate(tile.fine):
        has_value = np.isfinite(image).any(axis=0)
        if index in images.day.judgement.faulty:
            suspect |= has_value
        else:
            suspect |= has_value & images.spoilt(index, image)
    return suspect[tile.inner]


def _mask_own_clouds(images: _TileImages, value: Array) -> None:
    """Keep the spoilt pixels of the day itself from being copied over a predicted `value`."""
    day = images.day
    tile = images.tile
    for index, image in enumerate(tile.fine):
        if day.views[index].same_day and index in day.judgement.pairs:
            spoilt = images.spoilt(index, image)[tile.inner]
            np.copyto(image[tile.inner], np.nan, where=spoilt & np.isfinite(value))


def _fill_from_coarse(images: _TileImages, suspect: Mask, value: Array, variance: Array) -> None:
    """Where the only fine values are spoilt, give the coarse image of the day and its misfit."""
    day = images.day
    offsets = np.nan_to_num(mean_of_valid(day.judgement.offsets))
    for band, offset in enumerate(offsets):
        gaps = suspect & np.isnan(value[band])
        if gaps.any():
            coarse = images.at_pixels(day.target[band]) + offset
            np.copyto(value[band], coarse, where=gaps, casting="same_kind")
            variance[band, gaps & np.isfinite(coarse)] = day.judgement.detail[band] + offset**2


def _apply_models(images: _TileImages, group: Group, is_filled: bool) -> tuple[Array, Array]:
    """Return the reflectance and its variance, (band, y, x), from one group of pairs."""
    tile = images.tile
    models = images.day.models(group)
    regressions = [model.regression for model in models if model.regression]
    value = np.full_like(tile.target[tile.inner], np.nan)
    variance = np.full_like(value, np.nan)
    patterns = _persisting_patterns(images, group, regressions) if regressions else value

    def finish_band(bands: slice) -> None:
        band = bands.start
        regression, line = models[band]
        fine = np.array([images.fine(index)[band] for index in group])
        if regression:
            value[band], variance[band] = _regress(images, regression, patterns[band], fine)
        if line:
            _blend_in(images, line, fine[tile.inner], is_filled, value[band], variance[band])

    for_strips(len(models), finish_band)
    return value, variance


def _persisting_patterns(images: _TileImages, group: Group, models: list[Model]) -> Array:
    """Return the weighted fine images plus the covers' changes, (band, y, x) with the margin."""
    patterns = np.zeros_like(images.tile.target)
    changes = np.array([model.changes for model in models], np.float32)  # (band, pair, cover)
    fine = [images.fine(index) for index in group]

    def fill_rows(rows: slice) -> None:
        for member, index in enumerate(group):
            image = fine[member][:, rows]
            for band, model in enumerate(models):
                patterns[band, rows] += model.weights[member] * image[band]
            if not changes[:, member].any():
                continue
            covers = images.day.judgement.pairs[index].study.covers
            for cover, membership in enumerate(covers.memberships(image)):
                patterns[:, rows] += changes[:, member, cover, None, None] * membership

    for_strips(patterns.shape[1], fill_rows, 8)
    return patterns


def _regress(images: _TileImages, model: Model, pattern: Array, fine: Array) -> tuple[Array, Array]:
    """Return one band's (y, x) value and variance by the regression."""
    inner = images.tile.inner
    # The finest detail is the least durable: noise, and misregistration of the fine images.
    pattern = pattern - np.float32(model.smoothing) * (pattern - blur(pattern, 1))
    contrast = images.at_pixels(model.contrast)
    value = contrast * pattern[inner] + images.at_pixels(model.field)

    # New pattern within the cells is expected where the old pattern is rough.
    kept = contrast * np.float32(model.weights.sum())
    share = np.float32(_NEW_DETAIL * model.novelty) + _WRONG_DETAIL * np.square(kept)
    within_cells = share * _roughness(fine.mean(axis=0))[inner]
    return value, within_cells + images.at_pixels(model.variance)


def _blend_in(
    images: _TileImages, line: Line, fine: Array, is_filled: bool, value: Array, variance: Array
) -> None:
    """Mix the line in time into one band's (y, x) `value` and `variance`, or fill their gaps."""
    on_line = images.at_pixels(line.field)
    for weight, image in zip(line.weights, fine, strict=True):
        on_line = on_line + weight * image
    share = images.at_pixels(line.share)
    disagreement = on_line - value
    value += share * disagreement
    if line.error is None:
        return
    guided, unguided = line_variance(line.error, line.weights, fine, images.at_pixels)
    # A coarse image that was itself interpolated takes nothing from the line's uncertainty.
    from_line = unguided if is_filled else share * guided
    # This is the variance of a mixture of the two predictions.
    variance[:] = (1 - share) * (variance + share * np.square(disagreement)) + from_line
    gaps = np.isnan(value)
    np.copyto(value, on_line, where=gaps)
    np.copyto(variance, unguided, where=gaps)


def _roughness(image: Array) -> Array:
    """Return the local variance of the fine detail of a (y, x) image."""
    detail = image - blur(image, 2)
    return blur(np.square(detail), 2)
