"""From two products to two plain images on one grid."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import landlight
from landlight import GEOMETRY, LandlightError, Quality, crs_of
from landlight_meris_ortho.config import MatchConfig
from landlight_meris_ortho.ellipsoid import Array
from landlight_meris_ortho.matching.masks import masked_pixels
from landlight_meris_ortho.matching.regridding import onto, part_around

Source = str | os.PathLike[str] | xr.Dataset

MAX_PIXELS = 400_000_000
_NIR = 865.0  # nm: MERIS band 13, which the paper matches with Landsat's near infrared
_CENTRES = {"blue": 480, "green": 560, "red": 660, "nir": 850, "swir1": 1650, "swir2": 2200}
_ROLE_WIDTH = 70  # nm; a band this near to the centre of a role can play it


class NoOverlapError(LandlightError):
    """Two images show different places."""


class Image:
    """A product on a map grid, with the name that messages give it."""

    def __init__(self, source: Source, name: str = "the image") -> None:
        if isinstance(source, xr.Dataset):
            self.product = source
            self.name = source.attrs.get("landlight_scene", name)
        else:
            self.product = landlight.open(source, settings=reader_settings(Path(source)))
            self.name = str(source)
        if "latitude" in self.product.data_vars:
            raise LandlightError(f"{self.name} is a swath; run 'landlight ortho' on it first.")
        if not {"y", "x"} <= set(self.product.dims):
            raise LandlightError(f"{self.name} is no image.")

    def variable(self, config: MatchConfig, *, required: bool = True) -> xr.DataArray:
        """Return the image that the settings name, or else the first one.

        If the named one is missing and not `required`, the first one stands in for it.
        """
        names = [
            str(name)
            for name, variable in self.product.data_vars.items()
            if variable.dims[-2:] == ("y", "x") and variable.dtype.kind in "fiu"
            if name not in (*GEOMETRY, "quality") and "flag_meanings" not in variable.attrs
        ]
        # Whole numbers are often counts or classes, so any other image comes before them.
        names.sort(key=lambda name: self.product[name].dtype.kind != "f")
        is_missing = config.variable is not None and config.variable not in names
        if not names or (required and is_missing):
            raise LandlightError(
                f"{self.name} has no image '{config.variable or ''}'; it has "
                f"{', '.join(names) or 'none'}."
            )
        return self.product[config.variable if config.variable in names else names[0]]

    def band(
        self, variable: xr.DataArray, wanted: str | None, nearest: float = _NIR
    ) -> xr.DataArray:
        """Select a band by name, role or number, or else the one `nearest` a wavelength in nm."""
        if "band" not in variable.dims:
            if wanted not in (None, "1"):
                raise LandlightError(
                    f"{self.name} has no band '{wanted}', because its image '{variable.name}' has "
                    "no bands; leave the band out, or choose another image by the setting variable."
                )
            return variable
        if wanted is None:
            return variable.isel(band=_nearest_band(variable, nearest))
        key = wanted.lower()
        if key in _CENTRES:
            distance = np.abs(wavelengths(variable) - _CENTRES[key])
            if (distance < _ROLE_WIDTH).any():
                return variable.isel(band=_nearest_band(variable, _CENTRES[key]))
        names = [str(name).lower() for name in variable["band"].values]
        # Bands called b7 and b13 have the numbers 7 and 13. Any others are counted from 1.
        names_hold_numbers = all(name[:1] == "b" and name[1:].isdigit() for name in names)
        for index, name in enumerate(names):
            number = name[1:] if names_hold_numbers else str(index + 1)
            if key in (name, number):
                return variable.isel(band=index)
        raise LandlightError(f"{self.name} has no band '{wanted}'; choose from {', '.join(names)}.")

    def usable(self, plane: xr.DataArray, config: MatchConfig, mask: Path | None = None) -> Array:
        """Return one plane, or a part of it, as float32 with NaN at excluded and masked pixels."""
        plane = _nadir_view(self.product, plane)
        plane = plane.isel(dict.fromkeys(plane.dims[:-2], 0))
        if plane.size > MAX_PIXELS:
            raise LandlightError(
                f"{self.name} is past the limit of {MAX_PIXELS:,} pixels; crop it."
            )
        both = xr.Dataset({"values": plane.variable})
        if "quality" in self.product.data_vars:
            flags = self.product["quality"]
            labels = {dim: plane[dim].values for dim in flags.dims if dim in plane.coords}
            both["quality"] = flags.sel(labels).variable
        both = landlight.in_memory(both)
        values = both["values"].values.astype(np.float32)
        quality = Quality.inherit(both, ("y", "x"), {})
        excluded = (quality.values & quality.bits(config.exclude)) != 0
        values[excluded] = np.nan
        # Plain rasters seldom declare the fill around their data.
        if "stored_fill" in plane.attrs and np.isnan(plane.attrs["stored_fill"]):
            values[values <= -9999] = np.nan
            if not (values < 0).any():
                values[values == 0] = np.nan
        if mask is not None:
            values[masked_pixels(mask, plane, self.name)] = np.nan
        return values


def reader_settings(path: Path) -> dict[str, Any]:
    """Return the settings with which to read an image that may hold any quantity.

    They turn off the reader's check of the values where that would mask good ones, as after a
    wrong guess at a raster's scale.
    """
    try:
        scenes = landlight.find_scenes(path)
    except LandlightError:
        with suppress(LandlightError):  # a match needs no knowledge of a raster's sensor
            if len(landlight.find_scenes(path, {"any_values": True})) == 1:
                return {"any_values": True}
        raise
    if len(scenes) > 1:
        raise LandlightError(f"{path} holds {len(scenes)} images; name one of them.")
    if "offset" in scenes[0].lacks and path.is_file():  # an offset does not move a match
        return {"reader": "raster", "any_values": True}
    if "scale" in scenes[0].lacks or "out_of_range" in _flag_names(scenes[0].load()):
        return {"any_values": True}
    return {}


def _flag_names(product: xr.Dataset) -> list[str]:
    if "quality" not in product:
        return []
    return str(product["quality"].attrs.get("flag_meanings", "")).split()


def wavelengths(variable: xr.DataArray) -> Array:
    """Return each band's wavelength in nm, or else that of its role, or else NaN."""
    known = variable.coords.get("wavelength", variable.attrs.get("wavelength", np.nan))
    roles = np.atleast_1d(variable.coords.get("role", ""))
    by_role = [_CENTRES.get(str(role), np.nan) for role in roles]
    return np.where(np.isnan(np.atleast_1d(known)), by_role, known)


def _nearest_band(variable: xr.DataArray, wavelength: float) -> int:
    """Return the index of the band nearest to a wavelength in nm, or 0 if none has one."""
    distance = np.abs(wavelengths(variable) - wavelength)
    return int(np.nan_to_num(distance, nan=1e9).argmin())


def _nadir_view(product: xr.Dataset, variable: xr.DataArray) -> xr.DataArray:
    """Select the camera that looks most steeply down, if there are several."""
    if "camera" not in variable.dims:
        return variable
    return variable.isel(camera=nadir_index(product))


def nadir_index(product: xr.Dataset) -> int:
    """Return the index of the camera that looks most steeply down."""
    if "nominal_vza" in product.coords:
        return int(np.abs(product["nominal_vza"].values).argmin())
    if "vza" not in product:
        raise LandlightError("The product has no view angles to tell its nadir camera by.")
    zenith = product["vza"][:, ::4, ::4].fillna(np.inf)
    return int(zenith.min(("y", "x")).values.argmin())


def pair(image: Image, reference: Image, config: MatchConfig) -> tuple[Array, Array]:
    """Return one band of each on the image's grid, as (y, x) with NaN at the excluded pixels."""
    for item in (image, reference):
        if crs_of(item.product) is None:
            raise LandlightError(
                f"{item.name} is not georeferenced, so its shifts have no meaning."
            )
    check_exclude([image, reference], config)
    ours = image.band(image.variable(config), config.band)
    part = part_around(_reference_band(image, ours, reference, config), ours)
    if part is None:
        raise NoOverlapError(f"{image.name} and {reference.name} do not overlap.")
    theirs = reference.usable(part, config, config.reference_mask)
    return image.usable(ours, config, config.mask), onto(theirs, part, ours)


def check_exclude(images: list[Image], config: MatchConfig) -> None:
    """Refuse to exclude a flag that none of the images has, unless it is one of the defaults."""
    known = {"", *MatchConfig().exclude}
    for image in images:
        known.update(_flag_names(image.product))
    if unknown := set(config.exclude) - known:
        names = " or ".join(image.name for image in images)
        raise LandlightError(f"There is no flag '{min(unknown)}' to exclude in {names}.")


def _reference_band(
    image: Image, band: xr.DataArray, reference: Image, config: MatchConfig
) -> xr.DataArray:
    """Select the band of the reference that is to be matched with a `band` of the image."""
    variable = reference.variable(config, required=False)
    name = config.reference_band or None
    if name is None and "band" in band.coords:
        has_same_bands = np.array_equal(variable.coords.get("band", []), image.product["band"])
        if has_same_bands:
            name = str(band["band"].item())
    wavelength = float(np.nan_to_num(wavelengths(band)[0], nan=_NIR))
    return reference.band(variable, name, wavelength)
