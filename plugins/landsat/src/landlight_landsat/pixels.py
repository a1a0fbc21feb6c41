"""Reading a scene's reflectance window by window, masked by its QA bands."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from rasterio.windows import Window

from landlight import LandlightError, Quality, band_coordinates
from landlight.rasters import Storage, angle_variable, raster_grid, reflectance_product
from landlight_landsat.bundle import Bundle
from landlight_landsat.config import FLAGS, LandsatConfig
from landlight_landsat.metadata import Band, Metadata

# Bits of QA_PIXEL. Its "clear" bit is no use: it is set in cloud shadow too.
_QA_BITS = {"fill": 0b1, "cloud": 0b1110, "cloud_shadow": 0b1_0000, "snow": 0b10_0000}


def load(bundle: Bundle, bands: Sequence[Band], config: LandsatConfig) -> xr.Dataset:
    """Return a lazy product with the ``reflectance`` of some bands, (band, y, x), from 0 to 1."""
    metadata = bundle.metadata
    # The grid is the file's and not the MTL's, since the scene may have been cut.
    with bundle.open(bands[0].file) as raster:
        shape = raster.shape
        coords = raster_grid(raster)
    for name in bundle.needed_files(bands):
        with bundle.open(name) as raster:
            if raster.shape != shape:
                raise LandlightError(
                    f"{name} is {raster.shape}, but {bands[0].file} is {shape}; cut all alike."
                )
    roles = [band.role for band in bands]
    wavelengths = [band.wavelength for band in bands]
    coords |= band_coordinates(roles, wavelengths)
    coords |= _angles(metadata)
    read = partial(_read_window, bundle, bands, config)
    product = reflectance_product(shape, read, coords, FLAGS, _storage(bands[0]), metadata.time)
    return product.assign_attrs(source=metadata.sensor)


def _storage(band: Band) -> Storage:
    return Storage("uint16", band.scale, band.offset, fill=0)


def _read_window(
    bundle: Bundle, bands: Sequence[Band], config: LandsatConfig, rows: slice, columns: slice
) -> dict[str, NDArray[Any]]:
    def read_numbers(name: str) -> NDArray[Any]:
        with bundle.open(name) as raster:
            return raster.read(1, window=Window.from_slices(rows, columns))

    pixel_qa = read_numbers(bundle.metadata.pixel_quality)
    if bundle.has(bundle.metadata.saturation):
        saturation_qa = read_numbers(bundle.metadata.saturation)
    else:
        saturation_qa = np.zeros_like(pixel_qa)
    height, width = pixel_qa.shape
    quality = Quality({"y": height, "x": width}, FLAGS)
    for flag, bits in _QA_BITS.items():
        quality.set(flag, (pixel_qa & bits) != 0)
    unusable = (quality.values & quality.bits(config.masked_flags)) != 0

    reflectance = np.empty((len(bands), height, width), np.float32)
    for values, band in zip(reflectance, bands, strict=True):
        values[:] = _storage(band).decode(read_numbers(band.file))
        band_bit = 1 << (band.number - 1)
        saturated = (saturation_qa & band_bit) != 0
        quality.set("fill", np.isnan(values))  # the bands and the QA disagree at the edges
        quality.set("saturated", saturated)
        values[unusable | saturated] = np.nan
    return {"reflectance": reflectance, "quality": quality.values}


def _angles(metadata: Metadata) -> dict[str, xr.Variable]:
    """Return the scalar angles of the scene in degrees, as far as they are known."""
    angles = {}
    for name, value in (("sza", metadata.sun_zenith), ("saa", metadata.sun_azimuth)):
        if value is not None:
            angles[name] = angle_variable(name, value, "At the centre of the whole scene.")
    if metadata.is_nadir:
        nominal = "Nominal: the views lie within 7.5 degrees of nadir."
        angles["vza"] = angle_variable("vza", 0, nominal)
        angles["raa"] = angle_variable("raa", 0, nominal)
    return angles
