"""The baseline of fusion: the fine image plus the change that the coarse sensor saw."""

import xarray as xr

from landlight import Config
from landlight_starfm.statistics import mean_of_valid
from landlight_starfm.tiles import Array, Tile, fuse


def predict(stack: xr.Dataset, config: Config) -> xr.Dataset:
    """Predict L + M0 - M (Gao et al. 2006, eq. 4), averaged over the valid pairs.

    Args:
        stack: A ``fusion_stack``. L and M are the fine and the coarse reflectance of a pair, and
            M0 is the coarse reflectance of the day.
        config: The method has no settings.

    Returns:
        A lazy product with ``reflectance`` on (band, y, x), from 0 to 1, and ``quality``.

    Examples:
        >>> from landlight_starfm.stack import from_arrays
        >>> stack = from_arrays(fine=[[[[0.1, 0.3]]]], coarse=[[[[0.2, 0.2]]]],
        ...                     target=[[[0.25, 0.25]]])
        >>> predict(stack, Config())["reflectance"].values.round(4)
        array([[[0.15, 0.35]]], dtype=float32)
    """
    return fuse(stack, 0, _predict_tile)


def _predict_tile(tile: Tile) -> tuple[Array]:
    by_pair = tile.fine + (tile.target - tile.coarse)
    return (mean_of_valid(by_pair),)
