"""ESTARFM (Zhu et al. 2010), with the safeguards of the authors' program.

L and M are the fine and the coarse images of the two pairs.
"""

from functools import partial

import numpy as np
import xarray as xr
from scipy.special import fdtri

from landlight import LandlightError, for_strips, task
from landlight.lanes import WIDTH
from landlight_starfm.config import EstarfmConfig
from landlight_starfm.finishing import same_day_pairs
from landlight_starfm.methods._estarfm_kernel import LAYER_COUNT, Window, blend_two_dates
from landlight_starfm.statistics import fine_statistics, mean_of_valid, window_means
from landlight_starfm.tiles import Array, Tile, check_window, fuse, pixel_size_of

_CONFIDENCE = 0.95  # with which a slope must differ from zero to be used
_UNKNOWN_IMPURITY = np.float32(0.5)
_DATES_AND_BANDS = (0, 1)  # axes


def predict(stack: xr.Dataset, config: EstarfmConfig) -> xr.Dataset:
    """Predict all bands together from two pairs.

    Args:
        stack: A ``fusion_stack`` with two pairs. It may have a third of the day itself, whose
            valid pixels are only copied.
        config: The settings.

    Returns:
        A lazy product with ``reflectance`` on (band, y, x), from 0 to 1, and ``quality``.
    """
    pairs = _two_pairs(stack)
    pixel_size = pixel_size_of(stack)
    half = int(config.window / pixel_size / 2 + 1e-6)
    size = 2 * half + 1
    check_window(size, pixel_size)
    with task("statistics of the fine images"):
        _, deviation = fine_statistics(stack)
    thresholds = 2 * deviation[pairs].T / config.classes
    offsets = np.arange(-half, half + 1)
    distances = 1 + np.hypot(offsets[:, None], offsets) / max(half, 1)
    window = Window(
        thresholds=np.ascontiguousarray(thresholds, np.float32),
        distances=distances.astype(np.float32),
        least_r2=_least_significant_r2(size**2),
        valid_range=config.valid_range or (-np.inf, np.inf),
    )
    return fuse(stack, half, partial(_predict_tile, window, pairs))


def _two_pairs(stack: xr.Dataset) -> list[int]:
    """Return the indices of the two pairs to predict from."""
    pairs = list(range(stack.sizes["pair"]))
    if len(pairs) > 2:
        same_day = same_day_pairs(stack)
        pairs = [pair for pair in pairs if pair not in same_day]
    if len(pairs) != 2:
        raise LandlightError(
            f"The method 'estarfm' needs two pairs, not {len(pairs)}; choose another method."
        )
    return pairs


def _least_significant_r2(most_pixels: int) -> Array:
    """Return the r^2 at which a slope passes the F test, for each count of similar pixels."""
    points = 2 * np.arange(most_pixels + 1)  # a pixel gives one on each date
    degrees_of_freedom = np.maximum(points - 2, 1)
    F = fdtri(1, degrees_of_freedom, _CONFIDENCE)
    r2 = F / (F + degrees_of_freedom)
    return r2.astype(np.float32)


def _predict_tile(window: Window, pairs: list[int], tile: Tile) -> tuple[Array]:
    bands, height, width = tile.target.shape
    layers = np.zeros((height, bands, LAYER_COUNT, width + WIDTH), np.float32)
    impurity = np.full((height, width + WIDTH), np.nan, np.float32)

    def fill_rows(rows: slice) -> None:
        L = tile.fine[:, :, rows][pairs]
        M = tile.coarse[:, :, rows][pairs]
        images = np.array([*L, *M, tile.target[:, rows]])
        valid = np.isfinite(images).all(axis=_DATES_AND_BANDS)
        layers[rows, :, :, :width] = np.where(valid, images, 0).transpose(2, 1, 0, 3)
        impurity[rows, :width] = np.where(valid, _impurity(L, M), np.nan)

    for_strips(height, fill_rows, 8)

    more_columns = [(0, 0), (0, 0), (0, 0), (0, WIDTH)]
    centres = np.pad(tile.fine[tile.inner][pairs], more_columns)
    result = np.empty_like(tile.target[tile.inner], order="C")

    def blend_rows(rows: slice) -> None:
        blend_two_dates(layers, impurity, centres, window, (rows.start, rows.stop), result)

    for_strips(result.shape[1], blend_rows, 2)
    _fall_back(result, tile, pairs)
    return (result,)


def _fall_back(result: Array, tile: Tile, pairs: list[int]) -> None:
    """Where the two pairs cannot serve together, add the window's coarse change to a fine image.

    The kernel's window holds only pixels that are valid in both pairs, and may have few or none.
    """
    for band, image in enumerate(result):
        L = tile.fine[pairs, band][tile.inner]
        is_clear = np.isfinite(L)
        lacks_a_pair = np.isnan(image) | ~is_clear.all(axis=0)
        wanted = lacks_a_pair & is_clear.any(axis=0)
        if not wanted.any():
            continue
        change = tile.target[band] - tile.coarse[pairs, band]
        by_pair = L + window_means(change, 2 * tile.margin + 1)[tile.inner]
        np.copyto(image, mean_of_valid(by_pair), where=wanted)


def _impurity(L: Array, M: Array) -> Array:
    """Return 1 - R, where R correlates a pixel's L and M over all bands and both dates."""
    with np.errstate(invalid="ignore", divide="ignore"):
        if L.shape[1] == 1:  # two values always correlate, so their relative difference serves
            relative_difference = (L - M) / (L + M)
            impurity = np.abs(relative_difference).mean(axis=_DATES_AND_BANDS)
        else:
            # This form of 1 - R keeps its digits where R is near 1.
            difference = _unit_vectors(L) - _unit_vectors(M)
            impurity = np.square(difference).sum(axis=_DATES_AND_BANDS) / 2
    return np.where(np.isfinite(impurity), impurity, _UNKNOWN_IMPURITY)


def _unit_vectors(images: Array) -> Array:
    """Centre each pixel's values of (date, band, y, x), and scale them to the length 1."""
    centred = images - images.mean(axis=_DATES_AND_BANDS)
    length = np.sqrt(np.square(centred).sum(axis=_DATES_AND_BANDS))
    return centred / length
