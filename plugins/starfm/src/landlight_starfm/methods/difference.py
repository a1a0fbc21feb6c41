"""The baseline: L + M0 - M (Gao et al. 2006, eq. 4), averaged over the valid pairs."""

import numpy as np
import xarray as xr

from landlight import Config
from landlight_starfm.tiles import Array, Tile, fuse


def predict(stack: xr.Dataset, config: Config) -> xr.Dataset:
    """Add the coarse change to the fine image."""
    return fuse(stack, 0, _predict_tile)


def _predict_tile(tile: Tile) -> tuple[Array]:
    each = tile.fine + (tile.target - tile.coarse)
    with np.errstate(invalid="ignore"):
        return (np.nansum(each, axis=0) / np.isfinite(each).sum(axis=0, dtype=np.float32),)
