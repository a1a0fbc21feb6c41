"""Reading a scene's reflectance window by window, masked by its QA bands."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from rasterio.windows import Window

from landlight import LandlightError, Quality, band_coordinates, warn
from landlight.rasters import Storage, angle_variable, raster_grid, reflectance_product
from landlight_landsat.bundle import Bundle
from landlight_landsat.config import FLAGS, LandsatConfig
from landlight_landsat.metadata import Band, Metadata

# Bits of QA_PIXEL. Its "clear" bit is no use: it is set in cloud shadow too.
_QA_BITS = {"fill": 0b1, "cloud": 0b1110, "cloud_shadow": 0b1_0000, "snow": 0b10_0000}

_HIGH_AEROSOL = 0b1100_0000  # both bits of the level in OLI's SR_QA_AEROSOL
_HAZY_OPACITY = 300  # thousandths, in the SR_ATMOS_OPACITY of TM and ETM+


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
    read = partial(_read_window, bundle, bands, _aerosol_file(bundle, shape, config), config)
    product = reflectance_product(shape, read, coords, FLAGS, _storage(bands[0]), metadata.time)
    return product.assign_attrs(source=metadata.sensor)


def _aerosol_file(bundle: Bundle, shape: tuple[int, int], config: LandsatConfig) -> str | None:
    """Return the name of the file that tells of aerosol, if it is there and fits the bands."""
    if bundle.aerosol is None:
        return None
    with bundle.open(bundle.aerosol) as raster:
        if raster.shape == shape:
            return bundle.aerosol
        fault = f"{bundle.aerosol} is {raster.shape}, but the bands are {shape}"
    if config.mask_aerosol:
        raise LandlightError(f"{fault}; cut all alike.")
    warn(f"{fault}, so aerosol is not flagged.")
    return None


def _has_high_aerosol(name: str, numbers: NDArray[Any]) -> NDArray[np.bool_]:
    if "OPACITY" in name.upper():
        return np.asarray(numbers > _HAZY_OPACITY)
    return np.asarray(numbers & _HIGH_AEROSOL == _HIGH_AEROSOL)


def _storage(band: Band) -> Storage:
    return Storage("uint16", band.scale, band.offset, fill=0)


def _read_window(
    bundle: Bundle,
    bands: Sequence[Band],
    aerosol_file: str | None,
    config: LandsatConfig,
    rows: slice,
    columns: slice,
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
    if aerosol_file is not None:
        quality.set("high_aerosol", _has_high_aerosol(aerosol_file, read_numbers(aerosol_file)))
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
