"""Reading a granule's reflectance window by window, masked by its Fmask."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from rasterio.windows import Window

from landlight import Quality, band_coordinates
from landlight.rasters import Storage, open_raster, reflectance_product
from landlight_hls.bands import Band, roles_of
from landlight_hls.config import FLAGS, HlsConfig
from landlight_hls.geometry import nbar_angles, sensing_time
from landlight_hls.granules import Granule
from landlight_hls.headers import SCALE, read_header
from landlight_hls.names import FMASK

_BAND_FILL = -9999
_STORAGE = Storage("int16", SCALE, fill=_BAND_FILL)

_FMASK_FILL = 255  # which would decode as every flag at once
_FMASK_BITS = {
    "cloud": 0b11,
    "near_cloud": 0b100,
    "cloud_shadow": 0b1000,
    "snow": 0b1_0000,
    "water": 0b10_0000,
}
_HIGH_AEROSOL = 0b1100_0000  # both bits of the aerosol level


def load(granule: Granule, bands: list[Band], config: HlsConfig) -> xr.Dataset:
    """Return a lazy product with the ``reflectance`` of some bands, (band, y, x), from 0 to 1."""
    header = read_header(granule.files_for(bands))
    shape = (header.grid.sizes["y"], header.grid.sizes["x"])
    names = [band.name for band in bands]
    wavelengths = [band.wavelength for band in bands]
    coords = dict(header.grid.coords.variables)
    coords.update(band_coordinates(names, wavelengths))
    coords["role"] = coords["role"].copy(data=np.array(roles_of(bands)))
    coords.update(nbar_angles(granule.id, header))

    read = partial(_read_window, granule, bands, config)
    time = sensing_time(granule.id, header.tags)
    product = reflectance_product(shape, read, coords, FLAGS, _STORAGE, time)
    # L30 and S30 share their source, so that they make one series.
    return product.assign_attrs(
        source="HLS",
        hls_product=granule.id.product,
        tile=granule.id.tile,
        scene_labels="hls_product tile",
    )


def _read_window(
    granule: Granule, bands: list[Band], config: HlsConfig, rows: slice, columns: slice
) -> dict[str, NDArray[Any]]:
    window = Window.from_slices(rows, columns)
    height = rows.stop - rows.start
    width = columns.stop - columns.start
    quality = Quality({"y": height, "x": width}, FLAGS)
    if FMASK in granule.layers:
        _set_flags(quality, _read_numbers(granule.layers[FMASK], window, _FMASK_FILL))
    # This comes before `fill` is widened, so that one missing band does not mask the others.
    unusable = (quality.values & quality.bits(config.masked_flags)) != 0

    reflectance = np.empty((len(bands), height, width), np.float32)
    for values, band in zip(reflectance, bands, strict=True):
        file = granule.layers[granule.layer_of(band)]
        values[:] = _STORAGE.decode(_read_numbers(file, window, _BAND_FILL))
        quality.set("fill", np.isnan(values))
        values[unusable] = np.nan
    return {"reflectance": reflectance, "quality": quality.values}


def _read_numbers(file: Path, window: Window, fill: int) -> NDArray[Any]:
    """Read a window, with `fill` also where a program that cut the file has put its own."""
    with open_raster(file) as raster:
        numbers = raster.read(1, window=window)
        own_fill = raster.nodata
    if own_fill is not None and own_fill != fill:
        numbers[numbers == own_fill] = fill
    return numbers


def _set_flags(quality: Quality, fmask: NDArray[Any]) -> None:
    observed = fmask != _FMASK_FILL
    quality.set("fill", ~observed)
    for flag, bits in _FMASK_BITS.items():
        quality.set(flag, observed & ((fmask & bits) != 0))
    quality.set("high_aerosol", observed & ((fmask & _HIGH_AEROSOL) == _HIGH_AEROSOL))
