"""The adaptive method: the fine pattern as far as it persisted, plus the trustworthy change.

`_judging` finds where the pairs can be trusted, `_adaptive_fit` says what is learnt from the images
and `_time` what from their dates. Nothing here is set for a site or a sensor.
"""

import math
from functools import partial

import numpy as np
import xarray as xr

from landlight import LandlightError, task, warn
from landlight_starfm.config import ADAPTIVE_FLAGS, AdaptiveConfig
from landlight_starfm.methods._adaptive_tile import MARGIN, predict_tile
from landlight_starfm.methods._cells import cells_of
from landlight_starfm.methods._day import Day
from landlight_starfm.methods._judging import judge
from landlight_starfm.stack import PairView, pairs_of
from landlight_starfm.tiles import fuse

_MIN_CELL = 4  # pixels on a side
_USUAL_PIXEL = 30.0  # metres, for a stack made by hand that does not say
_MAX_CELLS = 500_000  # of all the pairs that are fitted together, which bounds the memory
_USUAL_PAIRS = 2


def predict(stack: xr.Dataset, config: AdaptiveConfig) -> xr.Dataset:
    """Learn from the whole images, and predict every band with its uncertainty.

    Args:
        stack: A ``fusion_stack`` with any number of pairs.
        config: The settings.

    Returns:
        A lazy product with ``reflectance`` and its standard deviation ``reflectance_sigma``,
        both on (band, y, x) and from 0 to 1, and ``quality``.
    """
    _, height, width = stack["target"].shape
    bands = [str(band) for band in stack["band"].values]
    sigma_scale = np.array(sigma_scale_of(bands, config), np.float32)[:, None, None]
    views = pairs_of(stack)
    side = cell_side(height * width, views)
    with task("judge the pairs"):
        judgement = judge(views, side, stack.attrs.get("pixel_size", _USUAL_PIXEL))
    _warn_of_faulty(views, judgement.faulty)
    with task("learn from the pairs"):
        day = Day(views, judgement, cells_of(stack["target"].variable, side))
        day.models(day.near)

    in_stack = range(stack.sizes["pair"])
    to_copy = [views[index].same_day and index in judgement.pairs for index in in_stack]
    predict_day = partial(predict_tile, day, side, sigma_scale, "target_sigma" in stack)
    stack = stack.assign_coords(same_day=("pair", to_copy))
    return fuse(stack, MARGIN, predict_day, with_sigma=True, own_flags=ADAPTIVE_FLAGS)


def sigma_scale_of(bands: list[str], config: AdaptiveConfig) -> list[float]:
    """Return the factor on the sigma for each of some bands, which are given by their names."""
    if config.sigma_bands:
        by_name = dict(zip(config.sigma_bands, config.sigma_scale, strict=True))
        if unknown := [band for band in bands if band not in by_name]:
            raise LandlightError(
                f"The scale of the sigma was found for the bands {', '.join(by_name)}, and not for "
                f"{', '.join(unknown)}; run fuse --validate with the bands that you predict."
            )
        return [by_name[band] for band in bands]
    scale = list(config.sigma_scale or [1.0])
    if len(scale) == 1:
        return scale * len(bands)
    if len(scale) != len(bands):
        raise LandlightError(
            f"sigma_scale has {len(scale)} values; give one, or one for each of the "
            f"{len(bands)} bands."
        )
    return scale


def cell_side(pixels: int, views: list[PairView]) -> int:
    """Return the side of a cell in pixels, for a scene of so many `pixels`.

    All that is learnt is kept in cells, whose number is bounded. So the memory grows neither with
    the scene nor with the number of pairs. All the days of a series have the same cells.
    """
    fitted = [view for view in views if view.place is not None and not view.same_day]
    cells = _MAX_CELLS / max(len(fitted), _USUAL_PAIRS)
    return max(_MIN_CELL, math.ceil(math.sqrt(pixels / cells)))


def _warn_of_faulty(views: list[PairView], faulty: list[int]) -> None:
    outcome = "it is left out"
    if len(faulty) == len(views):
        outcome = "there is no better pair, so the result is doubtful"
    for index in faulty:
        warn(f"The fine image of the pair {views[index].name} is unlike its coarse one; {outcome}.")
