"""ESTARFM (Zhu et al. 2010), with the safeguards of the authors' program."""

from functools import partial

import numpy as np
import xarray as xr
from scipy.special import fdtri

from landlight import LandlightError, for_strips, task
from landlight.lanes import WIDTH
from landlight_starfm.config import EstarfmConfig
from landlight_starfm.methods._estarfm_kernel import Window, blend_two_dates
from landlight_starfm.tiles import Array, Tile, check_window, fine_statistics, fuse


def predict(stack: xr.Dataset, config: EstarfmConfig) -> xr.Dataset:
    """Predict all bands together from two pairs. A third of the day itself only fills in."""
    same_day = (
        stack["same_day"].values
        if "same_day" in stack.coords
        else np.zeros(stack.sizes["pair"], bool)
    )
    used = np.flatnonzero(~same_day if len(same_day) > 2 else np.ones_like(same_day))
    if len(used) != 2:
        raise LandlightError(
            f"The method 'estarfm' needs two pairs, not {len(used)}; choose another method."
        )
    half = int(config.window / stack.attrs["pixel_size"] / 2 + 1e-6)
    check_window(2 * half + 1, stack.attrs["pixel_size"])
    with task("statistics of the fine images"):
        _, deviation = fine_statistics(stack)
    offsets = np.arange(-half, half + 1)
    freedom = np.maximum(2 * np.arange(offsets.size**2 + 1) - 2, 1)
    F = fdtri(1, freedom, 0.95)
    window = Window(
        thresholds=np.ascontiguousarray(2 * deviation[used].T / config.classes, np.float32),
        distances=(1 + np.hypot(offsets[:, None], offsets) / max(half, 1)).astype(np.float32),
        least_r2=(F / (F + freedom)).astype(np.float32),
        valid=config.valid_range or (-np.inf, np.inf),
    )
    return fuse(stack, half, partial(_predict_tile, window, used.tolist()))


def _predict_tile(window: Window, used: list[int], tile: Tile) -> tuple[Array]:
    bands, height, width = tile.target.shape
    layers = np.zeros((height, bands, 5, width + WIDTH), np.float32)
    impurity = np.full((height, width + WIDTH), np.nan, np.float32)

    def describe(rows: slice) -> None:
        L, M = tile.fine[:, :, rows][used], tile.coarse[:, :, rows][used]
        images = np.array([*L, *M, tile.target[:, rows]])
        valid = np.isfinite(images).all(axis=(0, 1))
        layers[rows, :, :, :width] = np.where(valid, images, 0).transpose(2, 1, 0, 3)
        impurity[rows, :width] = np.where(valid, _impurity(L, M), np.nan)

    for_strips(height, describe, 8)
    centres = np.pad(tile.fine[tile.inner][used], [(0, 0)] * 3 + [(0, WIDTH)])
    result = np.empty_like(tile.target[tile.inner], order="C")
    for_strips(
        result.shape[1],
        lambda rows: blend_two_dates(
            layers, impurity, centres, window, (rows.start, rows.stop), result
        ),
        2,
    )
    return (result,)


def _impurity(L: Array, M: Array) -> Array:
    """1 - R, where R correlates a pixel's fine and coarse values over all bands and both dates."""
    with np.errstate(invalid="ignore", divide="ignore"):
        if L.shape[1] == 1:
            impurity = np.abs((L - M) / (L + M)).mean(axis=(0, 1))
        else:
            # Half the squared distance of the unit vectors, which is exact where R is near 1.
            a, b = (x - x.mean(axis=(0, 1)) for x in (L, M))
            a, b = (x / np.sqrt(np.square(x).sum(axis=(0, 1))) for x in (a, b))
            impurity = np.square(a - b).sum(axis=(0, 1)) / 2
    return np.where(np.isfinite(impurity), impurity, np.float32(0.5))
