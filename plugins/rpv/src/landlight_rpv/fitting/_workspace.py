"""The workspace in which a kernel holds the views of 16 pixels, on (view, row, lane)."""

import numpy as np

from landlight.lanes import Lanes, inline, load, store
from landlight_rpv.fitting.observations import Array, Observations, Weighting
from landlight_rpv.model import angular_terms

# The first three rows hold the model's functions of the geometry. These are RPV's and MRPV's.
LOG_M, COS_G, HOT_SPOT = range(3)
SEEN = 3  # 1 where the angles are usable, and NaN elsewhere
WEIGHT = 4  # 1 / noise, and 0 for a view that is left out
WEIGHTED_BRF = 5
WEIGHTED_SIGMA = 6  # the BRF's own sigma times its weight
WEIGHTED_RESIDUAL = 7
WEIGHTED_SLOPE = 8  # of the model, in one row for each parameter
ROWS = WEIGHTED_SLOPE + 4


@inline
def load_angles(
    observations: Observations, view: int, pixel: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Load sza, vza and raa, and a mask of where they are usable."""
    sun_row = view if len(observations.sza) > 1 else 0
    sza = load(observations.sza, (sun_row, pixel))
    vza = load(observations.vza, (view, pixel))
    raa = load(observations.raa, (view, pixel))
    is_lit = (sza >= 0) & (sza < 90)
    is_seen = (vza >= 0) & (vza < 90) & np.isfinite(raa)
    return sza, vza, raa, is_lit & is_seen


@inline
def store_terms(views: Array, view: int, terms: tuple[Lanes, ...], usable: Lanes) -> None:
    """Put a model's functions of one view's geometry into the first rows."""
    for row, term in enumerate(terms):
        store(views, (view, row, 0), np.where(usable, term, 0.0))
    store(views, (view, SEEN, 0), np.where(usable, np.full_like(terms[0], 1.0), np.nan))


@inline
def prepare_rpv_terms(observations: Observations, pixel: int, views: Array) -> None:
    """Fill the rows `LOG_M`, `COS_G`, `HOT_SPOT` and `SEEN`."""
    for view in range(len(views)):
        sza, vza, raa, usable = load_angles(observations, view, pixel)
        store_terms(views, view, angular_terms(sza, vza, raa), usable)


@inline
def weigh_views(
    observations: Observations, weighting: Weighting, band: int, pixel: int, views: Array
) -> tuple[Lanes, Lanes]:
    """Fill the rows `WEIGHT`, `WEIGHTED_BRF` and `WEIGHTED_SIGMA` for one band.

    Returns:
        The number of valid views, and their mean BRF. The mean is NaN where no fit is to be made.
    """
    count = total = np.full_like(load(views, (0, SEEN, 0)), 0.0)
    for view in range(len(views)):
        brf = load(observations.brf, (view, band, pixel)) * load(views, (view, SEEN, 0))
        is_valid = np.isfinite(brf) & (brf > weighting.min_brf)
        store(views, (view, WEIGHTED_BRF, 0), np.where(is_valid, brf, np.nan))
        count = np.where(is_valid, count + 1, count)
        total = np.where(is_valid, total + brf, total)
    mean = total / count
    mean = np.where((count >= weighting.min_views) & (mean > weighting.min_mean), mean, np.nan)

    assumed = np.maximum(weighting.relative_sigma * mean, weighting.min_sigma)
    assumed += load(observations.floor, pixel)
    equal_weight = 1 / assumed
    for view in range(len(views)):
        sigma = assumed
        weight = equal_weight
        if len(observations.sigma):
            given = load(observations.sigma, (view, band, pixel))
            sigma = np.where(given >= 0, given, assumed)
            if weighting.by_sigma:
                sigma = np.maximum(sigma, 1e-6)
                weight = np.where(np.isfinite(mean), 1 / sigma, np.nan)
        brf = load(views, (view, WEIGHTED_BRF, 0))
        is_valid = np.isfinite(brf)
        store(views, (view, WEIGHT, 0), np.where(is_valid, weight, 0.0))
        store(views, (view, WEIGHTED_BRF, 0), np.where(is_valid, weight * brf, 0.0))
        store(views, (view, WEIGHTED_SIGMA, 0), np.where(is_valid, weight * sigma, 0.0))
    return count, mean
