"""Turning an open product into a lazy dataset of the kind ``swath``."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight import Field, LandlightError, Quality, band_coordinates
from landlight_meris_ortho.config import SWATH_FLAGS, SwathConfig
from landlight_meris_ortho.headers import iso_time
from landlight_meris_ortho.readers import tie_points
from landlight_meris_ortho.readers.level1 import Level1, Read

_MAX_SECONDS = 4e9  # A line time that is farther from the year 2000 is damaged.

# Products give some of our flags other names.
_FLAG_SYNONYMS = {
    "land_ocean": "land",
    "fresh_inland_water": "water",
    "sun_glint_risk": "glint_risk",
    "dubious": "suspect",
    "straylight_risk": "suspect",
}
_FIELDS = {
    "latitude": Field("latitude", "degrees_north"),
    "longitude": Field("longitude", "degrees_east"),
    "height": Field("height above the ellipsoid", "m"),
    "sza": Field("solar zenith angle", "degree"),
    "saa": Field("azimuth of the sun, clockwise from north", "degree"),
    "vza": Field("view zenith angle", "degree"),
    "vaa": Field("azimuth of the sensor, clockwise from north", "degree"),
}


def to_swath(source: Level1, config: SwathConfig) -> xr.Dataset:
    """Return the whole product as a lazy swath, whose ``y`` and ``x`` count rows and columns."""
    ties = tie_points.checked(source)
    geometry = tie_points.interpolated(ties) | source.pixels
    if not {"latitude", "longitude"} <= geometry.keys():
        raise LandlightError(f"{source.path} has no latitude and longitude; export it with them.")
    rows, columns = source.shape
    coords = {"y": xr.Variable("y", np.arange(rows)), "x": xr.Variable("x", np.arange(columns))}
    product = xr.Dataset(source.images, coords | source.coords, source.attrs)
    if source.bands:
        product = _bands(source, geometry, config).merge(product, combine_attrs="no_conflicts")
    elif config.bands or config.quantity != "radiance":
        raise LandlightError(f"{source.path} has no Level-1 bands; drop bands and quantity.")
    for name, described in _FIELDS.items():
        if name in geometry:
            dtype = np.float64 if name in ("latitude", "longitude") else np.float32
            product[name] = described.on(("y", "x"), source.lazy(geometry[name], dtype))
    product["quality"] = _quality(source) if source.quality is None else source.quality
    if source.times is not None:
        product.coords["line_time"] = Field("time after 2000-01-01 UTC", "s").on("y", source.times)
        if not (np.abs(source.times) < _MAX_SECONDS).all():
            raise LandlightError(f"{source.path} has damaged line times; get it again.")
        product.attrs["time_coverage_start"] = iso_time(source.times[0])
    corrected = "latitude" in source.pixels and source.terrain_corrected
    product.attrs["terrain_corrected"] = np.int32(corrected)
    if corrected:
        return product
    return product.assign(tie_points.lines_of_sight(source, ties))


def _bands(source: Level1, geometry: Mapping[str, Read], config: SwathConfig) -> xr.Dataset:
    """Return the chosen bands as radiance or reflectance, with NaN at invalid pixels."""
    if missing := set(config.bands) - source.bands.keys():
        raise LandlightError(
            f"{source.path} has no band {min(missing)}; choose from {sorted(source.bands)}."
        )
    numbers = sorted(set(config.bands) or source.bands)
    bands = [source.bands[number] for number in numbers]
    as_reflectance = config.quantity == "reflectance"
    has_sun = "sza" in geometry and all(band.flux for band in bands)
    if as_reflectance and not has_sun:
        raise LandlightError(
            f"{source.path} lacks the solar flux or zenith that reflectance needs."
        )

    def read(rows: slice, columns: slice) -> NDArray[np.float32]:
        values = np.stack([band.radiance(rows, columns) for band in bands], dtype=np.float32)
        if as_reflectance:
            mu_0 = np.cos(np.radians(geometry["sza"](rows, columns)))
            factor = np.pi / np.where(mu_0 > 0, mu_0, np.nan)
            for plane, band in zip(values, bands, strict=True):
                flux = band.flux(rows, columns) if callable(band.flux) else band.flux
                plane *= factor / flux
        if source.flags:
            invalid = source.flags(rows, columns) & source.bits.get("invalid", 0)
            values[:, invalid != 0] = np.nan
        return values

    if as_reflectance:
        name = "toa_reflectance"
        field = Field("top-of-atmosphere reflectance")
    else:
        name = "radiance"
        field = Field("top-of-atmosphere radiance", "mW m-2 sr-1 nm-1")
    values = source.lazy(read, np.float32, (len(bands),))
    band_names = [f"b{number}" for number in numbers]
    coords = band_coordinates(band_names, [band.wavelength for band in bands])
    return xr.Dataset({name: field.on(("band", "y", "x"), values)}, coords)


def _flag_masks(source: Level1) -> dict[str, int]:
    """Return the product's bits for each of our flags and for land, or 0 if it has none."""
    masks = dict.fromkeys([*SWATH_FLAGS, "land"], 0)
    for name, mask in source.bits.items():
        ours = "saturated" if name.startswith("saturated") else _FLAG_SYNONYMS.get(name, name)
        if ours in masks:
            masks[ours] |= mask
    return masks


def _quality(source: Level1) -> xr.Variable:
    """Translate the product's flags to ours. A valid pixel that is not land is water."""
    masks = _flag_masks(source)

    def read(rows: slice, columns: slice) -> NDArray[Any]:
        sizes = {"y": rows.stop - rows.start, "x": columns.stop - columns.start}
        quality = Quality(sizes, SWATH_FLAGS)
        if source.flags:
            flags = source.flags(rows, columns)
            for name in SWATH_FLAGS:
                if masks[name]:
                    quality.set(name, (flags & masks[name]) != 0)
            if masks["land"]:
                not_water = masks["land"] | masks["invalid"]
                quality.set("water", (flags & not_water) == 0)
        return quality.values

    layout = Quality({"y": 0, "x": 0}, SWATH_FLAGS)
    return layout.variable(source.lazy(read, layout.values.dtype))
