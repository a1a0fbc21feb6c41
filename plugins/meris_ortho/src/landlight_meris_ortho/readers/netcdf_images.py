"""The images of a NetCDF swath that are neither geometry nor Level-1 bands."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from landlight import LandlightError, band_coordinates
from landlight_meris_ortho.readers.level1 import Level1
from landlight_meris_ortho.readers.netcdf import File
from landlight_meris_ortho.units import is_time

# Our products use these names, so an image that has one is renamed.
_RESERVED = ("quality", "height", "detector", "crs", "x", "y")


def add_images(source: Level1, file: File, known: list[str], wanted: Sequence[str]) -> None:
    """Add the `wanted` images and their coordinates to a product. Each must be a `known` one."""
    for name in wanted:
        if name not in known:
            raise LandlightError(
                f"{source.path} has no image '{name}'; choose from {', '.join(known) or 'none'}."
            )
        ours = f"{name}_input" if name in _RESERVED else name
        source.images[ours] = _lazy_image(source, file, name)
        for dim in file.variable(name).dims[:-2]:
            source.coords |= _coordinates(file, str(dim))
    if not (source.images or source.bands):
        raise LandlightError(f"{source.path} has latitude and longitude, but no image on them.")


def _lazy_image(source: Level1, file: File, name: str) -> xr.Variable:
    """Return flags as whole numbers, times as float64, and the rest as float32."""
    variable = file.variable(name)
    attrs = file.plain_attrs(name)
    dtype = file.dtype(name)
    is_flags = any(key.startswith("flag_") for key in attrs) and dtype.kind in "iu"
    if is_flags:
        data = source.lazy(file.numbers(name), dtype, variable.shape[:-2])
        if "_FillValue" in variable.attrs:
            attrs["no_data"] = np.asarray(variable.attrs["_FillValue"]).astype(dtype)[()]
    else:
        # In float32, seconds since 1990 would be rounded to a minute.
        floats = np.dtype(np.float64 if is_time(attrs) else np.float32)
        data = source.lazy(file.values(name, floats), floats, variable.shape[:-2])
        attrs["colormap"] = "viridis"
    return xr.Variable((*variable.dims[:-2], "y", "x"), data, attrs)


def _coordinates(file: File, dim: str) -> dict[str, xr.Variable]:
    """Return the variables that lie along one dimension."""
    coords = {
        str(name): xr.Variable(dim, variable.values, file.plain_attrs(str(name)))
        for name, variable in file.contents.variables.items()
        if variable.dims == (dim,)
    }
    if dim == "band":
        return _bands(coords, file.contents.sizes[dim])
    return coords


def _bands(coords: dict[str, xr.Variable], count: int) -> dict[str, xr.Variable]:
    """Return our band coordinates, from whatever names and wavelengths the file has."""
    band = coords.get("band")
    if band is not None and band.dtype.kind in "OUT":  # These are the kinds of text.
        names = band.values.astype(str).tolist()
    else:
        names = [f"b{number}" for number in range(1, count + 1)]

    if "wavelength" in coords:
        wavelengths = coords["wavelength"].values
    elif band is not None and band.attrs.get("units") in ("nm", "um"):
        wavelengths = band.values
    else:
        wavelengths = np.full(count, np.nan)
    to_nanometres = np.where(wavelengths < 20, 1000, 1)  # Such small values are micrometres.
    return band_coordinates(names, list(to_nanometres * wavelengths))
