"""Mask files, which say what part of an image is not to be matched."""

from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from rasterio.warp import Resampling, reproject

from landlight import LandlightError, crs_of
from landlight.rasters import open_raster
from landlight_meris_ortho.matching.regridding import transform_of

_MAX_PIXELS = 400_000_000
_OUTSIDE, _CLEAR, _MASKED = range(3)


def masked_pixels(path: Path, image: xr.DataArray, name: str) -> NDArray[np.bool_]:
    """Tell which pixels of an image on (y, x) a mask leaves out: those where it is not 0.

    The mask may lie on any map grid, and leaves alone what it does not cover. One without a map
    grid must have the shape of the image, whose `name` is for messages.
    """
    if not path.is_file():
        raise LandlightError(f"The mask {path} is no file.")
    crs = crs_of(image)
    with open_raster(path, None) as raster:
        if raster.count != 1 or raster.height * raster.width > _MAX_PIXELS:
            raise LandlightError(
                f"The mask {path} must have one band, of at most {_MAX_PIXELS:,} pixels."
            )
        is_masked: NDArray[np.bool_] = raster.read(1) != 0
        if not (raster.crs and crs):
            if raster.shape != image.shape:
                raise LandlightError(
                    f"The mask {path} cannot be placed on {name}; give both a map grid."
                )
            return is_masked
        states = np.full(image.shape, _OUTSIDE, np.uint8)
        reproject(
            is_masked + np.uint8(_CLEAR),
            states,
            src_transform=raster.transform,
            src_crs=raster.crs,
            dst_transform=transform_of(image),
            dst_crs=crs.to_wkt(),
            resampling=Resampling.max,
        )
    if (states == _OUTSIDE).all():
        raise LandlightError(f"The mask {path} covers none of the part of {name} that is matched.")
    return np.equal(states, _MASKED)
