"""What a reflectance GeoTIFF that landlight wrote holds besides its pixels."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from landlight.formats import geotiff_reader
from landlight.product.lazy import lazy_images
from landlight.product.products import GEOMETRY
from landlight.product.quality import Quality, masks_of, meanings


def companion_files(path: Path) -> list[Path]:
    """Return the files of sigmas, angles and flags that belong to a GeoTIFF and are there."""
    return [file for file in geotiff_reader.files_of(path)[1:] if file.is_file()]


def with_companions(image: xr.Dataset, path: Path) -> xr.Dataset:
    """Add the roles, the angles, the sigma and the flags that were saved with an image.

    Args:
        image: What the raster reader makes of the file's pixels alone.
        path: The main file, which has our layout tag.
    """
    # Flags only explain gaps that the main file shows too, so their loss needs no warning.
    saved = geotiff_reader.read(path, dispensable=("quality",))
    if _has_same_bands(saved, image):
        # Of several bands that could play a role, the saved product has chosen one.
        image = image.assign_coords(role=saved["role"].variable)
    for name in GEOMETRY:
        if name in saved.coords:
            image = image.assign_coords({name: saved[name].variable})
        elif name in saved and saved[name].dims == ("y", "x"):
            image = image.assign({name: saved[name].variable})
    # GIS programs copy the tags when they pick bands, and the sigma then belongs to others.
    sigma = saved.variables.get("reflectance_sigma")
    if sigma is not None and sigma.sizes == image["reflectance"].sizes:
        image = image.assign(reflectance_sigma=sigma)
    if "quality" in saved and saved["quality"].dims == ("y", "x"):
        image = image.assign(quality=_joined_quality(saved, image))
    if "simulated" in saved.attrs:
        image = image.assign_attrs(simulated=saved.attrs["simulated"])
    return image


def _has_same_bands(saved: xr.Dataset, image: xr.Dataset) -> bool:
    """Tell whether the bands are as they were saved: neither picked by a GIS nor named anew."""
    if not {"band", "wavelength", "role"} <= saved.coords.keys():
        return False
    saved_names = [str(name).lower() for name in saved["band"].values]
    if saved_names != image["band"].values.tolist():
        return False
    return np.array_equal(saved["wavelength"].values, image["wavelength"].values)


def _joined_quality(saved: xr.Dataset, image: xr.Dataset) -> xr.Variable:
    """Return the saved flags in their own bits, and those of the raster reader after them."""
    flags = meanings(saved)
    for name, meaning in meanings(image).items():
        flags.setdefault(name, meaning)
    joined = Quality({"y": 0, "x": 0}, flags, masks=masks_of(saved))
    of_reader = Quality({}, meanings(image), masks=masks_of(image))

    def read(rows: slice, columns: slice) -> dict[str, NDArray[Any]]:
        quality = joined.on(saved["quality"].variable[rows, columns].values)
        found = image["quality"].variable[rows, columns].values
        is_gap = (found & of_reader.bit("fill")) != 0
        # A cloud is stored as the fill value, but its cause is known.
        quality.set("fill", is_gap & (quality.values == 0))
        quality.set("out_of_range", np.not_equal(found & of_reader.bit("out_of_range"), 0))
        return {"quality": quality.values}

    layout = {"quality": ((), joined.values.dtype)}
    arrays = lazy_images(image["quality"].shape, layout, read)
    return joined.variable(arrays["quality"])
